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
from strategic_plugins._solvers.paper.descent import Descent, checked_step
from strategic_plugins._solvers.paper.geometry import Geometry
from strategic_plugins._solvers.paper.max_loss_cost import MaxLossCost

_SWEEP = MaxLossCost()


@attrs.frozen(init=False)
class Subgradient:
    """Preconditioned subgradient steps against the cost that `inner` finds worst.

    It takes `max_iter` steps and returns the best iterate, with no certificate. `step` is a
    constant η; by default the steps adapt, and fall to zero at `max_iter`. The paper's guarantee
    needs regularization="convex".
    """

    inner: InnerMaximizer
    max_iter: int
    step: float | None
    supports_actions: ClassVar[bool] = True  # If `inner` does.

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
        geometry = Geometry.of_problem(problem)
        descent = Descent(problem, self.max_iter, self.step)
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
