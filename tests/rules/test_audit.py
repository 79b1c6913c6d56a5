"""Both ends of the audit under rules: a cost attains the one, and none passes the other."""

import itertools

import attrs
import cvxpy as cp
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy
from rules.enumeration import EXPONENTS, eigenvalues, random_case

from strategic_core import Cost, CostModel, LinearClassifier, StrategicWarning, audit, respond
from strategic_plugins import BoxSet, FeatureRules, PNorm


def setting(seed, n_rows=80, **options):
    case, rng = random_case(seed, n_rows, whole_weights=seed % 3 == 0), np.random.default_rng(seed)
    near = case.reach * rng.choice([0, 0.4, 0.7, 1], len(case.reach))
    box = BoxSet(eigenvalues(case.reach), eigenvalues(near))
    costs = CostModel(box, norm=PNorm(EXPONENTS[seed % 5]), actions=case.rules, **options)
    model = LinearClassifier(case.coef, -np.quantile(case.X @ case.coef, 0.8).round(seed % 2) - 1)
    return case, near, model, rng.integers(0, 2, n_rows), costs


def error_under(model, X, y, cost, weight=None):
    return np.average((model.decision_function(respond(model, X, cost)) >= 0) != y, weights=weight)


def same(first, second):
    fields = ("clean_error", "worst_error", "worst_error_ceiling", "worst_hinge", "error_bound")
    return all(getattr(first, f) == pytest.approx(getattr(second, f)) for f in fields)


@pytest.mark.parametrize("seed", range(20))
def test_the_worst_cost_attains_the_error_and_no_sampled_cost_passes_the_ceiling(seed):
    case, near, model, y, costs = setting(seed, utility=(0.6, 1) if seed % 4 == 1 else 1)
    rng = np.random.default_rng(seed)
    weight = rng.uniform(0, 2, len(y)) if seed % 2 else None
    rough, report = (
        audit(model, case.X, y, costs, sample_weight=weight, max_splits=n) for n in (0, 40)
    )
    assert rough.worst_error <= report.worst_error <= report.worst_error_ceiling
    assert report.worst_error_ceiling <= rough.worst_error_ceiling + 1e-12
    worst = report.worst_cost
    assert error_under(model, case.X, y, worst, weight) == pytest.approx(report.worst_error)
    assert (eigenvalues(case.reach) <= worst.spectrum.eigenvalues).all()
    assert (worst.spectrum.eigenvalues <= eigenvalues(near)).all()
    for share in rng.uniform(-0.3, 1.3, (12, len(near))).clip(0, 1):
        reach, utility = near + share * (case.reach - near), rng.choice(np.ravel(costs.utility))
        cost = Cost(eigenvalues(reach), norm=costs.norm, utility=utility, actions=case.rules)
        assert error_under(model, case.X, y, cost, weight) <= report.worst_error_ceiling + 1e-12


@pytest.mark.parametrize("seed", range(40))
def test_no_row_falls_behind_another_by_more_than_its_lag(seed):
    case, near, _, _, costs = setting(seed, n_rows=15)
    pairs, rng = np.indices((15, 15)).reshape(2, -1), np.random.default_rng(seed)
    lags, sparse = (
        case.rules.lags(X, case.coef, near, case.reach, costs.norm, pairs)
        for X in (case.X, scipy.sparse.csr_array(case.X))
    )
    assert sparse == pytest.approx(lags)
    assert not lags[pairs[0] == pairs[1]].any()
    for share in rng.uniform(-0.5, 1.5, (10, len(near))).clip(0, 1):
        reach = near + share * (case.reach - near)
        shifts = case.rules.best_moves(case.X, case.coef, reach, costs.norm).gains(case.coef)
        assert (shifts[pairs[0]] - shifts[pairs[1]] <= lags + 1e-7).all()


