"""Stretches of time, many at once, and a quick model of when an alarm is raised."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.float64]


class Spans(NamedTuple):
    """In order, and apart from each other."""

    starts: Times
    ends: Times

    @classmethod
    def where(cls, holds: NDArray[np.bool_], times: Times) -> "Spans":
        """Each truth holds from its time until the next. There is one time more than truths."""
        turns = times[np.flatnonzero(np.diff(holds, prepend=False, append=False))]
        return cls(turns[::2], turns[1::2])

    @property
    def size(self) -> int:
        return len(self.starts)

    @property
    def lengths(self) -> Times:
        return self.ends - self.starts

    def part(self, which: Any) -> "Spans":
        return Spans(self.starts[which], self.ends[which])

    def first_within(self, others: "Spans") -> Times:
        """For each of the others, its first moment that is in one of these. Else NaN."""
        starts = np.append(self.starts, np.inf)[np.searchsorted(self.ends, others.starts, "right")]
        return np.where(starts < others.ends, np.maximum(starts, others.starts), np.nan)

    def time_until(self, times: Times) -> Times:
        """How long these have lasted in all, at each of those times."""
        totals = np.repeat(np.append(0, np.cumsum(self.lengths)), 2)[1:-1]
        return np.asarray(np.interp(times, np.column_stack(self).ravel(), totals))

    def with_others(self, others: "Spans") -> "Spans":
        """Those that touch none of these."""
        apart = others.part(np.isnan(self.first_within(others)))
        both = Spans(*map(np.concatenate, zip(self, apart, strict=True)))
        return both.part(np.argsort(both.starts))

    def bridged(self, gap: float) -> tuple["Spans", Times]:
        """Joined across gaps up to that long; and how much of each these cover."""
        if not self.size:
            return self, self.starts
        firsts = np.flatnonzero(np.append(True, self.starts[1:] - self.ends[:-1] > gap))
        lasts = np.append(firsts[1:], self.size) - 1
        return Spans(self.starts[firsts], self.ends[lasts]), np.add.reduceat(self.lengths, firsts)


def raised_by(bad: Spans, good: Spans, to_raise: float, to_return: float, end: float) -> Spans:
    """It is raised once it has been bad for so long, and returns once it has been good."""
    raises = bad.starts[bad.lengths > to_raise] + to_raise
    returns = np.append(good.starts[good.lengths > to_return] + to_return, np.inf)
    following = np.searchsorted(returns, raises)
    is_new = np.diff(following, prepend=-1) > 0
    return Spans(raises[is_new], np.minimum(returns[following[is_new]], end))
