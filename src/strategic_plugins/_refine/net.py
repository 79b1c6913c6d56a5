"""The best intercept under rules, against a few of the box's costs.

Each person has their own shift there, so the worst cost is no longer a matter of one number. The
worst of a few costs is a lower bound on the error, which `Goal` tightens by adding those that
`audit` finds.
"""

from __future__ import annotations

import bisect
import functools

import attrs
import numpy as np

from strategic_core import Block, Cost, Features, Floats, LinearClassifier, Problem, tie_tolerance
from strategic_plugins._refine.burden import PLACES, mean_price
from strategic_plugins._refine.intercept import Candidate, Scored
from strategic_plugins._shared.tolerances import SAME_ERROR

# Where between the dearest and the cheapest cost the first costs lie.
_SHARES = (0.25, 0.5, 0.75)
# `audit` shortens each reach slightly, so edges this close, for the greatest shift, count as tied.
_SAME_EDGE = 1e-8


@attrs.define
class Net:
    """`edges[j]` holds the intercept from which each row is accepted under the j-th cost.

    `costs` are those of the positives. `floors` holds, for some of them, the least intercept that
    is not known to pass the limit on the burden.
    """

    problem: Problem
    coef: Floats
    scored: Scored
    costs: list[Cost]
    edges: list[Floats]
    floors: dict[int, float] = attrs.field(factory=dict)

    @classmethod
    def of(cls, problem: Problem, coef: Floats, scored: Scored) -> Net:
        dearest, cheapest = problem.costs.extremes(coef)
        net = cls(problem, coef, scored, [], [])
        if problem.costs.per_person:
            net.add(dearest, cheapest)
            net.edges = [np.where(scored[1] > 0, *net.edges)]
            return attrs.evolve(net, costs=[dearest])
        net.add(dearest, *(_between(dearest, cheapest, share) for share in _SHARES), cheapest)
        return net

    def add(self, *costs: Cost) -> None:
        shifts = self.problem.rows.sum(functools.partial(_shifts, costs, self.coef))
        self.costs += costs
        self.edges += [-self.scored[0] - np.concatenate(each) for each in shifts]

    def best(self, limit: float = np.inf, *, surely: bool = False) -> Candidate:
        """The middle of the widest range of best intercepts with a burden within `limit`.

        The burden is taken at the net's worst cost, the latest of equals; `surely`, at the dearest.
        """
        knots = self._knots()
        places = PLACES[1:] if limit < np.inf else PLACES[1:2]
        intercepts = (knots[:-1, None] + np.diff(knots)[:, None] * places).ravel()
        errors, worst = np.zeros(len(intercepts)), np.zeros(len(intercepts), np.intp)
        for index, edges in enumerate(self.edges):
            each = self._errors(edges, intercepts)
            worst[each >= errors - SAME_ERROR] = 0 if surely else index
            np.maximum(errors, each, out=errors)
        while True:
            floors = np.array([self.floors.get(j, -np.inf) for j in range(len(self.costs))])
            allowed = np.where(intercepts >= floors[worst], errors, np.inf)
            at = middle_of_best(intercepts, allowed)
            cost = self.costs[worst[at]]
            if np.isinf(limit) or self._is_within(limit, cost, intercepts[at]):
                constant = at < len(places) or at >= len(intercepts) - len(places)
                model = LinearClassifier(self.coef, float(intercepts[at]))
                return Candidate(model, float(errors[at]), 0.0 if constant else None)
            within = functools.partial(self._is_within, limit, cost)
            first = bisect.bisect_left(intercepts, True, at + 1, len(intercepts) - 1, key=within)
            self.floors[worst[at]] = intercepts[first]

    def _knots(self) -> Floats:
        """The intercepts at which an outcome changes, and at each end one far past them all."""
        scores, _, weight = self.scored
        knots = np.sort(np.concatenate([edges[weight > 0] for edges in self.edges]))
        gaps = -scores[weight > 0]
        shift = max(float((gaps - edges[weight > 0]).max()) for edges in self.edges)
        apart = np.diff(knots) > _SAME_EDGE * shift + 8 * tie_tolerance(np.abs(knots[1:]), shift)
        clear = max(gaps.max() - knots[0] + shift, 1e-9 * abs(knots[0])) or 1.0
        inner = knots[np.append(apart, True)]
        return np.concatenate([[knots[0] - 2 * clear], inner, [gaps.max() + 2 * clear]])

    def _errors(self, edges: Floats, intercepts: Floats) -> Floats:
        _, y, weight = self.scored
        order = np.argsort(edges)
        running = np.cumsum(np.append(weight @ (y > 0), -(y * weight)[order]))
        return running[np.searchsorted(edges[order], intercepts)]

    def _is_within(self, limit: float, cost: Cost, intercept: float) -> bool:
        return burden(self.problem, LinearClassifier(self.coef, intercept), cost) <= limit


