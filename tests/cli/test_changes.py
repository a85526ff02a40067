"""Changing a running site, and the trail of it."""

import getpass
import json
import os
import pty
import subprocess

import pytest

from pyalarm import AlarmAPI
from pyalarm.api.client import Client
from pyalarm.api.turns import editing
from pyalarm.demo.sandbox import wait_for
from pyalarm.editing import lock as edit_lock
from support import editing_contract as contract
from support.cli import ALARMCTL, alarmctl
from support.site import DEVICE


def trail(alarms):
    events = reversed(alarms.history(configured=True))
    return [(e["tag"], e["user"], e["comment"], e["text"]) for e in events]


@pytest.mark.slow
def test_each_change_is_recorded_with_its_author_also_while_stopped_and_can_be_undone(site):
    site.plant()
    alarms = site.alarms(
        AlarmList="A:t/m/1/v > 5",
        AlarmConfigurations="A:Area=Hall;Latch=ack",
        AlarmReceivers="A:http://127.0.0.1:1/s3cret",
    )
    me = getpass.getuser()
    said = alarmctl("edit", "A", "-o", "OnDelay=2", "-r", "HTML", "-m", "calm", site=site)
    assert "options: dropped Area=Hall, Latch=ack; added OnDelay=2" in said
    alarms.process.stop()
    site.put(DEVICE, AlarmList="A:t/m/1/v > 500")
    AlarmAPI(tango_host=site.host).modify("A", description="hot")
    alarms.crash_and_restart()
    first, *rest = trail(alarms)
    assert (first[:3], "s3cret" in json.dumps(alarms.history())) == (("A", me, "calm"), False)
    assert rest == [
        ("A", "", "", "formula: t/m/1/v > 5 -> t/m/1/v > 500"),
        ("A", me, "", "description: (not set) -> hot"),
    ]
    oldest = alarmctl("changes", "A", "--json", site=site)[-1]
    assert oldest["before"]["receivers"] == "http://127.0.0.1:1/***"
    alarmctl("undo", oldest["id"], site=site)
    stored = site.database.device_properties(DEVICE)
    assert (stored["AlarmReceivers"], alarms["A"]["latch"]) == (
        ["A:http://127.0.0.1:1/s3cret"],
        "ack",
    )
    assert "changed again since" in alarmctl("undo", oldest["id"], site=site, status=1)


@pytest.mark.slow
def test_from_nothing_to_a_first_mail_with_warnings_for_slips(site, smtp):
    site.plant(pressure=9.0)
    first, _ = site.many(2, lambda n: {})

    def run(*arguments, status=0):
        return alarmctl(*arguments, site=site, status=status)

    assert "nothing was changed" in run("set", "GlobalReceivers=the boss", status=1)
    run("set", f"MailMethod={smtp.method}", "PhoneBook+=%OPS:a@x.org", "-m", "first")
    said = run("add", "A", first.name, "t/m/1/presure > 5", "-r", "%OPS,%NIGHT")
    assert ("did you mean pressure?" in said, "%NIGHT is not in the PhoneBook" in said) == (
        True,
        True,
    )
    said = run(
        "add", "B", first.name, "t/m/1/pressure < 0", "-r", "ACTION(alarm:command,t/m/1/Sotp)"
    )
    assert "has no command Sotp; did you mean Stop?" in said
    run("edit", "A", "-f", "t/m/1/pressure > 5", "--set", "Area=Hall")
    assert wait_for(lambda: smtp.mails)[0].subject == "A ALARM"
    changes = run("changes", "Mail*", "--json")
    assert [(c["owner"], c["comment"], len(c["devices"])) for c in changes] == [
        ("site", "first", 2)
    ]
    run("undo", "PhoneBook")
    assert {row["name"] for row in run("set", "--site", "--json")} == {"MailMethod"}
    site.put(first.name, PhoneBook="%OPS:")
    assert "it runs other than what is stored" in contract.errors(site)
    first.Init()
    first.says("%OPS is empty")


