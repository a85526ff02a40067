"""State is found, or its loss is told."""

import shutil
import sqlite3
from contextlib import closing

import pytest
import tango

from support.site import DEVICE


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "first"


@pytest.fixture
def watched(site, smtp, folder):
    """ACKED is acknowledged, OFF is disabled, and both are true."""
    plant = site.plant(v=0.0)
    alarms = site.alarms(
        AlarmList=["ACKED:t/m/1/v > 5", "OFF:t/m/1/v > 5"],
        GlobalReceivers="ops@example.org,ACTION(alarm:command,t/m/1/Say,$TAG)",
        MailMethod=smtp.method,
        StateURL=f"sqlite:///{folder}/journal",
    )
    alarms.Disable(["OFF", "somebody is at the valve"])
    plant.set(v=9.0)
    alarms.reaches("ACKED", "UNACK")
    alarms.Acknowledge(["ACKED", ""])
    alarms.settle()
    return plant, alarms


def acted(plant):
    return [tag for _, tag in plant.report("calls")]


def health_mail(site, smtp):
    return site.wait_for(lambda: [mail for mail in smtp.mails if "HEALTH" in mail.subject])[0]


@pytest.mark.parametrize("mishap", ["deleted", "elsewhere"])
def test_a_journal_that_is_missing_is_told_and_a_disabled_alarm_does_not_act(
    site, watched, smtp, folder, mishap
):
    plant, alarms = watched
    alarms.process.kill()
    if mishap == "deleted":
        shutil.rmtree(folder)
    else:
        site.put(alarms.name, StateURL="sqlite:///one/slash/short")
    alarms.crash_and_restart()
    assert ("deleted" if mishap == "deleted" else str(folder)) in health_mail(site, smtp).body
    assert "has lost data" in alarms.Health()
    alarms.reaches("ACKED", "UNACK")
    alarms.settle()
    alarms.crash_and_restart()
    assert (alarms["OFF"]["state"], acted(plant)) == ("SHLVD", ["ACKED", "ACKED"])
    alarms.Init()
    assert alarms.State() == tango.DevState.ALARM


def test_an_old_journal_silences_nothing(site, watched, smtp, folder):
    _, alarms = watched
    alarms.edit(StateURL=f"sqlite:///{folder}/second")
    alarms.Enable("OFF")
    alarms.settle()
    site.put(alarms.name, StateURL=f"sqlite:///{folder}/journal")
    alarms.crash_and_restart()
    assert "second" in health_mail(site, smtp).body
    assert [alarms.reaches(tag, "UNACK")["state"] for tag in ("ACKED", "OFF")] == ["UNACK"] * 2


def test_nor_does_a_backup_from_the_same_run(site, watched, smtp, folder):
    _, alarms = watched
    with closing(sqlite3.connect(folder / "journal")) as journal:
        journal.execute("VACUUM INTO ?", [str(folder.with_name("backup"))])
    alarms.Enable("OFF")
    alarms.process.kill()
    shutil.rmtree(folder)
    folder.mkdir()
    folder.with_name("backup").rename(folder / "journal")
    alarms.crash_and_restart()
    assert "old copy" in health_mail(site, smtp).body
    assert [alarms.reaches(tag, "UNACK")["state"] for tag in ("ACKED", "OFF")] == ["UNACK"] * 2


def test_properties_that_are_put_back_from_a_file_lose_nothing(site, watched):
    plant, alarms = watched
    saved = dict(site.database.device_properties(DEVICE))
    alarms.crash_and_restart()
    alarms.settle()
    site.put(DEVICE, **saved)
    alarms.crash_and_restart()
    alarms.settle()
    assert (alarms["OFF"]["state"], acted(plant)) == ("SHLVD", ["ACKED"])
    assert alarms.State() == tango.DevState.ALARM


def test_nor_does_the_journal_from_before_another_program_ran_the_device(site, watched, smtp):
    _, alarms = watched
    alarms.process.stop()
    site.database.last_process += 1
    alarms.crash_and_restart()
    assert "another program" in health_mail(site, smtp).body
    assert [alarms.reaches(tag, "UNACK")["state"] for tag in ("ACKED", "OFF")] == ["UNACK"] * 2


def test_without_its_journal_a_disabled_alarm_rests_and_the_others_act(site, watched, folder):
    plant, alarms = watched
    alarms.process.kill()
    away = folder.rename(folder.with_name("away"))
    folder.write_text("a file in the folder's place")
    alarms.crash_and_restart()
    site.wait_for(lambda: acted(plant) == ["ACKED", "ACKED"])
    alarms.cycles()
    folder.unlink()
    away.rename(folder)
    site.wait_for(lambda: alarms.State() == tango.DevState.ALARM)
    assert (alarms["OFF"]["state"], acted(plant)) == ("SHLVD", ["ACKED", "ACKED"])


def test_a_new_alarm_under_an_old_tag_is_not_born_disabled(site, watched):
    _, alarms = watched
    alarms.edit(AlarmList=["ACKED:t/m/1/v > 5"])
    alarms.edit(AlarmList=["ACKED:t/m/1/v > 5", "OFF:t/m/1/State == t/m/1/State"])
    assert alarms.reaches("OFF", "UNACK")["disablings"] == []


@pytest.mark.parametrize("formula", ["FAR", "ANY", "LOOP", "LINK(FAR)", "GROUP(F*, AN*; x > 0)"])
@pytest.mark.parametrize("is_true", [True, False])
def test_an_alarm_that_starts_afresh_ends_no_other_until_it_is_found_false(
    site, folder, formula, is_true
):
    plant = site.plant(v=9.0)
    lost = {
        "AlarmList": ["FAR:t/m/1/v > 5", "ANY:FAR", "LOOP:LOOP or FAR"],
        "AlarmThreshold": 5,
        "StateURL": f"sqlite:///{folder}/journal",
    }
    kept = {"AlarmList": f"A:{formula}"}
    other, alarms = site.many(2, lambda n: (lost, kept)[n] | {"Latch": "none"})
    other.reaches("ANY", "UNACK")
    alarms.reaches("A", "UNACK")
    other.process.kill()
    shutil.rmtree(folder)
    plant.set(v=9.0 * is_true)
    other.process.start()
    alarms.connect()
    site.run(5)
    assert alarms.story("A") == ["ALARM", *["RECOVERED"] * (not is_true)]