def burden(problem: Problem, model: LinearClassifier, cost: Cost) -> float:
    """The mean cost of getting accepted among the positives who have a way in, in one pass.

    It is infinite if someone has none who has one under the problem's start.
    """
    paid, stuck = problem.rows.sum(functools.partial(_burden, model, problem.start, cost))
    return paid and paid / max(problem.rows.positive_share - stuck, SAME_ERROR)


def _between(dearest: Cost, cheapest: Cost, share: float) -> Cost:
    dear, cheap = dearest.spectrum.eigenvalues, cheapest.spectrum.eigenvalues
    with np.errstate(divide="ignore", over="ignore"):
        matrix = np.clip(((1 - share) * dear**-0.5 + share * cheap**-0.5) ** -2.0, cheap, dear)
    utility = dearest.utility + share * (cheapest.utility - dearest.utility)
    return attrs.evolve(dearest, matrix=matrix, utility=utility)


def middle_of_best(intercepts: Floats, errors: Floats) -> int:
    """The position of the intercept nearest to the middle of the widest run of least errors."""
    best = errors <= errors.min() + SAME_ERROR
    starts, ends = np.flatnonzero(np.diff(best, prepend=False, append=False)).reshape(-1, 2).T
    padded = np.concatenate([intercepts[:1], intercepts, intercepts[-1:]])
    widest = np.argmax(padded[ends + 1] - padded[starts])
    start, end = starts[widest], ends[widest]
    if start == 0 or end == len(errors):
        return int(end - 1 if end == len(errors) else 0)
    middle = intercepts[start] / 2 + intercepts[end - 1] / 2
    return int(start + np.abs(intercepts[start:end] - middle).argmin())


def _shifts(costs: tuple[Cost, ...], coef: Floats, block: Block) -> tuple[list[Floats], ...]:
    return tuple([cost.best_moves(block.X, coef).gains(coef)] for cost in costs)


def _burden(
    model: LinearClassifier, given: LinearClassifier | None, cost: Cost, block: Block
) -> tuple[float, float]:
    """The weighted sum of the prices, and the weight of those who have no way in."""
    rows = np.flatnonzero((block.y > 0) & (block.weight > 0))
    distances, weight = _distances(model, cost, block.X[rows]), block.weight[rows]
    stuck = np.isinf(distances)
    if stuck.any() and not (
        given and np.isinf(_distances(given, cost, block.X[rows[stuck]])).all()
    ):
        return np.inf, 0.0
    paying = ~stuck & (distances != 0)
    return mean_price(cost, distances[paying], weight[paying]), float(weight @ stuck)


def _distances(model: LinearClassifier, cost: Cost, X: Features) -> Floats:
    gaps = -model.scores(X)
    distances, refused = np.zeros(len(gaps)), np.flatnonzero(gaps > 0)
    if len(refused):
        distances[refused] = cost.cheapest_moves(X[refused], model.coef, gaps[refused])[1]
    return distances
