"""The cut-off with the least worst-case error within a limit on the burden, by cutting planes.

The table's few members give a lower bound on the error at every cut-off. The most promising cut-off
is then evaluated over the whole set, and the cost that is worst for it joins the members. A result
has always been evaluated, so only its being the best rests on the effort.
"""

from __future__ import annotations

import bisect
import functools
from collections.abc import Callable
from typing import Generic

import attrs
import numpy as np

from strategic_core import Floats, Mask
from strategic_plugins._shared.tolerances import SAME_ERROR
from strategic_plugins._thresholds.table import Key, Thresholds

# A cut-off's worst error over the whole set and the positives' cost there, or None past a limit.
# It adds the members that it finds to the table.
Worst = Callable[[float], tuple[float, Key] | None]

# The lenient end of a range with one error may be within a limit that its middle passes.
_PLACES_UNDER_LIMIT = (1e-6, 0.5)


@attrs.define(eq=False)
class Search(Generic[Key]):
    """`burden(cutoff, cost)` may be at most `max_burden`, at the cut-off's worst cost.

    A cut-off is tried only if it may lower the error by more than `close`. `cutoff` is the best
    that was evaluated. `caps` has, for some costs, the strictest cut-off within the limit.
    """

    table: Thresholds[Key]
    burden: Callable[[float, Key], float] = lambda cutoff, cost: 0.0
    max_burden: float = np.inf
    close: float = 0.0
    cutoff: float | None = None
    error: float = np.inf
    evaluated: list[float] = attrs.field(factory=list)
    caps: dict[Key, float] = attrs.field(factory=dict)

    def run(self, worst: Worst[Key], rounds: int, *, thorough: bool = False) -> None:
        """It ends once a bound is attained. If `thorough`, only once no bound promises more."""
        for _ in range(rounds):
            if (cutoff := self.promising()) is None:
                break
            enough = -np.inf if thorough else self.table.worst_at(cutoff)[0] + self.close
            self.evaluate(worst, cutoff)
            if self.error <= enough:
                break

    def evaluate(self, worst: Worst[Key], cutoff: float) -> None:
        """Keep this cut-off if it meets the limits and lowers the error."""
        self.evaluated.append(cutoff)
        if (found := worst(cutoff)) is not None:
            error, cost = found
            if error < self.error - SAME_ERROR and not self._capped(cutoff, cost):
                self.cutoff, self.error = cutoff, error

    def promising(self) -> float | None:
        """The middle of the widest range of least bounds, within the limit at its worst member."""
        while (cutoff := self._least_bound()) is not None and self.max_burden < np.inf:
            cost = self.table.worst_at(cutoff)[1]
            if cost in self.caps or not self._capped(cutoff, cost):
                break
        return cutoff

    def evaluate_safest(self, worst: Worst[Key], proven: Mask | bool = True) -> None:
        """The best of the `proven` candidates within the limit under every cost of the set."""
        points = self._candidates()
        cap = self._cap(self.table.enclosing[0][0], np.inf) if self.max_burden < np.inf else np.inf
        bounds = np.where(proven & (points <= cap), np.minimum(self._bounds(points), 1), np.inf)
        if (cutoff := middle_of_best(points, bounds)) is not None:
            self.evaluate(worst, cutoff)

    def _candidates(self) -> Floats:
        """Rising cut-offs, among which is every outcome that the table tells apart."""
        knots = self.table.knots(*self.table.cases())
        return self.table.cutoffs(knots, _PLACES_UNDER_LIMIT if self.max_burden < np.inf else [0.5])

    def _least_bound(self) -> float | None:
        points = self._candidates()
        return middle_of_best(points, self._bounds(points))

    def _bounds(self, points: Floats) -> Floats:
        """Lower bounds on the error, infinite where an evaluation has nothing to gain."""
        errors, worst = self.table.errors(points)
        caps = np.array([self.caps.get(cost, np.inf) for cost in self.table.costs])
        untried = (errors < self.error - self.close) & ~np.isin(points, self.evaluated)
        return np.where(untried & (points <= caps[worst]), errors, np.inf)

    def _capped(self, cutoff: float, cost: Key) -> bool:
        """Whether the burden passes the limit, which gives the cost a cap."""
        if too_great := self._passes_limit(cost, cutoff):
            self._cap(cost, cutoff)
        return too_great

    def _passes_limit(self, cost: Key, cutoff: float) -> bool:
        return self.max_burden < np.inf and not self.burden(cutoff, cost) <= self.max_burden

    def _cap(self, cost: Key, too_strict: float) -> float:
        """Under one cost, everyone's price rises with the cut-off."""
        points = self._candidates()
        points = points[points < too_strict]
        fails = functools.partial(self._passes_limit, cost)
        # Another cost's cap is often this one's too, as where the next cut-off takes recourse away.
        low, high = 0, len(points)
        near = max((cap for cap in self.caps.values() if cap < too_strict), default=-np.inf)
        for pivot in (points.searchsorted(near, "right") - np.array([1, 0])).tolist():
            if near > -np.inf and low <= pivot < high:
                low, high = (low, pivot) if fails(points[pivot]) else (pivot + 1, high)
        first = bisect.bisect_left(points, True, low, high, key=fails)
        self.caps[cost] = float(points[first - 1]) if first else -np.inf
        return self.caps[cost]


def middle_of_best(cutoffs: Floats, errors: Floats) -> float | None:
    """The cut-off nearest to the middle of the widest run of least errors, if those are finite."""
    if np.isinf(least := errors.min()):
        return None
    best = errors <= least + SAME_ERROR
    starts, ends = np.flatnonzero(np.diff(best, prepend=False, append=False)).reshape(-1, 2).T
    padded = np.concatenate([cutoffs[:1], cutoffs, cutoffs[-1:]])
    widest = np.argmax(padded[ends + 1] - padded[starts])
    run = cutoffs[starts[widest] : ends[widest]]
    if starts[widest] == 0 or ends[widest] == len(errors):
        return float(run[-1] if ends[widest] == len(errors) else run[0])
    return float(run[np.abs(run - (run[0] / 2 + run[-1] / 2)).argmin()])
