"""The best response under rules, against enumeration, a MILP and CVXPY."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import scipy
from rules.enumeration import EXPONENTS, eigenvalues, random_case

from strategic_core import Cost, LinearClassifier, respond
from strategic_plugins import FeatureRules, PNorm, Power


def cost_of(case, p):
    return Cost(eigenvalues(case.reach), norm=PNorm(p), actions=case.rules)


def model_of(case, p):
    """About half of those who are rejected can get accepted."""
    scores = case.X @ case.coef + case.shifts(p) / 2
    return LinearClassifier(case.coef, -np.median(scores) - 0.0123)


@pytest.mark.parametrize("p", EXPONENTS)
@pytest.mark.parametrize("seed", range(8))
def test_moves_are_allowed_affordable_and_cheapest_and_nobody_who_could_gain_stays(seed, p):
    case = random_case(100 * EXPONENTS.index(p) + seed, n_rows=8)
    model, cost, shifts = model_of(case, p), cost_of(case, p), case.shifts(p)
    assert cost.best_moves(case.X, case.coef).gains(case.coef) == pytest.approx(shifts, abs=1e-7)

    moved, gaps = respond(model, case.X, cost), -model.decision_function(case.X)
    assert np.array_equal((moved != case.X).any(axis=1), (gaps > 0) & (gaps < shifts))
    assert np.array_equal(model.decision_function(moved) >= 0, (gaps <= 0) | (gaps < shifts))
    for x, end, gap in zip(case.X, moved, gaps, strict=True):
        assert case.allows(x, end)
        if length := case.length(end - x, p):
            assert length <= 1 + 1e-9
            assert case.shift(x, p, within=length * (1 - 1e-6)) < gap

    sparse = respond(model, scipy.sparse.csr_array(case.X), cost)
    assert scipy.sparse.issparse(sparse)
    assert case.length(sparse.toarray() - case.X, p) == pytest.approx(
        case.length(moved - case.X, p)
    )
    assert np.array_equal(respond(model, moved, cost), moved)


def shortest_by_milp(case, x, gap):
    """For p = 1. The variables are the end point, and the size of each change."""
    size, eye = len(x), np.eye(len(x))
    low, high = case.ends(x)
    grouped = [j for group in case.one_hot + case.thermometer for j in group]
    low[grouped], high[grouped] = np.maximum(low[grouped], 0), np.minimum(high[grouped], 1)
    whole = np.isin(range(2 * size), case.integer + grouped)
    rows = [(case.coef, gap + case.coef @ x, np.inf)]
    rows += [(eye[group].sum(axis=0), 1, 1) for group in case.one_hot]
    rows += [(-np.diff(eye[group], axis=0), 0, np.inf) for group in case.thermometer]
    constraints = [(np.hstack([np.atleast_2d(A), 0 * np.atleast_2d(A)]), *e) for A, *e in rows]
    constraints += [(np.hstack([s * eye, eye]), s * x, np.inf) for s in (1, -1)]
    low[whole[:size]], high[whole[:size]] = np.ceil(low[whole[:size]]), np.floor(high[whole[:size]])
    result = scipy.optimize.milp(
        np.append(np.zeros(size), 1 / np.where(case.reach > 0, case.reach, 1)),
        constraints=[scipy.optimize.LinearConstraint(*each) for each in constraints],
        integrality=whole,
        bounds=(np.append(low, np.zeros(size)), np.append(high, np.full(size, np.inf))),
        options={"mip_rel_gap": 0},
    )
    return result.fun if result.success else np.inf


@pytest.mark.parametrize("seed", range(8))
def test_distances_far_out_of_reach_match_a_milp(seed):
    case, gaps = random_case(seed, n_rows=6), np.linspace(0.31, 9, 6)
    _, distances = cost_of(case, 1).cheapest_moves(case.X, case.coef, gaps)
    expected = [shortest_by_milp(case, *each) for each in zip(case.X, gaps, strict=True)]
    assert distances == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("p", EXPONENTS)
def test_bounded_moves_match_cvxpy(p):
    rng = np.random.default_rng(1)
    X, coef, reach = rng.random((5, 9)), rng.normal(size=9), rng.uniform(0.5, 2, 9)
    rules = FeatureRules(n_features=9, bounds=(0, 1), increase_only=[0, 1], decrease_only=[2])
    cost = Cost(eigenvalues(reach), norm=PNorm(p), actions=rules)
    shifts = cost.best_moves(X, coef).gains(coef)
    _, distances = cost.cheapest_moves(X, coef, 0.7 * shifts)
    move = cp.Variable(9)
    for x, shift, distance in zip(X, shifts, distances, strict=True):
        allowed = [x + move >= 0, x + move <= 1, move[:2] >= 0, move[2] <= 0]
        length = cp.norm(move / reach, p)
        most = cp.Problem(cp.Maximize(coef @ move), [*allowed, length <= 1]).solve()
        least = cp.Problem(cp.Minimize(length), [*allowed, coef @ move >= 0.7 * shift]).solve()
        assert (shift, distance) == pytest.approx((most, least), rel=1e-5)


@pytest.mark.parametrize("p", EXPONENTS)
@pytest.mark.parametrize("reach", [1, 3, 7, 49])
def test_a_reach_allows_that_many_whole_steps_and_the_boundary_is_accepted(reach, p):
    rules = FeatureRules(n_features=1, integer=[0])
    cost = Cost(eigenvalues([reach]), norm=PNorm(p), actions=rules)
    X = [[100.0 - reach], [99.0 - reach]]
    assert respond(LinearClassifier([1], -100), X, cost).tolist() == [[100], [99 - reach]]


def test_a_bound_on_the_boundary_is_accepted():
    cost = Cost([0.01], actions=FeatureRules(n_features=1, bounds=(0, None)))
    assert respond(LinearClassifier([-0.3], 0), [[0.7], [3.3]], cost).tolist() == [[0], [0]]


def test_a_bound_on_the_boundary_beats_a_longer_step_past_it():
    rules = FeatureRules(n_features=2, bounds={0: (0, None)}, integer=[1])
    cost = Cost(eigenvalues([10, 1.5]), actions=rules)
    assert respond(LinearClassifier([-1, 1], 0), [[0.5, 0]], cost).tolist() == [[0, 0]]


def test_nobody_overshoots_where_a_power_magnifies_rounding():
    rng = np.random.default_rng(0)
    cost = Cost(
        np.ones(3), norm=PNorm(1.001), actions=FeatureRules(n_features=3, bounds={0: (0, 1)})
    )
    for coef in rng.uniform(0.3, 1, (15, 3)):
        X, model = rng.random((30, 3)), LinearClassifier(coef, -0.8 * coef.sum())
        moved = respond(model, X, cost)
        assert model.decision_function(moved)[(moved != X).any(axis=1)].max() < 1e-9


def test_a_row_beyond_its_bounds_stays_or_moves_toward_them():
    cost = Cost([0.25], actions=FeatureRules(n_features=1, bounds=(0, 10)))
    assert respond(LinearClassifier([1], -13), [[12]], cost).tolist() == [[12]]
    assert respond(LinearClassifier([-1], 11), [[12]], cost) == pytest.approx(np.array([[11]]))


def test_the_utility_and_the_transform_set_the_number_of_steps():
    rules = FeatureRules(n_features=1, integer=[0])
    cost = Cost([1], transform=Power(2), utility=9, actions=rules)
    assert respond(LinearClassifier([1], -4.5), [[1], [2]], cost).tolist() == [[1], [5]]


def test_a_group_moves_whole_in_a_frame_of_another_order():
    X = pd.DataFrame({"owns": [0, 0], "id": ["a", "b"], "rents": [1, 0], "other": [0, 1]})
    names = ["rents", "owns", "other"]
    rules = FeatureRules(columns=names, one_hot=[names], increase_only=["other"])
    cost = Cost([0.25] * 3, columns=names, actions=rules)
    moved = respond(LinearClassifier([1], -0.5, columns=["owns"]), X, cost)
    expected = {"owns": [1, 0], "id": ["a", "b"], "rents": [0, 0], "other": [0, 1]}
    assert moved.to_dict("list") == expected


@pytest.mark.parametrize("p", EXPONENTS)
def test_rules_that_limit_nothing_change_nothing(p):
    rng = np.random.default_rng(2)
    X, model = rng.normal(size=(50, 3)), LinearClassifier([1, -2, 0.5], -0.5)
    free = Cost([1, 2, 3], norm=PNorm(p))
    ruled = Cost([1, 2, 3], norm=PNorm(p), actions=FeatureRules(n_features=3, bounds=(-99, 99)))
    assert respond(model, X, ruled) == pytest.approx(respond(model, X, free))


def test_word_counts_stop_at_zero_and_stay_sparse():
    rng = np.random.default_rng(3)
    X = scipy.sparse.csr_array(rng.poisson(0.01, (200, 2_000)) * 1.0)
    model = LinearClassifier(-rng.random(2_000), 8)
    rules = FeatureRules(n_features=2_000, bounds=(0, None), integer=range(2_000))
    moved = respond(model, X, Cost(np.full(2_000, 0.25), actions=rules))
    assert moved.nnz <= X.nnz
    assert moved.min() == 0
    assert (moved.data % 1 == 0).all()
    # A length of one buys one deletion each of four words.
    best = np.sort(-model.coef * (X.toarray() > 0))[:, -4:].sum(axis=1)
    scores = model.decision_function(X)
    assert np.array_equal(model.decision_function(moved) >= 0, scores + best >= 0)
    assert ((scores < 0) & (scores + best >= 0)).sum() > 20
