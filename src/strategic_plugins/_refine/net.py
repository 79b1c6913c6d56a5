"""The thresholds and the burden of given weights under rules, where each row has its own shift.

The worst cost is then no longer a matter of one number, so the intercept is searched as a cut-off
on coef · x, against a net of a few costs.
"""

from __future__ import annotations

import functools

import attrs
import numpy as np

from strategic_core import Block, Cost, Floats, Indices, LinearClassifier, Mask, Problem
from strategic_plugins._refine.intercept import Candidate
from strategic_plugins._thresholds.burden import BurdenWithRecourse
from strategic_plugins._thresholds.search import Search
from strategic_plugins._thresholds.table import Ends, Scored, Thresholds, exact, exact_table
from strategic_plugins._worst_error.box import diagonal

# Where between the dearest and the cheapest cost the first members lie.
_SHARES = [0.25, 0.5, 0.75]
# The search ends this close to its lower bound.
_CLOSE = 1e-3


def net(problem: Problem, coef: Floats, scored: Scored, shares: list[float]) -> Thresholds[Cost]:
    """The two corners, which enclose the box and are members, and members between them."""
    dearest, cheapest = problem.costs.extremes(coef)
    between = [] if problem.costs.per_person else diagonal(dearest, cheapest, shares)
    members = thresholds(problem, coef, scored, dearest, *between, cheapest)
    table = exact_table(scored, members, enclosing=(members[0], members[-1]))
    return attrs.evolve(table, per_person=problem.costs.per_person)


def intercept_search(problem: Problem, coef: Floats, scored: Scored, limit: float) -> Search[Cost]:
    """Its cut-offs are intercepts with the sign changed."""

    def burden_at(cutoff: float, cost: Cost) -> float:
        return burden_in(problem, scored)(LinearClassifier(coef, -cutoff), cost)

    return Search(net(problem, coef, scored, _SHARES), burden_at, limit, _CLOSE)


def best_in_net(problem: Problem, coef: Floats, scored: Scored, limit: float = np.inf) -> Candidate:
    """`coef` at its most promising intercept, with a lower bound on its error."""
    search = intercept_search(problem, coef, scored, limit)
    cutoff = search.promising()
    assert cutoff is not None  # Accepting everyone is no burden.
    error = search.table.worst_at(cutoff)[0]
    return Candidate(LinearClassifier(coef, -cutoff), error, search.table.minority(cutoff))


def thresholds(
    problem: Problem, coef: Floats, scored: Scored, *costs: Cost
) -> list[tuple[Cost, Ends]]:
    """Under each cost, in one pass."""
    gains = problem.rows.sum(functools.partial(_gains, costs, coef))
    return [(c, exact(scored[0] + np.concatenate(g))) for c, g in zip(costs, gains, strict=True)]


def burden_in(problem: Problem, scored: Scored) -> BurdenWithRecourse[LinearClassifier]:
    """Everyone who has a way in under the problem's start must keep one."""

    def accepted(model: LinearClassifier) -> Mask:
        return problem.scores(model)[0] >= 0

    def distances(model: LinearClassifier, cost: Cost, rows: Indices) -> Floats:
        return np.concatenate(problem.rows.sum(functools.partial(_distances, model, cost, rows)))

    _, y, weight = scored
    return BurdenWithRecourse(weight * (y > 0), accepted, distances, problem.start)


def _gains(costs: tuple[Cost, ...], coef: Floats, block: Block) -> tuple[list[Floats], ...]:
    return tuple([cost.best_moves(block.X, coef).gains(coef)] for cost in costs)


def _distances(model: LinearClassifier, cost: Cost, rows: Indices, block: Block) -> list[Floats]:
    first, last = np.searchsorted(rows, [block.start, block.start + len(block.y)])
    X = block.X[rows[first:last] - block.start]
    gaps = -model.scores(X)
    distances, refused = np.zeros(len(gaps)), np.flatnonzero(gaps > 0)
    if len(refused):
        distances[refused] = cost.cheapest_moves(X[refused], model.coef, gaps[refused])[1]
    return [distances]
