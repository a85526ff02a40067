"""Attributes, commands and events, through a real client."""

import json
import re
import time

import pytest
import tango

from pyalarm.config.settings import FIXED_ATTRIBUTES, PROPERTY_NAMES
from pyalarm.demo.sandbox import ALARM_SERVER, free_port, wait_for
from support.site import DEVICE, FAST, Alarms

Quality = tango.AttrQuality


def refusal(command, argument):
    with pytest.raises(tango.DevFailed) as raised:
        command(argument)
    return raised.value.args[0].desc


def test_an_alarm_is_raised_mailed_recovers_and_resets_itself(site, smtp, tmp_path):
    plant = site.plant()
    alarms = site.alarms(
        AlarmList="P_HIGH:t/m/1/v > 5",
        AlarmDescriptions="P_HIGH:Too high; 5 Ω",
        AlarmSeverities="P_HIGH:ALARM",
        AlarmReceivers="P_HIGH:ops@example.org",
        MailMethod=smtp.method,
        AlertOnRecovery="email",
        AutoReset=0.3,
        Area="Vacuum/S1",
        LogFile=tmp_path / "$ALARM.log",
        FlagFile=tmp_path / "flag",
    )
    names = ("P_HIGH", "State", "AlarmEvent", "AlarmSummary", "ActiveAlarms", "AreaSummary")
    seen = {name: site.watch(alarms, name) for name in names}
    archived = site.watch(alarms, "P_HIGH", tango.EventType.ARCHIVE_EVENT)
    alarms.settle()
    assert (tmp_path / "flag").read_text() == "0\n"

    plant.set(v=7.5)
    since = alarms.reaches("P_HIGH", "UNACK")["since"]
    reading = alarms.read_attribute("P_HIGH")
    assert (reading.value, reading.quality, alarms.State().name) == (
        True,
        Quality.ATTR_ALARM,
        "ALARM",
    )
    assert alarms.rows("ActiveAlarms") == [f"P_HIGH:{time.ctime(since)}:t/m/1/v > 5"]
    assert re.fullmatch(
        r"tag=P_HIGH;state=UNACK;priority=ALARM;time=[-\d]+ [:\d]+;formula=t/m/1/v > 5;"
        r"message=Too high, 5 \\u03a9",
        alarms.rows("AlarmSummary")[0],
    )
    area = "area=Vacuum/S1;status=MAJOR_ALARM;active=1;unacked=1;failed=0;disabled=0"
    wait_for(lambda: area in seen["AreaSummary"][-1] and seen["ActiveAlarms"][-1])
    wait_for(lambda: "UNACK" in seen["AlarmSummary"][-1][0])
    assert (alarms.LastAlarm, alarms.LastAlarm) == (f"{time.ctime(since)}: P_HIGH", "")
    alarms.settle()
    assert (tmp_path / "flag").read_text() == "1\n"

    plant.set(v=0.0)
    alarms.reaches("P_HIGH", "NORM")
    alarms.settle()
    assert [m.subject for m in smtp.mails] == [
        "P_HIGH ALARM",
        "P_HIGH RECOVERED",
        "P_HIGH AUTORESET",
    ]
    assert smtp.mails[0].body.startswith("TAG: P_HIGH\n")
    assert all(text in smtp.mails[0].body for text in ("5 Ω", "ALARM", "t/m/1/v = 7.5"))
    assert (tmp_path / "P_HIGH.log").read_text().count("TAG: P_HIGH") == 3
    assert alarms.rows("PastAlarms") == [f"P_HIGH:{time.ctime(since)}:t/m/1/v > 5"]
    assert [list(row) for row in alarms.SentEmails] == [["ops@example.org", "3"]]
    wait_for(lambda: seen["P_HIGH"][-2:] == archived[-2:] == [True, False])
    wait_for(lambda: [state.name for state in seen["State"][-2:]] == ["ALARM", "ON"])
    wait_for(lambda: [json.loads(e).get("seq") for e in seen["AlarmEvent"][-3:]] == [1, 2, 3])


