"""The command that evaluates a formula once, with what the device knows."""

from dataclasses import dataclass

from pyalarm.base.text import shorten
from pyalarm.engine import as_reading
from pyalarm.formula import FormulaError
from pyalarm.readings import ALARM_MARK, Input
from pyalarm.server.commands.surface import command
from pyalarm.server.group.cycle import Cycle
from pyalarm.server.group.live import LiveGroup
from pyalarm.sources import try_formula
from pyalarm.tangodb import Database

_PROBE_LIMIT = 2.5  # under a client's 3 s; other commands wait meanwhile


@dataclass
class Probing:
    _live: LiveGroup
    _cycle: Cycle
    _database: Database

    @command(str, "formula or tag", str, "the result, then the settings or the failure")
    def EvaluateFormula(self, text: str) -> str:
        with self._live.locked() as group:
            config, known = group.config, group.matches
            uptime = group.world.now.steady - group.world.started
        try:
            result, error, _ = try_formula(
                text,
                config,
                self._database,
                limit=_PROBE_LIMIT,
                known=known,
                uptime=uptime,
                prime=self._prime,
            )
        except FormulaError as refusal:
            raise ValueError(f"the formula is refused: {refusal}") from None
        names = ("IgnoreExceptions", "RethrowState", "RethrowAttribute")
        settings = ",".join(f"{name}={config.shown[name].capitalize()}" for name in names)
        if error:
            result = result or None  # False would read as "all clear"
        return f"{shorten(str(result), 100_000)} ({error or settings})"

    def _prime(self, inputs: list[Input]) -> None:
        """Lend a probe the cache, and what it could not or should not ask for now."""
        with self._live.locked() as group:
            for each in inputs:
                is_own = each.source == self._live.group.config.device.lower()
                if is_own and ALARM_MARK in each.name:
                    each.record(as_reading(group.alarms[each.alarm_key]))
                if cached := group.world.inputs.get(each.name):
                    each.history, each.unit = list(cached.history), cached.unit
                    if cached.still:  # a probe's steady clock begins at the start
                        each.still = cached.still[0], cached.still[1] - group.world.started
                    has_failed = each.attribute in self._cycle.poller.failures(each.source)
                    if ALARM_MARK not in each.name and (is_own or has_failed):
                        each.latest = cached.latest
