"""`harden` and `refine` where rows have their own shifts, against enumerated moves."""

import itertools
import tracemalloc

import numpy as np
import pytest
import scipy
from rule_cases import (
    INQUIRY_COSTS,
    LEAST,
    MOST,
    corner_shifts,
    count_costs,
    counts,
    inquiries,
    shifts,
    word_counts,
)

from strategic_core import (
    ConstantClassifierWarning,
    CostModel,
    LinearClassifier,
    Problem,
    audit,
    fit,
)
from strategic_plugins import BoxSet, FeatureRules, harden, refine

MODEL = LinearClassifier([-1.0, 0.37], 0.5)
# Sums of these weights differ by 0.01 or more, so every outcome is among these intercepts.
INTERCEPTS = np.arange(-6, 6, 0.01) + 0.005


def worst_errors(X, y, coef, intercepts, *, weight=None, per_person=False, utility=(1, 1)):
    """For each intercept, on a grid of the box's reaches."""
    if per_person:
        each = [np.where(y > 0, *corner_shifts(X, coef, utility))]
    else:
        axes = np.linspace(LEAST * utility[0], MOST * utility[1], 15).T
        each = np.unique([shifts(X, coef, np.array(r)) for r in itertools.product(*axes)], axis=0)
    wrong = [(X @ coef + own + np.c_[intercepts] >= 0) != (y > 0) for own in each]
    return np.average(wrong, axis=2, weights=weight).max(axis=0)


def burden(X, y, model, cost):
    """The positives' mean length of the shortest whole move that is accepted."""
    steps, rows = np.array(list(itertools.product(range(-12, 1), range(40)))), X[y > 0, None]
    ends = rows + steps
    works = (ends >= 0).all(axis=2) & (ends @ model.coef + model.intercept >= 0)
    return np.where(works, np.sqrt(steps**2 @ cost.matrix), np.inf).min(axis=1).mean()


@pytest.mark.parametrize(
    ("options", "class_weight"),
    [({}, None), ({"per_person": True}, None), ({"utility": (0.7, 1.3)}, {1: 1, -1: 3})],
)
def test_harden_finds_the_best_intercept(options, class_weight):
    X, y = counts(0)
    model = harden(MODEL, X, y, count_costs(**options), class_weight=class_weight)
    weight = np.where(y < 0, 3 if class_weight else 1, 1)
    found, *others = worst_errors(
        X, y, MODEL.coef, [model.intercept, *INTERCEPTS], weight=weight, **options
    )
    assert (model.coef == MODEL.coef).all()
    assert found == pytest.approx(min(others))


def test_harden_heeds_a_cost_off_the_line_between_the_corners():
    """Positives can move only one feature, and negatives only the other."""
    rng = np.random.default_rng(0)
    y = np.repeat([1, -1], 40)
    debts = np.where(y > 0, rng.uniform(1, 7, 80), rng.uniform(4, 14, 80))
    X = np.c_[debts * (y > 0), debts * (y < 0)]
    costs = CostModel(BoxSet(1 / 16, 1), actions=FeatureRules(n_features=2, bounds=(0, None)))
    model = harden(LinearClassifier([-1, -1], 2.1), X, y, costs)

    def error(intercept):
        return np.mean((intercept - np.maximum(debts - np.where(y > 0, 1, 4), 0) >= 0) != (y > 0))

    assert error(model.intercept) == min(map(error, np.arange(0, 12, 0.005)))


@pytest.mark.parametrize("per_person", [False, True])
def test_fit_and_refine_come_near_the_best_direction(per_person):
    X, y = counts(1)
    costs = count_costs(per_person=per_person)
    model = refine(fit(X, y, costs).classifier, X, y, costs)
    angles = np.linspace(0.05, 1.5, 8)
    best = min(
        worst_errors(X, y, np.array([-1, np.tan(a)]), INTERCEPTS[::5], per_person=per_person).min()
        for a in angles
    )
    error = worst_errors(X, y, model.coef, [model.intercept], per_person=per_person)[0]
    assert error <= best + 0.01


def test_refine_mends_poor_weights():
    X, y = counts(1)
    start = LinearClassifier([-0.1, 1.0], -5)
    model = refine(start, X, y, count_costs())
    hardened = worst_errors(X, y, start.coef, INTERCEPTS).min()
    assert worst_errors(X, y, model.coef, [model.intercept])[0] < hardened - 0.05


@pytest.mark.parametrize("seed", range(2))
def test_refining_again_does_no_harm(seed):
    X, y = counts(seed, 120)
    once = refine(MODEL, X, y, count_costs())
    twice = refine(once, X, y, count_costs())
    errors = [audit(each, X, y, count_costs()).worst_error for each in (MODEL, once, twice)]
    assert errors == sorted(errors, reverse=True)


