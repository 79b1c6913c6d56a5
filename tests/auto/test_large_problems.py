"""The methods for many rows and for many columns agree with the direct one, which CVXPY judges."""

import tracemalloc

import numpy as np
import pytest
import reference
import scipy.optimize
import scipy.sparse
from cases import make_case

from strategic_core import CostModel, Status, fit
from strategic_plugins import BoxSet, PNorm
from strategic_plugins._solvers.auto import certificate, linear, reads, screening
from strategic_plugins.datasets import make_gaussians

pytestmark = pytest.mark.filterwarnings("ignore::strategic_core.ConstantClassifierWarning")
COSTS = CostModel(BoxSet(1, 4))


@pytest.mark.parametrize("seed", range(200_000, 200_016))
def test_screening_agrees_with_solving_every_row(seed, monkeypatch):
    case = make_case(seed, 7_000)
    screened = case.fit()
    monkeypatch.setattr(screening, "table_size", lambda rows: rows.n_rows)
    direct = case.fit()
    assert screened.status in (Status.OPTIMAL, Status.LOCAL), case.name
    assert screened.lower_bound <= direct.objective + 1e-9
    assert screened.lower_bound == pytest.approx(direct.lower_bound, abs=1e-6)
    if case.convex:
        assert screened.objective == pytest.approx(direct.objective, abs=1e-6)


@pytest.mark.filterwarnings("ignore:.*inaccurate")
def test_screening_against_cvxpy():
    X, y = make_gaussians(6_500, 3, positive_share=0.3, rng=0)
    solution, optimum = fit(X, y, COSTS), reference.box_optimum(X, y, 1, 4)[0]
    assert solution.lower_bound - 1e-8 <= optimum
    assert solution.objective == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize("separation", [1, 3])
def test_rows_sorted_by_label_or_score_with_one_percent_positives(separation):
    X, y = make_gaussians(100_000, 4, separation=separation, positive_share=0.01, rng=0)
    orders = [slice(None), np.argsort(y), np.argsort(X.sum(axis=1))]
    solutions = [fit(X[order], y[order], COSTS, regularization=1e-4) for order in orders]
    assert {solution.status for solution in solutions} == {Status.OPTIMAL}
    assert np.ptp([solution.objective for solution in solutions]) <= 1e-6


@pytest.mark.parametrize("first_rows", ["typical", "no weight", "one class", "flipped", "far"])
def test_a_first_step_on_misleading_rows_does_not_change_the_optimum(first_rows, monkeypatch):
    X, y = make_gaussians(170_000, 3, rng=0)
    first = np.arange(len(y)) % 32_768 < 8_192  # The first quarter of each block.
    weight = np.where(first, first_rows != "no weight", 1.0)
    y = np.where(first & (first_rows == "one class"), 1, y)
    X[first] *= {"flipped": -1, "far": 1e6}.get(first_rows, 1)
    shares, read = [], reads.read
    monkeypatch.setattr(reads, "read", lambda *given: shares.extend(given[4:]) or read(*given))
    with_step = fit(X, y, COSTS, sample_weight=weight)
    monkeypatch.setattr(screening, "_MANY_TABLES", np.inf)
    without = fit(X, y, COSTS, sample_weight=weight)
    assert shares == ([] if first_rows == "far" else [0.25])  # Heavy tails need all rows.
    assert with_step.status is without.status is Status.OPTIMAL
    assert with_step.objective == pytest.approx(without.objective, abs=1e-6)
    assert with_step.lower_bound <= without.objective + 1e-12


@pytest.mark.parametrize("seed", range(6))
def test_a_table_taken_too_early_costs_a_round_and_not_the_proof(seed, monkeypatch):
    X, y = make_gaussians(40_000, 40, rng=seed)
    usual = fit(X, y, COSTS)
    monkeypatch.setattr(screening, "_MOST_NEWTON_STEPS", 1)
    early = fit(X, y, COSTS)
    assert early.status is Status.OPTIMAL
    assert early.objective == pytest.approx(usual.objective, abs=1e-6)


def test_many_copies_of_few_rows_are_those_rows_weighted():
    X, y = make_gaussians(60, 4, rng=0)
    picks = np.random.default_rng(0).integers(60, size=80_000)
    copies, weighted = (
        fit(X[picks], y[picks], COSTS),
        fit(X, y, COSTS, sample_weight=np.bincount(picks)),
    )
    assert copies.status is Status.OPTIMAL
    assert copies.objective == pytest.approx(weighted.objective, abs=1e-6)


