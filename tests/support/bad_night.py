"""2,000 alarms on 20 devices, with a flood of 300, a dead source and a dead alarm server."""

import json

from pyalarm.demo.sandbox import wait_for
from support.site import Alarms

AREAS = ("Cooling", "Cryo", "Magnets", "RF", "Safety", "Vacuum", "Diagnostics", "Power")
DEVICES = [f"sr/alarms/{n:02}" for n in range(20)]
FIRST, URGENT = "MAG_02_77", "COO_00_00"


def tag(device, n):
    return f"{AREAS[device % 8][:3].upper()}_{device:02}_{n:02}"


def _properties(device):
    """The alarms of device 15 read the source that dies."""
    tags, source = [tag(device, n) for n in range(100)], "t/m/2" if device == 15 else "t/m/1"
    return {
        "PollingPeriod": 1,
        "AlarmThreshold": 1,
        "AlarmList": [f"{t}:{source}/v{device} > {n + 1}" for n, t in enumerate(tags)],
        "AlarmDescriptions": [
            f"{t}:Channel {n} of cell {device} is high" for n, t in enumerate(tags)
        ],
        "AlarmSeverities": [f"{t}:{'ERROR' if t == URGENT else 'ALARM'}" for t in tags[::4]],
        "AlarmConfigurations": [
            f"{t}:Area={AREAS[device % 8]}/Sector {n % 5 + 1}" for n, t in enumerate(tags)
        ],
    }


class BadNight:
    def __init__(self, site):
        self.plant = site.plant(**{f"v{n}": 0.0 for n in range(20)}, first=3.0)
        self.source = site.plant("t/m/2", v15=0.0)
        defined = {name: _properties(n) for n, name in enumerate(DEVICES)}
        defined[DEVICES[2]]["AlarmList"][77] = f"{FIRST}:t/m/1/first > 5"
        site.put("t/m/1", PushEvents=False)
        site.define("PyAlarm/ring", {name: defined[name] for name in DEVICES[:16]})
        site.define("PyAlarm/linac", {name: defined[name] for name in DEVICES[16:]})
        assert all(plant.proxy for plant in site.plants)
        self.ring, self.linac = site.serve("PyAlarm/ring"), site.serve("PyAlarm/linac")
        self.devices = [Alarms(site, name, None) for name in DEVICES]
        self.devices[0].cycles(1)

    def flood(self):
        for value in (3.5, 4.5, 9.0):
            self.plant.set(first=value)
            self.devices[2].cycles(2 if value < 5 else 0)
        self.devices[2].reaches(FIRST, "UNACK")
        for wave in ((0, 1), (3, 4), (5, 16)):
            self.plant.set(**{f"v{n}": 50.5 for n in wave})
            for n in wave:
                self.devices[n].reaches(tag(n, 49), "UNACK")

    def lose_a_source_and_a_server(self):
        self.source.process.kill()
        self.linac.kill()
        wait_for(lambda: json.loads(self.devices[0].Health())["causes"])
