"""The built-in norms, transforms and sets, against closed forms and brute force."""

import itertools

import attrs
import numpy as np
import pytest

from strategic_core import Cost, CostModel, IncompatibleError, InputError, StrategicError
from strategic_plugins import (
    BoxSet,
    BudgetSet,
    FunctionTransform,
    Linear,
    Log1p,
    PNorm,
    Power,
    ScaledMatrixSet,
)


@pytest.mark.parametrize(
    ("norm", "v", "expected"),
    [
        (PNorm(1.001).dual, [3, 4], 4),
        (PNorm(2), [1e200, 1e200], 2**0.5 * 1e200),
        (PNorm(2), [1e-200, 1e-200], 2**0.5 * 1e-200),
        (PNorm(2), np.array([0, 0, 256], np.int16), 256),
        (PNorm(3), [1e300, -1e300], 2 ** (1 / 3) * 1e300),
        (PNorm(1), [1, -2], 3),
        (PNorm(np.inf), [1, -2], 2),
        (PNorm(1.5), [0, 0], 0),
    ],
)
def test_norms_do_not_overflow(norm, v, expected):
    assert norm(v) == pytest.approx(expected, rel=1e-12, abs=0)
    assert norm.gradient(v) @ np.asarray(v, float) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("transform", "reach"),
    [
        (Linear(), 3),
        (Power(2), 3**0.5),
        (Log1p(), np.expm1(3)),
        (FunctionTransform(lambda r: r**3), 3 ** (1 / 3)),
        (FunctionTransform(np.floor), 4),
    ],
)
def test_the_reach_of_a_utility_of_three(transform, reach):
    assert transform.reach(3) == pytest.approx(reach, rel=1e-12)


@pytest.mark.parametrize("p", [1, 2, 3, np.inf])
def test_a_reach_is_how_far_one_feature_moves_alone(p):
    box = BoxSet.from_reach({"b": (500, 2_000), "c": 3}, columns=["a", "b", "c"], default=0)
    intervals = [CostModel(box, norm=PNorm(p)).shift_interval(unit) for unit in np.eye(3)]
    np.testing.assert_allclose(intervals, [(0, 0), (500, 2_000), (3, 3)])


@pytest.mark.parametrize("p", [1, 1.5, 2, np.inf])
@pytest.mark.parametrize("budget", [0, 1, 2, 9])
def test_a_budget_has_the_extremes_of_its_corners(p, budget):
    rng = np.random.default_rng(budget)
    lower, nominal, upper = np.sort(np.exp(rng.normal(size=(3, 4))), axis=0)
    coef, norm = rng.normal(size=4), PNorm(p)
    shifts = [
        np.linalg.norm(coef / np.sqrt(corner), norm.dual.p)
        for corner in itertools.product(*zip(lower, nominal, upper, strict=True))
        if np.count_nonzero(corner != nominal) <= budget
    ]
    costs = CostModel(BudgetSet(nominal, lower, upper, budget=budget), norm=norm)
    assert costs.shift_interval(coef) == pytest.approx((min(shifts), max(shifts)))


def test_a_full_matrix_shifts_by_its_inverse():
    matrix, coef = np.array([[2, 1], [1, 3]]), np.array([1, -2])
    size = np.sqrt(coef @ np.linalg.solve(matrix, coef))
    costs = CostModel(ScaledMatrixSet(matrix, 1, 4), utility=(1, 3))
    assert costs.shift_interval(coef) == pytest.approx((size / 2, 3 * size))
    assert Cost(matrix, utility=2).shift(coef) == pytest.approx(2 * size)


def test_evolve_restates_the_reach():
    assert attrs.evolve(CostModel(BoxSet(1, 4)), utility=2).shift_interval([1]) == (1, 2)
    assert attrs.evolve(Cost([4]), utility=6).shift([1]) == 3


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: PNorm(0.5), "p must be at least 1"),
        (lambda: BoxSet(4, 1), "lower is above upper"),
        (lambda: BoxSet([1, 0], 4), "lower is not above 0 for feature 1"),
        (lambda: BoxSet(1, [4, np.nan]), "upper holds nan"),
        (lambda: BoxSet([1, 1], [4, 4, 4]), "must agree"),
        (lambda: BoxSet(1, 4, basis=[[1, 1], [0, 1]]), "orthogonal"),
        (lambda: Cost([[1, 2], [2, 1]]), "symmetric positive definite"),
        (lambda: Cost([[1, 0.5], [0, 1]]), "differs from its transpose"),
        (lambda: BoxSet.from_reach({"incme": 1}, columns=["income"]), "Did you mean 'income'"),
        (
            lambda: BoxSet.from_reach({"a": 1}, columns=["a", "b"]),
            r"nothing of the columns \['b'\]",
        ),
        (lambda: BoxSet.from_reach({"a": (2, 1)}), "least ≤ most"),
        (lambda: CostModel(BoxSet(1, 4), norm="l22"), "Did you mean 'l2'"),
        (lambda: CostModel(BoxSet(1, 4), utility=(2, 1)), "low ≤ high"),
        (lambda: CostModel(BoxSet(1, 4), utility=-1), "utility must be at least 0"),
        (
            lambda: CostModel(BoxSet(1, 4), transform=FunctionTransform(np.tanh), utility=2),
            "infinite",
        ),
        (lambda: CostModel(BoxSet(1, 4)).net(3, 10**12), "at most"),
    ],
)
def test_a_bad_cost_is_refused(build, message):
    with pytest.raises(InputError, match=message) as caught:
        build()
    assert isinstance(caught.value, StrategicError)
    assert isinstance(caught.value, ValueError)


def test_a_basis_needs_the_euclidean_norm():
    with pytest.raises(IncompatibleError, match=r"BoxSet.*PNorm\(p=1"):
        CostModel(BoxSet(1, 4, basis=np.eye(2)), norm=PNorm(1))
