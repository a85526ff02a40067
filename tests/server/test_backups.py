"""A backup is restored under a running server."""

import json
import sqlite3
from contextlib import closing

import pytest

ALARMS = [f"{tag}:t/m/1/{tag.lower()} > 5" for tag in "ABC"]
NOTHING = {"began": 1, "time": 2, "mark": "m"} | dict.fromkeys(
    ("spans", "absences", "acknowledgements", "returned", "disablings", "messages"), ()
)


def states(alarms):
    return [alarms[tag]["state"] for tag in "ABC"]


def copy_database(source, target):
    with closing(sqlite3.connect(source)) as reading, closing(sqlite3.connect(target)) as writing:
        reading.backup(writing)


@pytest.mark.parametrize("how", ["restored", "moved into place"])
def test_a_backup_that_comes_back_under_a_running_server_undoes_nothing(site, smtp, tmp_path, how):
    journal, backup = tmp_path / "journal", tmp_path / "backup"
    smtp.stop()
    plant = site.plant(a=9.0, b=0.0, c=0.0)
    alarms = site.alarms(
        AlarmList=ALARMS,
        AlarmReceivers="A:ops@example.org",
        MailMethod=smtp.method,
        StateURL=f"sqlite:///{journal}",
    )
    alarms.reaches("A", "UNACK")
    alarms.Disable(["B", "before"])
    copy_database(journal, backup)
    smtp.start()
    alarms.Acknowledge(["A", "seen"])
    alarms.Enable("B")
    alarms.Disable(["C", "since"])
    alarms.settle()
    if how == "restored":
        copy_database(backup, journal)
    else:
        for part in tmp_path.glob("journal-*"):
            part.unlink()
        backup.rename(journal)
    alarms.says("has lost data")
    site.wait_for(lambda: alarms.Acknowledge(["A", "raises until all is stored"]) or True)
    alarms.crash_and_restart()
    plant.set(b=9.0, c=9.0)
    alarms.settle()
    assert (states(alarms), len(smtp.mails)) == (["ACKED", "UNACK", "SHLVD"], 1)


def test_a_backup_shows_no_secret_and_its_messages_go_only_where_they_may(site, http):
    http.answer = lambda post: 503
    alarms = site.alarms(
        AlarmList="A:t/m/1/v > 5", AlarmReceivers=f"A:http://{http.address}/s3cret"
    )
    plant = site.plant(v=9.0)
    alarms.reaches("A", "UNACK")
    text = alarms.Backup("mark")
    assert "s3cret" not in text
    [message] = json.loads(text)["messages"]
    plant.set(v=0.0)
    alarms.reaches("A", "RTNUN")
    alarms.ResetAlarm(["A", "so that no later message overtakes it"])
    alarms.Outbox(["drop", "A"])
    alarms.crash_and_restart()
    http.answer = lambda post: 200
    http.posts.clear()
    other = message | {"id": "b", "address": {"to": f"http://{http.address}/other", "mark": 0}}
    alarms.Restore(json.dumps(NOTHING | {"messages": [message, other]}))
    alarms.settle()
    assert [(post.path, post.body["event"]) for post in http.posts] == [("/s3cret", "ALARM")]


def test_after_a_loss_history_has_room_for_a_backup_even_if_the_clock_was_set_back(site, tmp_path):
    alarms = site.alarms(AlarmList="A:True", StateURL=f"sqlite:///{tmp_path}/journal")
    for _ in range(2):
        alarms.settle()
        events = alarms.history()
        alarms.process.kill()
        for part in tmp_path.glob("journal*"):
            part.unlink()
        site.clock.wall_lead -= 7200
        alarms.crash_and_restart()
        alarms.Restore(json.dumps({"events": events}))
        assert alarms.history()[-len(events) :] == events


def test_a_restored_acknowledgement_expires_as_counted_from_when_it_was_given(site):
    alarms = site.alarms(AlarmList="A:True", AlarmConfigurations="A:AckExpiry=3600")
    alarms.reaches("A", "UNACK")
    given_at = site.clock.time() - 3590
    alarms.Restore(json.dumps(NOTHING | {"acknowledgements": [["A", "ana", "known", given_at]]}))
    assert (alarms["A"]["state"], alarms["A"]["acknowledged_at"]) == ("ACKED", given_at)
    site.run(11)
    assert alarms["A"]["state"] == "UNACK"