def test_commands(site):
    site.plant(v=9.0, low=0.0)
    alarms = site.alarms(
        AlarmList=["P1:t/m/1/v > 5", "P2:t/m/1/v > 5", "STRICT:t/m/1/v > 5", "BAD:1 +"],
        AlarmConfigurations=["STRICT:Latch=ack;Area=Hall/A", "P2:Area=Hall"],
    )
    alarms.reaches("STRICT", "UNACK")
    for name in FIXED_ATTRIBUTES:
        config = alarms.get_attribute_config(name)
        assert config.label
        assert config.description != "No description" or name in ("state", "status")
        assert not alarms.read_attribute(name).has_failed
    assert {name.lower() for name in alarms.get_attribute_list()} == {
        *FIXED_ATTRIBUTES,
        *("p1", "p2", "strict", "bad"),
    }
    assert (alarms.rows("FailedAlarms"), alarms.BAD) == (["BAD"], None)
    assert "AlarmList line 4 (BAD): invalid syntax" in alarms.Status()

    assert alarms.Acknowledge([" p1", "seen", "user=ana"]) == ["P1", "P2", "STRICT"]
    assert (alarms.CheckAcknowledged("P1"), alarms.rows("AcknowledgedAlarms")) == (True, ["P1"])
    event = alarms.history(tag="P1", limit=1)[0]
    assert (event["user"], event["comment"], event["values"]) == ("ana", "seen", {"t/m/1/v": 9})
    assert (alarms.Renounce("P1"), alarms["P1"]["state"]) == ("DONE", "UNACK")
    alarms.Acknowledge(["@hall", "all of it"])
    assert alarms.rows("AcknowledgedAlarms") == ["P2", "STRICT"]
    assert {event["tag"] for event in alarms.history(tag="@Hall")} == {"P2", "STRICT"}
    assert "nothing to acknowledge" in refusal(alarms.Acknowledge, ["STRICT", "again"])
    assert "final" in refusal(alarms.Renounce, "STRICT")

    assert alarms.Disable(["P2", "why", "1h"]) == "DONE"
    assert alarms["P2"]["disabled_until"] == pytest.approx(time.time() + 3600, abs=60)
    assert (alarms.CheckDisabled("P2"), alarms.read_attribute("P2").quality) == (
        True,
        Quality.ATTR_INVALID,
    )
    assert re.fullmatch(r"P2:[-\d]+ [:\d]+", alarms.rows("DisabledAlarms")[0])
    assert "not a duration" in refusal(alarms.Disable, ["P1", "why", "soon"])
    assert alarms.ResetAll(["done"]) == "RESET:P1,STRICT"
    assert alarms.Enable("P2") == "DONE"
    alarms.reaches("P2", "UNACK")
    assert "P2" not in alarms.ResetAlarm(["P2", "again"])

    assert alarms.EvaluateFormula("t/m/1/v + 1").startswith("10.0 (IgnoreExceptions=True")
    assert alarms.EvaluateFormula("p1").startswith("True ")
    assert alarms.EvaluateFormula("FIND(t/m/*/low) + [P1]").startswith("[0.0, True] ")
    assert alarms.EvaluateFormula("t/m/1/none").startswith("None (t/m/1/none cannot be read")
    assert "limited" in alarms.EvaluateFormula("9**9**9")
    assert "not allowed" in refusal(alarms.EvaluateFormula, "().__class__")
    assert alarms.GetAlarmInfo(["P1", "STATE"]) == ["state=UNACK"]
    assert {"formula=t/m/1/v > 5", "counter=1", "t/m/1/v=9.0"} <= set(alarms.GetAlarmInfo(["P1"]))
    assert alarms.GenerateReport(["P1", "a@x.org", "RESET"])[1:] == ["P1 RESET", "a@x.org"]
    alarms.reaches("P1", "UNACK")
    alarms.reaches("P2", "UNACK")
    alarms.reaches("STRICT", "UNACK")
    assert alarms.GenerateSummary() == alarms.rows("AlarmSummary")
    assert "P1:b@x.org" in alarms.AddReceiver(["P1", "b@x.org"])
    stored = site.database.device_properties(DEVICE)
    assert (stored["AlarmReceivers"], stored["VersionNumber"]) == (["P1:b@x.org"], ["9.6.0"])
    assert alarms.GetRelease() == alarms.VersionNumber == "9.6.0"
    assert "tangods-pyalarm" in alarms.info().version_info
    assert "History stores" in refusal(alarms.CreateAlarmContext, ["P1"])
    assert "did you mean since" in refusal(alarms.History, '{"sinse": 1}')
    assert "NOPE" in refusal(alarms.History, '{"tag": "NOPE"}')
    for name in ("Acknowledge", "ResetAlarm", "Disable", "GetAlarmInfo", "GenerateReport"):
        assert "NOPE" in refusal(getattr(alarms, name), ["NOPE", "x"])
        assert "must be" in refusal(getattr(alarms, name), [])
    for name in ("Enable", "Renounce", "CheckDisabled", "CheckAcknowledged", "Describe"):
        assert "NOPE" in refusal(getattr(alarms, name), "NOPE")


