"""The lifted program and branching, signs and one-way rules, against a grid or CVXPY."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
import reference
import scipy.optimize
from bare import BareNorm
from cases import make_case

from strategic_core import CostModel, InputError, LinearClassifier, Status, fit
from strategic_plugins import Auto, BoxSet, BudgetSet, FeatureRules, PNorm
from strategic_plugins.datasets import make_gaussians

pytestmark = pytest.mark.filterwarnings(
    "ignore::strategic_core.ConstantClassifierWarning", "ignore:.*(approximated|inaccurate)"
)
UPPER = np.array([1.02, 100])
# Each set, with the eigenvalues of its dear and its cheap corners.
SETS = {
    "box": (BoxSet(1, UPPER), [UPPER], [[1, 1]]),
    "budget": (BudgetSet(4, 1, [9, 100], budget=1), [[9, 4], [4, 100]], [[1, 4], [4, 1]]),
}


def least_by_search(objective):
    """Over two weights and an intercept: a grid, and then the simplex method from its best."""
    axis = np.linspace(-2.5, 2.5, 7)
    starts = sorted(itertools.product(axis, axis, axis - 1), key=objective)[:3]
    options = {"xatol": 1e-6, "fatol": 1e-9}
    return min(
        scipy.optimize.minimize(objective, x, method="Nelder-Mead", options=options).fun
        for x in starts
    )


@pytest.mark.parametrize("name", ["box", "budget", "one way"])
@pytest.mark.parametrize(("p", "per_person"), [(1, False), (1.5, True), (2, False), (2, True)])
def test_a_search_finds_nothing_below_the_bound(name, p, per_person):
    X, y = make_gaussians(80, 2, separation=2, rng=int(10 * p))
    members, dear, cheap = SETS.get(name, SETS["box"])
    rules = FeatureRules(n_features=2, increase_only=[0, 1]) if name == "one way" else None
    solution = fit(X, y, CostModel(members, norm=PNorm(p), per_person=per_person, actions=rules))

    def objective(x):
        coef, q = np.array(x[:2]), reference.dual_exponent(p)
        gamed = coef if rules is None else coef.clip(0)
        low, high = ([reference.norm(gamed / np.sqrt(e), q) for e in end] for end in (dear, cheap))
        return reference.objective(X, y, coef, x[2], (min(low), max(high)), 0.01, None, per_person)

    model = solution.classifier
    assert solution.status is Status.OPTIMAL
    assert solution.objective == pytest.approx(objective([*model.coef, model.intercept]))
    assert solution.lower_bound <= least_by_search(objective)


def test_a_budget_does_not_give_every_feature_its_greatest_reach_at_once():
    case = make_case(48)
    rival = case.witness(LinearClassifier(np.array([1, -1]) / case.units, 0))
    assert case.fit().lower_bound <= rival + 1e-9 < 0.307


@pytest.mark.parametrize("per_person", [False, True])
@pytest.mark.parametrize("p", [1.5, 2, 3])
def test_ratios_between_r_and_r_to_the_p_need_no_branch(p, per_person):
    X, y = make_gaussians(200, 4, rng=0)
    ratios = np.geomspace(2, 2**p, 4)
    costs = CostModel(BoxSet(1, ratios**2), norm=PNorm(p), per_person=per_person)
    assert fit(X, y, costs, solver=Auto(max_branches=0)).status is Status.OPTIMAL


def test_more_branches_narrow_the_gap_until_it_closes():
    X, y = make_gaussians(300, 3, separation=1.5, rng=0)
    costs = CostModel(BoxSet(1, [1.02, 100, 100]), utility=2, per_person=True)
    none, few, many = (fit(X, y, costs, solver=Auto(max_branches=n)) for n in (0, 3, 100))
    assert "max_branches" in repr(none)
    assert [none.status, few.status, many.status] == [Status.LOCAL, Status.LOCAL, Status.OPTIMAL]
    assert none.lower_bound < few.lower_bound < many.lower_bound <= few.objective
    with pytest.raises(InputError, match="max_branches"):
        Auto(max_branches=-1)


@pytest.mark.parametrize("name", ["credit", "distress", "fraud", "spam", "spambase", "taiwan"])
def test_the_mixed_cases_of_the_suite_are_proven(real_data, name):
    data = np.load(real_data / "suite" / f"{name}.npz")
    upper = np.where(np.arange(data["X_train"].shape[1]) % 2, 36, 1.21)
    costs = CostModel(BoxSet(1, upper), utility=2)
    assert fit(data["X_train"], data["y_train"], costs).status is Status.OPTIMAL


@pytest.mark.parametrize("n_rows", [200, 6_100])
@pytest.mark.parametrize(
    "kind", ["p = 1", "p = 2", "p = 3", "rotated", "a bare norm", "one way", "one way, no signs"]
)
def test_signs_and_one_way_rules_against_cvxpy(kind, n_rows):
    X, y = make_gaussians(n_rows, 4, rng=0)
    free = fit(X, y, CostModel(BoxSet(4, 16))).classifier.coef
    signs = np.sign(free) * [-1, 1, 0, -1] * ("no signs" not in kind)
    p, lower = int(kind[-1]) if "=" in kind else 2, np.array([4, 9, 1, np.inf])
    basis = np.linalg.qr(X[:4])[0] if kind == "rotated" else None
    rules = FeatureRules(n_features=4, increase_only=[0, 1], decrease_only=[2])
    costs = CostModel(
        BoxSet(lower, 4 * lower, basis=basis),
        norm=(BareNorm if kind == "a bare norm" else PNorm)(p),
        actions=rules if "one way" in kind else None,
    )
    solution = fit(X, y, costs, signs=signs)

    def shifts_of(w):
        top, z = cp.Variable(), cp.multiply(lower**-0.5, w if basis is None else basis.T @ w)
        gamed = cp.pos(cp.multiply([1, 1, -1, 1], z)) if "one way" in kind else z
        bound = top >= cp.norm(gamed, reference.dual_exponent(p))
        return top / 2, top / 2, [bound, cp.multiply(signs, w) >= 0]

    optimum = reference.cone_program(X, y, shifts_of, 0.01)[0]
    assert solution.status is Status.OPTIMAL
    assert solution.lower_bound <= optimum + 2e-8
    assert solution.objective == pytest.approx(optimum, abs=1e-6)
    if signs.any() and basis is None:
        assert solution.classifier.coef[[0, 3]].tolist() == [0, 0]


@pytest.mark.parametrize("tolerance", [1e-5, 1e-6, 1e-9])
def test_weights_that_are_only_noise_come_back_as_zeros(tolerance):
    rng = np.random.default_rng(0)
    flag = rng.random(600) < 0.5
    X = np.column_stack([flag, rng.standard_normal((600, 2))])
    y = flag ^ (rng.random(600) < 0.1)
    costs = CostModel(BoxSet([np.inf, 4, 4], [np.inf, 16, 16]))
    solution = fit(X, y, costs, tolerance=tolerance)
    assert solution.status is Status.OPTIMAL
    assert solution.classifier.coef.tolist() == [pytest.approx(2, abs=1e-3), 0, 0]


@pytest.mark.parametrize("lower", [4, np.inf])
def test_a_sign_on_a_column_of_zeros_keeps_the_proof(lower):
    X, y = make_gaussians(40, 3, rng=0)
    costs = CostModel(BoxSet(lower, np.inf))
    solution = fit(X * [1, 1, 0], y, costs, signs=[0, 0, 1])
    assert solution.status is Status.OPTIMAL
    assert solution.objective == pytest.approx(fit(X[:, :2], y, costs).objective, abs=1e-6)


def test_a_sign_that_binds_on_a_column_far_from_zero():
    case = make_case(678)
    solution = case.fit(signs=[0, 0, -1])
    assert solution.status is Status.OPTIMAL
    assert solution.classifier.coef[2] == 0