def worst_by_milp(X, y, model, near, far):
    """Whole steps within 0 to 3, at p = 1. A move's length is linear in 1 / reach."""
    ends = np.array(list(itertools.product(range(4), repeat=X.shape[1])))
    ends, price = ends[model.decision_function(ends) >= 0], cp.Variable(X.shape[1])
    wrong, constraints = cp.Variable(len(y), boolean=True), [price >= 1 / far, price <= 1 / near]
    for row, (x, label) in enumerate(zip(X, y, strict=True)):
        lengths = np.abs(ends - x) @ price
        if label:
            constraints.append(lengths >= 1.001 * wrong[row])
        else:
            chosen = cp.Variable(len(ends), boolean=True)
            constraints += [lengths <= 1 + 20 * (1 - chosen), cp.sum(chosen) >= wrong[row]]
    return cp.Problem(cp.Maximize(cp.sum(wrong)), constraints).solve(solver="SCIPY") / len(y)


@pytest.mark.parametrize("seed", range(3))
def test_the_worst_error_is_the_optimum_of_a_milp(seed):
    rng = np.random.default_rng(seed)
    X, y = rng.integers(0, 4, (24, 2)), rng.integers(0, 2, 24)
    model, near, far = LinearClassifier([1, 0.8], -4.1), np.full(2, 0.9), np.array([3.3, 2.7])
    rules = FeatureRules(n_features=2, bounds=(0, 3), integer=[0, 1])
    costs = CostModel(BoxSet(far**-2, near**-2), norm="l1", actions=rules)
    report, worst = audit(model, X, y, costs, max_splits=50), worst_by_milp(X, y, model, near, far)
    assert report.worst_error == pytest.approx(worst)
    assert report.worst_error_ceiling >= worst - 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_with_bounds_alone_both_ends_meet_at_what_cvxpy_and_a_grid_find(seed):
    rng = np.random.default_rng(seed)
    X, y, coef = rng.exponential(size=(30, 2)), rng.integers(0, 2, 30), np.array([-1, -0.7])
    costs = CostModel(BoxSet(1 / 4, 25), actions=FeatureRules(n_features=2, bounds=(0, None)))
    report = audit(LinearClassifier(coef, 0.4), X, y, costs)
    moves, reach = cp.Variable(X.shape), report.worst_cost.spectrum.eigenvalues**-0.5
    allowed = [X + moves >= 0, cp.norm(moves @ np.diag(1 / reach), axis=1) <= 1]
    cp.Problem(cp.Maximize(cp.sum(moves @ coef)), allowed).solve()
    assert np.mean(((X + moves.value) @ coef > -0.4) != y) == report.worst_error

    angles, errors = np.linspace(0, np.pi / 2, 200), []
    for reach in itertools.product(np.linspace(0.2, 2, 30), repeat=2):
        ends = np.maximum(X[:, None] - np.c_[np.cos(angles), np.sin(angles)] * reach, 0)
        errors.append(np.mean(((ends @ coef).max(axis=1) > -0.4) != y))
    assert max(errors) == report.worst_error == report.worst_error_ceiling


def test_the_worst_cost_may_lie_off_the_way_between_the_corners():
    """The positive can use only the first feature, and the negative only the second."""
    rules = FeatureRules(n_features=2, bounds=(0, None))
    costs = CostModel(BoxSet(1 / 9, 1), actions=rules)
    report = audit(LinearClassifier([-1, -1], 1), [[3, 0], [0, 3]], [1, 0], costs)
    assert report.worst_error == report.worst_error_ceiling == 1
    first, second = report.worst_cost.spectrum.eigenvalues**-0.5
    assert first <= 2 < second


def test_the_reach_of_a_level_without_weight_is_searched_on_its_own():
    """The negative gets in if leaving its level is cheap. The positive needs the last feature."""
    rules = FeatureRules(n_features=3, one_hot=[[0, 1]])
    box = BoxSet.from_reach({"a": (0.5, 1.3), "b": 10, "c": (0.1, 0.5)})
    X, model = [[1, 0, 0.1], [0, 1, -0.15]], LinearClassifier([0, 1, 1], -1)
    report = audit(model, X, [0, 1], CostModel(box, actions=rules))
    assert report.worst_error == report.worst_error_ceiling == 1


