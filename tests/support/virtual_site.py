"""The whole runtime on a virtual clock, with real journals, SMTP and HTTP, and no Tango.

It offers what `Site` does, so a test reads the same on both.
"""

import contextlib
import fnmatch
import os
import threading
from collections import defaultdict
from types import SimpleNamespace

import tango

from pyalarm.config.properties import Properties
from pyalarm.config.receivers import Channel
from pyalarm.demo.sandbox import as_lines
from pyalarm.journal.connection import JournalError
from pyalarm.journal.journals import Journals
from pyalarm.notify.channels import SENDERS, action
from pyalarm.readings.inputs import Reading
from pyalarm.readings.labels import Quality
from pyalarm.server.commands.surface import COMMANDS
from pyalarm.server.runtime import Runtime
from pyalarm.sources.reader import DeviceReader
from pyalarm.tangodb.database import CLASS, Database
from support.rig import reading
from support.site import DEVICE, FAST, Alarms
from support.virtual import Clock, Scheduler

_STEP = 0.05


class MemoryDatabase(Database):
    is_file, address = False, "memory"

    def __init__(self):
        super().__init__()
        self.servers, self.last_process = {}, 0
        self._owners = defaultdict(Properties)

    def add_device(self, device, server, klass=CLASS):
        self.servers[device] = server

    def spelt_devices(self, server):
        return [device for device, its in self.servers.items() if its.startswith(CLASS)]

    def devices(self, wildcard):
        return dict.fromkeys(fnmatch.filter(self.servers, wildcard), True)

    def process_of(self, device):
        return self.last_process

    def device_properties(self, device, names=()):
        return Properties(self._owners["Device", device])

    def class_properties(self):
        return Properties(self._owners["Class", CLASS])

    def free_names(self, owner, wildcard="*"):
        return fnmatch.filter(self._owners["", owner], wildcard)

    def free_properties(self, owner, wildcard="*"):
        return Properties({n: self._owners["", owner][n] for n in self.free_names(owner, wildcard)})

    def write(self, owner, properties, kind="Device"):
        merged = Properties(self._owners[kind, owner])
        merged.update(properties)
        self._owners[kind, owner] = Properties({n: list(v) for n, v in merged.items() if v})


class VirtualPlant:
    """A source device, its process, and the reader of it."""

    def __init__(self, name, clock, values):
        self.name, self.process, self.values, self.calls = name, self, values, []
        self.units, self.poll_periods, self._subscribers, self._qualities = {}, {}, {}, {}
        self._clock, self._is_running, self._is_frozen = clock, True, False

    def set(self, **values):
        self.values |= values
        for name in values.keys() & self._subscribers.keys():
            self._subscribers[name](reading(values[name]))

    def set_quality(self, name, quality):
        self._qualities[name] = Quality[quality]

    def report(self, what):
        return getattr(self, what)

    def kill(self):
        self._is_running = False

    def restart(self):
        self._is_running = True

    def freeze(self):
        self._is_frozen = True

    def thaw(self):
        self._is_frozen = False

    def ping(self, timeout=10):
        error, end = tango.DevError(), self._clock.now + timeout
        while self._is_frozen and self._clock.now < end:
            self._clock.sleep(_STEP)
        if self._is_frozen or not self._is_running:
            error.reason = "API_DeviceTimedOut" if self._is_frozen else "API_DeviceNotExported"
            raise tango.CommunicationFailed(error)

    def connect(self):
        self.ping(3)
        return f"dserver/plant/{self.name.replace('/', '_')}"

    def read(self, names, timeout, *_):
        self.ping(timeout)
        values = {"state": 0} | self.values
        values |= {
            n: Reading.unreadable(f"{n} attribute not found", 0) for n in names if n not in values
        }
        return [
            reading(values[name], self._qualities.get(name, Quality.ATTR_VALID)) for name in names
        ]

    def attribute_names(self):
        self.ping(0)
        return tuple(self.values)

    def learn_poll_periods(self):
        pass

    def subscribe(self, name, on_reading):
        self._subscribers[name] = on_reading
        return name

    def unsubscribe(self, name):
        self._subscribers.pop(name, None)


