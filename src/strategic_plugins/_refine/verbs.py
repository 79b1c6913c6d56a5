"""`refine`, and the checks that it shares with `harden`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import attrs
import numpy as np

from strategic_core import (
    ConstantClassifierWarning,
    Cost,
    CostModel,
    Floats,
    LinearClassifier,
    Problem,
    Report,
    audit,
    checks,
)
from strategic_plugins._refine.goal import ROUNDING, Goal, GoalUnderRules, named
from strategic_plugins._refine.intercept import Candidate, first_best
from strategic_plugins._refine.noise import without_noise
from strategic_plugins._refine.sample import few_rows, sample_of
from strategic_plugins._refine.search import search, search_within
from strategic_plugins._refine.tails import View, views
from strategic_plugins._solvers.signs import within_signs


def refine(
    model: object,
    X: object,
    y: object,
    costs: CostModel | Cost,
    *,
    sample_weight: object = None,
    class_weight: Mapping[Any, float] | Literal["balanced"] | None = None,
    pos_label: object = None,
    signs: Mapping[Any, int] | Sequence[int] | Floats | None = None,
    max_burden: float | None = None,
    ridge: float = 0.0,
) -> LinearClassifier:
    """Lower the worst-case 0-1 error of a linear model, by new weights and a new intercept.

    The search is local and deterministic. On these rows its result is never worse than a `model`
    that meets `signs` and `max_burden`, or than `harden`'s unless a solver's noise decides that;
    judge it on other rows. Under rules both comparisons rest on a search for the worst cost, which
    without `max_burden` is a short one.

    Parameters
    ----------
    model : LinearClassifier or a fitted model that reduces to one
        Where the search starts, such as the classifier that `fit` found.
    X : array, sparse matrix or frame of shape (n_rows, n_features)
        The people, before any gaming.
    y : array of shape (n_rows,)
        Their labels, of two kinds.
    costs : CostModel or Cost
        What it costs to move, with any rules.
    sample_weight : array of shape (n_rows,), optional
        A weight for each row.
    class_weight : dict or "balanced", optional
        A weight for each label.
    pos_label : label, optional
        The outcome that people want, if `model` does not say.
    signs : dict or sequence, optional
        For a column, +1 if its weight may not be negative, or −1 if it may not be positive.
    max_burden : float, optional
        The greatest social burden on these rows, as `audit` reports it. Under rules it limits
        `burden_with_recourse`, and each positive who has a way in under `model` keeps one.
    ridge : float, default 0.0
        The ridge that `fit` was given. The search then smooths the error as widely as that ridge
        implies, and so does not fit the noise that the ridge kept out.

    Returns
    -------
    LinearClassifier
        The best that was found, with the labels, columns and levels of the data.

    Raises
    ------
    InputError
        If the data or an argument is wrong, or `model` is not linear.

    Warns
    -----
    ConstantClassifierWarning
        If the result gives nearly all rows the same outcome.

    Examples
    --------
    >>> from strategic_core import CostModel, audit, fit
    >>> from strategic_plugins import BoxSet
    >>> from strategic_plugins.datasets import make_gaussians
    >>> X, y = make_gaussians(300, 3, rng=0)
    >>> costs = CostModel(BoxSet(1, 4))
    >>> start = fit(X, y, costs).classifier
    >>> better = refine(start, X, y, costs)
    >>> audit(better, X, y, costs).worst_error < audit(start, X, y, costs).worst_error
    True
    """
    options = {"sample_weight": sample_weight, "class_weight": class_weight, "pos_label": pos_label}
    given, goal = checked_goal(model, X, y, costs, options, max_burden, signs=signs, ridge=ridge)
    if isinstance(goal, GoalUnderRules) and np.isinf(goal.limit):  # A burden needs the full audit.
        goal = attrs.evolve(goal, short=True)
    start = _survey(goal, given)
    found = [start.hardened]
    if found[0].error > 0 and (coef := search(start.sample, start.views, found[0])) is not None:
        found.append(goal.estimate_best(coef, goal.scored(coef)))
    free = first_best(*found)
    best = _best(goal.evaluate_best, sorted(found, key=lambda each: each is not free))
    if goal.limit < np.inf and best.error > free.error + ROUNDING:
        coef = search_within(start.sample, start.views, free.classifier, goal.limit)
        if coef is not None:
            best = first_best(best, goal.evaluate_best(goal.estimate_best(coef, goal.scored(coef))))
    best = goal.unless_beaten(start.itself, best)
    return _finished(goal, _best(goal.evaluate, start.with_noise, best))


def _best(
    evaluate: Callable[[Candidate], Candidate],
    estimates: Sequence[Candidate],
    best: Candidate | None = None,
) -> Candidate:
    """The first with the least error. One that cannot win is not evaluated."""
    for each in estimates:
        if best is None or each.error + ROUNDING < best.error:
            best = first_best(*filter(None, [best, evaluate(each)]))
    assert best is not None
    return best


def checked_goal(
    model: object,
    X: object,
    y: object,
    costs: CostModel | Cost,
    options: dict[str, Any],
    max_burden: float | None,
    **training: Any,
) -> tuple[LinearClassifier, Goal]:
    limit = np.inf if max_burden is None else max_burden
    limit = checks.number("max_burden", limit, at_least=0, infinite=True)
    if model is None:  # To `from_data` that means no start.
        LinearClassifier.from_estimator(model)
    problem = Problem.from_data(X, y, costs, start=model, **training, **options)
    assert problem.start is not None

    def audited(each: LinearClassifier) -> Report:
        return audit(named(problem, each), X, y, problem.costs, **options)

    kind = Goal if problem.costs.actions is None else GoalUnderRules
    return problem.start, kind(problem, limit, audited)


@attrs.frozen(eq=False)
class _Start:
    """All that needs the start's scores, which are freed before the search.

    `with_noise` holds the start as it was, if its noise was dropped.
    """

    itself: Candidate
    hardened: Candidate
    sample: Problem
    views: list[View]
    with_noise: tuple[Candidate, ...]


def _survey(goal: Goal, model: LinearClassifier, *with_noise: Candidate) -> _Start:
    problem = goal.problem
    model = attrs.evolve(model, coef=within_signs(model.coef, problem.signs))
    scored = goal.scored(model.coef)
    itself, sample = goal.estimate(model, scored), sample_of(problem, scored)
    seen = views(sample.rows, few_rows(sample, model.coef))
    if not with_noise and (quiet := without_noise(sample, seen, model)) is not model:
        del scored, sample, seen
        return _survey(goal, quiet, itself)  # The noise has ranked the rows for the sample too.
    return _Start(itself, goal.estimate_best(model.coef, scored), sample, seen, with_noise)


def _finished(goal: Goal, best: Candidate) -> LinearClassifier:
    result, doubt = goal.result(best)
    if doubt:
        warnings.warn(doubt, ConstantClassifierWarning, stacklevel=3)
    return result
