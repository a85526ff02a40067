"""A round: faults, then a wait with a few inputs still broken, then a wait with all mended."""

import random
import time
from collections.abc import Callable

from drill.faults import Faults
from drill.inputs import Trouble
from drill.judge import Breach, Judge, evidence, has_told_of_loss
from drill.layout import UNATTENDED, Alarm
from drill.people import Operators
from drill.record import HOLDS, Round
from drill.site import Site

_FAULT_PERIOD = 0.4
_STILL_BROKEN = 4
_MOVES, _MOVE_TIME = 3, 3.0
_CALM = 4.0  # for thresholds, delays and the automatic reset
_CALM_IF_BARE, _SLOWER_IF_BARE = 50.0, 5  # with the default period, threshold and HealthDelay
_FLOOD_CHANCE, _FLOOD_SHARE = 0.015, 0.3
_UNATTENDED = ("escalating", "on_call", "nomad")  # nobody acknowledges these
_LOG_MISHAPS = ("has crashed", "a cycle has failed", "PyAlarm cannot go on")


class Drill:
    def __init__(self, site: Site, operators: Operators, dice: random.Random, patience: float):
        self._site, self._operators, self._dice, self._patience = site, operators, dice, patience
        self._alarms = {alarm.tag: alarm for alarm in site.layout.alarms}
        self._subjects = {tag: alarm.subject for tag, alarm in self._alarms.items()}
        self._judge, self._calm = Judge(self._subjects), _CALM
        if site.layout.is_bare:
            self._calm, self._patience = _CALM_IF_BARE, _SLOWER_IF_BARE * patience
        self.faults = Faults(site, dice)
        self._disabled: set[Alarm] = set()
        self._tight: set[Alarm] = set()
        self._commanded: set[Alarm] = set()  # in this round, and so not to be commanded again
        self._losses = 0
        self._logged: dict[str, int] = {}
        readers = [a for a in site.layout.alarms if not a.subject.parent_server]
        self._canaries = readers[: len(site.layout.servers)]
        self._edited = [a for a in readers if a.kind == "edited"]
        self._relapsing = [a for a in readers if a.kind == "relapsing"][:3]
        self._nomads = [a for a in readers if a.kind == "nomad"]
        self._driven = [a for a in readers if a.kind != "edited"]

    def begin(self) -> list[Breach]:
        """Some alarms are raised and some disabled before the first fault."""
        self._settle(list)
        if not self._site.layout.is_bare:
            self._rehearse()
        for alarm in self._dice.sample(self._driven, len(self._driven) // 8):
            self._flip(alarm)
            if self._dice.random() < 0.3:
                self._toggle_disabling(alarm)
        return self._end(self._settle(lambda: self._judge.unsettled(self._site.log.round)))

    def _rehearse(self) -> None:
        """Two stories that the dice seldom tell: a trip after an acknowledgement, a late ALARM."""
        relapsing, mailed = self._relapsing[0], self._canaries[0]
        self._step(self._flip, relapsing, "webhook", "ALARM")
        self._step(self._operators.acknowledge, relapsing, "webhook", "ACKNOWLEDGED")
        self._step(self._flip, relapsing, "webhook", "RECOVERED")
        self._flip(relapsing)
        self._site.receivers.troubles["webhook"] = "refuses"
        self._step(self._flip, mailed, "mail", "ALARM")
        self._step(self._flip, mailed, "mail", "RECOVERED")
        time.sleep(_CALM / 2)
        del self._site.receivers.troubles["webhook"]
        self._settle(list)

    def _step(self, act: Callable[[Alarm], None], alarm: Alarm, *word: str) -> None:
        act(alarm)
        self._wait_until(lambda: (alarm.tag, *word) in (w[1:4] for w in self._site.log.round.words))

    def play(self, faults: int, with_journals: bool, with_power_cut: bool) -> list[Breach]:
        log, inputs = self._site.log, self._site.inputs
        for alarm in self._dice.choices(self._nomads, k=_MOVES):
            self._move(alarm)
        self._flood()
        while len(log.round.faults) < faults:
            if with_power_cut and len(log.round.faults) >= faults // 2:
                with_power_cut = False
                self.faults.cut_power()
            raised = [alarm for alarm in self._driven if inputs[alarm.number][0]]
            self.faults.throw(
                with_journals, [*raised, *self._dice.sample(self._driven, 20)], self._flip
            )
            self._live(raised)
            time.sleep(_FAULT_PERIOD)
        self.faults.heal()
        if with_journals:
            self._lose_journals(self._dice.choice(["local", UNATTENDED]))
        low = [a for a in self._driven if not inputs[a.number][0] and a not in self._canaries]
        broken = self._dice.sample(low, _STILL_BROKEN)
        for alarm in broken:
            inputs.trouble(alarm.number, self._dice.choice(list(Trouble)[1:4]))
            self._flip(alarm)
        for alarm in self._canaries:
            self._flip(alarm)
        found = self._settle(lambda: self._judge.unannounced(log.round))
        for alarm in broken:
            inputs.trouble(alarm.number, Trouble.NONE)
        return self._end(found + self._settle(lambda: self._judge.unsettled(log.round)))

    def _move(self, alarm: Alarm) -> None:
        """While all servers run, since from a stopped one it would go without its state."""
        device, server = self._dice.choice(list(self._site.layout.servers.items()))
        if server != UNATTENDED and not {"mail", "sms"}.intersection(alarm.subject.receivers):
            self._site.log.fault(f"move to {device} of", alarm.tag)
            self._operators.move(alarm, device)
            time.sleep(self._dice.uniform(0, _MOVE_TIME))
            self._flip(alarm)  # on its way
            self._subjects[alarm.tag] = alarm.subject._replace(server=server)
            self._wait_for_operators()

    def _flood(self) -> None:
        low = [alarm for alarm in self._driven if not self._site.inputs[alarm.number][0]]
        self._site.log.fault("flood", "of the plant")
        for alarm in self._dice.sample(low, int(_FLOOD_SHARE * len(low))):
            self._flip(alarm)

    def _lose_journals(self, server: str) -> None:
        """Every other time there is a backup."""
        self._losses += 1
        if self._losses % 2 == 0:
            return self.faults.lose_journals(server)
        file = self._operators.back_up()
        self._wait_for_operators()
        self.faults.lose_journals(server)
        self._wait_until(lambda: has_told_of_loss(server, self._site.log.round))
        self._site.log.fault("restore of", server)
        self._operators.restore(file)
        self._wait_for_operators()

    def _wait_for_operators(self) -> None:
        self._wait_until(lambda: self._operators.are_done)

    def _wait_until(self, holds: Callable[[], bool]) -> None:
        deadline = time.monotonic() + self._patience
        while not holds() and time.monotonic() < deadline:
            time.sleep(0.1)

    def _live(self, raised: list[Alarm]) -> None:
        """What the plant and the operators do meanwhile."""
        dice, throw = self._dice, self._dice.random()
        self._flip(dice.choice(raised if raised and dice.random() < 0.4 else self._driven))
        if dice.random() < _FLOOD_CHANCE:
            self._flood()
        if throw > 0.6:  # few alarms, so that they come back after an acknowledgement
            (self._flip if throw > 0.75 else self._operators.acknowledge)(
                dice.choice(self._relapsing)
            )
        elif throw < 0.3 and (attended := [a for a in raised if a.kind not in _UNATTENDED]):
            self._operators.acknowledge(dice.choice(attended))
        elif throw < 0.45:
            self._toggle_disabling(
                dice.choice([*raised, *sorted(self._disabled) * 2, *self._driven[-9:]])
            )
        elif throw < 0.55:
            alarm = dice.choice(self._edited)
            if self._operators.can_edit and alarm not in self._commanded:
                self._commanded.add(alarm)
                self._tight ^= {alarm}
                self._operators.set_limit(alarm, alarm in self._tight)
        elif self._operators.can_edit and throw < 0.575:
            self._site.log.fault("change of", "shift")
            self._operators.swap_shift()
        elif self._operators.can_edit:
            self._site.log.fault("rename of", (alarm := dice.choice(self._nomads)).tag)
            self._operators.rename(alarm)

    def _flip(self, alarm: Alarm) -> None:
        is_high = not self._site.inputs[alarm.number][0]
        for each in self._alarms.values():
            if each.number == alarm.number:
                self._site.log.change(each.tag, HOLDS, is_high)
        self._site.inputs.set(alarm.number, is_high)

    def _toggle_disabling(self, alarm: Alarm) -> None:
        if alarm not in (*self._commanded, *self._canaries, *self._nomads):
            self._commanded.add(alarm)
            self._disabled ^= {alarm}
            self._operators.set_disabled(alarm, alarm in self._disabled)

    def _settle(self, verdict: Callable[[], list[Breach]]) -> list[Breach]:
        deadline, calm_since = time.monotonic() + self._patience, None
        while True:
            self._site.clear_told_losses()
            unrest = self._site.unrest()
            if not self._operators.are_done:
                unrest = unrest or f"a command is not confirmed: {self._operators.last_refusal}"
            self._site.log.read_plant()
            now, found = time.monotonic(), verdict()
            is_calm = not unrest and all(breach.is_excused for breach in found)
            calm_since = (calm_since or now) if is_calm else None
            if (calm_since and now - calm_since > self._calm) or (now > deadline and not is_calm):
                return found + [Breach("no server crashes or hangs", "", unrest)] * bool(unrest)
            time.sleep(0.5)

    def _end(self, found: list[Breach]) -> list[Breach]:
        log = self._site.log
        for name, unit in self._site.servers.items():
            text = unit.process.output
            lines = text[self._logged.get(name, 0) :].splitlines()
            log.round.mishaps += [
                f"{name}: {s}" for s in lines if any(m in s for m in _LOG_MISHAPS)
            ]
            log.round.shown += lines
            self._logged[name] = len(text)
        self._site.look_at_devices()
        self.last_round, log.round = log.round, Round(on_call=log.round.on_call)
        self._commanded.clear()
        return found + self._judge.close(self.last_round)

    def report(self, breach: Breach) -> list[str]:
        lines = [f"BROKEN: {breach.rule}. {breach.tag} {breach.detail}"]
        if alarm := self._alarms.get(breach.tag):
            lines.append(
                f"  on {alarm.subject.server}, {self._site.describe(alarm.device, alarm.tag)}"
            )
            lines += evidence(breach, self._subjects[alarm.tag], self.last_round)
        elif breach.server:
            lines.append(f"  it now shows: {self._site.causes(breach.server)}")
        return lines
