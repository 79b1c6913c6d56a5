"""Choosing a method, and running it on the convex problem and then, if need be, on J itself."""

from __future__ import annotations

import functools
from collections.abc import Callable

import attrs
import numpy as np

from strategic_core import Block, Monitor, Problem, SolverResult, Status
from strategic_plugins._auto import descent, reads, screening
from strategic_plugins._auto.geometry import Geometry
from strategic_plugins._auto.ledger import Ledger, StoppedError
from strategic_plugins._auto.model import Ceiling, Model
from strategic_plugins._auto.objective import Objective, Outcome, Point
from strategic_plugins._auto.wide import rounds

_MOST_FEATURES = 2_000

Method = Callable[[Objective, Point], Outcome]


@attrs.frozen
class Auto:
    """The global optimum with a proven gap where J is convex; elsewhere a local one and a bound."""

    def solve(self, problem: Problem, monitor: Monitor, /) -> SolverResult:
        geometry = Geometry.of(problem)
        ledger = Ledger(problem, geometry, monitor)
        try:
            return ledger.result(_run(problem, geometry, ledger))
        except StoppedError:
            return ledger.result(Status.STOPPED)


def _run(problem: Problem, geometry: Geometry, ledger: Ledger) -> Status:
    exact = Objective(problem.costs, problem.regularization)
    # Other norms have one more unknown for each feature.
    if problem.rows.n_features <= _MOST_FEATURES // (1 if geometry.exponent == 2 else 2):
        method = _second_order(problem, geometry, exact, ledger)
        separable = geometry.separable and not geometry.tight
    else:
        method, separable = _first_order(problem, geometry, ledger), False
    convex = exact if separable else attrs.evolve(exact, ratio=geometry.ratio)

    start = Point(np.zeros(problem.rows.n_features), 0.0)
    warm = [] if problem.start is None else [problem.start]
    if warm and ledger.offer(warm[0], problem.objective(warm[0])):
        start = exact.point(warm[0])
    relaxed = method(convex, start).point
    if separable or geometry.tight:
        return Status.OPTIMAL

    # Of two descents, the one that ends lower decides whether the result is a local optimum.
    descents = []
    for start in (relaxed, *map(exact.point, warm)):
        if ledger.value - ledger.bound > problem.tolerance and start.coef.any():
            descents.append(method(exact, start))
    lowest = min(descents, key=lambda outcome: outcome.value, default=None)
    return Status.LOCAL if lowest is None or lowest.gap <= problem.tolerance else Status.STALLED


def _first_order(problem: Problem, geometry: Geometry, ledger: Ledger) -> Method:
    return lambda objective, start: rounds.minimize(
        objective, geometry, problem.rows, start, problem.tolerance * 0.99, ledger
    )


def _second_order(problem: Problem, geometry: Geometry, exact: Objective, ledger: Ledger) -> Method:
    rows, tolerance = problem.rows, problem.tolerance
    model_of = functools.partial(
        Model, geometry=geometry, ceiling=Ceiling(exact, geometry, rows.n_features)
    )
    size = screening.table_size(rows)
    if rows.n_rows > 4 * size:
        sample = reads.Sample.of(rows, size)
        return lambda objective, start: screening.minimize(
            model_of(objective), rows, sample, start, tolerance / 2, ledger
        )
    table = reads.whole(rows)
    return lambda objective, start: _directly(model_of(objective), table, start, tolerance, ledger)


def _directly(
    model: Model, table: Block, start: Point, tolerance: float, ledger: Ledger
) -> Outcome:
    def watch(point: Point, bound: float) -> None:
        ledger.record(model.objective, point, model.objective.value(point, table), bound)

    # The last digits are nearly free, unless the cone is being built from tangents.
    gap = tolerance / (20 if model.convex and model.ceiling.exact else 2)
    room = 0.05 if start.coef.any() else 1.0
    return descent.minimize(model, table, start, gap, room=room, watch=watch)
