"""Backtests cures for one alarm. A quick model picks them, and the real engine judges them."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyalarm.analysis.cures import Bound, Cure, bounds_of, deadband_of
from pyalarm.analysis.playback import Playback, needed_among
from pyalarm.analysis.spans import Spans, Times, raised_by
from pyalarm.api import AlarmError
from pyalarm.base.data import Json
from pyalarm.config import Definition, Directory, GroupConfig
from pyalarm.engine import ACTIVATIONS, RAISED, SILENCED, Changes, Simulation
from pyalarm.files import Recording, Series, Window
from pyalarm.formula import FormulaError

LONG = 60.0
_DELAYS = (1, 2, 3, 5, 10, 15, 20, 30, 45, 60, 120, 180, 300, 600, 1800)
_LONGEST_OFF_DELAY = 600.0
_LINGER = 3600.0  # no cure may keep it raised for so long after it was last true
_DIP, _MOSTLY = 3, 0.5  # an excursion goes on through dips of so many cycles, if it is mostly true
_WITH_CAUSE = 0.25  # a raising ahead of an excursion counts if it was true for this share since
_SHOWN, _MOST_TRIES = 3, 6
_DRAWBACK = 0.02
_COLUMNS = 240
_LISTED = 20


class _Backtest(NamedTuple):
    """Of the real engine."""

    raisings: Times
    raised: Spans
    true: Spans
    false: Spans
    unknown: Spans


class _Guess(NamedTuple):
    cure: Cure
    raised: Spans
    lateness: Times  # for each long excursion; NaN if it is missed


class Tuning:
    """`configs` hold the alarm, at `place`, and all that it names."""

    def __init__(
        self,
        configs: Sequence[GroupConfig],
        directory: Directory,
        place: tuple[str, str],
        recording: Recording,
        long: float = LONG,
    ) -> None:
        self._configs, self._directory, self._place = configs, directory, place
        self._recording, self._long = recording, long
        config = next(config for config in configs if config.device == place[0])
        self._alarm, self._settings = config.alarms[place[1]], config.settings
        if self._alarm.formula is None:
            raise AlarmError(f"{self._alarm.tag} cannot be evaluated: {self._alarm.error}")
        names = needed_among(recording.names, configs, directory)
        self._windows = [
            Window(end, {name: series[name] for name in names & series.keys()})
            for end, series in recording.windows()
        ]
        self._start, self._end = recording.start, recording.end
        self.unrecorded: list[str] = []
        self._first_input = ""

    def result(self, on_step: Callable[[str], None] = lambda text: None) -> Json:
        self._on_step = on_step
        self._before = before = self._run(self._alarm, "as it is")
        if not (before.true.size or before.false.size):
            lacking = f"; it lacks {', '.join(self.unrecorded)}" * bool(self.unrecorded)
            raise AlarmError(f"{self._alarm.tag} is blind all through the recording{lacking}")
        excursions = self._long_excursions()
        caught_at = before.raised.first_within(excursions)
        is_caught = ~np.isnan(caught_at)
        self._excursions, self._caught_at = excursions.part(is_caught), caught_at[is_caught]
        linger = min(_LINGER, (self._end - self._start) / 10)
        calm = before.false.part(before.false.lengths > linger)
        calm = Spans(calm.starts + linger, calm.ends)
        self._calm = calm.part(np.isnan(before.raised.first_within(calm)))
        on_step("Trying cures")
        guesses = [each for each in self._guesses() if self._helps(each.raised)]
        safe = [each for each in guesses if self._is_safe(each)]
        cures: list[Json] = []
        for guess in self._best_of(safe)[:_MOST_TRIES]:
            with contextlib.suppress(FormulaError):
                cures += self._confirmed(guess.cure) if len(cures) < _SHOWN else []
        least = min((each["raisings"] for each in cures), default=len(before.raisings))
        misses = [g for g in guesses if np.isnan(g.lateness).any() and g.raised.size < least]
        if least <= self._excursions.size:  # then a safe cure leaves nothing to wish for
            misses = []
        tempting = min(
            misses, key=lambda g: (np.isnan(g.lateness).sum(), g.raised.size), default=None
        )
        return {
            "tag": self._alarm.tag,
            "since": self._start,
            "until": self._end,
            "long": self._long,
            **self._shown(before),
            "unknown_seconds": float(before.unknown.lengths.sum()),
            "excursions": _listed(self._excursions),
            "missed_already": _listed(excursions.part(~is_caught)),
            "cures": cures,
            "refused": tempting
            and {
                "name": tempting.cure.name(self._alarm),
                "raisings": tempting.raised.size,
                "missed": _listed(self._excursions.part(np.isnan(tempting.lateness))),
            },
            "trace": self._trace(),
        }

    # The real engine.

    def _run(self, alarm: Definition, title: str) -> _Backtest:
        (device, key), raisings = self._place, list[float]()
        times, states = list[float](), list[tuple[bool, bool, bool]]()

        def note(run: Simulation, changes: Changes) -> None:
            if key in changes.touched and run.group.config.device == device:
                own, now = run.group.alarms[key], run.now.wall
                is_true = bool(own.live.level) and own.state.phase not in SILENCED
                times.append(now)
                states.append((own.state.phase in RAISED, is_true, bool(own.live.error)))
                raisings.extend(
                    now for e in changes.events if e.key == key and e.kind in ACTIVATIONS
                )

        configs = [
            replace(c, alarms={**c.alarms, key: alarm}) if c.device == device else c
            for c in self._configs
        ]
        playback = Playback(configs, self._directory, self._recording, {}, note)
        for done in playback.play(self._windows):
            self._on_step(f"Replaying it {title}: {done:.0%}")
        self.unrecorded = playback.unrecorded
        names = (each.name for each in alarm.formula.references) if alarm.formula else ()
        self._first_input = next(filter(None, map(playback.sources.get, names)), "")
        edges = np.array([self._start, *times, playback.end])
        is_raised, is_true, is_unknown = np.array([(False,) * 3, *states], bool).T
        masks = is_raised, is_true, ~(is_true | is_unknown), is_unknown
        spans = (Spans.where(mask, edges) for mask in masks)
        raised, true, false, unknown = (each.part(each.lengths > 0) for each in spans)
        return _Backtest(np.array(raisings), raised, true, false, unknown)

    def _confirmed(self, cure: Cure) -> list[Json]:
        name = cure.name(self._alarm)
        run = self._run(cure.applied_to(self._alarm), f"with {name}")
        guess = self._judged(cure, run.raised)
        if not (self._is_safe(guess) and self._helps(run.raised)):
            return []
        true = self._before.true
        was_raised = ~np.isnan(self._before.raised.first_within(true))
        dropped = true.part(was_raised & np.isnan(run.raised.first_within(true)))
        formula, options = cure.edit(self._alarm)
        facts = {
            "name": name,
            "formula": formula if formula != self._alarm.text else None,
            "options": options,
            "later": guess.lateness.round(3).tolist(),
            "dropped": dropped.size,
            "longest_dropped": _listed(dropped.part(np.argsort(-dropped.lengths)[:_LISTED])),
        }
        return [facts | self._shown(run)]

    def _shown(self, run: _Backtest) -> Json:
        counts, _ = np.histogram(
            run.raisings.clip(None, self._end), _COLUMNS, (self._start, self._end)
        )
        seconds = float(run.raised.lengths.sum())
        return {"raisings": len(run.raisings), "raised_seconds": seconds, "bins": counts.tolist()}

    # What a cure must do.

    def _long_excursions(self) -> Spans:
        """One that runs into a gap, or past the end, may have gone on there."""
        true, unknown = self._before.true, self._before.unknown
        found, short_dip = true.part(slice(0)), _DIP * self._settings.period
        for dip in (max(self._long / 4, short_dip), short_dip):
            whole, covered = true.bridged(dip)
            is_long = covered >= np.maximum(self._long, _MOSTLY * whole.lengths)
            found = found.with_others(whole.part(is_long))
        beside = Spans(true.starts - 1e-3, true.ends + 1e-3)
        is_cut = ~np.isnan(unknown.first_within(beside)) | (true.ends >= self._end)
        return found.with_others(true.part((true.lengths >= self._long) | is_cut))

    def _judged(self, cure: Cure, raised: Spans) -> _Guess:
        lateness = np.maximum(raised.first_within(self._excursions) - self._caught_at, 0)
        if raised.size and self._excursions.size:
            lateness[self._is_stale(raised) & ~self._is_stale(self._before.raised)] = np.nan
        return _Guess(cure, raised, lateness)

    def _is_stale(self, raised: Spans) -> NDArray[np.bool_]:
        """For each excursion: whether it stood raised from long before, so nobody hears of it."""
        starts, ends = self._excursions
        since = raised.starts[
            np.searchsorted(raised.ends, starts, "right").clip(0, raised.size - 1)
        ]
        true_for = self._before.true.time_until(ends) - self._before.true.time_until(since)
        is_idle = true_for < _WITH_CAUSE * (ends - since)
        return np.asarray(is_idle & (since < starts - self._long))

    def _helps(self, raised: Spans) -> bool:
        is_stuck = not np.isnan(raised.first_within(self._calm)).all()
        return raised.size <= 0.9 * self._before.raised.size - 0.5 and not is_stuck

    def _is_safe(self, guess: _Guess) -> bool:
        """Without a long excursion to go by, nothing shows how far a limit may move."""
        is_blind = guess.cure.shift and not self._excursions.size
        return not (np.isnan(guess.lateness).any() or is_blind or guess.cure.on_delay >= self._long)

    # The search.

    def _guesses(self) -> Iterator[_Guess]:
        options, period = self._alarm.options, self._settings.period
        counting = (options.threshold - 1) * period
        to_raise, to_return = max(counting, options.on_delay), max(counting, options.off_delay)
        delays = sorted({round(self._in_cycles(delay), 6) for delay in _DELAYS})
        ons = [0, *(delay for delay in delays if delay > to_raise)]
        offs = [0, *(delay for delay in delays if to_return < delay <= _LONGEST_OFF_DELAY)]
        for shape, bad, good in self._shapes():
            for on, off in product(ons, offs):
                if 0 < len((cure := shape._replace(on_delay=on, off_delay=off)).knobs) <= 2:
                    up, down = self._in_cycles(on or to_raise), self._in_cycles(off or to_return)
                    yield self._judged(cure, raised_by(bad, good, up, down, self._end + period))

    def _in_cycles(self, seconds: float) -> float:
        period = self._settings.period
        return seconds if self._settings.use_events else math.ceil(seconds / period - 1e-9) * period

    def _shapes(self) -> Iterator[tuple[Cure, Spans, Spans]]:
        """Each with when it is bad, and when it is good again."""
        yield Cure(), self._before.true, self._before.false
        if not (bounds := bounds_of(self._alarm)) or self._alarm.end_when or not self._first_input:
            return
        times, excess = self._excess(bounds)
        bad, band = Spans.where(excess > 0, times), deadband_of(self._alarm)
        crossings = np.flatnonzero(np.diff(excess > 0))
        steps = abs(excess[crossings + 1] - excess[crossings])
        if not len(steps := steps[np.isfinite(steps)]):
            return
        usual = float(np.percentile(steps, 25))
        widest = max(10 * usual, -np.nanmedian(excess) / 2)  # the normal value must end it
        for size in _round_sizes(usual):
            if band < size <= widest and size < -np.nanmin(excess):
                yield Cure(deadband=size), bad, Spans.where(excess < -size, times)
            if len(bounds) == 1:
                good = Spans.where(excess <= size - band, times)
                yield Cure(shift=size), Spans.where(excess > size, times), good

    def _excess(self, bounds: list[Bound]) -> tuple[Times, Times]:
        """How far the value is beyond its limit, as the cycles see it."""
        (times, numbers, _), settings = self._series(), self._settings
        if not settings.use_events and len(times) * settings.period > self._end - self._start:
            cycles = np.arange(self._start + settings.startup_delay, self._end, settings.period)
            times, numbers = cycles, numbers[np.searchsorted(times, cycles + 1e-6).clip(1) - 1]
        excess = np.max([side * (numbers - number) for side, number, _ in bounds], axis=0)
        return np.append(times, self._end + settings.period), excess

    def _series(self) -> Series:
        name = self._first_input
        return Series.joined(own[name] for _, own in self._windows if name in own)

    def _best_of(self, guesses: list[_Guess]) -> list[_Guess]:
        """The best of each kind, the best first. Two changes must beat each of them alone."""
        best: dict[frozenset[int], _Guess] = {}
        for guess in sorted(guesses, key=lambda guess: (self._cost(guess), guess.cure)):
            if not any(knobs <= guess.cure.knobs for knobs in best):
                best[guess.cure.knobs] = guess
        return list(best.values())

    def _cost(self, guess: _Guess) -> float:
        """The share of needless raisings that is left, and a little for each drawback."""
        before = self._before.raised
        needless = abs(guess.raised.size - max(self._excursions.size, 1)) / before.size
        standing = math.log2(max(guess.raised.lengths.sum() / before.lengths.sum(), 1))
        lateness = guess.lateness.max(initial=0) / max(self._long, 1)
        changes = len(guess.cure.knobs) + 2 * bool(guess.cure.shift)  # a limit has its reasons
        return float(needless + _DRAWBACK * (changes + standing + lateness))

    def _trace(self) -> Json | None:
        """The least and the most of its first input in each column of a plot."""
        if not self._first_input:
            return None
        times, numbers, _ = self._series()
        edges = np.linspace(self._start, self._end, _COLUMNS, endpoint=False)
        firsts = np.searchsorted(times, edges, "right").clip(1) - 1
        numbers = np.where(np.isfinite(numbers), numbers, np.nan)
        low, high = (
            [None if math.isnan(n) else n for n in extreme.reduceat(numbers, firsts).tolist()]
            for extreme in (np.fmin, np.fmax)
        )
        limits = [bound.number for bound in bounds_of(self._alarm)]
        trace = {"name": self._first_input, "low": low, "high": high, "limits": limits}
        return trace if any(each is not None for each in low) else None


def _round_sizes(usual: float) -> list[float]:
    """Such as 0.2, 0.5 and 1, around the usual step by which the value crosses its limit."""
    powers = range(math.floor(math.log10(usual)) - 1, math.floor(math.log10(usual)) + 4)
    sizes = (float(f"{digit}e{power}") for power in powers for digit in (1, 2, 3, 5))
    return [size for size in sizes if usual / 2 <= size <= 100 * usual]


def _listed(spans: Spans) -> list[Json]:
    pairs = zip(spans.starts.tolist(), spans.lengths.tolist(), strict=True)
    return [{"start": start, "seconds": round(seconds, 3)} for start, seconds in pairs]
