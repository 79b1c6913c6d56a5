"""The exact best intercept for given weights.

The error is a step function of the threshold on coef · x. Gaming lowers the threshold by a
shift, so an intercept is a window of thresholds, as wide as the interval of shifts.
"""

from __future__ import annotations

import bisect

import attrs
import numpy as np

from strategic_core import Floats, LinearClassifier, Problem

# Errors this close differ only by the order in which weights were added.
SAME_ERROR = 1e-12
# As in `audit`: scores this close, for their size, are tied.
_TIE = 16 * np.finfo(np.float64).eps
_SAME_WIDTH = 1e-6


@attrs.frozen(eq=False)
class Placed:
    """A classifier, its worst-case error, and whether it gives every row the same outcome."""

    classifier: LinearClassifier
    error: float
    constant: bool


@attrs.frozen(eq=False)
class Steps:
    """The error between each two edges, and the width of the window that must fit among them.

    A row is accepted once the window's left end, intercept + `low`, is past its edge.
    """

    coef: Floats
    edges: Floats
    errors: Floats
    low: float
    high: float
    window: float

    @classmethod
    def of(cls, problem: Problem, coef: Floats, scored: tuple[Floats, Floats, Floats]) -> Steps:
        """`scored` holds each row's coef · x, label and weight."""
        scores, y, weight = scored
        low, high = problem.shift_interval(coef)
        weights = weight if problem.rows.weighted else None
        positives, gains = _sorted_gaps(scores, (y > 0) & (weight > 0), weights)
        negatives, losses = _sorted_gaps(scores, (y < 0) & (weight > 0), weights)
        # With its positives first, a tie leaves a dip too narrow to use, and never a false peak.
        negatives += _rounding(negatives, high)
        window = high - low
        if problem.costs.per_person:
            negatives, window = negatives - window, 0.0
        edges = np.concatenate([[-np.inf], positives, negatives, [np.inf]])
        order = np.argsort(edges, kind="stable")  # A merge of two sorted runs.
        errors = np.cumsum(np.concatenate([[gains.sum()], -gains, losses])[order[:-1]])
        return cls(coef, edges[order], errors / (gains.sum() + losses.sum()), low, high, window)

    def best(self, *, lone: bool = False) -> Placed:
        """The middle of the widest plateau on which the error is least.

        With `lone`, the left end of a plateau that may have no width at all.
        """
        levels = np.unique(self.errors)
        least = bisect.bisect(levels, False, key=lambda level: self._room(level, lone).size > 0)
        starts, ends = self._room(levels[least], lone)
        widest = np.argmax(ends - starts >= (ends - starts).max() * (1 - _SAME_WIDTH))
        start, end = starts[widest], ends[widest]
        first, last = self.edges[1], self.edges[-2]
        clear = max(last - first + self.high, 1e-9 * abs(last)) or 1.0
        if np.isinf(end):
            left = last + clear
        elif np.isinf(start):
            left = first - self.window - clear
        else:
            left = start if lone else start / 2 + end / 2
        return self.placed(float(left - self.low), float(levels[least]))

    def placed(self, intercept: float, error: float) -> Placed:
        left = intercept + self.low
        constant = left >= self.edges[-2] or left + self.window < self.edges[1]
        # Where all scores are tied, the gap between the classes' edges is only their rounding.
        constant |= not self.coef.any()
        return Placed(LinearClassifier(self.coef, intercept), error, bool(constant))

    def _room(self, level: float, lone: bool) -> Floats:
        """The first and last left end of each stretch of windows with at most this error."""
        inside = self.errors <= level + SAME_ERROR
        starts, ends = (
            self.edges[np.flatnonzero(np.diff(inside, prepend=False, append=False))].reshape(-1, 2)
        ).T
        margin = 0 if lone else 4 * _rounding(np.minimum(abs(starts), abs(ends)), self.high)
        fits = (ends - starts > self.window + margin) | np.isinf(ends - starts)
        return np.array([starts[fits], ends[fits] - self.window])


def best_intercept(problem: Problem, steps: Steps) -> Placed:
    """The least worst-case error over all intercepts.

    Where the dearest cost moves nobody, a lone intercept can beat every plateau: a score of 0 is
    accepted, while a person at the limit of reach stays. Rounding can undo that, so it is checked.
    """
    best = steps.best()
    if steps.low == 0 < steps.high:
        lone = steps.best(lone=True)
        to_beat = best.error - SAME_ERROR
        if lone.error < to_beat and (error := problem.worst_error(lone.classifier)) < to_beat:
            return attrs.evolve(lone, error=error)
    return best


def _sorted_gaps(
    scores: Floats, chosen: np.typing.NDArray[np.bool_], weights: Floats | None
) -> tuple[Floats, Floats]:
    """Without weights it counts, which is exact, and sorts several times faster."""
    gaps = -scores.compress(chosen)
    if weights is None:
        return np.sort(gaps), np.ones(len(gaps))
    order = np.argsort(gaps)
    return gaps[order], weights.compress(chosen)[order]


def _rounding(gaps: Floats, shift: float) -> Floats:
    return _TIE * (np.abs(gaps) + 2 * shift)
