"""Sources that die and return, and their events."""


def test_with_events_an_acknowledgement_expires_without_a_cycle(site):
    site.plant(v=9.0)
    alarms = site.alarms(
        AlarmList="A:t/m/1/v > 5", AckExpiry=0.2, UseEvents=True, PollingPeriod=600
    )
    alarms.says("Change events are received for 1 inputs")
    alarms.reaches("A", "UNACK")
    alarms.Acknowledge(["A", "seen"])
    alarms.reaches("A", "UNACK")
    assert alarms.story("A") == ["ALARM", "ACKNOWLEDGED", "ALARM"]


def test_a_source_dies_and_returns_and_find_keeps_it_also_over_a_restart(site):
    first, second = site.plant("t/m/1"), site.plant("t/m/2")
    alarms = site.alarms(
        AlarmList=["ANY:any(x > 5 for x in FIND(t/m/*/v))", "DEAD:t/m/2/State.exception"],
        Latch="none",
    )
    site.wait_for(lambda: alarms["ANY"]["values"] == {"t/m/1/v": 0, "t/m/2/v": 0})
    second.process.kill()
    alarms.reaches("DEAD", "UNACK")
    assert "t/m/2/v" in alarms.reaches("ANY", "ERROR")["error"]
    alarms.crash_and_restart()
    first.set(v=9.0)
    assert alarms.reaches("ANY", "UNACK")["values"] == {"t/m/1/v": 9, "t/m/2/v": None}
    first.set(v=0.0)
    second.restart()
    alarms.reaches("DEAD", "NORM")
    alarms.reaches("ANY", "NORM")
