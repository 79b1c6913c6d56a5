"""The exact best intercept for given weights.

The error is a step function of the threshold on coef · x. Gaming lowers the threshold by a
shift, so an intercept is a window of thresholds, as wide as the interval of shifts.
"""

from __future__ import annotations

import bisect

import attrs
import numpy as np
from numpy.typing import NDArray

from strategic_core import Floats, LinearClassifier, Problem, tie_tolerance
from strategic_plugins._shared.tolerances import SAME_ERROR
from strategic_plugins._thresholds.table import Scored

_SAME_WIDTH = 1e-6
_STRIDE = 16


@attrs.frozen(eq=False)
class Candidate:
    """A classifier, its worst-case error, and the weight of the rows with the rarer outcome.

    `minority` is None where it is known only to be above zero.
    """

    classifier: LinearClassifier
    error: float
    minority: float | None = None


@attrs.frozen(eq=False)
class Steps:
    """The error between each two edges, and the width of the window that must fit among them.

    A row is accepted once the threshold is past its edge, −coef · x. The window of thresholds
    begins at intercept + `low`. With a cost per person, the negatives' edges move instead.
    """

    coef: Floats
    edges: Floats
    errors: Floats
    low: float
    high: float
    window: float

    @classmethod
    def of(cls, problem: Problem, coef: Floats, scored: Scored) -> Steps:
        scores, y, weight = scored
        low, high = problem.shift_interval(coef)
        weights = weight if problem.rows.weighted else None
        positives, gains = _sorted_gaps(scores, (y > 0) & (weight > 0), weights)
        negatives, losses = _sorted_gaps(scores, (y < 0) & (weight > 0), weights)
        window = high - low
        if problem.costs.per_person:
            negatives, window = negatives - window, 0.0
        # With its positives first, a tie leaves a dip too narrow to use, and never a false peak.
        negatives += _rounding(negatives, high)
        edges = np.concatenate([[-np.inf], positives, negatives, [np.inf]])
        order = np.argsort(edges, kind="stable")  # A merge of two sorted runs.
        errors = np.cumsum(np.concatenate([[gains.sum()], -gains, losses])[order[:-1]])
        return cls(coef, edges[order], errors / (gains.sum() + losses.sum()), low, high, window)

    @property
    def beyond(self) -> tuple[float, float]:
        """The left ends of two windows that are well clear of the rows: below, and above."""
        first, last = self.edges[1], self.edges[-2]
        clear = max(last - first + self.high, 1e-9 * abs(last)) or 1.0
        return first - self.window - clear, last + clear

    def best(self, *, lone: bool = False) -> Candidate:
        """The middle of the widest plateau on which the error is least.

        With `lone`, the left end of a plateau that may have no width at all.
        """
        # Some of the levels bracket the least, which spares sorting them all.
        some = np.append(self.errors[::_STRIDE], self.errors.max())
        below, above = self._bracket(some, lone)
        _, least = self._bracket(self.errors[(self.errors > below) & (self.errors <= above)], lone)
        starts, ends = self._feasible(least, lone)
        widest = np.argmax(ends - starts >= (ends - starts).max() * (1 - _SAME_WIDTH))
        start, end = starts[widest], ends[widest]
        if np.isinf(end):
            left = self.beyond[1]
        elif np.isinf(start):
            left = self.beyond[0]
        elif lone:
            left = start
        else:  # Without the negatives' nudge, or it could land within rounding of another edge.
            left = start / 2 + (end - _rounding(end + self.window, self.high)) / 2
        classifier = LinearClassifier(self.coef, float(left - self.low))
        return Candidate(classifier, least, 0.0 if np.isinf(end - start) else None)

    def _bracket(self, levels: Floats, lone: bool) -> tuple[float, float]:
        """The greatest of these levels that no window keeps to, and the least that one does."""
        levels = np.unique(levels)
        first = bisect.bisect(levels, False, key=lambda level: self._feasible(level, lone).size > 0)
        return float(levels[first - 1]) if first else -np.inf, float(levels[first])

    def _feasible(self, level: float, lone: bool) -> Floats:
        """The first and last left end of each stretch of windows with at most this error."""
        inside = self.errors <= level + SAME_ERROR
        starts, ends = (
            self.edges[np.flatnonzero(np.diff(inside, prepend=False, append=False))].reshape(-1, 2)
        ).T
        margin = 0 if lone else 4 * _rounding(np.minimum(abs(starts), abs(ends)), self.high)
        fits = (ends - starts > self.window + margin) | np.isinf(ends - starts)
        return np.array([starts[fits], ends[fits] - self.window])


def best_intercept(problem: Problem, coef: Floats, scored: Scored) -> Candidate:
    """The least worst-case error over all intercepts.

    Where the dearest cost moves nobody, a lone intercept can beat every plateau: a score of 0 is
    accepted, while a person at the limit of reach stays. Rounding can undo that, so it is checked.
    """
    steps = Steps.of(problem, coef, scored)
    best = steps.best()
    if steps.low == 0 < steps.high and first_best(best, lone := steps.best(lone=True)) is lone:
        return first_best(best, attrs.evolve(lone, error=problem.worst_error(lone.classifier)))
    return best


def first_best(*candidates: Candidate) -> Candidate:
    least = min(candidate.error for candidate in candidates)
    return next(each for each in candidates if each.error <= least + SAME_ERROR)


def minority(problem: Problem, model: LinearClassifier, scored: Scored) -> float:
    """The weight that is accepted under some cost, or rejected under some, whichever is less."""
    scores, weight = scored[0] + model.intercept, scored[2]
    low, high = problem.shift_interval(model.coef)
    return float(min(weight @ (scores + low < 0), weight @ (scores + high >= 0)))


def _sorted_gaps(
    scores: Floats, chosen: NDArray[np.bool_], weights: Floats | None
) -> tuple[Floats, Floats]:
    """Without weights it counts, which is exact, and sorts several times faster."""
    gaps = -scores.compress(chosen)
    if weights is None:
        return np.sort(gaps), np.ones(len(gaps))
    order = np.argsort(gaps)
    return gaps[order], weights.compress(chosen)[order]


def _rounding(gaps: Floats, shift: float) -> Floats:
    return tie_tolerance(np.abs(gaps), 2 * shift)
