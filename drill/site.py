"""The site as real processes: databases, plants, alarm servers, and the links between them."""

import contextlib
import json
import os
import signal
import sys
import threading
import time
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import tango

from drill.inputs import Inputs, Trouble
from drill.judge import has_told_of_loss
from drill.layout import DIGESTING, PLANTS, SERVERS, UNATTENDED, Layout
from drill.log import Log
from drill.processes import Database, Machine, Unit, build_libraries
from drill.receivers import Receivers
from drill.record import Span
from pyalarm.demo.sandbox import ALARM_SERVER, LOOPBACK, Sandbox, as_lines
from support.cli import ROOT
from support.servers import Relay, relay_to

_LEAD_UP = 15.0  # seconds of faults that are listed with a crash
_SETTINGS = {
    "PollingPeriod": 1,
    "AlarmThreshold": 2,
    "AutoReset": 3,
    "AlertOnRecovery": "email,sms",
    "FloodLimit": 0,
    "SMSMaxPerDay": 1_000_000,
    "HealthDelay": 2,
}
_RETRY = 10.0  # for which a database that works again may not have caught up


class Site(contextlib.ExitStack):
    """`source` is the folder of another release, and `planted` the name of a planted fault."""

    def __init__(
        self,
        folder: Path,
        layout: Layout,
        source: str = "",
        planted: str = "",
        has_digests: bool = True,
    ) -> None:
        super().__init__()
        self._has_digests = has_digests
        self.folder, self.layout = folder, layout
        self._program = (
            (sys.executable, "-m", "drill.planted", planted) if planted else ALARM_SERVER
        )
        paths = [str(ROOT), str(ROOT / "tests"), os.environ.get("PYTHONPATH", "")]
        self._own_path = os.pathsep.join(filter(None, paths))
        self.product_path = os.pathsep.join(filter(None, [source, self._own_path]))
        self.servers: dict[str, Unit] = {}  # by host
        self.others: dict[str, Unit] = {}
        self.machines: dict[str, Machine] = {}
        self.links: dict[str, Relay] = {}
        self._failing: dict[str, float] = {}  # until when each server's journal may be behind
        self._proxies: dict[str, tango.DeviceProxy] = {}

    def start(self) -> None:
        self.log = self.enter_context(contextlib.closing(Log(self.folder)))
        self.inputs = Inputs(self.folder)
        self.receivers = self.enter_context(contextlib.closing(Receivers(self.log)))
        self.postgresql = self.enter_context(Database())
        self.callback(self.postgresql.signal_all, signal.SIGCONT)
        self.postgresql.start()
        self.sandbox = self.enter_context(Sandbox(self.folder))
        self.others["tango"] = Unit("tango", self.sandbox.database_process)
        self._start_plants()
        self._start_servers(self.postgresql.create_database("drill"))
        is_over = threading.Event()
        tender = threading.Thread(target=self._tend, args=[is_over])
        tender.start()
        self.callback(tender.join)
        self.callback(is_over.set)

    def _start_plants(self) -> None:
        for alarm in self.layout.alarms:
            self.inputs.set(alarm.number, alarm.kind == "edited")
        for place, plant in enumerate(PLANTS):
            own = dict(list(self.layout.sources.items())[place :: len(PLANTS)])
            self.sandbox.define(f"Source/{plant}", own)
            program, env = (sys.executable, "-m", "drill.plant"), {"PYTHONPATH": self._own_path}
            self.others[plant] = Unit(
                plant, self.sandbox.serve(f"Source/{plant}", *program, env=env)
            )

    def _start_servers(self, url: str) -> None:
        is_bare = self.layout.is_bare
        settings = self.receivers.settings | ({} if is_bare else _SETTINGS)
        shared = {name: as_lines(value) for name, value in settings.items()}
        self.sandbox.database.write("PyAlarm", shared, "Class")
        for number, (device, server) in enumerate(self.layout.servers.items()):
            own = {"StateURL": "${PYALARM_SECRET_URL}"} if server == "paired" else {}
            if not is_bare:
                own |= {"HealthReceivers": "%HEALTH"} if server != UNATTENDED else {}
                own |= {"UseEvents": True} if number % 5 == 1 else {}
                own |= {"FloodLimit": 10} if server == DIGESTING and self._has_digests else {}
            self.sandbox.define(f"PyAlarm/{server}", {device: self.layout.tables[device] | own})
        libraries = build_libraries(self.folder)
        for host in (*SERVERS, "paired2"):
            server = host.rstrip("2")
            self.machines[host] = machine = Machine(self.folder / f"{host}.machine")
            self.links[f"{host} to tango"] = link = self.enter_context(Relay(self.sandbox.host))
            env = {
                "TANGO_HOST": link.host,
                "PYTHONPATH": self.product_path,
                "LD_PRELOAD": libraries,
            }
            env |= {"DRILL_MACHINE": str(machine.path), "DRILL_UPTIME": "0"}
            if server == "paired":
                link, env["PYALARM_SECRET_URL"] = self.enter_context(relay_to(url))
                self.links[f"{host} to postgresql"] = link
            command = [*self._program, server, *["--standby"] * (server == "paired"), *LOOPBACK]
            process = self.sandbox.run(host, command, env)
            self.servers[host] = Unit(
                host, process, self._on_mishap, partial(self._on_restart, server)
            )

    @property
    def units(self) -> dict[str, Unit]:
        return self.servers | self.others

    def _tend(self, is_over: threading.Event) -> None:
        while not is_over.wait(0.1):
            for unit in self.units.values():
                unit.tend()

    def _on_mishap(self, text: str) -> None:
        now, on_inputs = self.log.now(), tuple(Trouble.__members__)
        recent = [f for f in self.log.round.faults if f.time > now - _LEAD_UP]
        faults = [
            f"  {f.time:.1f} {f.what} {f.target}"
            for f in recent
            if not f.what.startswith(on_inputs)
        ]
        self.log.round.mishaps.append("\n".join([f"at {now:.1f}, {text}", *faults]))

    def _on_restart(self, server: str) -> None:
        if time.monotonic() < self._failing.get(server, 0.0):
            self.note_forgetful(server)

    def note_forgetful(self, server: str, seconds: float = 0.0) -> None:
        self.log.round.forgetful.append(Span(server, now := self.log.now(), now + seconds))

    def note_tango_away(self, servers: Iterable[str], seconds: float) -> None:
        """What a server writes there in the background may be under way as this begins."""
        start, end = (now := self.log.now()) - 1, now + seconds + _RETRY
        self.log.round.without_tango += [Span(server, start, end) for server in servers]

    def note_failing_journal(self, host: str, seconds: float) -> None:
        server, until = host.rstrip("2"), time.monotonic() + seconds + _RETRY
        self._failing[server] = max(self._failing.get(server, 0.0), until)
        units = [unit for name, unit in self.servers.items() if name.rstrip("2") == server]
        # A standby may take over, and a server that is starting has yet to read its journal.
        if server == "paired" or any(unit.is_starting for unit in units):
            self.note_forgetful(server, seconds + _RETRY)

    def proxy(self, device: str) -> tango.DeviceProxy:
        if device not in self._proxies:
            self._proxies[device] = tango.DeviceProxy(f"tango://{self.sandbox.host}/{device}")
        return self._proxies[device]

    def unrest(self) -> str | None:
        """Why it is too early to judge. This only decides how long to wait."""
        for device in (*self.layout.sources, *self.layout.servers):
            try:
                proxy = self.proxy(device)
                if device in self.layout.sources:
                    proxy.ping()
                elif proxy.state() == tango.DevState.FAULT:
                    return f"{device} is in FAULT: {proxy.status().splitlines()[0]}"
                elif not proxy.read_attribute("LastUpdate").value:
                    return f"{device} has not run a cycle"
                elif waiting := proxy.read_attribute("PendingMessages").value:
                    return f"{device} has {waiting} messages waiting"
            except tango.DevFailed as error:
                return f"{device} does not answer: {error.args[0].desc.strip()[:200]}"
        return None

    def clear_told_losses(self) -> None:
        """As an engineer does who has had the message, and has no backup."""
        record = self.log.round
        for device, server in self.layout.servers.items():
            if server in record.lost_journals and has_told_of_loss(server, record):
                with contextlib.suppress(tango.DevFailed):
                    if "has lost data" in self.proxy(device).status():
                        self.proxy(device).command_inout("Init")

    def look_at_devices(self) -> None:
        for device in self.layout.servers:
            with contextlib.suppress(tango.DevFailed):
                proxy = self.proxy(device)
                self.log.round.shown += [proxy.status(), *proxy.read_attribute("PhoneBook").value]

    def describe(self, device: str, tag: str) -> str:
        """For the report alone."""
        with contextlib.suppress(tango.DevFailed):
            [alarm] = json.loads(self.proxy(device).command_inout("Describe", tag))
            return (
                f"{device} shows {alarm['state']} for {alarm['formula']}; error: {alarm['error']}"
            )
        return f"{device} does not describe it"

    def causes(self, server: str) -> list[str] | None:
        """For the report alone."""
        device = next(name for name, own in self.layout.servers.items() if own == server)
        with contextlib.suppress(tango.DevFailed):
            return [cause["text"] for cause in json.loads(self.proxy(device).Health())["causes"]]
