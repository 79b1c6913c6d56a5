"""`refine` and `harden`."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import attrs
import numpy as np

from strategic_core import (
    ConstantClassifierWarning,
    CostModel,
    Floats,
    LinearClassifier,
    Problem,
    Report,
    audit,
    checks,
)
from strategic_plugins._refine.goal import Goal
from strategic_plugins._refine.intercept import Placed, first_best
from strategic_plugins._refine.noise import without_noise
from strategic_plugins._refine.sample import few_rows, sample_of
from strategic_plugins._refine.search import search, search_within
from strategic_plugins._refine.smooth import within_signs
from strategic_plugins._refine.tails import View, views

# As in `fit`: telling apart under this share of the smaller class is nearly constant.
_FEW = 0.05


def refine(
    model: object,
    X: object,
    y: object,
    costs: CostModel,
    *,
    sample_weight: object = None,
    class_weight: Mapping[Any, float] | Literal["balanced"] | None = None,
    pos_label: object = None,
    signs: Mapping[Any, int] | Sequence[int] | Floats | None = None,
    max_burden: float | None = None,
) -> LinearClassifier:
    """Lower the worst-case 0-1 error of `model` on these rows, by new weights and intercept.

    `model` is a LinearClassifier or a fitted model that reduces to one. The result obeys `signs`,
    and its social burden on these rows, as `audit` reports it, is at most `max_burden`. The search
    is local and deterministic. On these rows its result is never worse than a `model` that meets
    both, or than `harden`'s unless a solver's noise decides that; judge it on others.
    """
    options = {"sample_weight": sample_weight, "class_weight": class_weight, "pos_label": pos_label}
    given, goal = _checked(model, X, y, costs, options, max_burden, signs)
    start = _survey(goal, given)
    best = start.hardened
    if best.error > 0 and (coef := search(start.sample, start.views, best)) is not None:
        best = first_best(best, goal.unlimited(coef, goal.scored(coef)))
    best = attrs.evolve(best, error=goal.error(best.classifier))
    if np.isinf(best.error):
        eased = search_within(start.sample, start.views, best.classifier, goal.limit)
        coefs = (start.hardened.classifier.coef, best.classifier.coef, eased)
        best = first_best(*(goal.limited(c, goal.scored(c)) for c in coefs if c is not None))
    return _finished(goal.problem, first_best(start.itself, best, *start.with_noise))


def harden(
    model: object,
    X: object,
    y: object,
    costs: CostModel,
    *,
    sample_weight: object = None,
    class_weight: Mapping[Any, float] | Literal["balanced"] | None = None,
    pos_label: object = None,
    max_burden: float | None = None,
) -> LinearClassifier:
    """`model` with the intercept that has the least worst-case 0-1 error on these rows.

    `model` is a LinearClassifier or a fitted model that reduces to one. It keeps its own intercept
    if none is better, and else gets the middle of the widest range of best ones. Scores that
    differ only by rounding count as tied. With `max_burden`, only those intercepts count at which
    `audit` reports at most that social burden on these rows.
    """
    options = {"sample_weight": sample_weight, "class_weight": class_weight, "pos_label": pos_label}
    start, goal = _checked(model, X, y, costs, options, max_burden)
    scored = goal.scored(start.coef)
    best = goal.unlimited(start.coef, scored)
    best = attrs.evolve(best, error=goal.error(best.classifier))
    if np.isinf(best.error):
        best = goal.limited(start.coef, scored)
    return _finished(goal.problem, first_best(goal.judged(start, scored), best))


def _checked(
    model: object,
    X: object,
    y: object,
    costs: CostModel,
    options: dict[str, Any],
    max_burden: float | None,
    signs: Any = None,
) -> tuple[LinearClassifier, Goal]:
    limit = np.inf if max_burden is None else max_burden
    limit = checks.number("max_burden", limit, at_least=0, infinite=True)
    if model is None:  # To `from_data` that means no start.
        LinearClassifier.from_estimator(model)
    problem = Problem.from_data(X, y, costs, start=model, signs=signs, **options)
    assert problem.start is not None

    def audited(each: LinearClassifier) -> Report:
        return audit(_named(problem, each), X, y, problem.costs, **options)

    return problem.start, Goal(problem, limit, audited)


@attrs.frozen(eq=False)
class _Start:
    """All that needs the start's scores, which are freed before the search.

    `with_noise` holds the start as it was, if its noise was dropped.
    """

    itself: Placed
    hardened: Placed
    sample: Problem
    views: list[View]
    with_noise: tuple[Placed, ...]


def _survey(goal: Goal, model: LinearClassifier, *with_noise: Placed) -> _Start:
    problem = goal.problem
    model = attrs.evolve(model, coef=within_signs(model.coef, problem.signs))
    scored = goal.scored(model.coef)
    itself, sample = goal.judged(model, scored), sample_of(problem, scored)
    seen = views(sample.rows, few_rows(sample, model.coef))
    if not with_noise and (quiet := without_noise(sample, seen, model)) is not model:
        del scored, sample, seen
        return _survey(goal, quiet, itself)  # The noise has ranked the rows for the sample too.
    return _Start(itself, goal.unlimited(model.coef, scored), sample, seen, with_noise)


def _named(problem: Problem, model: LinearClassifier) -> LinearClassifier:
    return attrs.evolve(model, labels=problem.rows.labels, columns=problem.rows.columns)


def _finished(problem: Problem, best: Placed) -> LinearClassifier:
    share = problem.rows.positive_share
    if best.minority is not None and best.minority <= _FEW * min(share, 1 - share):
        doubt = (
            f"nearly constant: it gives all but {best.minority:.2%} of the rows the same outcome"
            if best.minority
            else "constant: it gives every row the same outcome"
        )
        warnings.warn(
            f"The best classifier found is {doubt}. Balance the classes with "
            'class_weight="balanced", narrow the set of costs, or raise max_burden if it is set.',
            ConstantClassifierWarning,
            stacklevel=3,
        )
    return _named(problem, best.classifier)
