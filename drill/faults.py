"""The faults. Each lasts a while in a thread of its own, so that they overlap."""

import contextlib
import random
import signal
import threading
from collections.abc import Callable, Iterator
from functools import partial

import tango

from drill.inputs import Trouble
from drill.layout import SERVERS
from drill.receivers import NAMES
from drill.site import Site

Outage = contextlib.AbstractContextManager
_LONGEST = 10.0


class Faults:
    """One server is spared all restarts but the power cut, so that growth would show in it."""

    def __init__(self, site: Site, dice: random.Random) -> None:
        self._site, self._dice = site, dice
        self._threads: list[threading.Thread] = []
        self._busy: set[str] = set()
        self._is_over = threading.Event()

    def throw(self, with_journals: bool, troubled: list, flip: Callable) -> None:
        """`troubled` are the alarms whose inputs are worth a fault."""
        dice, site = self._dice, self._site
        seconds = dice.uniform(0.5, _LONGEST)
        mortal = [name for name in site.units if name != "steady"]
        links = [name for name in site.links if with_journals or "postgresql" not in name]
        alarm, trouble = dice.choice(troubled), dice.choice(list(Trouble)[1:])
        choices: list[tuple[float, str, str, Callable[[str], Outage]]] = [
            (4, "kill -9", dice.choice(mortal), lambda name: self._ended(name, "kill")),
            (2, "SIGTERM", dice.choice(mortal), lambda name: self._ended(name, "terminate")),
            (1, "reboot", dice.choice(list(site.servers)[1:]), self._rebooted),
            (4, "freeze", dice.choice(list(site.units)), self._frozen),
            (2, "cut", dice.choice(links), lambda name: self._cut(name, "is_up", False, seconds)),
            (
                2,
                "silence",
                dice.choice(links),
                lambda name: self._cut(name, "is_silent", True, seconds),
            ),
            (2, "refusal by", dice.choice(NAMES), lambda name: self._receiver(name, "refuses")),
            (2, "rejection by", dice.choice(NAMES), lambda name: self._receiver(name, "rejects")),
            (3, "slowness of", dice.choice(NAMES), lambda name: self._receiver(name, "is slow")),
            (3, "clock step on", f"{dice.choice(list(site.machines))} clock", self._stepped(dice)),
            (26, trouble.name, alarm.tag, lambda _: self._input(alarm.number, trouble)),
        ]
        if with_journals:
            host = dice.choice(list(site.servers)[:3])
            choices += [
                (2, "full", f"{host} disk", lambda _: self._full(host, seconds)),
                (0.5, "crash of", "postgresql", lambda _: self._postgresql(False, seconds)),
                (0.5, "freeze", "postgresql", lambda _: self._postgresql(True, seconds)),
            ]
        else:  # one that breaks off starts the server again, at a time that the judge cannot know
            device = dice.choice([d for d, s in site.layout.servers.items() if s != "steady"])
            choices += [
                (2, command, device, partial(self._restarted, command))
                for command in ("DevRestart", "RestartServer")
            ]
        [(_, what, target, begin)] = dice.choices(choices, [choice[0] for choice in choices])
        if target not in self._busy:
            self._busy.add(target)
            site.log.fault(f"{what} ({seconds:.1f} s)", target)
            if target.endswith("tango"):
                servers = SERVERS if target == "tango" else [target.split()[0].rstrip("2")]
                site.note_tango_away(servers, seconds)
            if what == Trouble.LOSES_EVENTS.name:  # there must be one to lose
                site.inputs.trouble(alarm.number, trouble)
                flip(alarm)
            self._start(begin(target), seconds, target)

    def cut_power(self) -> None:
        """Everything ends at once, and starts in random order."""
        self.heal()
        site, names = self._site, [*self._site.units, "postgresql"]
        site.log.fault("power cut", " ".join(names))
        site.note_tango_away(SERVERS, _LONGEST)
        for unit in site.units.values():
            unit.is_held_down = True
            unit.process.freeze()
        for name in names:
            outage = self._postgresql(False, 0) if name == "postgresql" else self._rebooted(name)
            self._busy.add(name)
            self._start(outage, self._dice.uniform(1, _LONGEST), name)

    def lose_journals(self, server: str) -> None:
        """While the server is down."""
        site = self._site
        site.log.fault("loss of the journals of", server)
        site.log.round.lost_journals.add(server)
        site.note_forgetful(server)
        with self._ended(server, "kill"):
            for device in (name for name, own in site.layout.servers.items() if own == server):
                for path in list(site.folder.rglob(f"{device.replace('/', '+')}.sqlite*")):
                    path.unlink()

    def heal(self) -> None:
        self._is_over.set()
        while self._threads:
            self._threads.pop().join()
        self._is_over.clear()

    def _start(self, outage: Outage, seconds: float, target: str) -> None:
        def last() -> None:
            with outage:
                self._is_over.wait(seconds)
            self._busy.discard(target)

        self._threads.append(threading.Thread(target=last))
        self._threads[-1].start()

    @contextlib.contextmanager
    def _ended(self, name: str, how: str) -> Iterator[None]:
        unit = self._site.units[name]
        unit.is_held_down = True
        getattr(unit, how)()
        yield
        unit.is_held_down = False

    @contextlib.contextmanager
    def _rebooted(self, name: str) -> Iterator[None]:
        with self._ended(name, "kill"):
            yield
            self._site.units[name].boot()

    @contextlib.contextmanager
    def _restarted(self, command: str, device: str) -> Iterator[None]:
        """As from Jive."""
        with tango.EnsureOmniThread(), contextlib.suppress(tango.DevFailed):
            admin = self._site.proxy(f"dserver/PyAlarm/{self._site.layout.servers[device]}")
            admin.command_inout(command, device if command == "DevRestart" else None)
        yield

    @contextlib.contextmanager
    def _frozen(self, name: str) -> Iterator[None]:
        self._site.units[name].set_frozen(True)
        yield
        self._site.units[name].set_frozen(False)

    @contextlib.contextmanager
    def _cut(self, name: str, switch: str, value: bool, seconds: float) -> Iterator[None]:
        if "postgresql" in name:
            self._site.note_failing_journal(name.split()[0], seconds)
        setattr(self._site.links[name], switch, value)
        yield
        setattr(self._site.links[name], switch, not value)

    @contextlib.contextmanager
    def _receiver(self, name: str, trouble: str) -> Iterator[None]:
        self._site.receivers.troubles[name] = trouble
        yield
        del self._site.receivers.troubles[name]

    def _stepped(self, dice: random.Random) -> Callable[[str], Outage]:
        """The clock stays where it has stepped to, until the next step."""
        step = dice.choice([-7200, -600, -20, 0, 20, 600, 7200])
        return lambda name: contextlib.nullcontext(
            self._site.machines[name.split()[0]].set_clock(step)
        )

    @contextlib.contextmanager
    def _input(self, number: int, trouble: Trouble) -> Iterator[None]:
        self._site.inputs.trouble(number, trouble)
        yield
        self._site.inputs.trouble(number, Trouble.NONE)

    @contextlib.contextmanager
    def _full(self, host: str, seconds: float) -> Iterator[None]:
        self._site.note_failing_journal(host, seconds)
        self._site.machines[host].set_full(True)
        yield
        self._site.machines[host].set_full(False)

    @contextlib.contextmanager
    def _postgresql(self, is_frozen: bool, seconds: float) -> Iterator[None]:
        database = self._site.postgresql
        if seconds:  # in a power cut its servers end with it, and lose nothing by that
            self._site.note_failing_journal("paired", seconds)
        database.signal_all(signal.SIGSTOP) if is_frozen else database.stop()
        yield
        database.signal_all(signal.SIGCONT) if is_frozen else database.start()
