"""The best response and the worst case, against CVXPY, brute force and small worked cases."""

import cvxpy as cp
import numpy as np
import pytest
import reference
import scipy.stats

from strategic_core import Cost, CostModel, InputError, LinearClassifier, audit, respond
from strategic_plugins import BoxSet, BudgetSet, Log1p, PNorm, Power

EXPONENTS = [1, 1.5, 2, 3, np.inf]


def problem(seed):
    """Half the seeds have whole numbers throughout, so that many scores tie."""
    rng = np.random.default_rng(seed)
    X, coef = rng.normal(size=(60, 3)), rng.normal(size=3)
    X, coef = (np.round(2 * X) / 10, np.round(3 * coef)) if seed % 2 else (X, coef)
    weights = rng.integers(0, 4, 60) if seed % 3 == 0 else None
    return LinearClassifier(coef, -1), X, rng.choice([-1, 1], 60), weights


@pytest.mark.filterwarnings("ignore:.*approximated")
@pytest.mark.parametrize("p", EXPONENTS)
def test_a_move_is_the_cheapest_that_is_accepted(p):
    root = np.array([[2, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 3]])
    model, person = LinearClassifier([1, -1, 1], -1), np.zeros((1, 3))
    move = cp.Variable(3)
    least = cp.Problem(cp.Minimize(cp.norm(root @ move, p)), [model.coef @ move >= 1]).solve()

    def response(utility):
        cost = Cost(root @ root, norm=PNorm(p), transform=Power(2), utility=utility)
        return respond(model, person, cost)

    moved = response(1.001 * least**2)
    assert model.predict(moved) == 1
    assert np.linalg.norm(root @ moved[0], p) == pytest.approx(least, rel=1e-6)
    assert not response(0.999 * least**2).any()


@pytest.mark.parametrize("p", [1, np.inf])
def test_a_tie_gives_one_cheapest_move_and_the_limit_of_reach_stays(p):
    model, cost = LinearClassifier([1, 1], 0), Cost([1, 1], norm=PNorm(p))
    X = np.array([[-0.5, 0], [-cost.shift(model.coef), 0]])
    moved = respond(model, X, cost)
    assert PNorm(p)(moved[0] - X[0]) == pytest.approx(0.5 / PNorm(p).dual([1, 1]))
    assert model.predict(moved).tolist() == [1, -1]


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.parametrize("p", [1, 2, np.inf])
def test_audit_is_brute_force_and_its_cost_attains_the_error(seed, p):
    model, X, y, weights = problem(seed)
    lower, upper = np.array([1, 2, np.inf]), np.array([9, 50, np.inf])
    report = audit(
        model, X, y, CostModel(BoxSet(lower, upper), norm=PNorm(p)), sample_weight=weights
    )
    shifts, scores = reference.box_shifts(model.coef, lower, upper, p), X @ model.coef - 1
    assert report.worst_error == pytest.approx(reference.worst_error(scores, y, shifts, weights))
    hinge = reference.objective(X, y, model.coef, -1, shifts, 0, weights, points=50)
    assert report.worst_hinge == pytest.approx(hinge)
    assert np.all((lower <= report.worst_cost.matrix) & (report.worst_cost.matrix <= upper))
    played = model.predict(respond(model, X, report.worst_cost))
    assert np.average(played != y, weights=weights) == pytest.approx(report.worst_error, abs=1e-15)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("per_person", [False, True])
def test_utility_intervals_budgets_and_costs_per_person(seed, per_person):
    model, X, y, weights = problem(seed)
    members = BudgetSet(4, 2, 9, budget=1)
    costs = CostModel(members, transform=Log1p(), utility=(0.3, 1), per_person=per_person)
    report = audit(model, X, y, costs, sample_weight=weights)
    shifts, scores = costs.shift_interval(model.coef), np.round(X @ model.coef - 1, 10)
    expected = (
        reference.error_at(scores, y, np.where(y > 0, *shifts), weights)
        if per_person
        else reference.worst_error(scores, y, shifts, weights)
    )
    assert report.worst_error == pytest.approx(expected)
    hinge = reference.objective(X, y, model.coef, -1, shifts, 0, weights, per_person)
    assert report.worst_hinge == pytest.approx(hinge)
    ends = (respond(model, X, c) for c in (report.worst_cost_of_positives, report.worst_cost))
    played = model.predict(np.where(y[:, None] > 0, *ends))
    assert np.average(played != y, weights=weights) == pytest.approx(expected)


def test_a_worked_report():
    X = np.array([[1, 0], [-0.5, 0], [-3, 0], [-0.75, 0], [-2.5, 0], [-4, 0]])
    y, groups = [1, 1, 1, 0, 0, 0], list("aabbab")
    model = LinearClassifier([1, 5], 0, columns=["soft", "hard"])
    costs = CostModel(BoxSet([1, np.inf], [4 / 1.44, np.inf]))
    report = audit(model, X, y, costs, groups=groups, confidence=0.9)
    assert report.shift_interval == pytest.approx((0.6, 1))
    assert (report.clean_error, report.worst_error) == (2 / 6, 2 / 6)
    outcomes = report.outcomes
    assert (outcomes.false_acceptance_rate, outcomes.false_rejection_rate) == pytest.approx(
        (1 / 3,) * 2
    )
    assert (outcomes.moved_share, outcomes.social_burden) == pytest.approx((2 / 6, 3.5 / 3))
    assert report.by_group["a"].error == 0
    assert report.by_group["b"].error == pytest.approx(2 / 3)
    assert report.by_group["b"].social_burden == pytest.approx(3)
    assert report.feature_shares == {"soft": 1, "hard": 0}
    assert scipy.stats.binom.cdf(2, 6, report.error_bound) == pytest.approx(0.1)
    assert report.widening.worst_error[[0, -1]].tolist() == [2 / 6, 3 / 6]
    assert "soft 100%" in str(report)
    assert len(str(report).splitlines()) == 16


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_the_curves_are_brute_force(seed):
    model, X, y, weights = problem(seed)
    report = audit(model, X, y, CostModel(BoxSet(1, 4)), sample_weight=weights)
    scores, curve, (low, high) = X @ model.coef - 1, report.curve, report.shift_interval
    for shift, error, hinge in zip(curve.shift, curve.error, curve.hinge, strict=True):
        assert error == pytest.approx(reference.error_at(scores, y, shift, weights))
        assert hinge == pytest.approx(
            reference.objective(X, y, model.coef, -1, (shift,) * 2, 0, weights)
        )
    for factor, error in zip(report.widening.factor, report.widening.worst_error, strict=True):
        wider = (low / factor, high * factor)
        assert error == pytest.approx(reference.worst_error(scores, y, wider, weights))
    assert (report.error_bound is None) == (weights is not None)


@pytest.mark.parametrize("intercept", [-1, 0])
def test_zero_weights_and_one_class(intercept):
    model, X = LinearClassifier([0, 0], intercept), np.ones((4, 2))
    report = audit(model, X, [1, 1, 1, 1], CostModel(BoxSet(1, 4)))
    assert report.worst_error == report.clean_error == -intercept
    assert np.array_equal(respond(model, X, report.worst_cost), X)


def test_a_pos_label_that_contradicts_the_classifier_is_refused():
    model = LinearClassifier([1], 0, labels=("no", "yes"))
    with pytest.raises(InputError, match="favours 'yes'"):
        respond(model, [[0]], Cost([1]), pos_label="no")
