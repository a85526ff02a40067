"""A journal that comes back holds old news, which must not undo what has happened since."""

import contextlib
import sqlite3

import pytest
import tango


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "first"


@pytest.fixture
def watched(site, smtp, folder):
    plant = site.plant(v=9.0, w=9.0)
    alarms = site.alarms(
        AlarmList=["A:t/m/1/v > 5", "B:t/m/1/w > 5"],
        AlarmConfigurations="A:Latch=none",
        AlarmReceivers="A:ops@example.org",
        AlertOnRecovery="email",
        MailMethod=smtp.method,
        StateURL=f"sqlite:///{folder}/journal",
    )
    alarms.reaches("A", "UNACK")
    alarms.settle()
    return plant, alarms


@contextlib.contextmanager
def moved_away(folder):
    away = folder.rename(folder.with_name("away"))
    folder.write_text("a file in the folder's place")
    yield
    folder.unlink()
    away.rename(folder)


@contextlib.contextmanager
def out_of_reach(folder, alarms):
    with moved_away(folder):
        yield
    alarms.site.wait_for(lambda: alarms.State() != tango.DevState.FAULT)
    alarms.settle()


def leave_an_end_unsent(plant, alarms, smtp):
    smtp.stop()
    plant.set(v=0.0)
    alarms.reaches("A", "NORM")


def subjects(smtp):
    return [mail.subject for mail in smtp.mails]


def test_an_end_that_was_stored_does_not_follow_a_newer_alarm(site, watched, smtp, folder):
    plant, alarms = watched
    leave_an_end_unsent(plant, alarms, smtp)
    alarms.process.kill()
    plant.set(v=9.0)
    smtp.start()
    with out_of_reach(folder, alarms):
        alarms.crash_and_restart()
        site.wait_for(lambda: len(smtp.mails) == 2)
    alarms.crash_and_restart()
    alarms.settle()
    assert subjects(smtp) == ["A ALARM", "A ALARM"]


def test_going_back_to_a_former_journal_takes_the_present_along(site, watched, smtp, folder):
    plant, alarms = watched
    alarms.Disable(["B", "long ago"])
    leave_an_end_unsent(plant, alarms, smtp)
    backup = {path: path.read_bytes() for path in folder.iterdir()}
    alarms.edit(StateURL=f"sqlite:///{folder.parent}/second")
    smtp.start()
    alarms.Enable("B")
    plant.set(v=9.0)
    site.wait_for(lambda: len(smtp.mails) == 3)
    alarms.settle()
    alarms.crash_and_restart()
    for path, content in backup.items():  # as if it had been away when it was left
        path.write_bytes(content)
    with out_of_reach(folder, alarms):
        alarms.edit(StateURL=f"sqlite:///{folder}/journal")
    alarms.crash_and_restart()
    alarms.settle()
    assert (subjects(smtp)[-1], alarms["B"]["state"]) == ("A ALARM", "UNACK")


def test_commands_without_a_journal_stand_and_never_pass_for_stored(site, watched, folder):
    _, alarms = watched
    alarms.Disable(["B", "long", "1h"])
    alarms.process.kill()
    with out_of_reach(folder, alarms):
        alarms.crash_and_restart()
        with pytest.raises(tango.DevFailed, match="would not survive"):
            alarms.Disable(["B", "short", "0.2"])
        alarms.reaches("B", "UNACK")
        with pytest.raises(tango.DevFailed, match=r"has no disabling abc.*cannot be written"):
            alarms.CancelDisabling(["abc"])
    assert alarms["B"]["state"] == "UNACK"


def test_who_heard_before_a_start_without_the_journal_hears_the_end(site, watched, smtp, folder):
    plant, alarms = watched
    alarms.SendAlarm(["A", "boss@example.org"])
    alarms.settle()
    alarms.process.kill()
    with out_of_reach(folder, alarms):
        alarms.crash_and_restart()
        alarms.reaches("A", "UNACK")
    plant.set(v=0.0)
    alarms.reaches("A", "NORM")
    alarms.settle()
    to_boss = [mail.subject for mail in smtp.mails if mail.to == "boss@example.org"]
    assert to_boss == ["A ALARM", "A RECOVERED"]


def test_another_spelling_of_the_same_journal_keeps_its_unsent_messages(
    site, watched, smtp, folder
):
    plant, alarms = watched
    leave_an_end_unsent(plant, alarms, smtp)
    with contextlib.closing(sqlite3.connect(folder / "journal")) as journal:
        journal.executescript(
            "CREATE TABLE deleted (id); CREATE TRIGGER watch AFTER DELETE ON pyalarm_outbox "
            "WHEN old.message LIKE '%RECOVERED%' BEGIN INSERT INTO deleted VALUES (old.id); END"
        )
        alarms.edit(StateURL=f"sqlite:///{folder}/./journal")
        alarms.Acknowledge(["B", "raises unless it is stored"])
        # Not even for a moment, in which a crash would lose it.
        assert journal.execute("SELECT * FROM deleted").fetchall() == []
    alarms.crash_and_restart()
    smtp.start()
    alarms.settle()
    assert subjects(smtp) == ["A ALARM", "A RECOVERED"]


def test_a_journal_that_opens_within_the_first_cycle_keeps_its_disablings(site, folder):
    site.plant(v=9.0)
    frozen = site.plant("t/m/2")
    alarms = site.alarms(
        AlarmList=["A:t/m/1/v > 5", "B:t/m/1/v > 5", "SLOW:t/m/2/v > 5"],
        AlarmConfigurations="A:OnDelay=3600",
        PollingPeriod=600,
        EvalTimeout=600_000,
        StateURL=f"sqlite:///{folder}/journal",
    )
    alarms.Disable(["A", "confirmed"])
    alarms.process.kill()
    frozen.process.freeze()
    with moved_away(folder):
        alarms.crash_and_restart()
        alarms.reaches("B", "UNACK")
    alarms.reaches("A", "SHLVD")
    site.wait_for(lambda: alarms.Acknowledge(["B", "raises until all is stored"]) or True)
    alarms.crash_and_restart()
    assert alarms["A"]["state"] == "SHLVD"
