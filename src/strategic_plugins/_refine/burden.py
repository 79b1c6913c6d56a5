"""The social burden: intercepts that keep it under a limit, and a penalty that steers weights.

`audit` takes the burden at the worst cost, and which cost is worst changes with the intercept.
So the burden does not simply fall as the intercept rises.
"""

from __future__ import annotations

import functools
import heapq
from collections.abc import Iterator

import attrs
import numpy as np
import scipy
from numpy.typing import NDArray

from strategic_core import Block, Cost, Floats, LinearClassifier, Problem, tie_tolerance
from strategic_plugins._refine.intercept import Candidate, Steps
from strategic_plugins._shared.tolerances import SAME_ERROR
from strategic_plugins._thresholds.burden import mean_price
from strategic_plugins._thresholds.table import Scored

# For the rounding of two different sums. `audit` has the last word.
_SLACK = 1 + 1e-9
# Where in a range of intercepts with one error to try: the middle, and else just inside its ends.
_PLACES = np.array([1e-6, 0.5, 1 - 1e-6])
_STIFFNESS = 5.0
# A gap is smoothed over this share of a blur.
_SOFTNESS = 0.25
_LEAST_RATIO = 0.01


@attrs.frozen(eq=False)
class Burden:
    """The burden of given weights at any intercept, for people who move without limits."""

    coef: Floats
    gaps: Floats
    shares: Floats

    @classmethod
    def of(cls, coef: Floats, scored: Scored) -> Burden:
        scores, y, weight = scored
        chosen = np.flatnonzero((y > 0) & (weight > 0))
        chosen = chosen[np.argsort(-scores[chosen])]
        return cls(coef, -scores[chosen], weight[chosen] / weight[chosen].sum())

    def rate(self, cost: Cost) -> float:
        """The score gained for each unit of distance."""
        return cost.spectrum.dual_norm(self.coef, cost.norm)

    def at(self, intercept: float, rate: float, cost: Cost) -> float:
        first = np.searchsorted(self.gaps, intercept, side="right")
        if first == len(self.gaps) or rate == 0:
            return 0.0 if first == len(self.gaps) else np.inf
        with np.errstate(over="ignore"):
            return mean_price(cost, (self.gaps[first:] - intercept) / rate, self.shares[first:])


def within_limit(
    problem: Problem, coef: Floats, scored: Scored, limit: float
) -> Iterator[Candidate]:
    """The intercepts whose burden at their worst cost is within `limit`, the least error first.

    It is a best-first search. A range of intercepts is dropped whole if its greatest is too
    burdensome at the cheapest of their worst costs.
    """
    steps, burden, costs = Steps.of(problem, coef, scored), Burden.of(coef, scored), problem.costs
    dearest, cheapest = costs.extremes(coef)
    least, most = burden.rate(dearest), burden.rate(cheapest)
    intercepts, in_middle = _intercepts(steps)
    errors, shifts = _worst_in_windows(steps, intercepts, costs.per_person)
    at_dearest = costs.per_person | ((shifts <= steps.low) & (shifts < steps.high))
    with np.errstate(divide="ignore", invalid="ignore"):
        rates = np.where(at_dearest, least, np.fmin(most, shifts / dearest.reach))
    order = np.lexsort((-intercepts, ~in_middle, np.round(errors / SAME_ERROR)))
    ranks = np.argsort(order)
    ranges = [(0, 0, len(ranks))]
    while ranges:
        _, first, end = heapq.heappop(ranges)
        intercept, rate = intercepts[end - 1], rates[first:end].max()
        if end - first == 1 and not at_dearest[first]:
            rate = burden.rate(costs.cost_at(coef, shifts[first]))
        if burden.at(intercept, rate, cheapest) > limit * _SLACK:
            continue
        if end - first == 1:
            yield Candidate(LinearClassifier(coef, float(intercept)), float(errors[first]))
            continue
        middle = (first + end) // 2
        for left, right in ((first, middle), (middle, end)):
            heapq.heappush(ranges, (int(ranks[left:right].min()), left, right))