@pytest.mark.parametrize("how", ["Init", "DevRestart", "RestartServer"])
@pytest.mark.slow
def test_an_edit_takes_effect_and_keeps_the_state(site, smtp, how):
    plant = site.plant(v=9.0)
    common = FAST | {"GlobalReceivers": "ops@example.org", "MailMethod": smtp.method}
    devices = {
        DEVICE: common | {"AlarmList": ["A:t/m/1/v > 5", "OLD:0"]},
        "lab/ct/other": common | {"AlarmList": ["B:0"]},
    }
    site.define("PyAlarm/two", devices)
    assert plant.proxy
    alarms = Alarms(site, DEVICE, site.serve("PyAlarm/two"))
    alarms.reaches("A", "UNACK")
    plant.set(v=0.0)
    before = alarms.reaches("A", "RTNUN")
    site.put(DEVICE, AlarmList=["A:t/m/1/v > 5", "NEW:0"], AlarmDescriptions="A:edited")
    admin = site.proxy("dserver/PyAlarm/two")
    {"Init": alarms.Init, "DevRestart": lambda: admin.DevRestart(DEVICE)}.get(
        how, admin.RestartServer
    )()

    def tags(device):
        names = site.proxy(device).get_attribute_list()
        return [name for name in names if name.lower() not in FIXED_ATTRIBUTES]

    wait_for(lambda: sorted(tags(DEVICE)) == ["A", "NEW"] and tags("lab/ct/other") == ["B"])
    alarms.connect()
    alarms.settle()
    assert alarms["A"] == before | {"description": "edited"}
    assert alarms.get_attribute_config("A").description == "edited"
    assert (alarms.A, site.proxy("lab/ct/other").B, len(smtp.mails)) == (True, False, 1)
    seen = site.watch(alarms, "A")
    alarms.settle()  # a subscription reaches the publisher a moment after it returns
    alarms.ResetAlarm(["A", "done"])
    wait_for(lambda: seen == [True, False])


def test_the_wizard_lists_every_property_and_both_ways_to_stop_are_clean(site):
    alarms = site.alarms(AlarmList="A:1")
    admin = site.proxy("dserver/PyAlarm/lab_ct_alarms")
    for query in (admin.QueryWizardDevProperty, admin.QueryWizardClassProperty):
        rows = query("PyAlarm")
        assert all(rows[1::3])
        assert dict(zip(rows[::3], rows[2::3], strict=True))["PollingPeriod"] == "15"
    assert set(admin.QueryWizardDevProperty("PyAlarm")[::3]) == set(PROPERTY_NAMES)
    admin.Kill()
    assert alarms.process.popen.wait(20) == 0
    alarms.process.start()
    alarms.connect()
    assert alarms.process.stop() == 0
    assert not site.database.tango.get_device_info(DEVICE).exported


@pytest.mark.slow
def test_150_alarms_are_disabled_in_a_loop_and_no_list_is_cut_at_512(site):
    alarms = site.alarms(AlarmList=[f"A{n}:True" for n in range(700)])
    alarms.reaches("A699", "UNACK")
    wait_for(lambda: len(alarms.get_attribute_list()) == 700 + len(FIXED_ATTRIBUTES))
    alarms.set_timeout_millis(3000)
    assert {alarms.Disable([f"A{n}", "shutdown"]) for n in range(150)} == {"DONE"}
    assert [len(alarms.rows(name)) for name in ("ActiveAlarms", "DisabledAlarms")] == [550, 150]
    assert [a["tag"] for a in json.loads(alarms.Describe(""))] == [f"A{n}" for n in range(700)]


