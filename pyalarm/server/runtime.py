"""Builds the parts of a server, gives each what it needs, and starts and stops them in order."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from pyalarm.base.data import Json
from pyalarm.calendars import Calendars, Follower
from pyalarm.concurrency import Scheduler
from pyalarm.config import GroupConfig
from pyalarm.engine import Group
from pyalarm.journal import DeviceJournal, Journals, Stored
from pyalarm.notify import Outbox
from pyalarm.readings import Instant
from pyalarm.server.commands.backups import Backups
from pyalarm.server.commands.history import HistoryCommands
from pyalarm.server.commands.messages import OutboxCommand
from pyalarm.server.commands.operations import Operations
from pyalarm.server.commands.probing import Probing
from pyalarm.server.commands.queries import Queries
from pyalarm.server.commands.readouts import Readouts
from pyalarm.server.commands.sending import Sending
from pyalarm.server.commands.status import DeviceStatus
from pyalarm.server.commands.surface import methods_of
from pyalarm.server.commands.testing import Testing
from pyalarm.server.group.attributes import Attributes
from pyalarm.server.group.audit import Audit
from pyalarm.server.group.chores import Chores
from pyalarm.server.group.cycle import Cycle
from pyalarm.server.group.deliveries import Deliveries
from pyalarm.server.group.departures import Departures
from pyalarm.server.group.dispatcher import Dispatcher
from pyalarm.server.group.live import LiveGroup
from pyalarm.server.group.loader import Loader
from pyalarm.server.group.loading import Loaded, load
from pyalarm.server.group.members import Membership
from pyalarm.server.group.problems import Problems
from pyalarm.server.group.pushes import Pushes
from pyalarm.server.group.resumer import Resumer
from pyalarm.server.group.trace import Tracer
from pyalarm.server.monitoring.checkup import Checkup
from pyalarm.server.monitoring.monitor import Monitor
from pyalarm.server.monitoring.sight import Sight
from pyalarm.server.monitoring.voice import Voice
from pyalarm.sources import DeviceReader, Finder, Hosted, Polling
from pyalarm.tangodb import Database

_CYCLE_STOP_TIME, _SEND_STOP_TIME = 1.0, 2.0
_PRESENCE_PERIOD = 60.0


class Service(NamedTuple):
    """One device's alarms at work, as its Tango device sees them."""

    methods: Mapping[str, Callable[..., Any]]  # of `COMMANDS` and `ATTRIBUTES`, by name
    readouts: Readouts
    status: DeviceStatus
    pushes: Pushes
    loader: Loader


