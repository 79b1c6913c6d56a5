"""`refine` and `harden`."""

from __future__ import annotations

import warnings

import attrs

from strategic_core import ConstantClassifierWarning, CostModel, LinearClassifier, Problem
from strategic_plugins._refine.intercept import Placed, best_intercept, first_best, is_constant
from strategic_plugins._refine.sample import sample_of
from strategic_plugins._refine.search import search


def refine(
    model: object,
    X: object,
    y: object,
    costs: CostModel,
    *,
    sample_weight: object = None,
    pos_label: object = None,
) -> LinearClassifier:
    """Lower the worst-case 0-1 error of `model` on these rows, by new weights and intercept.

    `model` is a LinearClassifier or a fitted scikit-learn linear model. The search is local and
    deterministic. On these rows its result is never worse than `model`, or than `harden`'s;
    judge it on others.
    """
    start, problem = _checked(model, X, y, costs, sample_weight, pos_label)
    best, constant, sample = _survey(problem, start)
    if best.error > 0 and (coef := search(sample, best)) is not None:
        scored = problem.scores(LinearClassifier(coef, 0.0))
        best = first_best(best, best_intercept(problem, coef, scored))
    return _better(problem, start, constant, best)


def harden(
    model: object,
    X: object,
    y: object,
    costs: CostModel,
    *,
    sample_weight: object = None,
    pos_label: object = None,
) -> LinearClassifier:
    """`model` with the intercept that has the least worst-case 0-1 error on these rows.

    `model` is a LinearClassifier or a fitted scikit-learn linear model. It keeps its own intercept
    if none is better, and else gets the middle of the widest range of best ones. Scores that
    differ only by rounding count as tied.
    """
    start, problem = _checked(model, X, y, costs, sample_weight, pos_label)
    scored = problem.scores(LinearClassifier(start.coef, 0.0))
    best = best_intercept(problem, start.coef, scored)
    return _better(problem, start, is_constant(problem, start, scored), best)


def _checked(
    model: object, X: object, y: object, costs: CostModel, sample_weight: object, pos_label: object
) -> tuple[LinearClassifier, Problem]:
    start = LinearClassifier.from_estimator(model, pos_label=pos_label)
    return start, Problem.from_data(
        X, y, costs, sample_weight=sample_weight, pos_label=pos_label, start=start
    )


def _survey(problem: Problem, start: LinearClassifier) -> tuple[Placed, bool, Problem]:
    """All that needs the start's scores, which are freed before the search."""
    scored = problem.scores(LinearClassifier(start.coef, 0.0))
    hardened = best_intercept(problem, start.coef, scored)
    return hardened, is_constant(problem, start, scored), sample_of(problem, scored)


def _better(
    problem: Problem, start: LinearClassifier, constant: bool, found: Placed
) -> LinearClassifier:
    """The start unless `found` beats it. Both are measured by `audit`'s own arithmetic."""
    best = first_best(
        Placed(start, problem.worst_error(start), constant),
        attrs.evolve(found, error=problem.worst_error(found.classifier)),
    )
    if best.constant:
        warnings.warn(
            "The best classifier found is constant: it gives every row the same outcome. Balance "
            "the classes with sample_weight, or narrow the set of costs.",
            ConstantClassifierWarning,
            stacklevel=3,
        )
    return attrs.evolve(best.classifier, labels=problem.rows.labels, columns=problem.rows.columns)