def test_refine_does_not_count_on_negative_counts():
    train, test, free = inquiries(0), inquiries(1), INQUIRY_COSTS.without_actions()
    ignoring = refine(fit(*train, free).classifier, *train, free)
    assert audit(ignoring, *test, INQUIRY_COSTS).worst_error > 0.45
    model = refine(ignoring, *train, INQUIRY_COSTS)
    assert audit(model, *test, INQUIRY_COSTS).worst_error == pytest.approx(0.217, abs=0.02)


def test_refine_holds_signs():
    X, y = counts(2)
    assert refine(MODEL, X, y, count_costs()).coef[1] > 0
    held = refine(MODEL, X, y, count_costs(), signs=[-1, -1])
    assert held.coef[0] < 0 >= held.coef[1]
    assert audit(held, X, y, count_costs()).worst_error < 0.2


@pytest.mark.parametrize("per_person", [False, True])
def test_a_limit_on_the_burden_is_met_at_the_least_error(per_person):
    X, y = counts(0)
    costs = count_costs(per_person=per_person)

    def outcome(model):
        report = audit(model, X, y, costs)
        return burden(X, y, model, report.worst_cost_of_positives), report.worst_error

    limit = outcome(harden(MODEL, X, y, costs))[0] / 3
    hardened = outcome(harden(MODEL, X, y, costs, max_burden=limit))
    refined = outcome(refine(MODEL, X, y, costs, max_burden=limit))
    others = [outcome(LinearClassifier(MODEL.coef, b)) for b in np.arange(-1.505, 1, 0.5)]
    assert 0 < max(hardened[0], refined[0]) <= limit
    assert refined[1] <= hardened[1] <= min(error for each, error in others if each <= limit)


def test_a_limit_leaves_a_way_in_to_every_positive_who_had_one():
    X, y = counts(0)
    rules = FeatureRules(n_features=2, bounds=(0, None), decrease_only=[1])
    costs, model = CostModel(BoxSet(1, 4), actions=rules), LinearClassifier([-0.2, 1], -1)
    had_one = X[(y > 0) & (X[:, 1] >= 1), 1]
    assert had_one.min() + harden(model, X, y, costs).intercept < 0
    assert had_one.min() + harden(model, X, y, costs, max_burden=1e6).intercept >= 0


def test_a_constant_result_warns():
    X, y = counts(0)
    costs = CostModel(BoxSet(1e-4, 1e-3), actions=FeatureRules(n_features=2, bounds=(0, None)))
    with pytest.warns(ConstantClassifierWarning):
        harden(LinearClassifier([-1, 0], 1), X, y, costs)


def test_sparse_and_lazy_rows_give_the_same_result():
    array = pytest.importorskip("dask.array")
    X, y = counts(2)
    expected = refine(MODEL, X, y, count_costs())
    for rows in (scipy.sparse.csr_array(X), array.from_array(X, chunks=(170, 2))):
        model = refine(MODEL, rows, y, count_costs())
        assert [*model.coef, model.intercept] == pytest.approx([*expected.coef, expected.intercept])


def test_sparse_rows_stay_sparse():
    X, y, costs = word_counts(2_000, 4_000)
    start = LinearClassifier(np.where(np.arange(4_000) < 3, -1.0, 0.0), 0.5)
    tracemalloc.start()
    model = refine(start, X, y, costs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < np.prod(X.shape) * 8 / 4
    assert audit(model, X, y, costs, max_splits=0).worst_error < 0.05


@pytest.mark.parametrize("per_person", [False, True])
def test_the_problem_finds_the_worst_cost_that_audit_does(per_person):
    X, y = counts(0, 60)
    ruled = count_costs(per_person=per_person)
    for costs in (ruled, ruled.without_actions()):
        report = audit(MODEL, X, y, costs, max_splits=8)
        found = Problem.from_data(X, y, costs).worst_error_and_cost(MODEL, max_splits=8)
        assert found == (report.worst_error, report.worst_cost)


def test_moves_found_at_every_step_do_as_well_as_kept_ones(monkeypatch):
    X, y = counts(2)
    costs = count_costs()
    kept = audit(refine(MODEL, X, y, costs), X, y, costs).worst_error
    monkeypatch.setattr("strategic_plugins._refine.smooth._MOST_KNOWN_VALUES", 0)
    fresh = audit(refine(MODEL, X, y, costs), X, y, costs).worst_error
    assert fresh == pytest.approx(kept, abs=0.01)
    assert fresh < audit(MODEL, X, y, costs).worst_error


def test_sparse_and_lazy_rows_give_the_same_result_under_a_limit():
    array = pytest.importorskip("dask.array")
    (X, y), costs = counts(2), count_costs(per_person=True)
    expected = harden(MODEL, X, y, costs, max_burden=0.1)
    assert expected != harden(MODEL, X, y, costs)
    for rows in (scipy.sparse.csr_array(X), array.from_array(X, chunks=(170, 2))):
        model = harden(MODEL, rows, y, costs, max_burden=0.1)
        assert model.intercept == pytest.approx(expected.intercept)
