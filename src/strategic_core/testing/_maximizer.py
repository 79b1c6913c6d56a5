"""The laws of an inner maximizer."""

from __future__ import annotations

import math

import attrs
import numpy as np

from strategic_core._errors import IncompatibleError
from strategic_core._fitting.problem import Problem, WorstCase
from strategic_core._game.classifier import LinearClassifier
from strategic_core._game.cost_model import CostModel, as_cost_model
from strategic_core._protocols import InnerMaximizer
from strategic_core._types import Floats
from strategic_core.testing._laws import SLACK, Trial, at_most, dimensions, generator
from strategic_core.testing._problems import cost_model

_CASES = 24
_ROWS = 12
_SHIFTS = 41


def check_inner_maximizer(
    maximizer: InnerMaximizer,
    *,
    costs: CostModel | None = None,
    n_features: int | None = None,
    rng: int | np.random.Generator = 0,
) -> None:
    """Check a maximizer against brute force, on small weighted problems with tied scores.

    Parameters
    ----------
    maximizer : InnerMaximizer
        The maximizer to check.
    costs : CostModel, optional
        For one that is made for a certain set or norm. Otherwise the kit brings its own, and those
        with a cost per person or an interval of utilities may be refused with IncompatibleError.
    n_features : int, optional
        The dimension, for a component of one fixed dimension that has no such attribute.
    rng : int or numpy.random.Generator, default 0
        The seed of the cases.

    Raises
    ------
    ConformanceError
        With the first law that is broken, and a counterexample.
    InputError
        If another argument is wrong, or the component is a class or a name.
    """
    trial = Trial.of(maximizer, "maximize")
    rng = generator(rng)
    models = [cost_model(0.3, 1.5) if costs is None else as_cost_model(costs)]
    if costs is None:
        models += [cost_model(0.3, 1, utility=(0.5, 2)), cost_model(0.3, 1.5, per_person=True)]
    sizes = dimensions(n_features, models[0].uncertainty_set, models[0].norm)
    for model in models:
        cases = [_Case.draw(model, sizes[i % len(sizes)], i, rng) for i in range(_CASES)]
        answers = [_answer(trial, maximizer, case, model is not models[0]) for case in cases]
        for case, answer in zip(cases, answers, strict=True):
            again = _answer(trial, maximizer, case, model is not models[0])
            statement = "the same question gets the same answer"
            case.shown(trial).require(again == answer, "no state", statement, sides=(answer, again))


@attrs.frozen(eq=False)
class _Case:
    X: Floats
    y: Floats
    weight: Floats
    problem: Problem
    classifier: LinearClassifier

    @classmethod
    def draw(cls, costs: CostModel, size: int, index: int, rng: np.random.Generator) -> _Case:
        X = np.round(rng.standard_normal((_ROWS, size)), index % 2)
        y = np.resize([1.0, -1.0], _ROWS)
        weight = rng.integers(1, 4, _ROWS) * np.where(y > 0, rng.uniform(0.3, 3), 1)
        weight[-1] = 0
        coef = np.round(2 * rng.standard_normal(size)) if index else np.zeros(size)
        problem = Problem.from_data(
            X, y, costs, regularization=(0.0, 0.05, 1.0)[index % 3], sample_weight=weight
        )
        # Scores around the middle shift make each end the worst in turn, whatever the units.
        middle = sum(costs.shift_interval(coef)) / 2
        classifier = LinearClassifier(coef, rng.standard_normal() - middle)
        return cls(X, y, weight / weight.sum(), problem, classifier)

    def shown(self, trial: Trial) -> Trial:
        return trial.at(
            X=self.X,
            y=self.y,
            sample_weight=self.weight,
            costs=self.problem.costs,
            regularization=self.problem.regularization,
            coef=self.classifier.coef,
            intercept=self.classifier.intercept,
        )

    def risk(self, positives_shift: float, negatives_shift: float) -> float:
        scores = self.X @ self.classifier.coef + self.classifier.intercept
        scores += np.where(self.y > 0, positives_shift, negatives_shift)
        hinge = float(self.weight @ np.maximum(1 - self.y * scores, 0))
        return hinge + self.problem.regularization * negatives_shift


def _answer(
    trial: Trial, maximizer: InnerMaximizer, case: _Case, may_refuse: bool
) -> tuple[float, float, float] | None:
    """The checked risk, and the shifts of positives and negatives under the returned cost."""
    problem, coef, X = case.problem, case.classifier.coef, case.X.copy()
    trial = case.shown(trial).at(X=X)
    with trial.answering("maximize"):
        try:
            worst: WorstCase = problem.worst_case(case.classifier, inner=maximizer)
        except IncompatibleError:
            if may_refuse:
                return None
            raise
        shifts = (worst.positives_cost or worst.cost).shift(coef), worst.cost.shift(coef)
    statement = "maximize must not write to the rows"
    trial.require(np.array_equal(X, case.X), "inputs untouched", statement)

    low, high = problem.shift_interval(coef)
    trial = trial.at(shifts=shifts, risk=worst.risk)
    inside = all(at_most(low, shift) and at_most(shift, high) for shift in shifts)
    shared = problem.costs.per_person or shifts[0] == shifts[1]
    statement = "the cost's shift is in the interval, and is everyone's unless costs are per person"
    trial.require(inside and shared, "cost is in the set", statement, interval=(low, high))

    actual = case.risk(*shifts)
    statement = "the risk is the regularised hinge risk under the returned cost"
    trial.require(_same(worst.risk, actual), "cost attains the risk", statement, actual=actual)

    grid = np.linspace(low, high, _SHIFTS).tolist()
    pairs = [(k, k) for k in grid]
    if problem.costs.per_person:
        pairs += [(k, end) for k in grid for end in (low, high)]
    best = max(pairs, key=lambda pair: case.risk(*pair))
    greatest = case.risk(*best)
    holds = actual >= greatest or _same(actual, greatest)
    statement = "no cost in the set has a greater risk"
    trial.require(holds, "maximum", statement, worse_shifts=best, worse_risk=greatest)
    return worst.risk, *shifts


def _same(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=SLACK, abs_tol=SLACK)
