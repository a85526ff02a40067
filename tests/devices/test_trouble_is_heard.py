"""Trouble always reaches somebody, also where nobody has set `HealthReceivers`."""

import json

import pytest

from pyalarm.demo.sandbox import wait_for
from support.cli import alarmctl


def causes(alarms):
    return " | ".join(cause["text"] for cause in json.loads(alarms.Health())["causes"])


def test_what_loses_messages_is_an_error_and_a_cause(site):
    site.database.tango.put_property("PANIC", {"GlobalRecievers": ["all@x.org"]})
    alarms = site.alarms(
        AlarmList=["P_HIGH:False", "#P_OLD:False"],
        AlarmReceivers=["P_HIHG:op@x.org", "P_OLD:op@x.org"],
        AlarmRecievers="P_HIGH:op@x.org",
    )
    problems = alarmctl("check", "--json", site=site, status=1)["problems"]
    errors = [p["place"].split(", ")[1] for p in problems if p["level"] == "error"]
    assert sorted(errors) == ["AlarmReceivers line 1 (P_HIHG)", "AlarmRecievers", "GlobalRecievers"]
    assert wait_for(lambda: causes(alarms).count("did you mean") == 3)


@pytest.mark.slow
def test_an_edit_in_jive_that_nobody_has_loaded_is_a_cause(site):
    alarms = site.alarms(AlarmList="A:False")
    site.put(alarms.name, AlarmList=["A:False", "B:True"])
    site.database.add_device("lab/ct/new", "PyAlarm/lab_ct_alarms")
    wait_for(lambda: "no Init ran" in causes(alarms) and "lab/ct/new" in causes(alarms))
    alarms.says("run Init")
    alarms.Init()
    assert "no Init ran" not in causes(alarms)
