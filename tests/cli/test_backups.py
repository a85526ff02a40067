"""A running site is saved, loses what it has, and gets it back."""

import contextlib
import gzip
import json
import shutil
import sqlite3
import time

import pytest
import tango

from pyalarm.api.backups import _is_covered
from pyalarm.base.levels import Level
from pyalarm.config import Properties
from pyalarm.engine import Status
from pyalarm.files import Backup, DeviceEntry, Document, FileError, read_backup, write_backup
from support.cli import alarmctl
from support.released_journal import FOLDER, LATER

SAY = "ACTION(*:command,t/m/1/Say,$TAG)"
TAGS = ("SEEN", "WORSE", "OVER", "OFF", "LATER")


def test_any_damage_is_refused(tmp_path):
    path, entry = tmp_path / "site.backup", DeviceEntry("PyAlarm/a", Properties({"A": ["é"]}))
    saved = Backup("mark", 1.0, Document({"a/b/c": entry}), {"a/b/c": {"seq": 1}})
    write_backup(path, saved, [("a/b/c", [{"seq": 1}])])
    assert (read_backup(path), path.stat().st_mode & 0o777) == (saved, 0o600)
    whole = path.read_bytes()
    flipped = (whole[:n] + bytes([whole[n] ^ 1]) + whole[n + 1 :] for n in range(10, len(whole)))
    for content in (*(whole[:n] for n in range(len(whole))), *flipped, gzip.compress(b"{}")):
        path.write_bytes(content)
        with contextlib.suppress(FileError):
            assert read_backup(path) == saved  # the flipped bit was padding


@pytest.fixture
def saved(site, smtp, tmp_path):
    plant = site.plant(seen=9.0, worse=9.0, other=0.0, over=9.0, off=0.0, later=0.0)
    alarms = site.alarms(
        AlarmList=[
            f"{t}:t/m/1/{t.lower()} > 5" + " or t/m/1/other > 5" * (t == "WORSE") for t in TAGS
        ],
        AlarmReceivers=[f"{tag}:{SAY}" for tag in TAGS] + ["OVER:ops@x.org", "SEEN:ops@x.org"],
        MailMethod=smtp.method,
        AutoReset=0,
    )
    alarms.reaches("OVER", "UNACK")
    alarms.settle()
    alarms.edit(AlarmDescriptions="OFF:Before")
    for tag in ("SEEN", "WORSE"):
        alarms.Acknowledge([tag, "known", "user=ana"])
    alarms.Disable(["OFF", "bake-out", "8h", "user=bob"])
    alarms.Disable(["LATER", "survey", "1h", f"from={time.time() + 9000:.0f}"])
    smtp.stop()
    alarms.ResetAlarm(["OVER", "so that it is announced again"])
    alarms.reaches("OVER", "UNACK")
    assert "5 alarms of 1 device saved" in alarmctl("backup", tmp_path / "b", site=site)
    return plant, alarms, tmp_path / "b"


@pytest.mark.slow
@pytest.mark.parametrize("with_database", [False, True])
def test_what_is_lost_comes_back_and_runs_no_action(site, smtp, saved, with_database):
    plant, alarms, file = saved
    history = [(e["seq"], e["event"]) for e in alarms.history()]
    alarms.process.kill()
    assert "is left as it is" in alarmctl("backup", file, site=site, status=1)
    shutil.rmtree(site.folder / "state")
    plant.set(over=0.0, off=9.0, other=9.0)
    smtp.start()
    if with_database:
        site.database.tango.delete_device(alarms.name)
        assert "run this again" in alarmctl("restore", file, "--write", site=site, status=1)
    alarms.process.start()
    alarms.connect()
    alarms.reaches("SEEN", "UNACK")
    alarms.settle()
    assert "has lost data" in alarmctl("backup", file, site=site, status=1)
    calls, mails = plant.report("calls"), len(smtp.mails)
    assert "OFF" not in str(calls[-2:])
    preview = alarmctl("restore", file, site=site)
    assert ("SEEN acknowledged by ana" in preview, "WORSE" in preview) == (True, False)
    assert alarms["SEEN"]["state"] == "UNACK"
    for _ in range(2):
        alarmctl("restore", file, "--write", site=site)
        alarms.settle()
        alarms.crash_and_restart()
    assert [alarms[tag]["state"] for tag in TAGS] == ["ACKED", "UNACK", "RTNUN", "SHLVD", "NORM"]
    assert alarms["LATER"]["disablings"][0]["comment"] == "survey"
    assert [(e["seq"], e["event"]) for e in alarms.history()][-len(history) :] == history
    assert "sent to ops@x.org" in alarmctl("history", "SEEN", site=site).splitlines()[-1]
    assert "-> Before" in alarmctl("changes", site=site)
    assert [
        mail.subject.split()[0] for mail in smtp.mails[mails:] if "HEALTH" not in mail.subject
    ] == ["OVER"]
    assert (plant.report("calls"), alarms.State()) == (calls, tango.DevState.ALARM)
    plant.set(over=9.0)
    alarms.reaches("OVER", "UNACK")
    alarms.settle()
    assert (len(plant.report("calls")), smtp.mails[-1].subject) == (len(calls) + 1, "OVER ALARM")


