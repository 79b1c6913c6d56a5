"""Choosing a method, and running it on the convex problem and then, if need be, on J itself."""

from __future__ import annotations

from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np

from strategic_core import Block, Monitor, Problem, SolverResult, Status
from strategic_plugins import _rule_descent
from strategic_plugins._auto import descent, reads, screening
from strategic_plugins._auto.geometry import Geometry
from strategic_plugins._auto.ledger import Ledger, StoppedError
from strategic_plugins._auto.model import Ceiling, Model
from strategic_plugins._auto.objective import Objective, Outcome, Point
from strategic_plugins._auto.wide import rounds

_MOST_FEATURES = 2_000
_MOST_CORNERS = 3
_WORST_START = 10.0

Method = Callable[[Objective, Point], Outcome]


@attrs.frozen
class Auto:
    """The global optimum with a proven gap where J is convex; elsewhere a local one and a bound."""

    supports_actions: ClassVar[bool] = True

    def solve(self, problem: Problem, monitor: Monitor, /) -> SolverResult:
        if problem.costs.actions is not None:
            return _rule_descent.minimize(problem, monitor, self)
        geometry = Geometry.of(problem)
        ledger = Ledger(problem, geometry, monitor)
        try:
            return ledger.result(_run(problem, geometry, ledger))
        except StoppedError:
            ledger.offer_unpriced()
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
    warm = []
    if problem.start is not None:
        warm = [exact.point(problem.start)]
        if ledger.offer(problem.start, value := problem.objective(problem.start)):
            start = warm[0]
        elif value > _WORST_START:  # Only its direction is of use.
            warm = [start.toward(warm[0], 1 / value)]
    relaxed = method(convex, start).point
    if separable or geometry.tight:
        return Status.OPTIMAL

    # Of two descents, the one that ends lower decides whether the result is a local optimum.
    descents = []
    for start in (relaxed, *warm):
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
    ceiling, size = Ceiling(exact, geometry, rows.n_features), screening.table_size(rows)
    sample = reads.Sample.of(rows, size) if rows.n_rows > 4 * size else None
    table = reads.whole(rows) if sample is None else sample.table

    def method(objective: Objective, start: Point) -> Outcome:
        model = Model(objective, geometry, ceiling, merged=sample is not None)
        if geometry.exponent == np.inf and not model.convex:
            start = _best_corner(model, table, start)
        if sample is None:
            return _directly(model, table, start, tolerance, ledger)
        return screening.minimize(model, rows, sample, start, tolerance / 2, ledger)

    return method


def _best_corner(model: Model, table: Block, start: Point) -> Point:
    """Under an ℓ1 cost one feature sets k_lo, and each choice has its own local optimum."""
    units = np.diag(np.where(start.coef < 0, -1.0, 1.0))
    lows, highs = np.transpose([model.objective.shifts(unit) for unit in units])
    certain = np.argsort(-lows / np.maximum(highs, 1e-300))[:_MOST_CORNERS]
    starts = [start, *(Point(units[j] / highs[j], 0.0) for j in certain if lows[j])]
    outcomes = [descent.minimize(attrs.evolve(model), table, each, 1e-4) for each in starts]
    return min(outcomes, key=lambda outcome: outcome.value).point


def _directly(
    model: Model, table: Block, start: Point, tolerance: float, ledger: Ledger
) -> Outcome:
    def watch(point: Point, bound: float) -> None:
        ledger.record(model.objective, point, model.objective.value(point, table), bound)

    # The last digits are nearly free, unless the cone is being built from tangents.
    gap = tolerance / (20 if model.convex and model.ceiling.exact else 2)
    room = 0.05 if start.coef.any() else 1.0
    return descent.minimize(model, table, start, gap, room=room, watch=watch)
