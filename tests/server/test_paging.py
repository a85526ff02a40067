"""An incident's whole life, with nothing set but the receiver."""

import pytest

from support.services import KEY, Pager

PAGERDUTY = f"pagerduty://{KEY}@events"
URLS = [PAGERDUTY, f"opsgenie://{KEY}/team?region=eu", f"jira://{KEY}", f"splunk://team@{KEY}"]


@pytest.fixture
def pager(internet):
    return Pager(internet)


def paged(site, url=PAGERDUTY, **properties):
    plant = site.plant(a=9.0, b=0.0)
    alarms = site.alarms(
        **{"AlarmList": ["A:t/m/1/a > 5", "B:t/m/1/b > 5"], "GlobalReceivers": f"*:{url}"}
        | properties
    )
    alarms.settle()

    def after(**values):
        plant.set(**values)
        alarms.settle()

    return alarms, after


@pytest.mark.parametrize("url", [*URLS, "${PYALARM_SECRET_PAGER}"], ids=lambda url: url[:6])
def test_each_alarm_opens_acknowledges_and_resolves_its_own(site, pager, url, monkeypatch):
    monkeypatch.setenv("PYALARM_SECRET_PAGER", f"{PAGERDUTY}?region=eu")
    alarms, after = paged(site, url, Reminder=1, FloodLimit=1, AlarmDescriptions="A:" + "x" * 2000)
    after(b=9.0)
    site.run(3)
    alarms.crash_and_restart()
    alarms.Acknowledge(["A", "seen"])
    after()
    assert [(i[1][:7], i[2]) for i in pager.incidents] == [
        ("A ALARM", "acknowledged"),
        ("B ALARM", "open"),
    ]
    after(a=0.0)
    assert pager.states == ["resolved", "open"]
    alarms.Disable(["B", "for repair"])
    after()
    assert (pager.states, alarms.UndeliveredMessages) == (["resolved"] * 2, 0)


def test_what_an_acknowledgement_has_not_covered_wakes_somebody(site, pager):
    alarms, after = paged(site, AlarmList="A:t/m/1/a > 5 or t/m/1/b > 5")
    alarms.Acknowledge(["A", "seen"])
    after(b=9.0)
    assert pager.states == ["resolved", "open"]
    after(a=0.0, b=0.0)
    after(a=9.0)
    alarms.edit(AlarmList=[])
    after()
    assert pager.states == ["resolved"] * 3


def test_an_escalation_stays_open_though_its_alarm_has_returned(site, pager):
    alarms, after = paged(site, GlobalReceivers=[], Escalate=f"10:{PAGERDUTY}")
    after(a=0.0)
    site.run(11)
    assert pager.states == ["open"]
    alarms.Acknowledge(["A", "seen"])
    after()
    assert pager.states == ["resolved"]


def test_a_refused_end_is_not_lost_behind_the_next_incident(site, pager):
    alarms, _ = paged(site)
    pager.refused = ["resolved"]
    alarms.ResetAlarm(["A", "still true"])
    site.wait_for(lambda: pager.states == ["open", "open"])
    pager.refused = ()
    alarms.settle()
    assert pager.states == ["resolved", "open"]


def test_a_wrong_key_is_told_and_not_shown(site, pager):
    alarms = site.alarms(AlarmList="A:True", AlarmReceivers="A:opsgenie://wrong-secret-key")
    assert "wrong-secret" not in alarms.says("401") + alarms.Messages([])


def test_each_health_cause_is_an_incident(site, pager):
    plants = [site.plant(f"t/m/{n}") for n in (1, 2)]
    site.alarms(
        AlarmList=["A:t/m/1/v > 5", "B:t/m/2/v > 5"], HealthReceivers=PAGERDUTY, HealthDelay=1
    )
    for plant in plants:
        plant.kill()
    site.wait_for(lambda: pager.states == ["open", "open"])
    plants[0].restart()
    site.wait_for(lambda: sorted(pager.states) == ["open", "resolved"])
    assert ["t/m/2" in title for _, title, state in pager.incidents if state == "open"] == [True]


def test_an_alarm_that_flaps_does_not_page_at_each_trip(site, pager):
    alarms, after = paged(site)
    for value in (0.0, 9.0) * 4:
        after(a=value)
    after(a=0.0)
    assert pager.states == ["resolved", "open"]
    alarms.Acknowledge(["A", "seen"])
    after()
    assert pager.states == ["resolved"] * 2