def test_an_alarm_that_comes_back_has_its_state_and_runs_no_action(site, http):
    plant = site.plant(v=9.0)
    listed = ["OFF:t/m/1/v > 5", "SEEN:t/m/1/v > 5"]
    actions = "ACTION(alarm:command,t/m/1/Say,$TAG),ACTION(recovered:command,t/m/1/Stop)"
    alarms = site.alarms(AlarmList=listed, GlobalReceivers=f"{actions},http://{http.address}/")
    alarms.reaches("SEEN", "UNACK")
    alarms.Disable(["OFF", "broken"])
    alarms.Acknowledge(["SEEN", ""])
    alarms.edit(AlarmList=[])
    alarms.settle()
    alarms.crash_and_restart()
    alarms.edit(AlarmList=listed)
    alarms.settle()
    assert (alarms["OFF"]["state"], alarms["SEEN"]["state"], len(plant.report("calls"))) == (
        "SHLVD",
        "ACKED",
        2,
    )
    told = [post.body["event"] for post in http.posts if post.body["tag"] == "SEEN"]
    assert told == ["ALARM", "ACKNOWLEDGED", "REMOVED", "REACTIVATED"]


def test_waiting_messages_move_with_their_alarm_and_keep_their_order(site, http):
    plant = site.plant(v=9.0)
    own = {"AlarmList": "A:t/m/1/v > 5", "AlarmReceivers": f"A:http://{http.address}/"}
    first, second = site.many(2, lambda n: {} if n else own)
    wait_for(lambda: http.posts)
    http.answer = lambda post: 503
    plant.set(v=0.0)
    first.reaches("A", "RTNUN")
    AlarmAPI(tango_host=site.host).move("A", second.name)
    assert (first.PendingMessages, second.PendingMessages) == (0, 1)
    plant.set(v=9.0)
    second.reaches("A", "UNACK")
    http.answer = lambda post: 200
    second.settle()
    assert [post.body["event"] for post in http.posts] == ["ALARM", "RECOVERED", "REACTIVATED"]
    assert "device: lab/ct/1 -> lab/ct/0" in alarmctl("undo", site=site)
    assert first["A"]["state"] == "UNACK"


@pytest.mark.slow
def test_a_terminal_asks_before_a_far_reaching_disabling(site):
    alarms = site.alarms(AlarmList=["T1:True", "T2:True"])
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"n\n")
    command = [ALARMCTL, "shelve", "T1", "--for", "30M"]
    done = subprocess.run(command, env=site.env, stdin=terminal, capture_output=True, text=True)
    os.close(keyboard)
    os.close(terminal)
    assert ("900 d; M is a month" in done.stderr, alarms.rows("DisabledAlarms")) == (True, [])
    assert "T2 disabled without end" in alarmctl(
        "disable", "*", site=site, stdin=subprocess.DEVNULL
    )
    events = alarmctl("history", "T*", "--since", "yesterday", "--json", site=site)
    assert [event["tag"] for event in events[:2]] == ["T2", "T1"]
    assert len(alarmctl("show", "T*", "--json", site=site)) == 2
    assert alarmctl("--version").startswith("alarmctl 2.")


def test_an_editor_that_stands_still_loses_the_lock_and_then_writes_nothing(site, monkeypatch):
    monkeypatch.setattr(edit_lock, "_SILENCE", 0.2)
    with edit_lock.EditLock(site.database, 5) as still:
        with editing(Client(site.host)):
            pass
        with pytest.raises(edit_lock.LockError, match="another editor went ahead"):
            still.confirm()


def test_a_killed_add_or_remove_is_finished_by_repeating_it(site):
    [device] = site.many(1, lambda n: {})
    for command, tags in ((("add", "A", device.name, "True"), {"A"}), (("remove", "A"), set())):
        assert contract.is_killed_at(2, site, *command)
        said = alarmctl(*command, site=site, status=None)
        # A device that is quicker than the repeat leaves it nothing to do.
        assert "alarmctl:" not in said or "an edit that it has missed" in device.process.output
        assert contract.watched(device).keys() == tags


def test_a_line_is_added_to_the_list_in_use(site):
    site.many(2, lambda n: {"PhoneBook": f"%P:{n}@x.org"})
    site.database.write("PyAlarm", {"GlobalReceivers": ["*:boss@x.org"]}, "Class")
    alarmctl("set", "GlobalReceivers+=B:b@x.org", site=site)
    assert site.database.shared_properties()[1]["GlobalReceivers"] == ["*:boss@x.org", "B:b@x.org"]
    assert "would hide" in alarmctl("set", "PhoneBook+=%Q:q@x.org", site=site, status=1)