@pytest.mark.parametrize("per_person", [False, True])
def test_steps_that_tie_in_gain_but_round_apart(per_person):
    """Only the step in the first feature rounds to an accepted score."""
    model, X = LinearClassifier([0.1, 0.1, 0.3], -0.8), np.array([[4.0, 0, 1]])
    ends = model.decision_function(X + np.eye(3)[:2]) >= 0
    if ends[0] == ends[1]:
        pytest.skip("this platform rounds the two alike")
    rules = FeatureRules(n_features=3, integer=range(3))
    for reach in ([1.1, 1.3, 0], [1.4, 1, 0]):
        cost = Cost(eigenvalues(reach), actions=rules)
        assert np.array_equal(respond(model, X, cost), X + np.eye(3)[ends.argmax()])
    box = BoxSet(eigenvalues([1.4, 1.3, 0]), eigenvalues([1.1, 1, 0]))
    costs = CostModel(box, per_person=per_person, actions=rules)
    assert [audit(model, X, [y], costs, max_splits=5).worst_error for y in (1, 0)] == [0, 1]


@pytest.mark.parametrize("per_person", [False, True])
def test_the_ceiling_counts_a_close_call_as_an_error_unless_no_score_rounds(per_person):
    """More reach adds tied moves, which may hide the one that rounds to an accepted score."""
    X, near = np.array([[6.0, 0, 4]]), np.array([1.5, 3.9, 2.3])
    rules = FeatureRules(n_features=3, integer=range(3))
    costs = CostModel(BoxSet((near + 2) ** -2, near**-2), per_person=per_person, actions=rules)
    assert audit(LinearClassifier([0.3] * 3, -4.2), X, [1], costs).worst_error_ceiling == 1
    assert audit(LinearClassifier([3] * 3, -42), X, [1], costs).worst_error_ceiling == 0


def test_large_values_do_not_split_people_at_the_limit_of_their_reach():
    rules = FeatureRules(n_features=2, increase_only=[0])
    for first, second in itertools.product(range(4), range(1, 6)):
        X = np.array([[1e7 + first, second], [1e7 + first + second, 0]])
        model = LinearClassifier([0.1, 0.1], -round(0.1 * (X[1, 0] + 2), 1))
        assert np.array_equal(respond(model, X, Cost([1 / 4, np.inf], actions=rules)), X)


def test_a_column_without_weight_or_reach_does_not_loosen_the_ceiling():
    X, y = np.column_stack([np.ones(10), np.arange(10)]), np.arange(10) % 2
    box = BoxSet.from_reach({"count": (0.5, 1.7), "id": 0})
    costs = CostModel(box, actions=FeatureRules(n_features=2, integer=[0]))
    assert audit(LinearClassifier([1, 0], -1.5), X, y, costs).worst_error_ceiling == 0.5


@pytest.mark.parametrize("seed", range(5))
def test_per_person_the_two_ends_are_equal_and_match_enumeration(seed):
    case, near, model, y, costs = setting(seed, n_rows=20, per_person=True)
    model = LinearClassifier(model.coef, model.intercept + 0.0123)
    p, scores = EXPONENTS[seed % 5], model.decision_function(case.X)
    shifts = np.where(y, attrs.evolve(case, reach=near).shifts(p), case.shifts(p))
    report = audit(model, case.X, y, costs)
    assert report.worst_error == report.worst_error_ceiling == np.mean((scores + shifts > 0) != y)


@pytest.mark.parametrize("per_person", [False, True])
def test_rules_that_limit_nothing_change_nothing(per_person):
    rng = np.random.default_rng(0)
    X, y, model = rng.normal(size=(200, 2)), rng.integers(0, 2, 200), LinearClassifier([1, -2], -1)
    rules = FeatureRules(n_features=2, bounds=(-99, 99))
    costs = CostModel(BoxSet([1, 2], [9, 3]), per_person=per_person, actions=rules)
    ruled, free = (audit(model, X, y, each) for each in (costs, costs.without_actions()))
    assert same(ruled, free)
    assert free.worst_error == free.worst_error_ceiling
    assert attrs.astuple(ruled.outcomes) == pytest.approx(attrs.astuple(free.outcomes))
    assert ruled.shift_interval == pytest.approx(free.shift_interval)
    assert ruled.feature_shares == pytest.approx(free.feature_shares)


@pytest.mark.parametrize("seed", [1, 2, 8])
def test_sparse_and_dask_rows_give_the_same_audit(seed):
    case, _, model, y, costs = setting(seed)
    options = {"class_weight": "balanced", "max_splits": 10}
    dense = audit(model, case.X, y, costs, **options)
    assert same(dense, audit(model, scipy.sparse.csr_array(case.X), y, costs, **options))
    lazy = da.from_array(case.X, (30, -1)), da.from_array(y, 30)
    assert same(dense, audit(model, *lazy, costs, **options))


