"""The entry point: it chooses how the shifts are known and how the rows are read."""

from __future__ import annotations

from typing import ClassVar

import attrs
import numpy as np

from strategic_core import LinearClassifier, Monitor, Problem, SolverResult, Status, checks
from strategic_plugins._rules import shared_directions
from strategic_plugins._solvers import rule_descent
from strategic_plugins._solvers.auto import reads, screening
from strategic_plugins._solvers.auto.branching import Method, Search
from strategic_plugins._solvers.auto.incumbent import Incumbent, StoppedError
from strategic_plugins._solvers.auto.members import Members
from strategic_plugins._solvers.auto.objective import Point
from strategic_plugins._solvers.auto.relaxation import Direct
from strategic_plugins._solvers.auto.shifts import (
    Directions,
    FrameChangedError,
    Shifts,
    exponent_of,
)
from strategic_plugins._solvers.auto.tangents import Tangents

_MAX_BRANCHES = 100


def _budget(value: int) -> int:
    return checks.integer("max_branches", value, at_least=0)


@attrs.frozen(kw_only=True)
class Auto:
    """The default solver: the global optimum, with a proven gap.

    Where J is not convex it splits the problem, at most `max_branches` times. If that does not
    close the gap, the result is a local optimum with the lower bound reached.
    """

    max_branches: int = attrs.field(default=_MAX_BRANCHES, converter=_budget)

    supports_actions: ClassVar[bool] = True

    def __new__(cls, **options: int) -> Auto:
        solver = super().__new__(cls)
        object.__setattr__(solver, "max_branches", _MAX_BRANCHES)  # Old pickles have no state.
        return solver

    def solve(self, problem: Problem, monitor: Monitor, /) -> SolverResult:
        if problem.costs.actions is None:
            return _minimize(problem, monitor, self.max_branches, None)
        if (directions := shared_directions(problem)) is None:
            return rule_descent.minimize(problem, monitor, self)
        free = attrs.evolve(problem, costs=problem.costs.without_actions())
        return _minimize(free, monitor, self.max_branches, directions)


def _minimize(
    problem: Problem, monitor: Monitor, max_branches: int, directions: Directions | None
) -> SolverResult:
    """With `directions` (can rise, can fall), a shift counts only weights that can be gamed."""
    incumbent = Incumbent(problem, monitor)
    try:
        try:
            if (exponent := exponent_of(problem)) is not None:
                return _run(
                    problem, Members(problem, directions, exponent), incumbent, max_branches
                )
        except FrameChangedError:
            pass
        return _run(problem, Tangents(problem, directions), incumbent, max_branches)
    except StoppedError:
        return incumbent.result(Status.STOPPED)


def _run(problem: Problem, shifts: Shifts, incumbent: Incumbent, max_branches: int) -> SolverResult:
    rows, size = problem.rows, screening.table_size(problem.rows)
    method: Method
    if rows.n_rows > screening.least_rows(rows, size):
        method = screening.Screening(rows, size, shifts, incumbent)
    else:
        method = Direct(reads.whole(rows), shifts, incumbent)
    start, ceiling = Point(np.zeros(rows.n_features)), np.inf
    if (given := problem.start) is not None:
        warm = shifts.exact(Point(given.coef))
        warm = attrs.evolve(warm, level=given.intercept + warm.top)
        ceiling = method.values([warm])[0]
        incumbent.offer(warm, ceiling, LinearClassifier(warm.coef, given.intercept))
        start = warm if incumbent.point is warm else start
    status = Search(method, shifts, incumbent).run(start, max_branches)
    _drop_noise(method, shifts, incumbent, ceiling)
    return incumbent.result(status)


def _drop_noise(method: Method, shifts: Shifts, incumbent: Incumbent, ceiling: float) -> None:
    """Set slight weights to zero, if J then stays as low or well within the tolerance."""
    point, design, tolerance = incumbent.point, method.design, incumbent.tolerance
    if design is None:
        return
    effects, count, trials = np.abs(point.coef) * design.scale, 0, []
    largest, root = min(effects.max(), 1), np.sqrt(tolerance)
    for limit in (*(largest * np.array([tolerance, 30 * tolerance, root])), min(root, largest)):
        noise = point.coef * (effects < limit)
        if count < (count := int(np.count_nonzero(noise))):
            trials.append(shifts.exact(design.without(point, noise)))
    allowed = min(max(incumbent.value, incumbent.bound + tolerance / 2), ceiling - 1e-14)
    for trial, value in zip(trials, method.values(trials) if trials else [], strict=True):
        if value <= allowed:
            incumbent.replace(trial, value)
