"""With their default steps, both solvers come within 0.01 of CVXPY's optimum.

They are promised 10,000 steps. To save time most cases get far fewer, which is harder.
"""

import itertools

import attrs
import cvxpy as cp
import numpy as np
import pytest
import reference
import scipy.sparse
from bare import BareNorm, BareSet
from paper.cases import EXPONENTS, parameters, rotation, run, sample

from strategic_core import ConstantClassifierWarning, CostModel
from strategic_plugins import SMDA, BoxSet, BudgetSet, Endpoints, PNorm, Subgradient

both = pytest.mark.parametrize(
    "solver", [Subgradient(max_iter=150), SMDA(max_iter=300)], ids=["subgradient", "smda"]
)


def assert_near(solution, optimum, y):
    assert optimum < 2 * min(np.mean(y > 0), np.mean(y < 0)) - 0.05, "a constant would pass"
    assert -1e-6 <= solution.objective - optimum <= 0.01


@pytest.mark.parametrize("kind", [Subgradient, SMDA])
def test_ten_thousand_steps_on_many_features_under_the_hardest_norm(kind):
    # The dual of ℓ∞ has a kink on every axis, and most weights end on theirs.
    X, y = sample(300, 60, separation=3)
    optimum, _, _ = reference.box_optimum(X, y, 1, 4, np.inf, np.mean(y > 0))
    costs = CostModel(BoxSet(1, 4), norm=PNorm(np.inf))
    assert_near(run(kind(max_iter=10_000), X, y, costs), optimum, y)


@both
@pytest.mark.parametrize("p", EXPONENTS)
def test_every_exponent_with_weights_a_fixed_feature_and_a_utility_interval(solver, p):
    X, y = sample()
    weights = np.random.default_rng(1).integers(0, 4, len(y)) * np.where(X[:, 1] > 0, 5, 1)
    lower, upper = np.array([1, np.inf, 0.5]), np.array([1.2, np.inf, 30])
    lam = np.average(y > 0, weights=weights)
    optimum, _, _ = reference.box_optimum(X, y, lower, upper, p, lam, (0.5, 1), weights)
    costs = CostModel(BoxSet(lower, upper), norm=PNorm(p), utility=(0.5, 1))
    assert_near(run(solver, X, y, costs, sample_weight=weights), optimum, y)


@both
def test_a_cost_per_person(solver):
    X, y = sample()
    optimum, _, _ = reference.box_optimum(X, y, 2, 8, lam=np.mean(y > 0), per_person=True)
    assert_near(run(solver, X, y, CostModel(BoxSet(2, 8), per_person=True)), optimum, y)


@both
def test_a_set_whose_extremes_follow_the_weights(solver):
    X, y = sample()

    def cheapest_alone(w):
        roots = np.where(np.eye(3), 1.0, 0.5)
        return cp.max(cp.hstack([cp.norm(cp.multiply(root, w)) for root in roots])), 0, []

    optimum, _, _ = reference.cone_program(X, y, cheapest_alone, np.mean(y > 0))
    assert_near(run(solver, X, y, CostModel(BudgetSet(4, 1, 9, budget=1))), optimum, y)


@both
def test_a_rotated_box(solver):
    X, y = sample()
    basis, lower = rotation(3), np.array([0.5, 2, np.inf])
    optimum, _, _ = reference.box_optimum(X @ basis, y, lower, 3 * lower, lam=np.mean(y > 0))
    assert_near(run(solver, X, y, CostModel(BoxSet(lower, 3 * lower, basis=basis))), optimum, y)


@both
def test_components_with_only_the_required_protocol(solver):
    X, y = sample()
    optimum, _, _ = reference.box_optimum(X, y, 1, 4, 3, np.mean(y > 0))
    costs = CostModel(BareSet(BoxSet(1, 4)), norm=BareNorm(3))
    assert_near(run(solver, X, y, costs), optimum, y)


@pytest.mark.parametrize(
    "solver", [Subgradient(inner=Endpoints(), max_iter=40), SMDA(max_iter=40)], ids=repr
)
def test_units_offsets_constant_columns_and_sparsity_change_nothing(solver):
    X, y = sample()
    X = np.column_stack([np.where(np.abs(X) < 0.5, 0, X), np.full(len(y), 7.0), np.zeros(len(y))])
    lower = np.array([1, np.inf, 2, np.inf, 1])
    plain = run(solver, X, y, CostModel(BoxSet(lower, 4 * lower)))
    assert plain.objective < 0.8

    units, offsets = np.array([1e6, 1e-6, 1, 3, 1]), np.array([0, 0, 1e6, 0, 0])
    restated = CostModel(BoxSet(lower / units**2, 4 * lower / units**2))
    layouts = [np.asarray, scipy.sparse.csr_array, scipy.sparse.coo_matrix]
    for layout, offset in itertools.product(layouts, [0, offsets]):
        found = run(solver, layout(X * units + offset), y, restated)
        assert found.objective == pytest.approx(plain.objective, abs=1e-7)


def test_subgradient_treats_whole_weights_as_repeated_rows():
    X, y = sample()
    counts, costs = np.random.default_rng(0).integers(0, 4, len(y)), CostModel(BoxSet(1, 4))
    solver = Subgradient(max_iter=40)
    weighted = run(solver, X, y, costs, sample_weight=counts).classifier
    repeated = run(solver, X.repeat(counts, axis=0), y.repeat(counts), costs).classifier
    np.testing.assert_allclose(parameters(weighted), parameters(repeated), atol=1e-10)


@both
@pytest.mark.parametrize(("lower", "utility"), [(np.inf, 1), (1, 0)])
def test_when_nobody_moves_it_is_the_plain_hinge(solver, lower, utility):
    X, y = sample(separation=0.7)
    optimum, _, _ = reference.box_optimum(X, y, 1, 1, lam=0, reach=0)
    assert_near(run(solver, X, y, CostModel(BoxSet(lower, lower), utility=utility)), optimum, y)


@both
def test_a_constant_optimum_at_the_end_of_a_gentle_slope(solver):
    X, y = sample(separation=0)
    optimum, coef, _ = reference.box_optimum(X, y, 1, 4, np.inf, np.mean(y > 0))
    assert np.abs(coef).max() < 1e-6
    costs = CostModel(BoxSet(1, 4), norm=PNorm(np.inf))
    with pytest.warns(ConstantClassifierWarning):
        solution = run(attrs.evolve(solver, max_iter=600), X, y, costs)
    assert solution.objective - optimum <= 0.01
