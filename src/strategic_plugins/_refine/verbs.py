"""`refine` and `harden`."""

from __future__ import annotations

import attrs

from strategic_core import CostModel, LinearClassifier, Problem
from strategic_plugins._refine.intercept import SAME_ERROR, Steps, best_intercept


def harden(
    model: object,
    X: object,
    y: object,
    costs: CostModel,
    *,
    sample_weight: object = None,
    pos_label: object = None,
) -> LinearClassifier:
    """`model` with the intercept at which its worst-case error on these rows is least."""
    start = LinearClassifier.from_estimator(model, pos_label=pos_label)
    problem = Problem.from_data(
        X, y, costs, sample_weight=sample_weight, pos_label=pos_label, start=start
    )
    steps = Steps.of(problem, start.coef, problem.scores(LinearClassifier(start.coef, 0.0)))
    best = best_intercept(problem, steps).classifier
    if problem.worst_error(best) >= problem.worst_error(start) - SAME_ERROR:
        best = start
    return attrs.evolve(best, labels=problem.rows.labels, columns=problem.rows.columns)


refine = harden