class Runtime:
    """Time comes from the `scheduler`, and readings from the `reader`."""

    def __init__(
        self,
        server: str,
        database: Database,
        scheduler: Scheduler,
        journals: Journals,
        reader: Callable[[str, Hosted], DeviceReader] = DeviceReader,
    ) -> None:
        self.services: dict[str, Service] = {}  # by lower-case device
        self._cycles: dict[str, Cycle] = {}
        self._database, self._scheduler, self._journals = database, scheduler, journals
        self._polling = Polling(scheduler, lambda name: reader(name, self._cycles))
        self._finder = Finder(database, lambda name: reader(name, {}), scheduler)
        self._outbox = Outbox(scheduler, journals.permit)
        self._calendars = Calendars(scheduler)
        self._monitor = Monitor(server, scheduler, self._outbox, journals)
        self._device_journals: list[DeviceJournal] = []
        self._presence = scheduler.task("health", self._note_presence)

    @property
    def has_stalled(self) -> bool:
        return any(cycle.stalled_for is not None for cycle in list(self._cycles.values()))

    def note_listed(self, devices: set[str]) -> None:
        """Those that the Tango database lists for this server."""
        self._monitor.unstarted = devices - self.services.keys()

    def start(self, devices: Sequence[str]) -> None:
        """All have their stored state before any is evaluated, as they may name each other."""
        loads = load(devices, self._database, self._scheduler.clock.time())
        built = [self._build(loaded) for loaded in loads]  # each opens its journal
        self._journals.wait_until_loaded()
        for loaded, (service, journal, cycle, _) in zip(loads, built, strict=True):
            service.loader.configure(loaded, journal.take_content())
            key = loaded.config.device.lower()
            self.services, self._cycles[key] = self.services | {key: service}, cycle
        for _, journal, cycle, _ in built:
            self._device_journals.append(journal)
            cycle.start()
        self._presence.wake()
        self._monitor.watch({checkup.config.device: checkup for *_, checkup in built})

    def stop(self) -> None:
        """In the order in which data moves. It takes 5 s at most, whatever is stuck."""
        cycles, clock = list(self._cycles.values()), self._scheduler.clock
        deadline = clock.monotonic() + _CYCLE_STOP_TIME
        self._monitor.stop()
        self._presence.stop()
        self._note_presence()
        self._finder.task.stop()
        self._calendars.task.stop()
        self._polling.stop()
        for cycle in cycles:
            cycle.stop()
        for cycle in cycles:
            cycle.task.wait(deadline)
        self._outbox.stop(clock.monotonic() + _SEND_STOP_TIME)
        self._journals.close()

    def _note_presence(self) -> float:
        for journal in self._device_journals:
            journal.note_presence()
        return self._scheduler.clock.monotonic() + _PRESENCE_PERIOD

    def _build(self, loaded: Loaded) -> tuple[Service, DeviceJournal, Cycle, Checkup]:
        """The parts of one device. Each knows only those before it, but for these callbacks."""

        def on_open(stored: Stored) -> None:
            chores.add(partial(resumer.resume, stored, {}))
            chores.add(membership.search)

        def on_notes(notes: Json) -> None:
            if group.gate.condition and not cycle.completed_at:  # until its inputs tell
                group.context.muted = bool(notes.get("muted"))
            membership.resume(notes)
            deliveries.resume(notes)
            calendars.resume(group.config, notes)
            monitor.resume(device, notes)

        def on_loaded(config: GroupConfig, is_repeat: bool) -> None:
            polling.set_serial_servers(device, config.settings.serial_servers)
            calendars.follow(device, Follower(config.rota.calendars, store_notes))
            if is_repeat:  # an edit says nothing of the standby
                monitor.expect_standby(False)
            monitor.follow_settings()
            cycle.task.wake()

        device, database, scheduler = loaded.config.device, self._database, self._scheduler
        polling, calendars, monitor = self._polling, self._calendars, self._monitor
        clock, outbox = scheduler.clock, self._outbox

        # From a change in the group to its journal, its receivers and its clients.
        group = Group(device, Instant(clock.time(), clock.monotonic()))
        group.context.shifts = calendars.shifts
        chores, pushes = Chores(), Pushes()
        attributes = Attributes(group, pushes)
        journal = DeviceJournal(self._journals, loaded.state_url, device, on_open)
        store_notes = journal.store_notes
        tracer = Tracer(device, loaded.trace, journal, database, scheduler)
        deliveries = Deliveries(group, journal, tracer, chores, clock, pushes.add_event)
        dispatcher = Dispatcher(device, journal, outbox, deliveries, clock, pushes.add_event)
        live = LiveGroup(group, clock, journal, dispatcher, tracer, attributes)

        # What changes the group: readings, searches, stored states and properties.
        cycle = Cycle(live, chores, scheduler, polling, calendars.is_awaited)
        membership = Membership(live, chores, self._finder, store_notes)
        audit, problems = Audit(device, dispatcher, clock), Problems(device)
        departures = Departures(device, database, dispatcher, store_notes, chores, scheduler)
        resumer = Resumer(
            live, journal, dispatcher, audit, departures, tracer, loaded.trace, on_notes
        )
        loader = Loader(
            database, clock, live, journal, dispatcher, resumer, audit, departures, membership,
            problems, on_loaded,
        )  # fmt: skip

        # What clients can ask.
        shown = live, attributes, pushes, cycle, journal
        readouts = Readouts(*shown, dispatcher, deliveries, clock)
        status = DeviceStatus(*shown, dispatcher, deliveries, audit, problems)
        probing = Probing(live, cycle, database)
        operations = Operations(
            live, attributes, cycle, journal, dispatcher, tracer, resumer, membership, departures
        )
        methods = methods_of(
            readouts,
            probing,
            operations,
            Queries(live, cycle, calendars, monitor.describe),
            HistoryCommands(live, journal, audit, dispatcher),
            OutboxCommand(device, journal, dispatcher, deliveries, outbox),
            Sending(live, dispatcher, deliveries, loader, database, probing, readouts),
            Backups(live, journal, dispatcher, audit, tracer),
            Testing(live, deliveries, outbox),
        )

        # What watches all this.
        sight = Sight(live, attributes, cycle, polling.overload_of)
        voice = Voice(group, dispatcher, deliveries, clock)
        checkup = Checkup(
            sight, voice, *shown, audit, problems, calendars, status, readouts.figures
        )
        return Service(methods, readouts, status, pushes, loader), journal, cycle, checkup
