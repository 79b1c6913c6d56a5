"""`harden` for every kind of model, with and without limits, against brute force."""

import itertools

import numpy as np
import pytest
from cutoffs.lender import (
    KINDS,
    WEIGHTS,
    X,
    Y,
    all_cutoffs,
    costs,
    cutoff_of,
    figures,
    fitted,
    outcomes,
)
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from strategic_core import (
    ConstantClassifierWarning,
    Cost,
    CostModel,
    IncompatibleError,
    InputError,
    LinearClassifier,
    audit,
    respond,
)
from strategic_plugins import BoxSet, FeatureRules, harden


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("acceptance", "bad", "per_person", "weighted"),
    [(1, 1, False, False), (0.4, 1, False, True), (1, 0.06, False, False), (0.5, 0.1, True, True)],
)
def test_the_limits_hold_at_the_least_error(kind, acceptance, bad, per_person, weighted):
    options = {"sample_weight": WEIGHTS, "class_weight": {1: 2}} if weighted else {}
    weights = {"weight": WEIGHTS, "factors": (1, 2)} if weighted else {}
    limits = {"max_acceptance_rate": acceptance, "max_bad_rate": bad}
    result = harden(fitted(kind), X, Y, costs(per_person=per_person), **limits, **options)

    def worst(cutoff):
        return np.nan_to_num(outcomes(kind, cutoff, per_person=per_person, **weights)).max(axis=1)

    found, every = worst(cutoff_of(kind, result)), np.array([worst(t) for t in all_cutoffs(kind)])
    least = every[(every[:, 0] <= acceptance) & (every[:, 1] <= bad), 2].min()
    assert found[0] <= acceptance
    assert found[1] <= bad
    assert found[2] == pytest.approx(least)
    assert (least > every[:, 2].min()) == (min(acceptance, bad) < 1)


def test_without_rules_the_limits_hold_in_a_replay():
    free = costs(rules=None)
    model = harden(fitted("trees"), X, Y, free, max_acceptance_rate=0.4, max_bad_rate=0.15)
    replayed = [model.predict(respond(model, X, cost)) == 1 for cost in free.net(3, 4)]
    accepted, bad, _ = figures(np.array(replayed))
    assert 0.2 < accepted.max() <= 0.4
    assert bad.max() <= 0.15


@pytest.mark.parametrize("limit", [0.02, 0.05, 0.1])
def test_a_shared_shift_gets_the_exact_best_cut_off_within_a_bad_rate(limit):
    model, free, rows = LinearClassifier([0.2, -0.3, 1], 0), CostModel(BoxSet(1, 9)), X.to_numpy()
    scores, (low, high) = model.decision_function(rows), free.shift_interval(model.coef)

    def worst(cutoff):
        gaps = cutoff - scores
        shifts = np.r_[low, high, gaps[(gaps > low) & (gaps < high)] + 1e-9]
        return np.nan_to_num(figures(gaps < shifts[:, None])).max(axis=1)

    every = np.array([worst(t) for t in np.r_[scores + low, scores + high] + 1e-6])
    _, bad, error = worst(-harden(model, rows, Y, free, max_bad_rate=limit).intercept)
    assert bad <= limit
    assert error == pytest.approx(every[every[:, 1] <= limit, 2].min())


def test_a_limit_that_does_not_bind_changes_nothing():
    free = harden(fitted("linear"), X, Y, costs())
    assert harden(fitted("linear"), X, Y, costs(), max_acceptance_rate=0.99) == free


@pytest.mark.parametrize("kind", KINDS)
def test_accepting_nobody_meets_any_limit_and_warns(kind):
    with pytest.warns(ConstantClassifierWarning, match="every row") as caught:
        result = harden(fitted(kind), X, Y, costs(), max_acceptance_rate=0)
    assert caught[0].filename == __file__
    assert not outcomes(kind, cutoff_of(kind, result))[0].any()


BOUNDED = FeatureRules(
    columns=X.columns, bounds={"income": (0, 19), "debts": (0, 9)}, integer=["income", "debts"]
)


@pytest.mark.parametrize("kind", ["linear", "scorecard", "trees"])
def test_a_limit_on_the_burden_takes_nobody_s_recourse_away(kind):
    game, good, given = costs(rules=BOUNDED, per_person=True), X[Y == 1], fitted(kind)
    ends = np.array(list(itertools.product(range(20), range(10))))
    everywhere = good.loc[good.index.repeat(len(ends))]
    everywhere[["income", "debts"]] = np.tile(ends, (len(good), 1))
    scores = given.decision_function(everywhere).reshape(len(good), -1)
    lengths = (abs(ends - good.to_numpy()[:, None, :2]) / [1.2, 0.5]).max(axis=2)

    def burden(cutoff):
        prices = np.where(scores >= cutoff, lengths, np.inf).min(axis=1)
        lost = np.isinf(prices) & (scores.max(axis=1) > 0)
        return np.inf if lost.any() else prices[np.isfinite(prices)].mean()

    def error(cutoff):
        within = [np.where(Y == 1, 1, 3), np.where(Y == 1, 0, 2)]
        near = (abs(ends - X.to_numpy()[:, None, :2]) <= np.transpose(within)[:, None]).all(axis=2)
        return np.mean((near & (all_scores >= cutoff)).any(axis=1) != Y)

    everyone = X.loc[X.index.repeat(len(ends))]
    everyone[["income", "debts"]] = np.tile(ends, (len(X), 1))
    all_scores = given.decision_function(everyone).reshape(len(X), -1)
    limit = burden(0.0) / 2
    found = cutoff_of(kind, harden(given, X, Y, game, max_burden=limit, max_acceptance_rate=0.9))
    grid = np.arange(-2.003, 3, 0.1)
    assert burden(found) <= limit
    assert min(map(error, grid)) < error(found) <= min(error(t) for t in grid if burden(t) <= limit)


@pytest.mark.filterwarnings("ignore::strategic_core.StrategicWarning")
@pytest.mark.parametrize("utility", [0, 0.01, 2, 120])
def test_the_search_for_a_way_into_a_tree_goes_far_at_any_reach(utility):
    split = 150 if utility > 1 else 50
    rows, labels = [[0]] * 4 + [[2 * split]] * 3, [0, 0, 0, 1, 1, 1, 1]
    tree, cost = DecisionTreeClassifier().fit(rows, labels), Cost([1.0], utility=utility)
    # One positive in four must go as far as the split.
    assert harden(tree, rows, labels, cost, max_burden=split / 4 + 0.5).predict([[0]]) == [0]
    assert harden(tree, rows, labels, cost, max_burden=split / 4 - 0.5).predict([[0]]) == [1]


def test_limits_that_exclude_each_other_are_refused():
    with pytest.raises(IncompatibleError, match="Raise one"):
        harden(fitted("linear"), X, Y, costs(rules=None), max_burden=0, max_acceptance_rate=0.2)


def test_a_burden_with_too_many_moves_to_try_cannot_be_limited():
    model = SVC().fit(X, Y)
    assert audit(model, X, Y, costs()).n_undecided == 0
    with pytest.raises(IncompatibleError, match=r"(?s)max_burden.*SVC.*Bound the movable"):
        harden(model, X, Y, costs(), max_burden=1)


@pytest.mark.parametrize("name", ["max_acceptance_rate", "max_bad_rate"])
@pytest.mark.parametrize("rate", [-0.1, 60, np.nan, "0.5"])
def test_a_rate_is_a_share(name, rate):
    with pytest.raises(InputError, match=name):
        harden(fitted("linear"), X, Y, costs(), **{name: rate})