@pytest.mark.slow
def test_with_its_journal_whole_only_the_definitions_go_back(site, saved):
    _, alarms, file = saved
    alarms.Enable("OFF")
    alarmctl("remove", "LATER", site=site)
    alarmctl("set", alarms.name, "Reminder=5", site=site)
    for tag, limit in (("LOUD", 5), ("QUIET", 50)):
        alarmctl("add", tag, alarms.name, f"t/m/1/seen > {limit}", site=site)
    alarms.reaches("LOUD", "UNACK")
    assert "removes 1 active alarm: LOUD\n" in alarmctl("restore", file, site=site)
    assert "alarmctl restore" in alarmctl("import", file, site=site, status=1)
    assert "States and history stay" in alarmctl("restore", file, "--write", site=site)
    assert (alarms["OFF"]["state"], alarms["LATER"]["state"]) == ("NORM", "NORM")
    assert "Reminder" not in site.database.device_properties(alarms.name)


@pytest.mark.slow
def test_alarms_go_back_to_their_tags_and_devices_with_their_states(site, saved):
    plant, alarms, file = saved
    later = site.alarms("lab/ct/later")
    alarmctl("edit", "SEEN", "--rename", "KNOWN", site=site)
    alarmctl("edit", "OFF", "--rename", "AWAY", site=site)
    for tag in ("AWAY", "WORSE"):
        alarmctl("move", tag, later.name, site=site)
    calls = plant.report("calls")
    assert "AWAY on lab/ct/later goes back" in alarmctl("restore", file, "--write", site=site)
    alarms.cycles()
    assert [alarms[tag]["state"] for tag in ("SEEN", "WORSE", "OFF")] == ["ACKED", "ACKED", "SHLVD"]
    assert later.rows("AlarmList") == []
    alarmctl("undo", site=site)
    alarms.cycles()
    assert (alarms["KNOWN"]["state"], later["AWAY"]["state"]) == ("ACKED", "SHLVD")
    assert plant.report("calls") == calls


def test_a_backup_replaces_no_other_kind_of_file(site, tmp_path):
    site.define("PyAlarm/stopped", {"a/b/c": {"AlarmList": "A:1"}})
    (file := tmp_path / "site.yaml").write_text("devices: {}")
    assert "is no backup" in alarmctl("backup", file, site=site, status=1)
    assert file.read_text() == "devices: {}"


@pytest.mark.slow
@pytest.mark.parametrize("folder", [FOLDER, LATER], ids=["first", "second"])
def test_a_site_is_upgraded_saved_and_restored_with_its_messages_waiting(
    site, smtp, tmp_path, folder
):
    with contextlib.closing(sqlite3.connect(tmp_path / "journal")) as database:
        database.executescript((folder / "sqlite.sql").read_text())
    seen = json.loads((folder / "seen.json").read_text())
    site.plant(**seen["values"])
    smtp.stop()
    url = f"sqlite:///{tmp_path}/journal"
    alarms = site.alarms(**seen["properties"], StateURL=url, MailMethod=smtp.method)
    alarmctl("backup", tmp_path / "b", site=site)
    [state] = read_backup(tmp_path / "b").states.values()
    assert ("UNACK", "ALARM") in [(each["tag"], each["event"]) for each in state["messages"]]
    alarms.process.kill()
    for part in tmp_path.glob("journal*"):
        part.unlink()
    smtp.start()
    alarms.process.start()
    alarms.connect()
    site.wait_for(lambda: "UNACK ALARM" in [mail.subject for mail in smtp.mails])
    alarmctl("restore", tmp_path / "b", "--write", site=site)
    site.wait_for(lambda: '"UNACK"' not in alarms.Messages([]))
    restored = alarms.history(before=seen["history"][0]["seq"] + 1)
    assert [{k: v for k, v in e.items() if k != "messages"} for e in restored] == seen["history"]
    assert [mail.subject for mail in smtp.mails].count("UNACK ALARM") == 1


@pytest.mark.parametrize("level", list(Level)[1:])
@pytest.mark.parametrize("then", list(Level)[1:])
def test_an_acknowledgement_comes_back_only_for_the_level_that_it_was_given_for(level, then):
    now = {"state": "UNACK", "status": Status.of(level, False).name}
    inputs, saved = {"tripped": [], "live_tripped": []}, {"status": Status.of(then, True).name}
    assert _is_covered(now | inputs, saved | inputs) == (level == then)
