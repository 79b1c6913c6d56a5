"""The entry point: it chooses how the shifts are known and how the rows are read."""

from __future__ import annotations

from typing import ClassVar

import attrs
import numpy as np

from strategic_core import LinearClassifier, Monitor, Problem, SolverResult, Status, checks
from strategic_plugins._rules import shared_directions
from strategic_plugins._solvers import rule_descent
from strategic_plugins._solvers.auto import reads, screening
from strategic_plugins._solvers.auto.branching import GlobalSearch
from strategic_plugins._solvers.auto.formulation import LiftedPoint
from strategic_plugins._solvers.auto.incumbent import Incumbent, StopRequestedError
from strategic_plugins._solvers.auto.members import Members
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
    """The default solver: as a rule the global optimum, with a proven gap.

    It takes any regularization, ridge, norm and set. Under rules other than one-way features it
    finds a local optimum, with no lower bound.

    Parameters
    ----------
    max_branches : int, default 100
        How often to split a problem that is not convex. If that does not close the gap, the
        result is a local optimum with the lower bound reached.

    Attributes
    ----------
    supports_actions : bool
        True: it takes costs with rules.

    Raises
    ------
    InputError
        If `max_branches` is not a whole number of at least zero.

    Examples
    --------
    >>> from strategic_core import CostModel, fit
    >>> from strategic_plugins import Auto, BoxSet
    >>> fit([[0], [1], [4], [5]], [0, 0, 1, 1], CostModel(BoxSet(1, 4)), solver=Auto()).status.name
    'OPTIMAL'
    """

    max_branches: int = attrs.field(default=_MAX_BRANCHES, converter=_budget)

    supports_actions: ClassVar[bool] = True

    def __new__(cls, **options: int) -> Auto:
        solver = super().__new__(cls)
        object.__setattr__(solver, "max_branches", _MAX_BRANCHES)  # Old pickles have no state.
        return solver

    def solve(self, problem: Problem, monitor: Monitor, /) -> SolverResult:
        """Minimise the problem's objective J. `fit` calls this.

        Parameters
        ----------
        problem : Problem
            The rows, the costs and the penalties.
        monitor : Monitor
            Hears of each iteration, and may ask to stop.

        Returns
        -------
        SolverResult
            The best classifier, why the search ended, and the lower bound.
        """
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
    except StopRequestedError:
        return incumbent.result(Status.STOPPED)


def _run(problem: Problem, shifts: Shifts, incumbent: Incumbent, max_branches: int) -> SolverResult:
    rows, size = problem.rows, screening.table_size(problem.rows)
    method: Direct | screening.Screening
    if rows.n_rows > screening.least_rows(rows, size):
        method = screening.Screening(rows, size, shifts, incumbent)
    else:
        method = Direct(reads.whole(rows), shifts, incumbent)
    start, ceiling = LiftedPoint(np.zeros(rows.n_features)), np.inf
    if (given := problem.start) is not None:
        warm = shifts.exact(LiftedPoint(given.coef))
        warm = attrs.evolve(warm, level=given.intercept + warm.top)
        ceiling = method.values([warm])[0]
        incumbent.offer(warm, ceiling, LinearClassifier(warm.coef, given.intercept))
        start = warm if incumbent.point is warm else start
    status = GlobalSearch(method, shifts, incumbent).run(start, max_branches)
    _drop_noise(method, shifts, incumbent, ceiling)
    result = incumbent.result(status)
    if status is Status.LOCAL and isinstance(shifts, Members):  # Only its regions can be split.
        return attrs.evolve(result, notices=("A higher max_branches of Auto can narrow the gap.",))
    return result


def _drop_noise(
    method: Direct | screening.Screening, shifts: Shifts, incumbent: Incumbent, ceiling: float
) -> None:
    """Set slight weights to zero, if J then stays as low or well within the tolerance.

    `ceiling` is J at the warm start, which the result must still beat.
    """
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