def test_one_scenario_of_each_system(site):
    plant = site.plant(properties={"Units": '{"he": "mm"}'}, v=50.0, he=40.0, lamp=False, run=0.0)
    alarms = site.alarms(
        AlarmList=[
            "RAS:LINK(t/m/1/he)",
            "D2000:t/m/1/run > 5",
            "RECORD:WORST(LINK(t/m/1/he, text='He %VAL% %EGU%', min=MAJOR), idle='Cryo OK')",
            "IFIX:LIMITS(t/m/1/v, hi=85, hi_contact='t/m/1/lamp', contact_mode='all_clear')",
        ],
        AlarmConfigurations=["RAS:Latch=ack", "D2000:Latch=none;OnDelay=0.2;EndWhen=t/m/1/run < 1"],
    )
    alarms.reaches("RECORD", "Cryo OK", "text")
    plant.proxy.SetQuality(["he", "ATTR_ALARM"])
    plant.set(v=90.0, run=9.0)
    alarms.reaches("RECORD", "He 40.0 mm", "text")
    alarms.reaches("D2000", "UNACK")
    wait_for(lambda: plant.proxy.lamp)
    plant.proxy.SetQuality(["he", "ATTR_WARNING"])
    plant.set(v=50.0, run=3.0)
    alarms.reaches("IFIX", "RTNUN")
    alarms.settle()
    alarms.crash_and_restart()
    alarms.cycles()
    assert (alarms["RAS"]["status"], alarms["D2000"]["state"]) == ("MAJOR_ALARM", "UNACK")
    alarms.Acknowledge(["RAS", ""])
    alarms.Acknowledge(["IFIX", ""])
    plant.set(run=0.0)
    assert alarms["RAS"]["status"] == "MINOR_ACKED"
    alarms.reaches("D2000", "NORM")
    wait_for(lambda: plant.report("calls") == [["lamp", True], ["lamp", False]])


def test_tango_polling_left_over_from_panic_does_no_harm(site):
    polled = {
        "polled_attr": ["a", 100, "activealarms", 100],
        "polled_cmd": ["generatesummary", 100],
    }
    alarms = site.alarms(AlarmList="A:True", **polled)
    wait_for(lambda: alarms.read_attribute("A").value and alarms.rows("ActiveAlarms"))
    alarms.edit(AlarmList="B:True")
    assert alarms.reaches("B", "UNACK")["active"]


def test_a_server_runs_from_a_file_in_place_of_a_database(site, tmp_path):
    (tmp_path / "db").write_text(
        f'PyAlarm/file/DEVICE/PyAlarm: "{DEVICE}"\n{DEVICE}->AlarmList: "A:True"\n'
        f"{DEVICE}->AlarmThreshold: 1\n"
    )
    address = f"127.0.0.1:{free_port()}"
    site.run("file", [*ALARM_SERVER, "file", "-file=db", "-ORBendPoint", f"giop:tcp:{address}"])
    name = f"tango://{address}/{DEVICE}#dbase=no"
    assert wait_for(lambda: tango.DeviceProxy(name).read_attribute("A").value) is True


@pytest.mark.slow
def test_several_devices_of_one_server_gain_attributes_at_once_while_clients_read(site):
    names = [f"lab/ct/d{n}" for n in range(4)]
    site.define("PyAlarm/four", {name: FAST | {"AlarmList": "KEPT:True"} for name in names})
    process = site.serve("PyAlarm/four")
    devices = [Alarms(site, name, process) for name in names]
    for number, name in enumerate(names):
        site.put(name, AlarmList=["KEPT:True", *(f"D{number}_{n}:0" for n in range(700))])
    calls = [device.command_inout_asynch("Init") for device in devices]
    for device, call in zip(devices, calls, strict=True):
        device.command_inout_reply(call, 30_000)

    def are_complete():
        assert all(device.read_attribute("KEPT").value for device in devices)
        return {len(device.get_attribute_list()) for device in devices} == {
            701 + len(FIXED_ATTRIBUTES)
        }

    wait_for(are_complete, timeout=60)
    assert [device.read_attribute(f"D{n}_699").value for n, device in enumerate(devices)] == [
        False
    ] * 4
