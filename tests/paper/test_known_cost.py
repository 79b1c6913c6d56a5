"""The paper's results for one known cost: the lemmas, convexity and the Goodhart shift."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from paper.cases import EXPONENTS, rotation, sample

from strategic_core import Cost, CostModel, InputError, LinearClassifier, Problem, respond
from strategic_plugins import BoxSet, Log1p, PNorm, Power, theory

X, y = sample(60, 2)
SHARE = np.mean(y > 0)
PLAIN = Problem.from_data(X, y, CostModel(BoxSet(1, 1)), regularization=0)
MATRIX = rotation(2) * [0.25, 4] @ rotation(2).T


@pytest.mark.parametrize("p", EXPONENTS)
def test_the_shift_is_the_most_score_that_the_utility_buys(p):
    root, coef, move = rotation(2) * [0.5, 2] @ rotation(2).T, np.array([1, -2]), cp.Variable(2)
    most = cp.Problem(cp.Maximize(coef @ move), [cp.norm(root @ move, p) <= 3]).solve(cp.CLARABEL)
    cost = Cost(MATRIX, norm=PNorm(p), transform=Power(2), utility=9)
    assert cost.shift(coef) == pytest.approx(most, rel=1e-6)


def test_the_strategic_hinge_bounds_the_error_after_gaming():
    cost = Cost(MATRIX)
    for *coef, intercept in 30 * np.random.default_rng(0).standard_normal((30, 3)):
        model = LinearClassifier(coef, intercept)
        wrong = model.predict(respond(model, X, cost)) != y
        losses = np.maximum(0, 1 - y * (X @ coef + intercept + cost.shift(coef)))
        assert (wrong <= losses).all()
        assert PLAIN.risk(model, cost) == pytest.approx(losses.mean())


def bulge(cost, penalty, one, other):
    """How far the penalised risk lies above the chord between two (coef, intercept)."""
    values = [
        PLAIN.risk(LinearClassifier(point[:2], point[2]), cost) + penalty(point[:2])
        for point in (one, other, (one + other) / 2)
    ]
    return values[2] - (values[0] + values[1]) / 2


def worst_bulge(cost, penalty):
    """Over random chords, and short ones where every positive has a loss and no negative does."""
    angles = np.arange(24) * np.pi / 12 + np.arctan2(*rotation(2)[::-1, 0])
    circle = np.column_stack([np.cos(angles), np.sin(angles), np.full(24, -50)])
    chords = [
        *zip(circle[:12], circle[12:], strict=True),
        *itertools.pairwise(circle),
        *np.random.default_rng(0).standard_normal((30, 2, 3)),
    ]
    return max(bulge(cost, penalty, *chord) for chord in chords)


@pytest.mark.parametrize("p", EXPONENTS)
def test_the_dual_penalty_convexifies_at_its_threshold_and_not_below(p):
    cost = Cost(MATRIX, norm=PNorm(p), utility=2)
    threshold = theory.dual_convexity_threshold(SHARE)
    assert worst_bulge(cost, lambda coef: threshold * cost.shift(coef)) < 1e-12
    assert worst_bulge(cost, lambda coef: 0.99 * threshold * cost.shift(coef)) > 1e-3


@pytest.mark.parametrize("p", EXPONENTS)
@pytest.mark.parametrize("rotated", [False, True])
def test_the_l2_penalty_is_not_convex_below_its_threshold(p, rotated):
    cost = Cost(MATRIX if rotated else [0.25, 4], norm=PNorm(p), utility=2)
    threshold = theory.l2_convexity_threshold(SHARE, cost)
    if p == 2 or not rotated:
        assert threshold == pytest.approx(SHARE / np.sqrt(0.25))
    cheap = rotation(2)[:, 0] if rotated else np.array([1.0, 0.0])
    chord = np.append(cheap, -50), np.append(-cheap, -50)
    assert bulge(cost, lambda coef: 0.99 * threshold * 2 * np.linalg.norm(coef), *chord) > 1e-3
    assert bulge(cost, lambda coef: threshold * 2 * np.linalg.norm(coef), *chord) < 1e-12


def test_the_l2_threshold_is_not_enough_unless_all_eigenvalues_are_equal():
    def bulge_at(factor, cost):
        lam = factor * theory.l2_convexity_threshold(SHARE, cost)
        return worst_bulge(cost, lambda coef: lam * np.linalg.norm(coef))

    assert bulge_at(1, Cost([0.25, 0.25])) < 1e-12
    assert bulge_at(2, Cost(MATRIX)) > 1e-3
    assert bulge_at(4, Cost(MATRIX)) < 1e-12  # The ratio of the ellipse's axes.


@pytest.mark.parametrize("p", EXPONENTS)
def test_the_goodhart_shift_undoes_the_gaming(p):
    cost = Cost(MATRIX, norm=PNorm(p), transform=Log1p(), utility=0.8)
    model = LinearClassifier([1, -0.5], -0.3, labels=("no", "yes"), columns=["a", "b"])
    shifted = theory.goodhart_shift(model, cost)
    assert (model.predict(respond(model, X, cost)) != model.predict(X)).any()
    assert (shifted.predict(respond(shifted, X, cost)) == model.predict(X)).all()
    assert shifted.columns == model.columns


@pytest.mark.parametrize("eigenvalue", [1, 3, 0.7])
def test_the_goodhart_shift_fails_for_a_person_on_the_boundary(eigenvalue):
    people = np.array([[1 - 1e-9, 1], [1, 1], [1 + 1e-9, 1]])
    model, cost = LinearClassifier([3, 4], -7), Cost([eigenvalue] * 2)
    shifted = theory.goodhart_shift(model, cost)
    moved = respond(shifted, people, cost)
    assert model.predict(people).tolist() == [-1, 1, 1]
    assert shifted.predict(moved).tolist() == [-1, -1, 1]
    assert (moved[1] == people[1]).all()


def test_the_goodhart_shift_refuses_another_cost_than_the_models():
    model = LinearClassifier([1, 2], 0, columns=["a", "b"])
    with pytest.raises(InputError, match="in one order"):
        theory.goodhart_shift(model, Cost([1, 4], columns=["b", "a"]))
    with pytest.raises(InputError, match="cost must be a Cost, not a CostModel"):
        theory.goodhart_shift(model, CostModel(BoxSet(1, 4)))
