"""Servers and clients while the Tango database is slow."""

import itertools
import re

import pytest
import tango

from pyalarm.api.client import Client
from pyalarm.demo.sandbox import wait_for
from pyalarm.devices.workarounds.slices import Caution
from support.servers import HURRIED_SERVER, Relay
from support.site import DEVICE, FAST, Alarms

STALL = "not able to acquire serialization monitor"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("delays", "most_stalls"), [([0.06], 0), ([0, 0.08], 1)], ids=["always", "by turns"]
)
def test_tangos_interface_events_do_not_keep_clients_out(site, delays, most_stalls):
    site.define("PyAlarm/late", {DEVICE: FAST | {"AlarmList": ["A:0"]}})
    with Relay(site.host) as relay:
        process = site.serve("PyAlarm/late", *HURRIED_SERVER, env={"TANGO_HOST": relay.host})
        alarms, sizes = Alarms(site, DEVICE, process), []
        wait_for(lambda: "A" in alarms.get_attribute_list())
        number = alarms.subscribe_event(
            tango.EventType.INTERFACE_CHANGE_EVENT, lambda event: sizes.append(len(event.att_list))
        )
        turns = itertools.cycle(delays)
        relay.delay = lambda request: next(turns) if b"DbGetDeviceAttributeP" in request else 0
        site.put(DEVICE, AlarmList=["A:0", *(f"A{n}:0" for n in range(30))])
        alarms.Init()
        wait_for(lambda: sizes[-1] == sizes[0] + 30 or process.output.count(STALL) > most_stalls)
        alarms.unsubscribe_event(number)
    assert process.output.count(STALL) <= most_stalls


@pytest.mark.slow
def test_a_slow_command_between_two_slices_does_not_keep_clients_out(site):
    site.define("PyAlarm/late", {DEVICE: FAST | {"AlarmList": ["A:0"]}})
    with Relay(site.host) as relay:
        process = site.serve("PyAlarm/late", *HURRIED_SERVER, env={"TANGO_HOST": relay.host})
        alarms, edits = Alarms(site, DEVICE, process), []
        wait_for(lambda: "A" in alarms.get_attribute_list())
        number = alarms.subscribe_event(tango.EventType.INTERFACE_CHANGE_EVENT, lambda event: None)
        relay.delay = lambda request: 0.08 * (b"DbPutDeviceProperty" in request)
        site.put(DEVICE, AlarmList=["A:0", *(f"A{n}:0" for n in range(300))])
        alarms.Init()

        def edit_until_all_are_added():
            edits.append(f"ops{len(edits)}@example.org")
            alarms.AddReceiver(["A", edits[-1]])
            return "still to be added" not in alarms.Status() or process.output.count(STALL) > 1

        wait_for(edit_until_all_are_added)
        alarms.unsubscribe_event(number)
        assert process.output.count(STALL) <= 1  # a busy machine can hold up a change itself
        assert len(edits) > 1
        assert alarms.A299 is False


def test_status_counts_the_attributes_that_are_still_to_be_added(site):
    site.define("PyAlarm/late", {DEVICE: FAST | {"AlarmList": ["A:0"]}})
    with Relay(site.host) as relay:
        alarms = Alarms(site, DEVICE, site.serve("PyAlarm/late", env={"TANGO_HOST": relay.host}))
        relay.delay = lambda request: 0.02 * (b"DbGetDeviceAttributeP" in request)
        site.put(DEVICE, AlarmList=[f"A{n}:0" for n in range(300)])
        alarms.Init()
        assert "Attributes still to be added" in alarms.Status()
        relay.delay = lambda request: 0
        wait_for(lambda: "still to be added" not in alarms.Status())
        assert alarms.A299 is False


def test_caution_ends_with_quick_changes_in_a_row_and_lasts_longer_after_each_stall():
    caution = Caution()

    def changes_until_it_ends():
        return next(n for n in itertools.count() if not caution or caution.note_change(0.002))

    caution.note_change(0.5)
    assert changes_until_it_ends() == 0
    for took in (3.2, 0.002, 0.002, 0.08):
        caution.note_change(took)
    assert changes_until_it_ends() == 10
    caution.note_change(3.2)
    assert changes_until_it_ends() == 40


@pytest.mark.slow
def test_a_slow_database_makes_no_device_pass_for_stopped(site):
    devices = {f"lab/ct/d{n}": FAST | {"AlarmList": f"A{n}:True"} for n in range(12)}
    site.define("PyAlarm/many", devices)
    site.serve("PyAlarm/many")
    assert all(site.proxy(device) for device in devices)
    with Relay(site.host) as relay:
        relay.delay = lambda request: 0.12
        client = Client(relay.host)
        assert client.running(client.database.alarm_devices()) == devices.keys()


@pytest.mark.slow
def test_alarms_are_sent_while_the_other_devices_are_still_being_built(site, smtp):
    assert site.plant(v=9.0).proxy
    mailed = FAST | {"GlobalReceivers": "ops@example.org", "MailMethod": smtp.method}
    site.define("PyAlarm/many", {f"lab/ct/d{n}": mailed for n in range(10)})
    site.put("lab/ct/d0", AlarmList="A:t/m/1/v > 5")
    with Relay(site.host) as relay:
        process = site.serve("PyAlarm/many", env={"TANGO_HOST": relay.host})
        built = []

        def delay(request):
            is_building = "watching" in process.output and b"DbGetDeviceProperty" in request
            built.extend(set(re.findall(rb"lab/ct/d\d", request)) if is_building else ())
            return 0.3 * is_building

        relay.delay = delay
        wait_for(lambda: smtp.mails)
        assert len(set(built)) < 6


@pytest.mark.parametrize(
    ("call", "is_loaded"),
    [
        (b"DbGetClassProperty", False),
        (b"DbGetDeviceList", True),
        (b"DbGetClassAttributeList", True),
    ],
)
@pytest.mark.slow
def test_a_database_that_falls_silent_during_an_init_keeps_no_client_waiting(site, call, is_loaded):
    site.define("PyAlarm/cut", {DEVICE: FAST | {"AlarmList": ["A:1", "B:0"]}})
    with Relay(site.host) as relay:
        process = site.serve("PyAlarm/cut", env={"TANGO_HOST": relay.host})
        alarms = Alarms(site, DEVICE, process)
        site.put(DEVICE, AlarmList=["A:1", "C:0"])
        relay.falls_silent_at = lambda request: call in request and b"PyAlarm/cut" not in request
        alarms.Init()  # within the client's timeout, which Tango's own would outlast
        assert relay.is_silent
        assert ("C:0" in alarms.rows("AlarmList")) == is_loaded
        assert ("Init failed" in alarms.Status()) != is_loaded
        relay.falls_silent_at, relay.is_silent = lambda request: False, False
        alarms.Init()
        wait_for(lambda: alarms.read_attribute("C").value is False)


@pytest.mark.parametrize(
    "command", [("AddReceiver", ["A", "ops@example.org"]), ("EvaluateFormula", "ELSEWHERE")]
)
@pytest.mark.slow
def test_a_database_that_is_silent_keeps_no_client_of_a_command_waiting(site, command):
    site.define("PyAlarm/cut", {DEVICE: FAST | {"AlarmList": "A:0"}})
    with Relay(site.host) as relay:
        process = site.serve("PyAlarm/cut", env={"TANGO_HOST": relay.host})
        alarms = Alarms(site, DEVICE, process)
        relay.is_silent = True
        with pytest.raises(tango.DevFailed, match="the Tango database does not answer"):
            alarms.command_inout(*command)
