"""Many devices in one server, which share its sources, outbox and threads."""

import re
import time

import pytest

from pyalarm.demo.sandbox import wait_for
from support.cli import alarmctl
from support.site import DEVICE


@pytest.mark.slow
def test_twenty_devices_share_one_read_and_one_flood_count(site, smtp):
    plant = site.plant()
    shared = {
        "GlobalReceivers": "ops@example.org",
        "MailMethod": smtp.method,
        "PollingPeriod": 0.25,
    }
    devices = site.many(
        20, lambda n: shared | {"AlarmList": [f"A{n}_{i}:t/m/1/v > 5" for i in range(15)]}
    )
    first = devices[0]
    first.cycles()
    started, before = first.LastUpdate, plant.report("reads")
    first.cycles(6)
    reads, periods = plant.report("reads") - before, (first.LastUpdate - started) / 0.25
    assert 5 <= reads <= periods + 3
    plant.set(v=9.0)
    wait_for(lambda: len(set(re.findall(r"A\d+_\d+", "".join(m.body for m in smtp.mails)))) == 300)
    assert len(smtp.mails) == 11
    assert re.fullmatch(r"DIGEST of \d+ devices: 290 ALARM", smtp.mails[-1].subject)
    wait_for(lambda: not any(device.PendingMessages for device in devices))


def test_an_alarm_of_the_same_server_is_read_without_tango(site):
    plant = site.plant()
    formulas = (
        ["HIGH:t/m/1/v > 5", "LOST:t/m/1/none > 5"],
        ["CALM:not HIGH", "PATH:lab/ct/0/HIGH", "LEVEL:LINK(HIGH)", "BLIND:LOST"],
    )
    plant.set(v=9.0)
    first, second = site.many(2, lambda n: {"AlarmList": formulas[n], "Latch": "none"})
    second.reaches("PATH", "UNACK")
    second.reaches("LEVEL", "UNACK")
    assert "t/m/1/none cannot be read" in second.reaches("BLIND", "ERROR")["error"]
    assert not [call for call in first.black_box(50) if "read_attributes" in call]
    second.settle()
    before = second.history()
    first.crash_and_restart()
    second.connect()
    second.settle()
    assert second.history() == before
    first.Disable(["HIGH", "why"])
    second.reaches("CALM", "UNACK")
    second.reaches("LEVEL", "NORM")


@pytest.mark.slow
def test_a_parent_on_another_device_suppresses_from_the_same_cycle_and_through_restarts(site):
    plant = site.plant(v=0.0)
    properties = (
        {"AlarmList": ["CHILD:t/m/1/v > 5"], "AlarmConfigurations": ["CHILD:SuppressWhen=POWER"]},
        {"AlarmList": ["POWER:t/m/1/v > 5"]},
    )
    child, parent = site.many(2, lambda n: properties[n])
    child.settle()
    plant.set(v=9.0)
    child.reaches("CHILD", "DSUPR")
    for _ in range(2):
        parent.crash_and_restart()
        child.connect()
        child.settle()
    assert child.story("CHILD") == ["SUPPRESSED"]


def test_a_long_eval_timeout_hides_a_frozen_source_from_no_other_device(site):
    plant = site.plant(w=0.0)
    properties = (
        {"AlarmList": "DEAD:t/m/1/v.exception", "PollingPeriod": 1},
        {"AlarmList": "PATIENT:t/m/1/w.exception", "EvalTimeout": 600_000},
    )
    quick, patient = site.many(2, lambda n: properties[n])
    quick.cycles(1)
    plant.process.freeze()
    quick.reaches("DEAD", "UNACK")
    assert patient["PATIENT"]["state"] == "NORM"


@pytest.mark.slow
def test_a_device_that_has_moved_runs_until_its_new_server_starts_it(site):
    plant = site.plant()
    stays, moves = site.many(2, lambda n: {"AlarmList": f"A{n}:t/m/1/v > 5"})
    site.database.add_device(moves.name, "PyAlarm/new")
    moves.says("now belongs to PyAlarm/new")
    site.serve("PyAlarm/new")
    wait_for(lambda: moves.proxy.info().server_id == "PyAlarm/new")  # the client has followed
    assert f"giving up {moves.name}" in stays.process.output
    plant.set(v=9.0)
    stays.connect()
    stays.reaches("A0", "UNACK")
    moves.reaches("A1", "UNACK")
    assert moves.story("A1") == ["ALARM"]