WIDE = {
    **{f"p={p}": (CostModel(BoxSet(4, 16), norm=PNorm(p)), 0.01) for p in (1, 1.5, 2, 3, np.inf)},
    "no regularization": (COSTS, 0),
    "constant": (COSTS, 5),
    "per person": (CostModel(BoxSet(4, 16), per_person=True), 0.01),
    "fixed features": (CostModel(BoxSet(*np.outer([1, 4], [np.inf, np.inf, 1, 1, 2, 2]))), 0.01),
    "rotated": (
        CostModel(BoxSet(*np.outer([1, 4], [np.inf, 1, 1, 1, 2, 9]), basis=np.eye(6)[::-1])),
        0.01,
    ),
    "not convex": (CostModel(BoxSet(1, [1.21, 36] * 3)), 0.01),
}


@pytest.mark.parametrize("name", WIDE)
def test_the_method_for_many_columns_agrees_with_the_direct_one(name, monkeypatch):
    costs, regularization = WIDE[name]
    X, y = make_gaussians(200, 6, positive_share=0.4, rng=0)
    X = scipy.sparse.csr_array(X + 3)
    direct = fit(X, y, costs, regularization=regularization)
    monkeypatch.setattr(linear, "MOST_DIRECT", 0)
    wide = fit(X, y, costs, regularization=regularization, tolerance=1e-4)
    assert wide.status is direct.status
    assert wide.lower_bound <= direct.lower_bound + 1e-6
    assert wide.objective == pytest.approx(direct.objective, abs=1e-4)


@pytest.mark.parametrize("n_rows", [36_000, 36_001])
def test_dense_data_is_not_copied_whole_on_either_side_of_screening(n_rows):
    X, y = make_gaussians(n_rows, 200, rng=0)
    tracemalloc.start()
    assert fit(X, y, COSTS).status is Status.OPTIMAL
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes


def test_wide_sparse_data_needs_no_dense_copy_and_no_square_matrix():
    rng = np.random.default_rng(0)
    places = np.repeat(np.arange(2_000), 10), rng.integers(20_000, size=20_000)
    X = scipy.sparse.csr_array((np.ones(20_000), places), shape=(2_000, 20_000))
    y = X @ rng.standard_normal(20_000) > 0
    tracemalloc.start()
    solution = fit(X, y, CostModel(BoxSet(100, 400)), tolerance=1e-3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert solution.status is Status.OPTIMAL
    assert solution.classifier.coef.any()
    assert peak < 8 * 2_000 * 20_000 / 5


@pytest.mark.parametrize("tolerance", [1e-4, 1e-5, 1e-6])
def test_a_point_on_the_way_that_is_better_than_the_tables_solution_is_kept(tolerance):
    rng, n = np.random.default_rng(0), 20_000
    bad = rng.random(n) < 0.07
    late, use = rng.poisson(np.where(bad, 0.6, 0.06)), rng.normal(0.3 + 0.1 * bad, 0.3)
    X = np.column_stack([late, use, rng.poisson(8, n)])
    X[bad & (rng.random(n) < 0.02), 0] = 98
    costs = CostModel(BoxSet([np.inf, 0.4**-2, 4**-2], [np.inf, 100, 1]))
    solution = fit(X, ~bad, costs, tolerance=tolerance)
    assert solution.status is Status.OPTIMAL
    assert solution.classifier.coef[1:].tolist() == [0, 0]


@pytest.mark.parametrize(("levels", "form"), [(30, np.asarray), (80, scipy.sparse.csr_array)])
def test_many_fixed_one_hot_columns_are_proven_in_few_checks(levels, form, monkeypatch):
    rng, n = np.random.default_rng(0), 6_000
    groups = (np.eye(levels)[rng.integers(levels, size=n)] for _ in range(10))
    X = np.hstack([rng.normal(size=(n, 5)), *groups])
    y = X[:, :5].sum(axis=1) + X[:, 5:] @ rng.normal(0, 0.3, 10 * levels) + rng.normal(size=n) > 0
    lower = np.where(np.arange(X.shape[1]) < 5, 4, np.inf)
    calls, check = [], certificate.check
    monkeypatch.setattr(certificate, "check", lambda *given: calls.append(1) or check(*given))
    assert fit(form(X), y, CostModel(BoxSet(lower, 4 * lower))).status is Status.OPTIMAL
    assert len(calls) <= 10


def test_heavy_tails_need_no_solve_of_all_rows(monkeypatch):
    rng = np.random.default_rng(0)
    y = rng.choice([-1, 1], 30_000)
    X = rng.standard_cauchy((len(y), 4)) + y[:, None] / 2
    with monkeypatch.context() as patch:
        patch.delattr(reads, "whole")
        screened = fit(X, y, COSTS)
    monkeypatch.setattr(screening, "table_size", lambda rows: rows.n_rows)
    assert screened.status is Status.OPTIMAL
    assert screened.objective == pytest.approx(fit(X, y, COSTS).objective, abs=1e-6)
