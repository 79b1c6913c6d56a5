"""MaxLossCost and Endpoints against a search over the members of the set."""

import itertools

import numpy as np
import pytest
import reference
import scipy.sparse
from bare import BareNorm, BareSet
from paper.cases import EXPONENTS, rotation, sample

from strategic_core import CostModel, LinearClassifier, Problem
from strategic_plugins import BoxSet, BudgetSet, Endpoints, MaxLossCost, PNorm, ScaledMatrixSet
from strategic_plugins._solvers.paper.hinges import ClassHinge

LOWER, NOMINAL = np.array([0.5, 1.0, 2.0]), np.array([1.0, 2.0, 2.0])
UPPER = np.array([3.0, np.inf, 2.5])
both = pytest.mark.parametrize("inner", [MaxLossCost(), Endpoints()], ids=repr)


def members(budget):
    """A grid of eigenvalues, of which at most `budget` leave the nominal ones."""
    grid = itertools.product(*zip(LOWER, (LOWER + NOMINAL) / 2, NOMINAL, UPPER, strict=True))
    return np.array([each for each in grid if np.count_nonzero(each != NOMINAL) <= budget])


def shift_under(cost, coef, p):
    return cost.utility * np.linalg.norm(coef / np.sqrt(cost.matrix), reference.dual_exponent(p))


def random_case(rng, kind):
    X, y = sample(25, seed=int(rng.integers(1000)))
    coef, intercept = rng.normal(size=3), rng.normal() - 1
    if kind == "ties":
        X, coef, intercept = np.round(X), np.sign(coef), round(intercept)
    weights = rng.integers(0, 4, len(y)) if kind == "weights" else None
    return X, y, weights, LinearClassifier(coef * (kind != "zero"), intercept)


@both
@pytest.mark.parametrize("p", EXPONENTS)
@pytest.mark.parametrize("budget", [1, 3], ids=["budget", "box"])
@pytest.mark.parametrize("per_person", [False, True])
def test_the_worst_cost_is_a_member_that_attains_the_maximum(inner, p, budget, per_person):
    rng = np.random.default_rng(0)
    chosen = BudgetSet(NOMINAL, LOWER, UPPER, budget=1) if budget == 1 else BoxSet(LOWER, UPPER)
    kinds, utilities = ["plain", "weights", "ties", "zero"], [(1.0, 1.0), (0.5, 2.0)]
    for kind, (least, most), lam in itertools.product(kinds, utilities, [0, 0.05, 0.7]):
        X, y, weights, model = random_case(rng, kind)
        costs = CostModel(chosen, norm=PNorm(p), utility=(least, most), per_person=per_person)
        problem = Problem.from_data(X, y, costs, regularization=lam, sample_weight=weights)
        worst = inner.maximize(problem, model)

        q, share = reference.dual_exponent(p), reference.shares(len(y), weights)
        norms = np.linalg.norm(model.coef / np.sqrt(members(budget)), q, axis=1)
        shifts = np.outer(np.linspace(least, most, 5), norms).ravel()
        scores = X @ model.coef + model.intercept
        losses = np.maximum(0, 1 - y * (scores + shifts[:, None]))
        if per_person:
            expected = losses.max(axis=0) @ share + lam * shifts.max()
        else:
            expected = (losses @ share + lam * shifts).max()
        assert worst.risk == pytest.approx(expected, abs=1e-12)

        assert (worst.positives_cost is not None) == per_person
        pair = worst.positives_cost or worst.cost, worst.cost
        for cost in pair:
            assert ((cost.matrix >= LOWER) & (cost.matrix <= UPPER)).all()
            assert np.count_nonzero(cost.matrix != NOMINAL) <= budget
            assert least <= cost.utility <= most
        played = [shift_under(cost, model.coef, p) for cost in pair]
        hinge = share @ np.maximum(0, 1 - y * (scores + np.where(y > 0, *played)))
        assert hinge + lam * played[1] == pytest.approx(expected, abs=1e-12)


@both
@pytest.mark.parametrize("p", EXPONENTS)
def test_a_full_matrix_known_up_to_a_factor(inner, p):
    X, y = sample(40)
    basis, eigenvalues = rotation(3), np.array([0.5, 1, 4])
    matrix, inverse_root = (basis * eigenvalues**power @ basis.T for power in (1, -0.5))
    problem = Problem.from_data(X, y, CostModel(ScaledMatrixSet(matrix, 1, 9), norm=PNorm(p)))
    for intercept, factor in ((-4, 9), (0, 1)):
        model = LinearClassifier([1, -0.5, 0.2], intercept)
        far = np.linalg.norm(inverse_root @ model.coef, reference.dual_exponent(p))
        expected = reference.objective(X, y, model.coef, intercept, (far / 3, far), 0.01, points=99)
        worst = inner.maximize(problem, model)
        assert worst.risk == pytest.approx(expected)
        np.testing.assert_allclose(worst.cost.matrix, factor * matrix)


@both
def test_a_flat_risk_gives_a_member_that_attains_it(inner):
    # Equal classes that all have a loss: the slopes cancel, and only rounding picks the shift.
    X, y = np.array([[0.1], [0.3], [-0.2], [0.2]]), np.array([1, 1, -1, -1])
    problem = Problem.from_data(X, y, CostModel(BoxSet(4, 100)), regularization=0)
    model = LinearClassifier([1], 0)
    worst = inner.maximize(problem, model)
    assert 4 <= worst.cost.matrix[0] <= 100
    assert worst.risk == pytest.approx(0.9)
    assert problem.risk(model, worst.cost) == pytest.approx(0.9)


@both
def test_sparse_rows_and_bare_components_change_nothing(inner):
    X, y = sample(50)
    X[X < 0] = 0
    model, box = LinearClassifier([1, 2, -1], -2), BoxSet(LOWER, UPPER)
    costs = CostModel(BareSet(box), norm=BareNorm(3))
    shifts = reference.box_shifts(model.coef, LOWER, UPPER, 3)
    worst = inner.maximize(Problem.from_data(scipy.sparse.csc_array(X), y, costs), model)
    assert worst.risk == pytest.approx(reference.objective(X, y, model.coef, -2, shifts, 0.01))


@pytest.mark.parametrize("label", [1, -1])
def test_the_sweep_has_the_right_risk_at_every_kink(label):
    # The maximum is at an end, so the tests above cannot see a mistake in between.
    rng = np.random.default_rng(0)
    scores, weight = rng.integers(-3, 4, 40) / 2, rng.random(40)
    shifts, mixture = rng.integers(-4, 5, 30) / 2, rng.dirichlet(np.ones(30))
    losses = np.maximum(0, 1 - label * (scores + shifts[:, None]))
    hinge = ClassHinge.of(label, scores, weight, shifts)
    np.testing.assert_allclose(hinge.risks, losses @ weight, atol=1e-12)
    np.testing.assert_allclose(hinge.slopes, -label * (losses > 0) @ weight, atol=1e-12)
    np.testing.assert_allclose(hinge.chance_of_loss(mixture), mixture @ (losses > 0), atol=1e-12)
