"""The real read path and cycle, over simulated devices, on a virtual clock."""

import contextlib
from collections import deque
from types import SimpleNamespace

import tango

from pyalarm.engine.group import Group
from pyalarm.engine.views import describe_alarm
from pyalarm.readings.inputs import Instant, Reading
from pyalarm.server.group.chores import Chores
from pyalarm.server.group.cycle import Cycle
from pyalarm.sources.metronome import Metronome
from pyalarm.sources.polling import Polling
from support.rig import DEVICE, config, reading
from support.virtual import Clock, Scheduler

_STEP, _MONITOR_TIMEOUT = 0.02, 3.2


class Server:
    """`shares` is "nothing", "a bus" or "a processor". A timeout ends no work."""

    def __init__(self, clock, name, shares):
        self.name, self.shares, self.is_frozen = name, shares, False
        self.calls, self.most_at_once = deque(), 0
        self._clock = clock
        self._work()

    def _work(self):
        calls = [] if self.is_frozen else list(self.calls)
        self.most_at_once = max(self.most_at_once, len(calls))
        for call in calls[:1] if self.shares == "a bus" else calls:
            call.left -= _STEP / (len(calls) if self.shares == "a processor" else 1)
            if call.left < 1e-9:
                self.calls.remove(call)
        self._clock.at(self._clock.now + _STEP, self._work)


class Device:
    """It stands in for the reader of a device, whose attributes are 0 until they are set."""

    def __init__(self, path, server, takes):
        self.server, self.takes, self.values, self.calls = server, takes, {}, []
        self.units, self.poll_periods = {}, {}
        self._path, self._clock, self._call = path, path.clock, SimpleNamespace(left=0)

    def _wait_for(self, is_done, timeout, reason="API_DeviceTimedOut"):
        end = self._clock.now + timeout
        while self.server.is_frozen or not is_done():
            if self._clock.now >= end:
                error = tango.DevError()
                error.reason = reason
                raise tango.CommunicationFailed(error)
            self._clock.sleep(_STEP)

    def connect(self):
        self._wait_for(lambda: True, 3)
        return f"dserver/{self.server.name}"

    def ping(self):
        self._wait_for(lambda: True, 10)

    def read(self, names, timeout, *_):
        self.calls.append(list(names))
        if self._call.left > 1e-9:
            self._wait_for(lambda: self._call.left < 1e-9, _MONITOR_TIMEOUT, "API_CommandTimedOut")
        takes = self.takes(names) if callable(self.takes) else self.takes
        call = self._call = SimpleNamespace(left=takes)
        self.server.calls += [call] * bool(takes)
        self._wait_for(lambda: call.left < 1e-9, timeout)
        values = [reading(self.values.get(name, 0.0)) for name in names]
        self._clock.sleep(self._path.delay())
        return values


class ReadPath:
    """Add servers, `start`, then `run`. `delay` holds up each job and each answer."""

    def __init__(self):
        self.clock, self.devices, self.events = Clock(), {}, []
        self.delay = self.tick_delay = lambda: 0.0

    def serve(self, name, times, shares="nothing"):
        """The devices `t/<name>/<n>`, each with the time that a call takes."""
        server = Server(self.clock, f"plant/{name}", shares)
        self.devices |= {f"t/{name}/{n}": Device(self, server, t) for n, t in enumerate(times)}
        return server

    def start(self, **properties):
        """By default each device has an alarm on its `v`, named as in `BUS_0`."""
        alarms = [f"{n[2:].replace('/', '_').upper()}:{n}/v > 5" for n in self.devices]
        given = {"AlarmList": alarms, "AlarmThreshold": 1, "PollingPeriod": 1, "Latch": "none"}
        self.group = Group(DEVICE, self._now)
        self.group.configure(config(**given | properties))
        scheduler = Scheduler(self.clock, lambda kind: 0.0 if kind == "cycle" else self.delay())
        polling = Polling(scheduler, self.devices.get)
        polling.set_serial_servers(DEVICE, self.group.config.settings.serial_servers)
        self.sources = polling._sources
        ticks = Scheduler(self.clock, lambda kind: self.tick_delay())
        polling.join = Metronome(self.sources, ticks).join
        self.cycle = Cycle(self, Chores(), scheduler, polling, lambda config: False)
        self.cycle.start()
        return self

    @property
    def _now(self):
        return Instant(self.clock.time(), self.clock.now)

    @contextlib.contextmanager
    def transaction(self, timeout):
        yield self.group.at(self._now)
        self.events += self.group.take_changes().events

    def __getitem__(self, tag):
        return describe_alarm(self.group.select(tag)[0], DEVICE)

    def run(self, seconds):
        """Returns the tags that were failed at any time."""
        failed, seen = (
            {a.definition.tag for a in self.group.alarms.values() if a.state.error},
            len(self.events),
        )
        self.clock.run(seconds)
        assert self.cycle.failure is None
        return failed | {e.definition.tag for e in self.events[seen:] if e.kind == "FAILED"}

    def time_to_raise(self, device, tag="", attribute="v"):
        tag, began = tag or device[2:].replace("/", "_").upper(), self.clock.now
        self.devices[device].values[attribute] = 9.0
        while not self[tag]["active"] and self.clock.now < began + 300:
            self.run(0.05)
        return self.clock.now - began

    def is_serial(self, device):
        return self.sources[device].server.is_serial


STALE = Reading.stale("there has been no fresh reading", 0.0)
