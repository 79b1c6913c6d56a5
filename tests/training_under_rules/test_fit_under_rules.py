"""The default solver where rows have their own shifts, against a search over enumerated moves."""

import tracemalloc

import numpy as np
import pytest
import scipy
from rule_cases import INQUIRY_COSTS, corner_shifts, count_costs, counts, inquiries, word_counts

from strategic_core import LinearClassifier, Status, audit, fit


def objective(point, X, y, weight, per_person, utility):
    dear, cheap = corner_shifts(X, point[:2], utility)
    ways = [(np.where(y > 0, dear, cheap), cheap)] if per_person else [(dear, dear), (cheap, cheap)]
    scores = X @ point[:2] + point[2]
    return max(
        np.average(np.maximum(1 - y * (scores + own), 0) + 0.01 * priced, weights=weight)
        for own, priced in ways
    )


@pytest.mark.parametrize(
    ("per_person", "utility", "class_weight", "signs"),
    [
        (False, (1, 1), None, None),
        (True, (1, 1), None, None),
        (False, (0.7, 1.3), {1: 1, -1: 3}, None),
        (False, (1, 1), None, [0, -1]),
    ],
)
def test_a_global_search_finds_little_better(per_person, utility, class_weight, signs):
    X, y = counts(0)
    costs = count_costs(per_person=per_person, utility=utility)
    solution = fit(X, y, costs, class_weight=class_weight, signs=signs)
    model = solution.classifier
    given = X, y, np.where(y < 0, 3 if class_weight else 1, 1), per_person, utility
    assert (solution.status, solution.lower_bound) == (Status.LOCAL, None)
    assert "max_branches" not in repr(solution)
    assert solution.objective == pytest.approx(objective([*model.coef, model.intercept], *given))
    limits = [(-3, 3), (-3, 0 if signs else 3), (-8, 8)]
    best = scipy.optimize.differential_evolution(
        objective, limits, given, seed=0, popsize=8, maxiter=40, tol=1e-3, polish=False
    )
    assert solution.objective == pytest.approx(best.fun, abs=0.005)


def test_a_fit_does_not_count_on_negative_counts():
    train, test = inquiries(0), inquiries(1)
    ignoring = fit(*train, INQUIRY_COSTS.without_actions()).classifier
    assert audit(ignoring, *test, INQUIRY_COSTS).worst_error > 0.45
    # At best all who can reach zero are accepted: P(Poisson(4) ≤ 3) / 2 = 21.7%.
    assert audit(fit(*train, INQUIRY_COSTS).classifier, *test, INQUIRY_COSTS).worst_error < 0.24


def test_a_warm_start_is_never_made_worse_even_if_stopped_at_once():
    X, y = counts(1)
    first = fit(X, y, count_costs())
    stopped = fit(X, y, count_costs(), warm_start=first.classifier, callback=lambda step: True)
    assert (stopped.status, stopped.objective) == (Status.STOPPED, first.objective)
    far = LinearClassifier([1e6, -1e6], 1e9)
    assert fit(X, y, count_costs(), warm_start=far).objective == pytest.approx(first.objective)


def test_the_history_holds_no_figure_of_the_problem_without_rules():
    X, y = counts(1)
    solution = fit(X, y, count_costs())
    for step in solution.history:
        point = [*step.classifier.coef, step.classifier.intercept]
        assert step.objective == pytest.approx(objective(point, X, y, None, False, (1, 1)))
        assert step.lower_bound is None


def test_sparse_and_lazy_rows_give_the_same_fit():
    array = pytest.importorskip("dask.array")
    X, y = counts(2)
    expected = fit(X, y, count_costs()).objective
    for rows in (scipy.sparse.csr_array(X), array.from_array(X, chunks=(170, 2))):
        assert fit(rows, y, count_costs()).objective == pytest.approx(expected, abs=1e-4)


def test_sparse_rows_stay_sparse():
    X, y, costs = word_counts(3_000, 5_000)
    tracemalloc.start()
    model = fit(X, y, costs, regularization=0.1).classifier
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < np.prod(X.shape) * 8 / 4
    assert audit(model, X, y, costs, max_splits=0).worst_error < 0.02


@pytest.mark.parametrize("ridge", [0.05, 2])
def test_a_global_search_finds_little_better_with_a_ridge(ridge):
    X, y = counts(0)

    def shrunk(point):
        penalty = ridge / 2 * X.var(axis=0) @ np.square(point[:2])
        return objective(point, X, y, None, False, (1, 1)) + penalty

    solution = fit(X, y, count_costs(), ridge=ridge)
    model = solution.classifier
    assert solution.objective == pytest.approx(shrunk([*model.coef, model.intercept]))
    best = scipy.optimize.differential_evolution(
        shrunk, [(-3, 3), (-3, 3), (-8, 8)], seed=0, popsize=8, maxiter=40, tol=1e-3, polish=False
    )
    assert solution.objective <= best.fun + 0.005
