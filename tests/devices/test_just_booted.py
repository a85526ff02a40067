"""Changes to attributes before any client has subscribed. `make test-boot` sets the clock."""

import pytest
import tango

from pyalarm.demo.sandbox import wait_for
from support.servers import HURRIED_SERVER, serve_file
from support.site import DEVICE, FAST, Alarms

INTERFACE = tango.EventType.INTERFACE_CHANGE_EVENT


def outlives_its_interface_event(alarms):
    """Tango pushes it from a thread of its own, 50 ms after the last change."""
    alarms.cycles(4)
    return alarms.process.popen.poll() is None


@pytest.mark.parametrize("how", ["Init", "DevRestart", "RestartServer"])
def test_alarms_come_and_go(site, how):
    alarms = site.alarms(AlarmList=["KEPT:True", "OLD:0"])
    admin = site.proxy("dserver/PyAlarm/lab_ct_alarms")
    config = alarms.get_attribute_config("KEPT")
    config.label = "Kept"
    alarms.set_attribute_config(config)
    site.put(DEVICE, AlarmList=["KEPT:True", "NEW:True"])
    {"Init": alarms.Init, "DevRestart": lambda: admin.DevRestart(DEVICE)}.get(
        how, admin.RestartServer
    )()
    wait_for(lambda: site.proxy(DEVICE).read_attribute("NEW").value)
    alarms.connect()
    assert outlives_its_interface_event(alarms)
    assert "OLD" not in alarms.get_attribute_list()


def test_attributes_are_added_after_the_start_and_a_real_subscriber_is_told(site):
    site.define("PyAlarm/late", {DEVICE: FAST | {"AlarmList": [f"A{n}:0" for n in range(200)]}})
    alarms = Alarms(site, DEVICE, site.serve("PyAlarm/late", *HURRIED_SERVER))
    wait_for(lambda: "A199" in alarms.get_attribute_list())
    assert outlives_its_interface_event(alarms)
    sizes = []
    number = alarms.subscribe_event(INTERFACE, lambda event: sizes.append(len(event.att_list)))
    alarms.edit(AlarmList="A0:0")
    wait_for(lambda: sizes[-1] == sizes[0] - 199)
    alarms.unsubscribe_event(number)


def test_so_they_are_by_a_server_that_runs_from_a_file(site):
    lines = f'{DEVICE}->PollingPeriod: 0.1\n{DEVICE}->AlarmList: "A:True"\n'
    alarms = serve_file(site, lines.encode(), HURRIED_SERVER)
    wait_for(lambda: "A" in alarms.get_attribute_list())
    assert outlives_its_interface_event(alarms)


def test_the_simulated_plant_gains_an_attribute(site):
    plant = site.plant()
    assert plant.proxy
    site.put(plant.name, Values='{"w": 1.0}')
    site.proxy("dserver/Plant/t_m_1").DevRestart(plant.name)
    assert site.proxy(plant.name).read_attribute("w").value == 1.0
