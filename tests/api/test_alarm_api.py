import itertools

import pytest

import pyalarm
from pyalarm import AlarmAPI, AlarmError
from pyalarm.api.client import Client
from pyalarm.demo.sandbox import wait_for
from pyalarm.tangodb.database import Database
from support.site import DEVICE, FAST, Alarms

OTHER, THIRD = "lab/ct/other", "lab/ct/third"


@pytest.fixture
def devices(site, smtp):
    plant = site.plant(v=9.0)
    common = FAST | {"MailMethod": smtp.method, "Latch": "none"}
    own = {
        "AlarmList": ["# vacuum", "HIGH:t/m/1/v > 5  # why", "NEAR:not HIGH and t > 1"],
        "AlarmReceivers": "HIGH:ops@example.org",
        "AlarmConfigurations": "HIGH:Latch=reset;Area=Hall",
    }
    far = {"AlarmList": ["FAR:not high and t > 1", f"PATH:not {DEVICE}/HIGH and t > 1"]}
    site.define("PyAlarm/three", {DEVICE: common | own, OTHER: common, THIRD: common | far})
    assert plant.proxy
    process = site.serve("PyAlarm/three")
    running = [Alarms(site, name, process) for name in (DEVICE, OTHER, THIRD)]
    running[0].reaches("HIGH", "UNACK")
    return running


def test_the_public_interface_is_small():
    assert pyalarm.__all__ == ["Alarm", "AlarmAPI", "AlarmError"]


def test_load_filter_operate_and_reconfigure(site, devices):
    site.define("PyAlarm/stopped", {"lab/ct/stopped": {"AlarmsList": "ASLEEP:1"}})
    api = AlarmAPI(tango_host=site.host)
    assert (sorted(api), api["high"].formula) == (
        ["ASLEEP", "FAR", "HIGH", "NEAR", "PATH"],
        "t/m/1/v > 5",
    )
    assert [a.tag for a in api.filter_alarms(attribute="t/m/*", receiver="ops")] == ["HIGH"]
    assert list(AlarmAPI("*/third", site.host)) == ["FAR", "PATH"]
    states = {alarm["tag"]: alarm["state"] for alarm in api.describe()}
    assert (states["HIGH"], states["ASLEEP"]) == ("UNACK", "OOSRV")

    api["HIGH"].acknowledge("5 Ω", user="zoë")
    [event], missing = api.history("HIGH", limit=1)
    assert (event["comment"], event["user"], list(missing)) == ("5 Ω", "zoë", ["lab/ct/stopped"])
    api["NEAR"].disable("why", "1h")
    assert api["NEAR"].get_state() == "SHLVD"
    assert api.evaluate("HIGH") == {"result": True, "error": None, "values": {"t/m/1/v": 9}}

    before = site.database.device_properties(DEVICE)
    for attempt, cause in [
        (lambda: api.add("NEW", DEVICE, "1 +"), "invalid syntax"),
        (lambda: api.add("far", DEVICE, "1"), "already exists"),
        (lambda: api.add("A:B", DEVICE, "1"), "cannot be a tag"),
        (lambda: api.add("NEW", "lab/ct/alarm", "1"), "did you mean lab/ct/alarms"),
        (lambda: api.modify("HIGH", options="Latsh=ack"), "did you mean Latch"),
        (lambda: api.move("HIGH", "lab/ct/stopped"), "would not be watched"),
        (lambda: api["ASLEEP"].reset("x"), "not running"),
    ]:
        with pytest.raises(AlarmError, match=cause):
            attempt()
    assert site.database.device_properties(DEVICE) == before

    api.add("NEW", DEVICE, "True", "5 Ω", severity="alarm")
    assert devices[0].reaches("NEW", "UNACK")["description"] == "5 Ω"
    api.modify("HIGH", formula="t/m/1/v > 6")
    api.modify("ASLEEP", description="edited while stopped")
    api.remove("NEW")
    api.rename("HIGH", "TOP")
    assert devices[0]["TOP"]["state"] == "ACKED"
    assert site.database.device_properties(DEVICE)["AlarmList"] == [
        "# vacuum",
        "NEAR:not TOP and t > 1",
        "TOP:t/m/1/v > 6  # why",
    ]
    assert api["PATH"].formula == f"not {DEVICE}/TOP and t > 1"


def test_a_move_is_transparent(site, smtp, devices):
    source, target, third = devices
    api = AlarmAPI(tango_host=site.host)
    api["HIGH"].acknowledge("seen")
    wait_for(lambda: source.EvaluateFormula("t > 1.5").startswith("True"))
    wait_for(lambda: all(any(third[tag]["values"].values()) for tag in ("FAR", "PATH")))
    source.settle()
    before, events = source["HIGH"], [len(device.history()) for device in devices]
    api.move("HIGH", OTHER)
    for device in devices:
        device.settle()
    assert target["HIGH"] == before | {"device": OTHER}
    news = [
        device.history()[: -count or None] for device, count in zip(devices, events, strict=True)
    ]
    assert [[event["event"] for event in each] for each in news] == [
        *(["MOVED", "CONFIGURED"], ["CONFIGURED"], ["CONFIGURED"])
    ]
    assert [mail.subject for mail in smtp.mails] == ["HIGH ALARM"]
    api["HIGH"].disable("why", "1h")
    for device, tag in ((source, "NEAR"), (third, "FAR")):
        device.reaches(tag, "UNACK")
    until = target["HIGH"]["disabled_until"]
    api.move("HIGH", DEVICE)
    source.crash_and_restart()
    assert source["HIGH"]["disabled_until"] == until


class Killed(BaseException):
    pass


@pytest.mark.slow
def test_a_move_that_is_killed_at_any_step_leaves_the_alarm_watched(
    site, smtp, devices, monkeypatch
):
    api = AlarmAPI(tango_host=site.host)
    api["HIGH"].acknowledge("seen")
    steps_left = [0]

    def mortal(step):
        def run(*arguments):
            steps_left[0] -= 1
            if steps_left[0] == 0:
                raise Killed
            return step(*arguments)

        return run

    monkeypatch.setattr(Database, "write", mortal(Database.write))
    monkeypatch.setattr(Client, "reload", mortal(Client.reload))
    for step, target in enumerate(itertools.cycle((OTHER, DEVICE)), 1):
        steps_left[0] = step
        try:
            api.move("HIGH", target)
            break
        except Killed:
            api.load()
        homes = {alarm.device for alarm in api.select("HIGH")}
        watching = {
            a["device"] for a in api.describe() if (a["tag"], a["state"]) == ("HIGH", "ACKED")
        }
        assert homes & watching
        api.move("HIGH", target)
        assert [(a["device"], a["state"]) for a in api.describe() if a["tag"] == "HIGH"] == [
            (target, "ACKED")
        ]
    assert step > 6
    wait_for(lambda: smtp.mails)
    assert len(smtp.mails) == 1