@pytest.mark.slow
def test_the_server_that_a_device_has_left_overwrites_nothing_of_its_new_one(site):
    plant = site.plant(v=9.0)
    _, moves = site.many(2, lambda n: {"AlarmList": f"A{n}:t/m/1/v > 5"})
    moves.reaches("A1", "UNACK")
    moves.Acknowledge(["A1", "seen"])
    moves.process.freeze()
    site.database.add_device(moves.name, "PyAlarm/new")
    new = site.serve("PyAlarm/new")
    wait_for(lambda: "Ready to accept request" in new.output)
    moves.connect()
    plant.set(v=0.0)
    moves.reaches("A1", "RTNUN")
    moves.ResetAlarm(["A1", "mended"])
    moves.process.thaw()
    wait_for(lambda: f"giving up {moves.name}" in moves.process.output)
    new.stop()
    new.start()
    moves.connect()
    assert moves["A1"]["state"] == "NORM"
    assert moves.story("A1") == ["ALARM", "ACKNOWLEDGED", "RECOVERED", "RESET"]


@pytest.mark.slow
def test_a_move_that_is_taken_back_leaves_the_device_in_its_old_server_alone(site):
    _, moves = site.many(2, lambda n: {"AlarmList": f"A{n}:0"})
    moves.process.freeze()  # so that it sees neither step
    site.database.add_device(moves.name, "PyAlarm/new")
    new = site.serve("PyAlarm/new")
    wait_for(lambda: "Ready to accept request" in new.output)
    site.database.add_device(moves.name, "PyAlarm/many")
    moves.process.thaw()
    wait_for(lambda: f"giving up {moves.name}" in new.output)
    moves.connect()
    assert moves.info().server_id == "PyAlarm/many"
    wait_for(lambda: moves.Disable(["A1", "raises until it is stored"]))


@pytest.mark.slow
def test_devices_that_a_restart_is_still_adding_are_not_taken_back(site):
    [first] = site.many(1, lambda n: {"AlarmList": "A:0"})
    first.cycles()
    site.define("PyAlarm/many", {f"lab/new/{n:02}": {"AlarmList": f"B{n}:0"} for n in range(20)})
    site.proxy("dserver/PyAlarm/many").RestartServer()
    wait_for(lambda: "lab/new/01: watching" in first.process.output)
    first.process.freeze()
    time.sleep(5)  # the length of the freeze, in which the check for moved devices falls due
    first.process.thaw()
    assert site.proxy("lab/new/19").B19 is False
    assert "taking back" not in first.process.output


@pytest.mark.slow
def test_a_locked_device_loads_an_edit_by_itself(site):
    alarms = site.alarms(AlarmList="A:0")
    alarms.lock()
    assert "locked" in alarmctl("edit", "A", "-f", "1", site=site, status=1)
    alarms.reaches("A", "UNACK")
    alarms.unlock()


@pytest.mark.parametrize("how", ["signal", "restart and signal", "Kill"])
@pytest.mark.slow
def test_a_frozen_source_does_not_hold_up_the_stop(site, how):
    plant = site.plant()
    first, *_ = site.many(4, lambda n: {"AlarmList": f"A{n}:t/m/1/v > 5", "EvalTimeout": 600_000})
    first.cycles()
    plant.process.freeze()
    first.cycles()
    admin = site.proxy("dserver/PyAlarm/many")
    if how == "Kill":
        admin.Kill()
    else:
        if how != "signal":
            admin.RestartServer()
        first.process.popen.terminate()
    assert first.process.popen.wait(30) == 0  # the read would take ten minutes to time out
    assert not site.database.tango.get_device_info(first.name).exported


def test_a_stop_while_devices_are_being_exported_leaves_none_exported(site):
    names = [f"lab/ct/{n}" for n in range(12)]
    site.define("PyAlarm/many", {name: {} for name in names})
    process = site.serve("PyAlarm/many")

    def exported():
        return list(site.database.tango.get_device_exported("lab/ct/*"))

    process.wait_for(exported, "the first device")
    assert process.stop() == 0
    assert exported() == []


@pytest.mark.slow
def test_chatter_is_reported_and_counted_and_a_mistyped_history_days_prunes_nothing(site):
    alarms = site.alarms(AlarmList="A:not A", Latch="none", PollingPeriod=0.01, HistoryDays=3650)
    alarms.says("Chattering")
    wait_for(lambda: alarms.history(limit=1)[0]["seq"] > 300)
    alarms.Disable(["A", "it chatters"])
    events = alarms.history()
    assert len(events) < 110
    figures = alarmctl("kpi", "--json", site=site)
    assert (figures["activations"], figures["chattering"]) == (events[0]["seq"] // 2, ["A"])
    assert re.search(r"after \d+ \w+, \d+ \w+", alarmctl("history", "A", site=site))
    site.database.write("PyAlarm", {"HistoryDays": ["0.001s"]}, "Class")
    alarms.edit(HistoryDays="10 yeras")
    assert "the last good value stays" in alarms.Status()
    assert "HistoryDays:3650" in alarms.rows("AlarmConfiguration")
    alarms.cycles(20)
    assert alarms.history(tag="A") == events
    alarms.process.kill()
    assert "no verdict" in alarmctl("kpi", site=site, status=1)
    assert DEVICE in alarmctl("kpi", "--json", site=site, status=1)["missing"]
