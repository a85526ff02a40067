"""Something else writes a running device's journal: another server, or a restored backup."""

import pytest

from pyalarm.demo.sandbox import wait_for

pytestmark = pytest.mark.slow

ALARMS = [f"{tag}:t/m/1/{tag.lower()} > 5" for tag in "ABC"]


def states(alarms):
    return [alarms[tag]["state"] for tag in "ABC"]


def start_elsewhere(site, alarms, server):
    """Its server sees nothing of that until it is thawed."""
    alarms.process.freeze()
    site.database.add_device(alarms.name, server)
    if server == "PyAlarm/many":
        site.database.tango.unexport_server(server)
    other = site.serve(server)
    ready = 2 if server == "PyAlarm/many" else 1  # copies share a log
    wait_for(lambda: other.output.count("Ready to accept request") == ready)
    alarms.connect()
    return other


def test_a_move_that_is_taken_back_keeps_what_was_confirmed_meanwhile(site):
    plant = site.plant(a=9.0, b=0.0, c=0.0)
    [alarms] = site.many(1, lambda n: {"AlarmList": ALARMS})
    alarms.reaches("A", "UNACK")
    alarms.Disable(["B", "before"])
    new = start_elsewhere(site, alarms, "PyAlarm/new")
    alarms.Acknowledge(["A", "seen"])
    alarms.Enable("B")
    alarms.Disable(["C", "meanwhile"])
    site.database.add_device(alarms.name, "PyAlarm/many")
    alarms.process.thaw()
    wait_for(lambda: f"giving up {alarms.name}" in new.output)
    alarms.connect()
    assert alarms.info().server_id == "PyAlarm/many"
    plant.set(b=9.0, c=9.0)
    wait_for(lambda: states(alarms) == ["ACKED", "UNACK", "SHLVD"])
    assert wait_for(lambda: alarms.story("B")[2:]) == ["ALARM"]
    assert alarms.story("A") == ["ALARM", "ACKNOWLEDGED"]


def test_the_server_that_a_device_has_left_starts_no_action(site, tmp_path):
    plant = site.plant(a=0.0, b=0.0, c=0.0)
    program = tmp_path / "act"
    program.write_text(f"#!/bin/sh\necho ran >> {tmp_path}/runs\n")
    program.chmod(0o755)
    properties = {
        "AlarmList": ALARMS,
        "AlarmReceivers": f"A:ACTION(alarm:system,{program})",
        "AllowedActions": str(program),
    }
    [alarms] = site.many(1, lambda n: properties)
    alarms.cycles()
    new = start_elsewhere(site, alarms, "PyAlarm/new")
    plant.set(a=9.0)
    wait_for((tmp_path / "runs").exists)
    assert new.stop() == 0  # so that the old one does not give the device up
    alarms.process.thaw()
    wait_for(lambda: "its start cannot be recorded" in alarms.process.output)
    assert (tmp_path / "runs").read_text() == "ran\n"


@pytest.mark.parametrize("copy_lives", [True, False])
def test_of_two_copies_of_a_server_one_goes_on_with_the_newer_state(site, copy_lives):
    site.plant(a=9.0, b=0.0, c=0.0)
    [alarms] = site.many(1, lambda n: {"AlarmList": ALARMS})
    alarms.reaches("A", "UNACK")
    copy = start_elsewhere(site, alarms, "PyAlarm/many")
    alarms.Acknowledge(["A", "seen"])
    if not copy_lives:
        copy.kill()
    alarms.process.thaw()
    if copy_lives:
        assert alarms.process.popen.wait(30) == 3
    alarms.connect()
    alarms.Disable(["C", "raises unless it is stored"])
    assert states(alarms) == ["ACKED", "NORM", "SHLVD"]
