"""Sources that are many, slow, frozen, dead or restarted."""

import shutil
import time

import pytest
import tango

from pyalarm.demo.sandbox import wait_for
from support.site import Site


def test_each_input_is_read_once_a_cycle_in_one_request(site):
    plant = site.plant(a=0.0, b=0, c="text", d=[1.0, 2.0])
    alarms = site.alarms(
        AlarmList=["A:t/m/1/a or T/M/1/B", "B:t/m/1/a or t/m/1/c != 'text' or t/m/1/d[1] != 2"]
    )
    alarms.cycles()
    assert [alarms[tag]["state"] for tag in "AB"] == ["NORM", "NORM"]
    alarms.process.stop()
    assert plant.report("reads") == 4 * plant.report("requests") > 0


def test_qualities_and_times_are_read_for_the_formulas_that_look_at_them(site):
    site.plant().proxy.SetQuality(["v", "ATTR_ALARM"])
    alarms = site.alarms(AlarmList="PLAIN:t/m/1/v > 5")
    formulas = [
        "t/m/1/v.quality == ATTR_ALARM",
        "any(x.quality == ATTR_ALARM for x in FIND(t/m/*/v))",
        "any(r.quality == ATTR_ALARM for readings in CACHE.values() for r in readings)",
    ]
    for number, formula in enumerate(formulas):
        alarms.edit(AlarmList="PLAIN:t/m/1/v > 5")
        alarms.cycles()
        alarms.edit(AlarmList=["PLAIN:t/m/1/v > 5", f"A{number}:{formula}"])
        assert alarms.reaches(f"A{number}", "UNACK")["error"] is None


@pytest.mark.slow
def test_a_dip_that_ends_while_the_server_is_frozen_ends_no_alarm(site):
    plant = site.plant(v=9.0)
    alarms = site.alarms(
        AlarmList=["OFF:t/m/1/v > 5", "AUTO:t/m/1/v > 5"],
        AlarmConfigurations=["OFF:OffDelay=3", "AUTO:AutoReset=3"],
        UseEvents=True,
    )
    alarms.says("Change events are received for 1 inputs")
    alarms.reaches("OFF", "UNACK")
    plant.set(v=0.0)
    alarms.reaches("AUTO", "RTNUN")
    alarms.process.freeze()
    plant.set(v=9.0)
    time.sleep(4)  # the length of the freeze
    alarms.process.thaw()
    alarms.reaches("AUTO", "UNACK")
    assert alarms.story("OFF") == ["ALARM"]
    assert alarms.story("AUTO") == ["ALARM", "RECOVERED", "REACTIVATED"]


@pytest.mark.slow
def test_a_frozen_source_holds_up_only_its_own_alarms(site):
    healthy, frozen = site.plant("t/m/1"), site.plant("t/m/2")
    alarms = site.alarms(
        AlarmList=["GOOD:t/m/1/v > 5", "STUCK:t/m/2/v > 5", "EITHER:t/m/2/v > 5 or t/m/1/v > 5"],
        EvalTimeout=60_000,
    )
    alarms.cycles()
    frozen.process.freeze()
    alarms.cycles()
    healthy.set(v=9.0)
    alarms.reaches("GOOD", "UNACK")  # long before the other read could time out
    frozen.process.thaw()
    alarms.edit(EvalTimeout=500)
    alarms.cycles()
    frozen.process.freeze()
    assert (
        "t/m/2/v cannot be read: the device does not answer"
        in alarms.reaches("STUCK", "ERROR")["error"]
    )
    assert alarms.EvaluateFormula("STUCK").startswith("None (t/m/2/v cannot be read")
    alarms.ResetAlarm(["EITHER", "again"])
    alarms.reaches("EITHER", "UNACK")
    frozen.process.thaw()
    alarms.reaches("STUCK", "NORM")


def test_attributes_that_are_slow_together_get_the_time_that_they_need(site):
    plant = site.plant(**{f"v{n}": 9.0 for n in range(10)})
    plant.proxy.SetDelay(0.06)
    alarms = site.alarms(AlarmList=[f"A{n}:t/m/1/v{n} > 5" for n in range(10)], EvalTimeout=400)
    assert alarms.reaches("A9", "UNACK")["values"] == {"t/m/1/v9": 9}


