"""Data that hides a signal from naive arithmetic, judged by its well-conditioned twin."""

import numpy as np
import pytest
import reference
import scipy.sparse

from strategic_core import CostModel, LinearClassifier, Status, fit
from strategic_plugins import BoxSet, PNorm
from strategic_plugins._solvers.auto import linear, screening

pytestmark = pytest.mark.filterwarnings("ignore::strategic_core.StrategicWarning")
few_and_many = pytest.mark.parametrize("n_rows", [400, 8_000])
dense_and_sparse = pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])


def sample(n_rows, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n_rows, 3))
    return X, np.where(X @ [1.5, 1, -0.5] + rng.standard_normal(n_rows) > 0, 1, -1), rng


def solve(X, y, lower, **options):
    lower = np.asarray(lower, dtype=float)
    return fit(X, y, CostModel(BoxSet(lower, 4 * lower)), **options)


def assert_same_optimum(solution, twin):
    assert solution.status is twin.status is Status.OPTIMAL
    assert solution.lower_bound <= twin.objective + 1e-9
    assert solution.objective == pytest.approx(twin.objective, abs=1e-6)


@few_and_many
@dense_and_sparse
@pytest.mark.parametrize("columns", [[0], [0, 1]])
@pytest.mark.parametrize("huge", [999_999_999, 1e14])
def test_a_huge_value_on_the_right_side_costs_nothing(n_rows, form, columns, huge):
    X, y, _ = sample(n_rows)
    odd, wild = np.ix_(np.flatnonzero(y > 0)[:3], columns), X.copy()
    X[odd], wild[odd] = 30, huge
    assert_same_optimum(solve(form(wild), y, 25), solve(X, y, 25))


@few_and_many
def test_the_largest_float32_on_either_side(n_rows):
    X, y, _ = sample(n_rows)
    mild, right, wrong = X.copy(), X.copy(), X.copy()
    mild[y.argmax(), 0], right[y.argmax(), 0], wrong[y.argmin(), 0] = 30, 3e38, 3e38
    assert_same_optimum(solve(right, y, 25), solve(mild, y, 25))
    # On the wrong side it takes the whole column away, and frees its own row.
    others = np.arange(n_rows) != y.argmin()
    solution, without = solve(wrong, y, 25), solve(X[others, 1:], y[others], 25)
    assert solution.status is Status.OPTIMAL
    assert solution.objective == pytest.approx(without.objective, abs=1.1 / n_rows)


@pytest.mark.parametrize("tiny", [1e-30, 1e-310])
@pytest.mark.parametrize("share", [0.9, 1])
def test_entries_that_are_all_but_zero(tiny, share):
    X, y, rng = sample(400)
    factors = np.where(rng.random(400) < share, tiny, 1)
    # A whole column of 1e-30 is only in other units. One of 1e-310 is past any float's weight.
    plain = factors == 1 if share < 1 else tiny > 1e-300
    given, twin = (np.column_stack([X[:, 0] * each, X[:, 1:]]) for each in (factors, plain))
    assert_same_optimum(solve(given, y, np.inf), solve(twin, y, np.inf))


@few_and_many
@dense_and_sparse
@pytest.mark.parametrize("apart", [1e-4, 1e-7])
def test_a_signal_in_the_difference_of_two_fixed_columns_beside_a_timestamp(n_rows, form, apart):
    X, y, rng = sample(n_rows)
    common, clock = rng.standard_normal(n_rows), rng.integers(60_000, size=n_rows)
    later = common + apart * X[:, 0]
    given = np.column_stack([common, later, 1.7e12 + clock, X[:, 1:]])
    twin = np.column_stack([common, (later - common) / apart, clock, X[:, 1:]])
    lower = [np.inf] * 3 + [25] * 2
    assert_same_optimum(solve(form(given), y, lower), solve(twin, y, lower))


@few_and_many
@pytest.mark.parametrize("rounded", [np.float32, np.float64])
def test_fixed_shares_that_sum_to_one_but_for_rounding(n_rows, rounded):
    X, y, rng = sample(n_rows)
    shares = rng.dirichlet(np.ones(3), n_rows).astype(rounded).astype(float)
    # What float32 leaves over is data. What float64 leaves is rounding, and gets no weight.
    left = 1e7 * (shares.sum(axis=1) - 1) * (rounded is np.float32)
    lower = [25] * 3 + [np.inf] * 3
    solution = solve(np.column_stack([X, shares]), y, lower)
    assert_same_optimum(solution, solve(np.column_stack([X, shares[:, :2], left]), y, lower))
    assert rounded is np.float32 or np.abs(solution.classifier.coef).max() < 100


