"""Running a solver, and judging what it returns."""

from __future__ import annotations

import contextlib
import math
import numbers
import warnings
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from strategic_core import checks
from strategic_core._data.class_weights import ClassWeight
from strategic_core._data.raw import is_frame
from strategic_core._errors import ConstantClassifierWarning, ConvergenceWarning, PluginError
from strategic_core._fitting.monitor import ProgressMonitor, RecordingMonitor, in_callers_terms
from strategic_core._fitting.problem import Problem, assess, encoded
from strategic_core._fitting.signs import Signs, broken_sign
from strategic_core._fitting.solution import Progress, Solution, SolverResult, Status
from strategic_core._game.actions import levels_of, require_support
from strategic_core._game.classifier import LinearClassifier
from strategic_core._game.cost import Cost
from strategic_core._game.cost_model import CostModel, as_cost_model
from strategic_core._protocols import OuterSolver
from strategic_core._reading.readers import as_classifier
from strategic_core._registry.resolving import resolve
from strategic_core._returns import blaming, broken
from strategic_core._types import Floats

# A bound may pass the objective by the rounding of two different sums, and by no more.
_ROUNDING = 1e-8
# Telling apart under this share of the smaller class is nearly constant.
_FEW = 0.05
_ROWS_PER_FIXED_COLUMN = 20


def fit(
    X: object,
    y: object,
    costs: CostModel | Cost,
    *,
    regularization: float | Literal["convex"] = 0.01,
    ridge: float = 0.0,
    solver: OuterSolver | str = "auto",
    sample_weight: object = None,
    class_weight: ClassWeight = None,
    pos_label: object = None,
    signs: Signs = None,
    tolerance: float = 1e-6,
    warm_start: object = None,
    time_limit: float | None = None,
    callback: Callable[[Progress], object] | None = None,
    progress: bool = False,
    warn_if_constant: bool = True,
) -> Solution:
    """Find the linear classifier whose worst regularised hinge risk over the costs is least.

    Parameters
    ----------
    X
        The rows: an array, a sparse matrix, or a pandas, polars or Dask frame. Every column is
        used. Text is taken in the columns whose levels the rules list. Gaps and other text need
        `StrategicClassifier(preprocessor=...)`.
    y
        Each row's label, of two kinds.
    costs
        The possible costs, in the units of X. A single Cost is a set of one.
    regularization
        λ, the price of the score that people can gain. "convex" is the paper's choice, the share of
        positives.
    ridge
        μ. It adds (μ / 2) Σ (s w)², where s is a column's standard deviation and w its weight.
        Unlike λ, it holds down the weights of columns that cannot move.
    solver
        An OuterSolver, or its registered name.
    sample_weight
        A weight for each row.
    class_weight
        "balanced", or a weight by label.
    pos_label
        The outcome that people want, unless the labels are 0/1, −1/1 or False/True.
    signs
        Maps a column to +1 if more of it may never hurt a person, or to −1 if it may never help.
    tolerance
        The gap to the optimum that is to be proven.
    warm_start
        A linear model at which to begin.
    time_limit
        Seconds after which to stop. It is checked between iterations.
    callback
        Sees a `Progress` at every iteration, and stops the fit by returning True.
    progress
        Show a progress bar. It needs tqdm.
    warn_if_constant
        Give ConstantClassifierWarning if the result is of no more use than a constant.

    Returns
    -------
    Solution
        The classifier, its objective, and what is proven of it.

    Raises
    ------
    InputError
        For an argument that cannot be used.
    PluginError
        If a component breaks its protocol.

    Examples
    --------
    >>> from strategic_core import CostModel, fit
    >>> from strategic_plugins import BoxSet
    >>> from strategic_plugins.datasets import make_gaussians
    >>> X, y = make_gaussians(200, 2, rng=0)
    >>> fit(X, y, CostModel(BoxSet(1, 4))).status.name
    'OPTIMAL'
    """
    monitor = ProgressMonitor(callback=callback, time_limit=time_limit)
    solver = resolve("solver", solver, kind="outer_solvers")
    costs = as_cost_model(costs)
    problem = Problem.from_data(
        X,
        y,
        costs,
        regularization=regularization,
        sample_weight=sample_weight,
        pos_label=pos_label,
        tolerance=tolerance,
        start=_over_all_columns(warm_start, X, costs, pos_label),
        class_weight=class_weight,
        signs=signs,
        ridge=ridge,
    )
    require_support(solver, costs.actions)
    with contextlib.ExitStack() as stack:
        bar = None
        if progress:
            bar = checks.extra("tqdm", name="progress").tqdm(desc=type(solver).__name__)
            bar = stack.enter_context(bar)
        recorder = RecordingMonitor(monitor, problem.rows, bar)
        with blaming(solver, "solve"):
            result = solver.solve(problem, recorder)
    _require_well_formed(solver, result, problem)

    objective, accepted = assess(problem, result.classifier)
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
    if warn_if_constant and (doubt := _constant(problem, accepted, status)):
        warnings.warn(
            f"The best classifier found is {doubt}. Lower the regularization, balance the classes "
            'with class_weight="balanced", narrow the set of costs, or clip extreme values.',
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
        ridge=problem.ridge,
        notices=(*result.notices, *_notices(problem)),
    )


