"""L-BFGS on ever less smoothed objectives, from the fit without rules or from the warm start."""

from __future__ import annotations

import attrs
import numpy as np

from strategic_core import (
    Floats,
    LinearClassifier,
    Monitor,
    OuterSolver,
    Problem,
    SolverResult,
    Status,
)
from strategic_plugins._solvers.corners import Corners
from strategic_plugins._solvers.lbfgs import lowest_point
from strategic_plugins._solvers.rule_descent.hinge import Evaluation, evaluate
from strategic_plugins._solvers.rule_descent.preconditioner import Preconditioner
from strategic_plugins._solvers.signs import within_signs

# How far from its kink the hinge is smoothed, in each round.
_WIDTHS = (0.3, 0.06, 0.012)
_START_TOLERANCE = 1e-3
# A round ends once a few steps together lower the smoothed objective by less than this.
_PROGRESS = 3e-4
_MOST_STEPS = 500


class _MonitorStopError(Exception):
    """The monitor has asked to stop."""


def minimize(problem: Problem, monitor: Monitor, start_solver: OuterSolver) -> SolverResult:
    """A local optimum of a slightly smoothed J, whatever the tolerance, with no lower bound.

    It is never worse than a constant, or than a start within the signs. `start_solver` gets the
    problem without its rules.
    """
    constant = LinearClassifier(
        np.zeros(problem.rows.n_features), 1.0 if problem.rows.positive_share >= 0.5 else -1.0
    )
    corners = Corners.of(problem)
    descent = _SmoothedDescent(
        problem, corners, monitor, evaluate(problem, corners, constant, _WIDTHS[0])
    )
    try:
        point = descent.start(start_solver)
        for width in _WIDTHS:
            point, status = descent.run(point, width)
    except _MonitorStopError:
        status = Status.STOPPED
    return SolverResult(descent.best.model, status)


@attrs.define
class _SmoothedDescent:
    """`best` has the least exact objective so far, and is what the monitor is shown."""

    problem: Problem
    corners: Corners
    monitor: Monitor
    best: Evaluation
    stopped: bool = False

    def start(self, solver: OuterSolver) -> Evaluation:
        """The better of the warm start and a rough fit without rules."""
        problem = self.problem
        starts = [] if problem.start is None else [self._evaluated(problem.start, _WIDTHS[0])]
        free = attrs.evolve(
            problem, costs=problem.costs.without_actions(), tolerance=_START_TOLERANCE, start=None
        )
        # Its figures are those of another problem, so the caller hears only ours.
        result = solver.solve(free, lambda *args, **figures: self._report())
        starts.append(self._evaluated(result.classifier, _WIDTHS[0]))
        if self.stopped:
            raise _MonitorStopError
        return min(starts, key=lambda each: each.objective)

    def run(self, start: Evaluation, width: float) -> tuple[Evaluation, Status]:
        """One round at this width, in coordinates that are centred on `start`."""
        axes = Preconditioner.at(self.problem, start)
        origin = np.append(start.model.coef, start.model.intercept)
        lowest: Evaluation | None = None

        # Scaled so that the first step, with bounds or without, is about one width long.
        def smoothed(point: Floats) -> tuple[float, Floats]:
            nonlocal lowest
            at = origin + axes.step(point * width)
            here = self._evaluated(LinearClassifier(at[:-1], at[-1]), width)
            if lowest is None or here.value < lowest.value:
                lowest = here
            if self._report():
                raise _MonitorStopError
            return here.value / width**2, axes.gradient(here.gradient) / width

        _, converged = lowest_point(
            smoothed,
            np.zeros(len(origin)),
            axes.bounds(start.model.coef / width, self.problem.signs),
            progress=_PROGRESS / width**2,
            most_steps=_MOST_STEPS,
        )
        assert lowest is not None
        return lowest, Status.LOCAL if converged else Status.STALLED

    def _report(self) -> bool:
        self.stopped |= self.monitor(self.best.model, objective=self.best.objective)
        return self.stopped

    def _evaluated(self, model: LinearClassifier, width: float) -> Evaluation:
        model = LinearClassifier(within_signs(model.coef, self.problem.signs), model.intercept)
        point = evaluate(self.problem, self.corners, model, width)
        if point.objective < self.best.objective:
            self.best = point
        return point
