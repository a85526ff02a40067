"""The limit: a Tango server that only reads its inputs, on one thread for all its devices.

Or it only relays change events, or only adds an attribute for each alarm.
"""

import sys
import time
from collections import defaultdict
from threading import Thread

import tango
from tango.server import Device, attribute, device_property, run

_devices: list["PyAlarm"] = []


class PyAlarm(Device):
    AlarmList = device_property(dtype=(str,))
    PollingPeriod = device_property(dtype=float)
    UseEvents = device_property(dtype=bool, default_value=False)
    ImageLimit = device_property(dtype=int, default_value=0)
    AddsAttributes = device_property(dtype=bool, default_value=False)

    def init_device(self) -> None:
        super().init_device()
        self.names: dict[str, list[str]] = defaultdict(list)
        self.first = False
        for line in self.AlarmList:
            device, _, name = line.partition(":")[2].split()[0].rpartition("/")
            self.names[device].append(name)
        _devices.append(self)

    def initialize_dynamic_attributes(self) -> None:
        for line in self.AlarmList[1:] if self.AddsAttributes else ():
            self.add_attribute(tango.Attr(line.partition(":")[0], tango.DevBoolean), self.read_any)

    def read_any(self, attr: tango.Attribute) -> None:
        attr.set_value(False)

    def relay(self, event: tango.EventData) -> None:
        self.first = not event.err and event.attr_value.value > 5

    @attribute(dtype=bool)
    def A0(self) -> bool:
        return self.first


def _read_for_ever() -> None:
    with tango.EnsureOmniThread():
        own = _devices[0]
        proxies = [
            (tango.DeviceProxy(d), names) for each in _devices for d, names in each.names.items()
        ]
        if own.UseEvents:
            proxy, names = proxies[0]
            proxy.subscribe_event(names[0], tango.EventType.CHANGE_EVENT, own.relay)
        while True:
            started = time.monotonic()
            for proxy, names in proxies:
                attributes = proxy.read_attributes(names)
                if own.ImageLimit:
                    own.first = bool((attributes[0].value > own.ImageLimit).any())
            time.sleep(max(started + own.PollingPeriod - time.monotonic(), 0))


if __name__ == "__main__":
    reader = Thread(target=_read_for_ever, daemon=True)
    run((PyAlarm,), args=["PyAlarm", *sys.argv[1:]], post_init_callback=reader.start)
