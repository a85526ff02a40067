"""The limit: a Tango server that only reads its inputs, or only relays their change events."""

import sys
import threading
import time
from collections import defaultdict

import tango
from tango.server import Device, attribute, device_property, run


class PyAlarm(Device):
    AlarmList = device_property(dtype=(str,))
    PollingPeriod = device_property(dtype=float)
    UseEvents = device_property(dtype=bool, default_value=False)
    ImageLimit = device_property(dtype=int, default_value=0)

    def init_device(self) -> None:
        super().init_device()
        self._names: dict[str, list[str]] = defaultdict(list)
        self._first = False
        for line in self.AlarmList:
            device, _, name = line.partition(":")[2].split()[0].rpartition("/")
            self._names[device].append(name)
        threading.Thread(target=self._run, daemon=True).start()

    def _run(self) -> None:
        with tango.EnsureOmniThread():
            proxies = [(tango.DeviceProxy(device), names) for device, names in self._names.items()]
            if self.UseEvents:
                proxy, names = proxies[0]
                proxy.subscribe_event(names[0], tango.EventType.CHANGE_EVENT, self._relay)
            while True:
                started = time.monotonic()
                for proxy, names in proxies:
                    attributes = proxy.read_attributes(names)
                    if self.ImageLimit:
                        self._first = bool((attributes[0].value > self.ImageLimit).any())
                time.sleep(max(started + self.PollingPeriod - time.monotonic(), 0))

    def _relay(self, event: tango.EventData) -> None:
        self._first = not event.err and event.attr_value.value > 5

    @attribute(dtype=bool)
    def A0(self) -> bool:
        return self._first


if __name__ == "__main__":
    run((PyAlarm,), args=["PyAlarm", *sys.argv[1:]])