def test_alarms_of_other_devices_are_named_by_their_tags(site):
    plant = site.plant()
    other = site.alarms("lab/ct/other", AlarmList=["FAR:t/m/1/v > 5", "LOST:t/m/1/none > 5"])
    alarms = site.alarms(
        AlarmList=["A:far", "LIVE:LINK(FAR)", "G:GROUP(lab/ct/o*/F*; x)", "B:LOST", "C:COPY(FAR)"],
        Latch="none",
    )
    assert "t/m/1/none cannot be read" in alarms.reaches("B", "ERROR")["error"]
    plant.set(v=9.0)
    for tag in ("A", "LIVE", "G", "C"):
        alarms.reaches(tag, "UNACK")
    plant.set(v=0.0)
    alarms.reaches("LIVE", "NORM")
    assert alarms["A"]["state"] == "UNACK"
    other.Disable(["FAR", "why"])
    alarms.reaches("A", "NORM")


def test_a_server_that_has_lost_its_state_ends_no_alarm_of_another(site):
    plant, folder = site.plant(v=9.0), site.folder / "other"
    other = site.alarms(
        "lab/ct/other",
        AlarmList=["FAR:t/m/1/v > 5", "ANY:FAR"],
        AlarmThreshold=10,
        Latch="none",
        StateURL=f"sqlite:///{folder}/journal",
    )
    alarms = site.alarms(AlarmList="A:ANY", Latch="none")
    alarms.reaches("A", "UNACK")
    other.process.kill()
    shutil.rmtree(folder)
    other.crash_and_restart()
    other.reaches("ANY", "UNACK")
    alarms.reaches("A", None, "error")
    assert "RECOVERED" not in alarms.story("A")
    plant.set(v=0.0)
    alarms.reaches("A", "NORM")


def test_events_raise_between_cycles_catch_pulses_and_survive_a_storm(site):
    plant = site.plant(v=0.0, noise=0.0)
    alarms = site.alarms(
        AlarmList=["A:t/m/1/v > 5", "NOISE:t/m/1/noise > 5"], UseEvents=True, PollingPeriod=3600
    )
    alarms.says("received for 2 inputs")
    # A subscription takes a moment to reach the sender.
    wait_for(lambda: plant.set(v=1.0) or alarms["A"]["values"] == {"t/m/1/v": 1})
    plant.set(v=9.0)
    plant.set(v=0.0)
    alarms.reaches("A", "RTNUN")
    plant.proxy.set_timeout_millis(60_000)
    plant.proxy.Storm(["noise", "5000"])
    wait_for(lambda: plant.set(noise=9.0) or alarms["NOISE"]["state"] == "UNACK")
    assert alarms.State() == tango.DevState.ALARM


def test_sources_without_events_are_polled_and_events_resume_after_a_restart(site):
    plant, quiet = site.plant(), site.plant("t/m/2", {"PushEvents": False})
    alarms = site.alarms(AlarmList=["A:t/m/1/v > 5", "B:t/m/2/v > 5"], UseEvents=True)
    alarms.says("received for 1 inputs")
    quiet.set(v=9.0)
    alarms.reaches("B", "UNACK")
    plant.process.kill()
    alarms.reaches("A", "ERROR")
    plant.restart()
    alarms.reaches("A", "NORM")
    alarms.edit(PollingPeriod=3600)
    wait_for(lambda: plant.set(v=9.0) or alarms["A"]["state"] == "UNACK")
    assert alarms.story("A") == ["FAILED", "RESTORED", "ALARM"]


@pytest.mark.slow
def test_evaluation_goes_on_while_the_tango_database_is_down(tmp_path, smtp):
    with Site(tmp_path) as site:
        plant = site.plant()
        alarms = site.alarms(
            AlarmList="A:any(FIND(t/m/*/v))", GlobalReceivers="o@x.org", MailMethod=smtp.method
        )
        wait_for(lambda: alarms["A"]["values"] == {"t/m/1/v": 0})
        wait_for(lambda: "Ready to accept request" in alarms.process.output)
        site.database_process.freeze()
        alarms.Init()  # within the client's timeout, which Tango's own would outlast
        site.database_process.kill()
        alarms.Init()
        plant.set(v=1.0)
        alarms.reaches("A", "UNACK")
        wait_for(lambda: smtp.mails)
        assert "Init failed, so the earlier configuration runs" in alarms.Status()


def test_a_stuck_device_does_not_hold_up_its_neighbours_in_the_same_server(site):
    names = [f"t/m/{n}" for n in range(6)]
    site.define("Plant/many", {name: {"Values": '{"v": 0.0}'} for name in names})
    site.serve("Plant/many")
    *stuck, healthy = map(site.proxy, names)
    alarms = site.alarms(AlarmList=[f"A{n}:t/m/{n}/v > 5" for n in range(6)], EvalTimeout=600_000)
    alarms.cycles()
    for device in stuck:
        device.SetDelay(600)
    alarms.cycles()
    healthy.v = 9.0
    assert alarms.reaches("A5", "UNACK")["values"] == {"t/m/5/v": 9}
