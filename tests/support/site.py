"""Real servers on a real Tango database."""

import json
import sys
from pathlib import Path

import tango

from pyalarm.demo.sandbox import Sandbox, wait_for

DEVICE = "lab/ct/alarms"
FAST = {"PollingPeriod": 0.1, "AlarmThreshold": 1, "EvalTimeout": 2000}
READY = "Ready to accept request"
UNTIDY_SERVER = (sys.executable, str(Path(__file__).with_name("untidy.py")))


class Alarms:
    """A running PyAlarm device. Tango's commands and attributes pass through."""

    def __init__(self, site, name, process):
        self.site, self.name, self.process = site, name, process
        self.connect()

    def __getattr__(self, name):
        return getattr(self.proxy, name)

    def __getitem__(self, tag):
        return json.loads(self.proxy.Describe(tag))[0]

    def connect(self):
        """A device answers before its server's start has ended, but gives no events until then."""
        self.proxy = self.site.proxy(self.name)
        self.proxy.set_timeout_millis(10_000)
        self.site.proxy(self.proxy.adm_name())
        if self.process:
            wait_for(lambda: READY in self.process.output_since_start, what=READY)

    def rows(self, attribute):
        return list(self.proxy.read_attribute(attribute).value or ())

    def history(self, **wanted):
        return json.loads(self.proxy.History(json.dumps(wanted)))

    def story(self, tag):
        return [event["event"] for event in reversed(self.history(tag=tag))]

    def reaches(self, tag, state, field="state"):
        self.site.wait_for(lambda: self[tag][field] == state, what=f"{field} {state} of {tag}")
        return self.site.wait_for(lambda: self[tag])

    def says(self, text):
        self.site.wait_for(lambda: text in self.proxy.Status(), what=f"{text!r} in Status")
        return self.proxy.Status()

    def cycles(self, count=3):
        """Wait for whole cycles, and for what they send."""
        for _ in range(count):
            last = self.proxy.LastUpdate
            self.site.wait_for(lambda last=last: self.proxy.LastUpdate > last, what="a cycle")

    def settle(self):
        self.cycles()
        self.site.wait_for(lambda: self.proxy.PendingMessages == 0, what="an empty outbox")

    def edit(self, **properties):
        self.site.put(self.name, **properties)
        self.proxy.Init()

    def crash_and_restart(self):
        self.process.kill()
        self.process.start()
        self.connect()


class Plant:
    def __init__(self, site, name, process):
        self.site, self.name, self.process = site, name, process
        self._proxy = None

    @property
    def proxy(self):
        if self._proxy is None:
            self._proxy = self.site.proxy(self.name)
        return self._proxy

    def set(self, **values):
        self.proxy.SetMany(json.dumps(values))

    def set_quality(self, name, quality):
        self.proxy.SetQuality([name, quality])

    def report(self, what):
        return json.loads(self.proxy.Report())[what]

    def delay(self, **seconds):
        """Of an untidy device: by attribute, or for each `request` or read of the `hardware`."""
        self.proxy.set_timeout_millis(30_000)
        wait_for(lambda: self.proxy.SetDelays(json.dumps(seconds)) or True)

    def restart(self):
        self.process.start()
        self._proxy = None
        return self.proxy


class Site(Sandbox):
    wait_for = staticmethod(wait_for)

    def __init__(self, folder, host=""):
        super().__init__(folder, host)
        self.plants = []
        self._subscriptions = []

    def close(self):
        for proxy, number in getattr(self, "_subscriptions", ()):
            proxy.unsubscribe_event(number)
        super().close()

    def plant(self, name="t/m/1", properties=None, **values):
        server = "Plant/" + name.replace("/", "_")
        self.define(server, {name: {"Values": json.dumps(values or {"v": 0.0})}})
        self.put(name, **(properties or {}))
        self.plants.append(Plant(self, name, self.serve(server)))
        return self.plants[-1]

    def untidy(self, *names, **properties):
        """Untidy devices in one server, `t/u/1` by default. Returns the one, or the list."""
        names = names or ["t/u/1"]
        server = "Untidy/" + names[0].replace("/", "_")
        self.define(server, dict.fromkeys(names, properties))
        process = self.serve(server, *UNTIDY_SERVER)
        devices = [Plant(self, name, process) for name in names]
        self.plants += devices
        return devices if len(devices) > 1 else devices[0]

    def alarms(self, name=DEVICE, env=None, **properties):
        server = "PyAlarm/" + name.replace("/", "_")
        self.define(server, {name: FAST | properties})
        process = self.serve(server, env=env or {})
        # The plants start sooner than the alarm server, but make sure.
        if self.plants:
            process.freeze()
            for plant in self.plants:
                if plant.process.popen.poll() is None:
                    assert plant.proxy
            process.thaw()
        return Alarms(self, name, process)

    def many(self, count, properties_of):
        """The devices `lab/ct/<n>` in the one server `PyAlarm/many`."""
        names = [f"lab/ct/{n}" for n in range(count)]
        self.define("PyAlarm/many", {name: FAST | properties_of(n) for n, name in enumerate(names)})
        assert all(plant.proxy for plant in self.plants)
        process = self.serve("PyAlarm/many")
        return [Alarms(self, name, process) for name in names]

    def call(self, name, *command):
        """From any thread, and with time to wait for others."""
        with tango.EnsureOmniThread():
            proxy = self.proxy(name)
            proxy.set_timeout_millis(30_000)
            return proxy.command_inout(*command)

    def watch(self, alarms, attribute, kind=tango.EventType.CHANGE_EVENT):
        """A list that gains each event's value."""
        seen = []

        def keep(event):
            if not event.err:
                seen.append(event.attr_value.value)

        self._subscriptions.append(
            (alarms.proxy, alarms.proxy.subscribe_event(attribute, kind, keep))
        )
        return seen

    def clear_database(self):
        database = self.database.tango
        for server in database.get_server_list():
            if not server.lower().startswith("databaseds"):
                for device in list(database.get_device_class_list(server))[::2]:
                    database.delete_device(device)
        for owner in ("PANIC", "PyAlarmEdits"):
            database.delete_property(owner, list(database.get_object_property_list(owner, "*")))
        names = list(database.get_class_property_list("PyAlarm"))
        database.delete_class_property("PyAlarm", names)