def _intercepts(steps: Steps) -> tuple[Floats, NDArray[np.bool_]]:
    """A few between each two at which an outcome changes, rising; and which lie in the middle."""
    edges = steps.edges[1:-1]
    knots = np.unique(np.concatenate([edges, edges - steps.window, steps.beyond])) - steps.low
    widths = np.diff(knots)
    wide = widths > 8 * tie_tolerance(np.abs(knots[1:]), 2 * steps.high)
    inner = (knots[:-1, None] + widths[:, None] * _PLACES)[wide].ravel()
    # Where the dearest cost moves nobody, a knot itself can be best. See `best_intercept`.
    lone = knots if steps.low == 0 < steps.high else knots[:0]
    every = np.concatenate([inner, lone, steps.beyond[1:]])
    in_middle = (np.arange(len(every)) % len(_PLACES) == 1) & (np.arange(len(every)) < len(inner))
    order = np.argsort(every, kind="stable")
    return every[order], in_middle[order]


def _worst_in_windows(steps: Steps, intercepts: Floats, per_person: bool) -> tuple[Floats, Floats]:
    """Each intercept's worst error, and the shift at which `audit` finds it.

    Of equally bad shifts it takes the greatest, then the least, then the first between them.
    """
    lefts, errors = intercepts + steps.low, steps.errors
    first = np.searchsorted(steps.edges, lefts, side="right") - 1
    last = np.maximum(np.searchsorted(steps.edges, lefts + steps.window) - 1, first)
    peak = _range_argmax(errors, first, last)
    worst = errors[peak]
    between = steps.edges[peak] / 2 + steps.edges[peak + 1] / 2 - intercepts
    at_ends = [errors[end] >= worst - SAME_ERROR for end in (last, first)]
    shifts = np.select(at_ends, [steps.high, steps.low], between)
    return worst, np.full(len(worst), steps.low) if per_person else shifts


def _range_argmax(
    values: Floats, first: NDArray[np.intp], last: NDArray[np.intp]
) -> NDArray[np.intp]:
    """The position of the first maximum in each closed range, by doubling."""

    def better(left: NDArray[np.intp], right: NDArray[np.intp]) -> NDArray[np.intp]:
        return np.where(values[right] > values[left] + SAME_ERROR, right, left)

    result, table, span, lengths = first.copy(), np.arange(len(values)), 1, last - first + 1
    while 2 * span <= lengths.max():
        table, span = better(table[:-span], table[span:]), 2 * span
        due = np.flatnonzero((span <= lengths) & (lengths < 2 * span))
        result[due] = better(table[first[due]], table[last[due] - span + 1])
    return result


@attrs.frozen(eq=False)
class Penalty:
    """Grows once the positives' mean distance to the boundary is past exp(`log_limit`).

    That distance stands in for the burden, and is smooth whatever the transform. Scores must be
    in blurs.
    """

    problem: Problem
    log_limit: float

    @classmethod
    def near(
        cls, problem: Problem, model: LinearClassifier, burden: float, limit: float
    ) -> Penalty:
        """The limit on the distance that would bring the `burden` of `model` to `limit`."""
        reach = problem.costs.transform.reach
        ratio = reach(limit) / reach(burden) if burden < np.inf else 0.0
        now = cls(problem, 0.0)._log_distance(model.coef, model.intercept)[0]
        return cls(problem, now + np.log(max(ratio, _LEAST_RATIO)))

    def __call__(self, coef: Floats, intercept: float) -> tuple[float, Floats, float]:
        value, by_coef, by_intercept = self._log_distance(coef, intercept)
        excess = max(value - self.log_limit, 0.0)
        slope = 2 * _STIFFNESS * excess
        return _STIFFNESS * excess**2, slope * by_coef, slope * by_intercept

    def _log_distance(self, coef: Floats, intercept: float) -> tuple[float, Floats, float]:
        cost = binding_cost(self.problem, coef)
        direction = cost.spectrum.direction(coef, cost.norm)
        rate = direction @ coef + 1e-9
        gap, by_coef, by_intercept = self.problem.rows.sum(
            functools.partial(_gaps, coef, intercept)
        )
        gap += 1e-100
        return float(np.log(gap / rate)), by_coef / gap - direction / rate, by_intercept / gap


def binding_cost(problem: Problem, coef: Floats) -> Cost:
    """The positives' worst cost once a limit has raised the intercept, as a rule."""
    return problem.costs.extremes(coef)[not problem.costs.per_person]


def _gaps(coef: Floats, intercept: float, block: Block) -> tuple[float, Floats, float]:
    gaps, weight = -(block.X @ coef + intercept) / _SOFTNESS, block.weight * (block.y > 0)
    slopes = -weight * scipy.special.expit(gaps)
    return (
        float(_SOFTNESS * weight @ np.logaddexp(0, gaps)),
        block.X.T @ slopes,
        float(slopes.sum()),
    )