@pytest.mark.parametrize("seconds", [1e-3, 10])
def test_the_time_between_two_timestamps_never_gets_a_false_bound(seconds):
    X, y, rng = sample(6_500)
    began = 1.7e12 + rng.integers(3e7, size=len(y))
    ended = began + 1e3 * seconds * X[:, 0]
    lower = [np.inf, np.inf, 25, 25]
    solution = solve(np.column_stack([began, ended, X[:, 1:]]), y, lower)
    twin = solve(np.column_stack([began - 1.7e12, ended - began, X[:, 1:]]), y, lower)
    assert solution.lower_bound <= twin.objective + 1e-9
    assert solution.objective == pytest.approx(twin.objective, abs=1e-4)


@pytest.mark.parametrize("margin", [1e-6, 1e-9])
def test_a_tiny_margin_gets_no_bound_above_zero(margin):
    X, _, _ = sample(400)
    y = np.sign(scores := X[:, 0] + X[:, 1])
    X[:50, 0] += margin * y[:50] - scores[:50]
    assert (y * (X[:, 0] + X[:, 1]) > 0).all()
    solution = solve(X, y, np.inf)
    assert solution.lower_bound <= 1e-9
    assert margin < 1e-6 or solution.status is Status.OPTIMAL


def test_a_known_cost_without_a_penalty_is_the_plain_problem_however_cheap():
    X, y, _ = sample(400)
    cheap, plain = (
        fit(X, y, CostModel(BoxSet(cost, cost)), regularization=0) for cost in (1e-12, np.inf)
    )
    assert_same_optimum(cheap, plain)


def rare_flag(rng, n_rows):
    X = np.round(rng.standard_normal((n_rows, 3)))
    X[:, 2] = np.isin(np.arange(n_rows), rng.choice(n_rows, 5))
    return X


def rare_categories(rng, n_rows):
    categories = np.minimum(rng.geometric(0.3, n_rows), 25)[:, None] == np.arange(1, 26)
    return np.column_stack([rng.standard_normal((n_rows, 2)), categories])


@pytest.mark.parametrize("make", [rare_flag, rare_categories])
@pytest.mark.parametrize("seed", range(3))
def test_features_too_rare_for_the_sample(make, seed, monkeypatch):
    rng = np.random.default_rng(seed)
    X = make(rng, 40_000 if make is rare_flag else 10_000)
    y = X @ rng.standard_normal(X.shape[1]) + 2 * rng.standard_normal(len(X)) > 0
    lower = np.where(np.arange(X.shape[1]) < 2, 25, np.inf)
    screened = solve(X, y, lower)
    X, counts = np.unique(np.column_stack([X, y]), axis=0, return_counts=True)
    monkeypatch.setattr(screening, "table_size", lambda rows: rows.n_rows)
    assert_same_optimum(screened, solve(X[:, :-1], X[:, -1], lower, sample_weight=counts))


def test_sentinels_that_the_sample_misses_leave_nearly_every_row_on_a_kink():
    rng = np.random.default_rng(0)
    X = rare_categories(rng, 100_000)[:, 1:]
    y = X @ rng.standard_normal(X.shape[1]) + rng.standard_normal(len(X)) > 0
    X[[y.argmin(), y.argmax()], 0] = 999_999_999
    X[np.flatnonzero(y)[1], 0] = -999_999_999
    solution = solve(X, y, np.where(np.arange(X.shape[1]) < 1, 25, np.inf))
    # With the one number lost, each category goes to its majority.
    minorities = np.minimum(y @ X[:, 1:], ~y @ X[:, 1:])
    assert solution.status is Status.OPTIMAL
    assert solution.objective == pytest.approx(2 * minorities.sum() / len(y), abs=1e-4)
    assert solution.iterations < 15


def test_a_fixed_timestamp_keeps_the_proof_of_the_method_for_many_columns(monkeypatch):
    X, y, _ = sample(400)
    direct = solve(X, y, [np.inf, 25, 25])
    monkeypatch.setattr(linear, "MOST_DIRECT", 0)
    wide = solve(X * [6e4, 1, 1] + [1.7e12, 0, 0], y, [np.inf, 25, 25], tolerance=1e-4)
    assert wide.status is Status.OPTIMAL
    assert wide.lower_bound <= direct.objective + 1e-8


def test_a_huge_warm_start_does_no_harm():
    X, y, _ = sample(400)
    costs = CostModel(BoxSet(25, [30, 400, 50]), norm=PNorm(1.5))
    warm = fit(X, y, costs, warm_start=LinearClassifier([1e30, 1e30, -1e30], 0))
    assert warm.objective == pytest.approx(fit(X, y, costs).objective, abs=1e-6)


def test_a_fit_that_stops_in_the_relaxation_returns_its_progress():
    X, y, _ = sample(8_000)
    lower, upper = 25, np.array([30, 400, 50])
    costs = CostModel(BoxSet(lower, upper))
    model = fit(X, y, costs, time_limit=0).classifier
    shifts = reference.box_shifts(model.coef, lower, upper)
    value = reference.objective(X, y, model.coef, model.intercept, shifts, 0.01)
    assert value < fit(X, y, costs).objective + 0.05