class VirtualServer:
    def __init__(self, site, name):
        self._site, self._name = site, name
        self.start()

    @property
    def output(self):
        return self._site.log.text

    def start(self):
        site = self._site
        self._scheduler = scheduler = Scheduler(site.clock)
        self._journals = Journals(scheduler)
        self.runtime = Runtime(self._name, site.database, scheduler, self._journals, site.reader)
        self.runtime.start([d for d, s in site.database.servers.items() if s == self._name])
        site.database.last_process = os.getpid()

    def kill(self):
        self._scheduler.is_dead = True
        for writer in self._journals._writers.values():
            writer._drop_store()

    stop = kill


class VirtualProxy:
    def __init__(self, service):
        self._service = service
        self.Init, self.Status = service.loader.reload, service.status.text

    def State(self):
        return tango.DevState(int(self._service.status.state()))

    def read_attribute(self, name):
        return SimpleNamespace(value=getattr(self, name))

    def __getattr__(self, name):
        figures = ("BlindAlarms", "UndeliveredMessages", "OldestMessageAge")
        if name in figures:
            return self._service.readouts.figures()[figures.index(name)]

        def run(*argument):
            try:
                return self._service.methods[name](*argument)
            except (LookupError, ValueError, JournalError) as error:
                tango.Except.throw_exception("PyAlarm_Refused", str(error), name)

        return run if name in COMMANDS else run()


class VirtualAlarms(Alarms):
    def connect(self):
        self.proxy = VirtualProxy(self.process.runtime.services[self.name])


class VirtualSite:
    def __init__(self, monkeypatch, log):
        self.clock, self.database, self.log = Clock(), MemoryDatabase(), log
        self.plants, self.servers = {}, []
        monkeypatch.setitem(SENDERS, Channel.CONTACT, self._write_contact)
        monkeypatch.setattr(action, "prepare", self._prepare_action)

    def close(self):
        for server in self.servers:
            server.kill()

    def run(self, seconds):
        for thread in threading.enumerate():
            if thread.name in ("checks", "test"):  # the two that take real time
                thread.join()
        self.clock.run(seconds)

    def wait_for(self, check, timeout=600, what="a condition"):
        end = self.clock.now + timeout
        while self.clock.now < end:
            with contextlib.suppress(tango.DevFailed):
                if result := check():
                    return result
            self.run(_STEP)
        raise TimeoutError(f"waited {timeout} s for {what}")

    def reader(self, name, hosted):
        return DeviceReader(name, hosted) if name in hosted else self.plants[name]

    def put(self, device, **properties):
        self.database.write(device, {name: as_lines(v) for name, v in properties.items()})

    def plant(self, name="t/m/1", **values):
        self.database.add_device(name, "Plant/all")
        self.plants[name] = VirtualPlant(name, self.clock, values or {"v": 0.0})
        return self.plants[name]

    def alarms(self, **properties):
        return self._serve({DEVICE: properties})[0]

    def many(self, count, properties_of):
        return self._serve({f"lab/ct/{n}": properties_of(n) for n in range(count)})

    def _serve(self, devices):
        for name, properties in devices.items():
            self.database.add_device(name, "PyAlarm/many")
            self.put(name, **FAST | properties)
        self.servers.append(server := VirtualServer(self, "PyAlarm/many"))
        return [VirtualAlarms(self, name, server) for name in devices]

    def _prepare_action(self, message, settings, on_failure):
        device, _, command = message.data["target"].rpartition("/")
        self.plants[device].ping()
        return lambda: self.plants[device].calls.append([command, *message.data["arguments"]])

    def _write_contact(self, message, attempt):
        device, _, name = message.address.rpartition("/")
        self.plants[device].calls.append([name, message.data["closed"]])
