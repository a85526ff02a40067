"""Servers that are slow, frozen or overloaded."""

import pytest

BUSES = {
    "many and quick": ("a bus", [0.08] * 70),
    "few and slow": ("a bus", [0.9] * 6),
    "longer than a call may last": ("a bus", [1.1] * 10),
    "uneven": ("a bus", [1.8, 0.5, 1.1, 1.7, 0.9] * 2),
    "one processor": ("a processor", [0.06] * 80),
}


def freeze(path, server, seconds):
    server.is_frozen = True
    failed = path.run(seconds)
    server.is_frozen = False
    return failed


@pytest.mark.parametrize("period", [1, 15])
@pytest.mark.parametrize("case", BUSES)
@pytest.mark.slow
def test_devices_that_wait_for_each_other_are_soon_read_in_turn_also_after_a_freeze(
    path, case, period
):
    shares, times = BUSES[case]
    server = path.serve("bus", times, shares)
    path.start(PollingPeriod=period).run(60)
    assert path.is_serial("t/bus/0")
    assert path.run(90) == set()
    assert len(freeze(path, server, 40)) == len(times)
    path.run(60)
    assert path.run(60) == set()
    assert path.time_to_raise("t/bus/3") < sum(times) + period + 2


@pytest.mark.parametrize("listed", ["Plant/bus", "plant/*", "Other/1, Plant", "dserver/PLANT/BUS"])
def test_a_listed_server_never_gets_two_calls_at_once(path, listed):
    server = path.serve("bus", [1.1] * 10, "a bus")
    assert path.start(SerialServers=listed).run(120) == set()
    assert server.most_at_once == 1


def test_a_round_that_takes_too_long_shows_and_alarms_are_still_raised(path):
    path.serve("bus", [0.7] * 30, "a bus")
    path.start(SerialServers="Plant/bus", AlarmThreshold=3)
    assert len(path.run(60)) == 30
    assert path.time_to_raise("t/bus/3") < 3 * 22
    assert [event.definition.tag for event in path.events if event.kind == "ALARM"] == ["BUS_3"]


@pytest.mark.parametrize("pause", [2.5, 5, 30])
@pytest.mark.parametrize("times", [[0.8] * 40, [0.1, 0.3, 1, 2.2] * 10], ids=["even", "uneven"])
def test_slow_devices_that_work_apart_stay_together_after_a_pause(path, times, pause):
    server = path.serve("apart", times)
    path.start().run(10)
    freeze(path, server, pause)
    path.run(10)
    assert not path.is_serial("t/apart/0")
    assert path.run(20) == set()
    assert path.time_to_raise("t/apart/2") < 2.1


def test_devices_that_hang_delay_no_neighbour(path):
    path.serve("apart", [999, 0.3, 0.3] * 10)
    assert path.start().run(120) == {f"APART_{n}" for n in range(0, 30, 3)}
    assert path.time_to_raise("t/apart/1") < 1.4


def test_devices_that_are_too_slow_by_themselves_go_back_to_being_read_together(path):
    path.serve("apart", [4, 0.3, 0.3] * 10)
    path.start().run(40)
    assert not path.is_serial("t/apart/0")
    assert path.run(300) <= {f"APART_{n}" for n in range(0, 30, 3)}


def test_one_at_a_time_is_given_up_when_it_leaves_inputs_stale(path):
    server = path.serve("bus", [0.8] * 40, "a bus")
    path.start().run(20)
    assert path.is_serial("t/bus/0")
    server.shares = "nothing"
    path.run(70)
    assert path.run(60) == set()


@pytest.mark.parametrize("listed", ["", "Plant/dead"])
def test_a_frozen_server_fails_all_its_inputs_within_seconds_and_holds_up_no_other(path, listed):
    server = path.serve("dead", [0] * 80)
    path.serve("well", [0] * 3)
    path.start(SerialServers=listed, RethrowAttribute=True).run(5.5)
    server.is_frozen = True
    assert path.time_to_raise("t/well/2") < 1.2
    path.run(3.5)
    assert all(alarm.is_active for key, alarm in path.group.alarms.items() if "dead" in key)
    path.run(120)
    assert not [event for event in path.events if event.kind == "FAILED"], "no failure grew old"
    server.is_frozen = False
    path.run(5)
    assert [key for key, alarm in path.group.alarms.items() if alarm.is_active] == ["well_2"]


@pytest.mark.parametrize("seconds", [2, 3.5])
def test_a_slow_attribute_on_each_device_fails_no_other(path, seconds):
    path.serve("a", [lambda names: seconds * ("x" in names)] * 5)
    alarms = [f"{name}_{n}:t/a/{n}/{name} > 5" for name in "UVWX" for n in range(5)]
    failed = path.start(AlarmList=alarms, PollingPeriod=15).run(120)
    assert failed <= {f"X_{n}" for n in range(5) if seconds > 3}
    assert path.time_to_raise("t/a/3", "V_3") < 15.2


def test_a_freeze_splits_no_call(path):
    server = path.serve("a", [0.8])
    path.start(AlarmList=[f"{name}:t/a/0/{name} > 5" for name in "UVWX"]).run(20)
    freeze(path, server, 6)
    path.run(20)
    assert path.devices["t/a/0"].calls[-2:] == [list("uvwx")] * 2


def test_calls_that_were_split_for_waiting_on_a_bus_are_whole_again(path):
    path.serve("bus", [0.9] * 6, "a bus")
    path.start(AlarmList=[f"{a}_{n}:t/bus/{n}/{a} > 5" for a in "UVW" for n in range(6)]).run(90)
    assert [device.calls[-1] for device in path.devices.values()] == [list("uvw")] * 6
    assert path.run(60) == set()


@pytest.mark.parametrize("period", [1, 15])
@pytest.mark.parametrize(
    "times", [[lambda names: 0.52 * (names != ["state"])] * 12, [0.3] * 20, [1.0] * 11], ids=len
)
@pytest.mark.parametrize("inputs", [["State == 7"], ["v > 5", "w > 5", "State == 7"]], ids=len)
def test_finding_out_that_a_bus_is_overloaded_raises_no_alarm(path, inputs, times, period):
    path.serve("bus", times, "a bus")
    alarms = [f"A{n}_{k}:{d}/{i}" for n, d in enumerate(path.devices) for k, i in enumerate(inputs)]
    path.start(AlarmList=alarms, PollingPeriod=period).run(90)
    assert "ALARM" not in [event.kind for event in path.events]
    assert path.run(120) == set()
