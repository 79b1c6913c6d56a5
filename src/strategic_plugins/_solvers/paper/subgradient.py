"""The paper's full-batch solver."""

from __future__ import annotations

from typing import ClassVar

import attrs

from strategic_core import (
    InnerMaximizer,
    Monitor,
    Problem,
    SolverResult,
    Status,
    checks,
    resolve,
)
from strategic_plugins._solvers.paper.descent import Learner, checked_step
from strategic_plugins._solvers.paper.geometry import Geometry
from strategic_plugins._solvers.paper.max_loss_cost import MaxLossCost

_SWEEP = MaxLossCost()


@attrs.frozen(init=False)
class Subgradient:
    """The paper's full-batch solver: preconditioned subgradient steps against the worst cost.

    It returns the best iterate, with no lower bound. The paper's guarantee needs
    regularization="convex".

    Parameters
    ----------
    inner : InnerMaximizer or str, default MaxLossCost()
        What finds the worst cost at each step, or its registered name.
    max_iter : int, default 2000
        The number of steps. It takes them all.
    step : float, optional
        A constant step size, the paper's η. By default the steps adapt, and fall to zero at
        `max_iter`.

    Attributes
    ----------
    supports_actions : bool
        True: it takes costs with rules, if `inner` does.

    Raises
    ------
    InputError
        If `max_iter` or `step` is not positive.

    Examples
    --------
    >>> from strategic_core import CostModel, Problem, ProgressMonitor
    >>> from strategic_plugins import BoxSet, Subgradient
    >>> problem = Problem.from_data([[0], [1], [4], [5]], [0, 0, 1, 1], CostModel(BoxSet(1, 4)))
    >>> model = Subgradient(max_iter=100).solve(problem, ProgressMonitor()).classifier
    >>> problem.worst_error(model)
    0.0
    """

    inner: InnerMaximizer
    max_iter: int
    step: float | None
    supports_actions: ClassVar[bool] = True

    def __init__(
        self,
        *,
        inner: InnerMaximizer | str = _SWEEP,
        max_iter: int = 2_000,
        step: float | None = None,
    ) -> None:
        self.__attrs_init__(
            resolve("inner", inner, kind="inner_maximizers"),
            checks.integer("max_iter", max_iter),
            checked_step("step", step),
        )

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
            The best iterate, with the status MAX_ITER or STOPPED and no lower bound.
        """
        geometry = Geometry.of_problem(problem)
        descent = Learner(problem, self.max_iter, self.step)
        model = descent.classifier(geometry)
        worst = problem.worst_case(model, inner=self.inner)
        best, least = model, worst.risk
        for _ in range(self.max_iter):
            descent.advance(geometry.gradient(*problem.subgradient(model, at=worst)))
            descent.project(geometry)
            model = descent.classifier(geometry)
            worst = problem.worst_case(model, inner=self.inner)
            if worst.risk < least:
                best, least = model, worst.risk
            if monitor(best, objective=least):
                return SolverResult(best, Status.STOPPED)
        return SolverResult(best, Status.MAX_ITER)