def test_the_error_bound_rests_on_the_ceiling():
    rng = np.random.default_rng(0)
    X, y = rng.exponential(size=(300, 5)), rng.integers(0, 2, 300)
    costs = CostModel(BoxSet(0.25, 9), actions=FeatureRules(n_features=5, bounds=(0, None)))
    report = audit(LinearClassifier(-np.ones(5), 2), X, y, costs, max_splits=0)
    errors = round(300 * report.worst_error_ceiling)
    assert report.worst_error < report.worst_error_ceiling
    assert scipy.stats.binom.cdf(errors, 300, report.error_bound) == pytest.approx(0.05)
    assert "a higher max_splits" in repr(report)


def test_who_has_no_recourse():
    """Two of the four positives cannot reach 3 at all, and one needs two steps."""
    rules = FeatureRules(n_features=2, bounds={0: (0, 2)}, integer=[0])
    X, y = [[0, 1], [0, 0], [1, 0.5], [2, 2], [0, 0]], [1, 1, 1, 1, 0]
    costs = CostModel(BoxSet([4, np.inf], [4, np.inf]), actions=rules)
    report = audit(LinearClassifier([1, 1], -3), X, y, costs, groups=list("aabbb"))
    assert report.outcomes.no_recourse_share == 0.5
    assert report.outcomes.social_burden == np.inf
    assert report.outcomes.burden_with_recourse == pytest.approx(4 / 2)
    assert report.by_group["b"].burden_with_recourse == 0
    assert "no recourse for 50.0%" in repr(report)


def test_a_burden_past_the_limits_is_nan_and_spoils_nothing_else():
    rules = FeatureRules(n_features=300, bounds=(0, 1), integer=range(300))
    X = np.array([np.zeros(300), np.arange(300) < 295, np.zeros(300)])
    costs = CostModel(BoxSet(4, 9), actions=rules)
    with pytest.warns(StrategicWarning, match="social burden is NaN") as caught:
        report = audit(LinearClassifier(np.ones(300), -299.5), X, [1, 1, 0], costs)
    assert caught[0].filename == __file__
    assert np.isnan(report.outcomes.social_burden)
    assert report.outcomes.no_recourse_share == 0
    assert report.worst_error == 2 / 3
    hopeless = audit(LinearClassifier(np.ones(300), -301), X, [1, 1, 0], costs)
    assert hopeless.outcomes.no_recourse_share == 1


def test_a_model_that_needs_negative_counts():
    rng = np.random.default_rng(1)
    y = rng.integers(0, 2, 5_000)
    X = pd.DataFrame({"inquiries": rng.poisson(np.where(y, 0.3, 4.0))})
    model, box = LinearClassifier([-1], -1.5), BoxSet.from_reach({"inquiries": (2, 3)})
    free = audit(model, X, y, CostModel(box))
    assert free.error_bound < 0.15
    assert free.out_of_range_share == pytest.approx(1)
    assert "100.0% of movers leave the data's range" in repr(free)
    assert "FeatureRules" in repr(free)
    ruled = audit(model, X, y, CostModel(box, actions=FeatureRules.from_data(X)))
    assert ruled.worst_error == ruled.worst_error_ceiling == y.mean() == 0.496
    assert ruled.outcomes.no_recourse_share == 1


@pytest.mark.parametrize("table", [np.asarray, scipy.sparse.csr_array])
def test_the_share_of_movers_out_of_range_is_that_of_the_response(table):
    rng = np.random.default_rng(0)
    X, y = rng.poisson(2, (300, 3)) * 1.0, rng.integers(0, 2, 300)
    model = LinearClassifier([1, -1, -0.2], -1.1)
    report = audit(model, table(X), y, CostModel(BoxSet(0.1, 0.2)))
    moved = respond(model, X, report.worst_cost)
    outside = ((moved < X.min(axis=0)) | (moved > X.max(axis=0))).any(axis=1)
    assert 0 < report.out_of_range_share < 1
    assert report.out_of_range_share == pytest.approx(
        outside.sum() / (moved != X).any(axis=1).sum()
    )
