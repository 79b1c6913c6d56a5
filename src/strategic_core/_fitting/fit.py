"""Running a solver, and judging what it returns."""

from __future__ import annotations

import contextlib
import math
import numbers
import warnings
from collections.abc import Callable
from typing import Literal

from strategic_core import checks
from strategic_core._errors import ConstantClassifierWarning, ConvergenceWarning
from strategic_core._fitting.monitor import ProgressMonitor, RecordingMonitor, in_callers_terms
from strategic_core._fitting.problem import Problem, evaluate
from strategic_core._fitting.solution import Progress, Solution, SolverResult, Status
from strategic_core._game.classifier import LinearClassifier
from strategic_core._game.cost_model import CostModel
from strategic_core._protocols import OuterSolver
from strategic_core._registry.resolving import resolve
from strategic_core._returns import blaming, broken

# A bound may pass the objective by the rounding of two different sums, and by no more.
_ROUNDING = 1e-8


def fit(
    X: object,
    y: object,
    costs: CostModel,
    *,
    regularization: float | Literal["convex"] = 0.01,
    solver: OuterSolver | str = "auto",
    sample_weight: object = None,
    pos_label: object = None,
    tolerance: float = 1e-6,
    warm_start: LinearClassifier | None = None,
    time_limit: float | None = None,
    callback: Callable[[Progress], object] | None = None,
    progress: bool = False,
) -> Solution:
    """Find the linear classifier whose worst regularised hinge risk over `costs` is least.

    `regularization` is λ; "convex" is the paper's choice, the share of positives. `pos_label`
    is the outcome that people want. `callback` sees every iteration and stops the fit by
    returning True. `time_limit`, in seconds, is checked between iterations.
    """
    monitor = ProgressMonitor(callback=callback, time_limit=time_limit)
    solver = resolve("solver", solver, kind="outer_solvers")
    problem = Problem.from_data(
        X,
        y,
        costs,
        regularization=regularization,
        sample_weight=sample_weight,
        pos_label=pos_label,
        tolerance=tolerance,
        start=warm_start,
    )
    with contextlib.ExitStack() as stack:
        bar = None
        if progress:
            bar = checks.extra("tqdm", name="progress").tqdm(desc=type(solver).__name__)
            bar = stack.enter_context(bar)
        recorder = RecordingMonitor(monitor, problem.rows, bar)
        with blaming(solver, "solve"):
            result = solver.solve(problem, recorder)
    _require_well_formed(solver, result, problem)

    objective, _, constant = evaluate(problem, result.classifier)
    if not math.isfinite(objective):
        raise broken(solver, "solve", f"returned a classifier whose objective is {objective}")
    bound = result.lower_bound
    if bound is not None:
        if bound > objective + _ROUNDING * (1 + objective):
            raise broken(solver, "solve", f"claims a lower bound {bound} above J = {objective}")
        bound = min(float(bound), objective)
    if bound is not None and objective - bound <= problem.tolerance:
        status = Status.OPTIMAL
    else:
        unproven = result.status is Status.OPTIMAL
        status = monitor.stopped or (Status.STALLED if unproven else result.status)

    if status in (Status.MAX_ITER, Status.STALLED, Status.TIME_LIMIT):
        gap = "no proven gap" if bound is None else f"a gap of {objective - bound:.2g}"
        warnings.warn(
            f"{type(solver).__name__} stopped before its tolerance, with {gap}. {status.advice}",
            ConvergenceWarning,
            stacklevel=2,
        )
    if constant and status not in (Status.STOPPED, Status.TIME_LIMIT):
        warnings.warn(
            "The best classifier found is constant: it gives every row the same outcome. Lower "
            "the regularization, balance the classes with sample_weight, or narrow the set of "
            "costs.",
            ConstantClassifierWarning,
            stacklevel=2,
        )
    return Solution(
        classifier=in_callers_terms(result.classifier, problem.rows),
        objective=objective,
        lower_bound=bound,
        status=status,
        regularization=problem.regularization,
        iterations=monitor.iterations,
        seconds=monitor.seconds,
        history=recorder.history,
    )


def _require_well_formed(solver: OuterSolver, result: object, problem: Problem) -> None:
    if not (
        isinstance(result, SolverResult)
        and isinstance(result.classifier, LinearClassifier)
        and isinstance(result.status, Status)
    ):
        raise broken(solver, "solve", f"returned {result!r:.60}, not SolverResult(model, status)")
    if len(result.classifier.coef) != problem.rows.n_features:
        count = len(result.classifier.coef)
        raise broken(solver, "solve", f"returned {count} weights, not {problem.rows.n_features}")
    bound: object = result.lower_bound
    if bound is not None and not (isinstance(bound, numbers.Real) and not math.isnan(bound)):
        raise broken(solver, "solve", f"returned the lower bound {bound!r:.60}")