def _over_all_columns(
    start: Any, X: Any, costs: CostModel, pos_label: object
) -> LinearClassifier | None:
    """A warm start that names only some of a frame's columns must not hide the others."""
    if start is None:
        return None
    model = as_classifier(start, X, costs, pos_label)
    if model.columns is None or not is_frame(X):
        return model
    own = set(model.columns)
    names = encoded(costs).columns if levels_of(costs.actions) else X.columns
    others = [name for name in checks.names("X.columns", names) or () if name not in own]
    return model.reindex([*model.columns, *others])


def _notices(problem: Problem) -> tuple[str, ...]:
    """λ holds down only the weights of what can move, so the others are free to memorise."""
    rows, cheapest = problem.rows, problem.costs.extremes(np.ones(problem.rows.n_features))[1]
    n_fixed = int(np.isinf(cheapest.spectrum.eigenvalues).sum())
    if problem.ridge or rows.n_rows >= _ROWS_PER_FIXED_COLUMN * n_fixed:
        return ()
    return (
        f"{rows.n_rows:,} rows are few for {n_fixed:,} fixed columns, so the model may memorise "
        "them. A ridge would help: choose ridge= by cross-validation.",
    )


def _constant(problem: Problem, accepted: Floats, status: Status) -> str | None:
    """In what way the classifier is of no more use than a constant, if it is."""
    if status in (Status.STOPPED, Status.TIME_LIMIT):
        return None
    share = problem.rows.positive_share
    smaller_class = min(share, 1 - share)
    minority = min(accepted[1].sum(), 1 - accepted[0].sum())
    if minority <= _ROUNDING * smaller_class:
        return "constant: it gives every row the same outcome"
    if status not in (Status.OPTIMAL, Status.LOCAL):
        return None
    if minority <= _FEW * smaller_class:
        return f"nearly constant: it gives all but {minority:.2%} of the rows the same outcome"
    negatives = accepted[::-1, 1] if problem.costs.per_person else accepted[:, 1]
    if (error := (share - accepted[:, 0] + negatives).max()) > smaller_class + _ROUNDING:
        return (
            f"no better than a constant: its worst-case error on these rows is at least "
            f"{error:.1%}, and one outcome for all has {smaller_class:.1%}"
        )
    return None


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
    if feature := broken_sign(problem.signs, result.classifier.coef, problem.rows):
        raise PluginError(
            f"{type(solver).__name__}: solve returned a weight for {feature} that breaks signs. "
            'Use solver="auto", or have that solver honour Problem.signs.'
        )
    bound: object = result.lower_bound
    if bound is not None and not (isinstance(bound, numbers.Real) and not math.isnan(bound)):
        raise broken(solver, "solve", f"returned the lower bound {bound!r:.60}")