@pytest.mark.slow
def test_undo_finds_the_secret_that_ran_follows_a_rename_and_can_be_repeated(site):
    [device] = site.many(1, lambda n: {"AlarmList": "A:0 > 1", "AlarmReceivers": "A:http://h/ran"})
    site.put(device.name, AlarmReceivers="A:http://h/typo")
    device.edit(AlarmReceivers="A:http://h/new")
    assert contract.is_killed_at(2, site, "undo")
    alarmctl("undo", site=site)
    assert site.database.device_properties(device.name)["AlarmReceivers"] == ["A:http://h/ran"]
    api = AlarmAPI(tango_host=site.host)
    api.modify("A", severity="ERROR")
    [change] = alarmctl("changes", "--limit", 1, "--json", site=site)
    api.rename("A", "OLD")
    api.add("A", device.name, "0 > 1", severity="ERROR")
    alarmctl("undo", change["id"], site=site)
    assert (device["OLD"]["priority"], device["A"]["priority"]) == ("WARNING", "ERROR")
    site.alarms("lab/ct/other", AlarmList="USER:OLD")
    assert contract.is_killed_at(2, site, "edit", "OLD", "--rename", "NEW")
    assert "unfinished" in alarmctl("edit", "OLD", "-f", "1 > 0", site=site, status=1)


def test_an_alarm_that_is_renamed_never_runs_under_both_tags(site, monkeypatch):
    alarms = site.alarms(AlarmList=["A:2 > 1", "USER:A"])
    alarms.reaches("USER", "UNACK")
    alarms.Acknowledge(["A", ""])
    seen, reload = [], Client.reload

    def reload_and_look(client, devices):
        reload(client, devices)
        seen.append(contract.watched(alarms))

    monkeypatch.setattr(Client, "reload", reload_and_look)
    AlarmAPI(tango_host=site.host).rename("A", "B")
    assert seen == [{"B": ("2 > 1", "ACKED"), "USER": ("B", "UNACK")}] * max(len(seen), 1)


def test_renames_and_edits_while_stopped_keep_the_state_and_all_show(site):
    alarms = site.alarms(AlarmList="A:2 > 1")
    alarms.Disable(["A", "broken"])
    alarms.process.stop()
    api = AlarmAPI(tango_host=site.host)
    api.rename("A", "B")
    api.rename("B", "C")
    api.modify("C", formula="3 > 1")
    alarms.crash_and_restart()
    assert [text for *_, text in trail(alarms)] == ["tag: A -> C", "formula: 2 > 1 -> 3 > 1"]
    assert alarms["C"]["state"] == "SHLVD"


@pytest.mark.slow
def test_an_edit_that_a_frozen_device_missed_is_loaded_and_one_in_jive_waits_for_init(site):
    ours, jives = site.many(2, lambda n: {"AlarmList": f"A{n}:0 > 1"})
    ours.process.freeze()
    site.put(jives.name, AlarmList="A1:2 > 1")
    AlarmAPI(tango_host=site.host).modify("A0", formula="2 > 1")
    ours.process.thaw()
    ours.reaches("A0", "UNACK")
    assert jives["A1"]["formula"] == "0 > 1"


@pytest.mark.parametrize(
    ("properties", "reason"),
    [
        ({"GlobalReceivers": "VC*:vacuum@example.org"}, "no longer tell vacuum@example.org"),
        ({"AlarmList": ["VC1:False", "VC2:False", "ANY:GROUP(VC*)"]}, "any on lab/ct/alarms"),
    ],
)
@pytest.mark.slow
def test_a_rename_after_which_something_would_be_missed_is_refused(site, properties, reason):
    alarms = site.alarms(**{"AlarmList": "VC1:False"} | properties)
    assert reason in alarmctl("edit", "VC1", "--rename", "P1", site=site, status=1)
    alarmctl("edit", "VC1", "--rename", "VC3", site=site)
    assert alarms["VC3"]["state"] == "NORM"
