"""The journal is unusable, or gets damaged."""

import contextlib
import sqlite3

import pytest
import tango

from pyalarm.journal.store import Store
from support.failing_journal import assert_still_alarms, watching


@pytest.mark.parametrize("fault", ["read-only", "corrupt", "newer"])
def test_a_journal_that_is_unusable_at_start_is_never_overwritten(site, smtp, tmp_path, fault):
    path = tmp_path / "journal"
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        database.execute(
            "create table pyalarm_format as select 99 as version where ?", [fault == "newer"]
        )
    if fault == "corrupt":
        path.write_bytes(b"not a database " * 500)
    content = path.read_bytes()
    # Root ignores file modes, so the URL asks for it.
    url = f"sqlite:///file:{path}?mode=ro&uri=true" if fault == "read-only" else f"sqlite:///{path}"
    plant, alarms = watching(site, smtp, url)
    causes = {"read-only": "readonly", "corrupt": "set aside as", "newer": "version 99, newer"}
    assert_still_alarms(plant, alarms, smtp, causes[fault])
    kept = next(tmp_path.glob("journal.damaged-*")) if fault == "corrupt" else path
    assert kept.read_bytes() == content
    if fault == "corrupt":
        site.wait_for(
            lambda: "cannot be written" not in alarms.Status() and not alarms.PendingMessages
        )
        alarms.Acknowledge(["A", "seen"])
        alarms.crash_and_restart()
        alarms.says("has lost data: it was corrupt")
        alarms.Init()
    else:
        alarms.edit(StateURL=f"sqlite:///{tmp_path}/new")
    alarms.Acknowledge(["A", "seen"])
    assert alarms.State() == tango.DevState.ALARM
    alarms.crash_and_restart()
    alarms.settle()
    told = [mail.subject for mail in smtp.mails if "HEALTH" not in mail.subject]
    assert (alarms["A"]["state"], alarms["B"]["state"], told) == ("ACKED", "UNACK", ["A ALARM"])
    assert alarms.State() == tango.DevState.ALARM


def test_lost_data_is_told_at_once_since_any_edit_clears_the_notice(site, smtp, tmp_path):
    (path := tmp_path / "journal").write_bytes(b"not a database " * 500)
    alarms = site.alarms(
        AlarmList="A:False",
        HealthReceivers="controls@example.org",
        HealthDelay=3600,
        MailMethod=smtp.method,
        StateURL=f"sqlite:///{path}",
    )
    site.wait_for(lambda: any("has lost data" in mail.subject for mail in smtp.mails))
    assert "set aside as" in alarms.process.output


def _full(*_):
    raise OSError("the disk is full")


@pytest.mark.parametrize("latch", ["reset", "ack", "none"])
@pytest.mark.parametrize("fate", ["lost", "lost twice", "stored late"])
def test_an_end_that_was_told_holds_though_the_journal_never_got_it(site, smtp, latch, fate):
    plant = site.plant(v=9.0, w=9.0)
    alarms = site.alarms(
        AlarmList=["A:t/m/1/v > 5", "B:t/m/1/w > 5"],
        AlarmReceivers=[f"{tag}:a@example.org,ACTION(alarm:command,t/m/1/{tag})" for tag in "AB"],
        MailMethod=smtp.method,
        AlertOnRecovery=True,
        Latch=latch,
    )
    alarms.settle()
    alarms.Acknowledge(["B", "seen"])
    with pytest.MonkeyPatch.context() as failing:
        failing.setattr(Store, "write", _full)
        plant.set(v=0.0)
        alarms.settle()
        if fate == "lost twice":
            alarms.crash_and_restart()
            alarms.settle()
        if fate != "stored late":
            alarms.process.kill()
    site.run(5)
    alarms.process.kill()
    plant.set(v=9.0)
    for _ in range(2):
        alarms.crash_and_restart()
        site.run(5)
        told = [mail.subject for mail in smtp.mails if mail.subject.startswith("A ")]
        assert told == ["A ALARM", "A RECOVERED", "A ALARM"]
        assert (plant.calls.count(["A"]), alarms["B"]["state"]) == (2, "ACKED")


@pytest.fixture
def acting(site, smtp, tmp_path):
    plant = site.plant(v=9.0)
    alarms = site.alarms(
        AlarmList="A:LIMITS(t/m/1/v, hi=5, hi_contact='t/m/1/lamp')",
        AlarmReceivers=f"A:a@example.org,file:{tmp_path}/log,ACTION(alarm:command,t/m/1/Close)",
        MailMethod=smtp.method,
        AlertOnRecovery=True,
    )
    alarms.settle()
    return plant, alarms


def _heard(smtp):
    return [mail.subject.split()[1] for mail in smtp.mails if mail.subject.startswith("A ")]


@pytest.mark.parametrize("opens_late", [False, True])
def test_a_disabling_holds_though_the_journal_never_got_it(site, smtp, acting, opens_late):
    plant, alarms = acting
    with pytest.MonkeyPatch.context() as failing:
        failing.setattr(Store, "write", _full)
        with pytest.raises(tango.DevFailed, match="has taken effect"):
            alarms.Disable(["A", "repair"])
        alarms.settle()
        alarms.process.kill()
        if opens_late:
            alarms.crash_and_restart()
            site.run(5)
    for _ in range(2):
        site.run(5)
        alarms.crash_and_restart()
    site.run(5)
    assert (alarms["A"]["state"], plant.calls.count(["Close"])) == ("SHLVD", 1)
    assert _heard(smtp)[-1] == "DISABLED"


@pytest.mark.parametrize("values", [(0, 0), (0, 9), (0, 9, 0), (0, 9, 9)])
def test_each_last_word_comes_true_after_changes_that_were_not_stored(site, smtp, acting, values):
    plant, alarms = acting
    with pytest.MonkeyPatch.context() as failing:
        failing.setattr(Store, "write", _full)
        for value in values[:-1]:
            plant.set(v=value)
            alarms.settle()
        alarms.process.kill()
    plant.set(v=values[-1])
    before, is_raised = len(_heard(smtp)), bool(values[-1])
    alarms.crash_and_restart()
    site.run(5)
    assert _heard(smtp)[before:] == ["ALARM" if is_raised else "RECOVERED"]
    assert [call for call in plant.calls if call[0] == "lamp"][-1] == ["lamp", is_raised]
