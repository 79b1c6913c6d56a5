"""Scores that are a sum of one function for each column, against brute force and closed forms."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy
import statsmodels.formula.api as smf
from any_model.brute_force import REACH, BruteForce, Scored, costs_for, pipeline, table
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer

from strategic_core import Cost, CostModel, Game, MismatchError, audit, respond
from strategic_plugins import BoxSet, FeatureRules, PNorm

X, y = table()


@pytest.fixture(scope="module")
def splines():
    return BruteForce(pipeline(SplineTransformer(n_knots=4)).fit(X, y), X)


@pytest.fixture(scope="module")
def linear():
    final = FixedThresholdClassifier(LogisticRegression(max_iter=1_000), threshold=0.7)
    return pipeline(final=final).fit(X, y)


def test_splines(splines):
    splines.check(y, costs_for(X, 3), 3, "as a sum of one function")


def test_a_dask_frame_gives_the_same_audit(splines):
    lazy, costs = dd.from_pandas(X.assign(y=y), npartitions=2), costs_for(X, 2)
    cost = costs.extremes(np.ones(5))[1]
    report = audit(splines.model, lazy[list(X)], lazy.y, cost)
    assert report.worst_error == splines.error(y, np.array([r for _, r in REACH.values()]), 2)


@pytest.mark.parametrize("p", [1, 2, np.inf])
def test_a_linear_pipeline_with_gaps_and_text_has_its_closed_form(linear, p):
    """Income is continuous. For each choice in the other columns, it makes up what is missing."""
    reach = np.array([most for _, most in REACH.values()])
    fitted = linear[-1].estimator_
    slope, moves = fitted.coef_[0, 0], BruteForce(linear, X, lambda start: [start], far=9).moves
    missing = scipy.special.logit(0.7) - fitted.decision_function(linear[0].transform(moves.ends))
    sizes = moves.sizes.copy()
    sizes[:, 0] = np.where(
        missing > 0, np.where(moves.ends.income.isna(), np.inf, missing / slope), 0
    )
    least = np.full(len(X), np.inf)
    np.minimum.at(least, moves.rows, np.linalg.norm(sizes / reach, p, axis=1))

    costs, rows = costs_for(X, p, step=None), np.arange(len(X))
    game = Game.from_data(linear, X, y, costs)
    cost, responder = game.corners[1], game.map(lambda _, responder: responder)[0]
    assert (responder.verdict(cost, rows).accepted == (least <= 1)).all()
    assert responder.distances(cost, rows) == pytest.approx(least)
    assert ((least > 1) & (least < np.inf)).any()
    gamed = respond(linear, X, cost)
    assert (linear.predict(gamed) == (least <= 1)).all()
    made = np.linalg.norm(BruteForce.sizes_between(X, gamed) / reach, p, axis=1)
    assert made == pytest.approx(np.where(least <= 1, least, 0))


def test_a_linear_pipeline_in_steps_has_the_distances_of_brute_force(linear):
    few = X[:30]
    brute = BruteForce(linear, few, lambda start: start + 2 * np.arange(60), far=5)
    game = Game.from_data(linear, few, None, costs_for(X, 2))
    responder = game.map(lambda _, responder: responder)[0]
    least = brute.lengths(np.array([most for _, most in REACH.values()]), 2)
    assert responder.distances(game.corners[1], np.arange(30)) == pytest.approx(least)
    assert (least > 2).any()


def test_without_rules_a_gap_stays_and_the_other_columns_take_the_whole_reach():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(200, 3))
    labels = values.sum(axis=1) + rng.normal(size=200) > 0
    values[rng.random((200, 3)) < 0.3] = np.nan
    model = make_pipeline(SimpleImputer(), LogisticRegression()).fit(values, labels)
    shifts = np.linalg.norm(~np.isnan(values) * model[-1].coef_ * [1, 0.5, 0.25], axis=1)
    can = model.decision_function(values) + shifts > 0
    cost = Cost([1.0, 4.0, 16.0])
    gamed = respond(model, values, cost)
    assert (np.isnan(gamed) == np.isnan(values)).all()
    assert (model.predict(gamed) == can).all()
    assert audit(model, values, labels, cost).worst_error == np.mean(can != labels)


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array])
def test_ten_movable_columns_and_a_group(kind):
    """Far too many moves to list. Under ℓ∞ each column takes its own best."""
    rng = np.random.default_rng(0)
    values = np.hstack([rng.integers(0, 9, (80, 10)), np.eye(3)[rng.integers(0, 3, 80)]])

    def score(rows):
        rows = rows.toarray() if hasattr(rows, "toarray") else rows
        return np.sin(rows[:, :10]).sum(axis=1) + rows[:, 10:] @ [0, 1, -1] - 10.1

    rules = FeatureRules(n_features=13, integer=range(10), one_hot=[[10, 11, 12]])
    cost = Cost(np.full(13, 1 / 4), norm="linf", actions=rules)
    best = np.sin(values[:, :10, None] + np.arange(-2, 3)).max(axis=2).sum(axis=1) + 1 - 10.1
    assert 10 < (best > 0).sum() < 70
    assert ((score(respond(Scored(score), kind(values), cost)) > 0) == (best > 0)).all()


@pytest.mark.parametrize("unit", [1.0, 0.1])
@pytest.mark.parametrize("compare", [np.greater, np.greater_equal])
def test_predict_judges_those_who_land_on_the_cutoff(compare, unit):
    grid = np.indices((7, 7, 7)).reshape(3, -1).T.astype(float)
    model = Scored(lambda v: (np.minimum(v, 5) * unit).sum(axis=1), lambda s: compare(s, 12 * unit))
    rules = FeatureRules(n_features=3, integer=range(3), increase_only=range(3))
    cost = Cost(np.full(3, 1 / 4), norm="l1", actions=rules)
    steps = grid[grid.sum(axis=1) <= 2]
    can = np.any([model.predict(grid + step) for step in steps], axis=0)
    report = audit(model, grid, np.zeros(len(grid), int), cost)
    assert report.worst_error == model.predict(respond(model, grid, cost)).mean()
    assert report.worst_error <= can.mean() <= report.worst_error_ceiling
    if unit == 1:
        assert report.worst_error == report.worst_error_ceiling


def test_the_hinge_is_measured_from_the_cutoff_that_predict_has(linear):
    """Only income moves, so everyone without a gap gains the same."""
    cost = Cost([1 / 9, *[np.inf] * 4], columns=X.columns)
    fitted = linear[-1].estimator_
    scores = fitted.decision_function(linear[0].transform(X)) - scipy.special.logit(0.7)
    scores += 3 * abs(fitted.coef_[0, 0]) * X.income.notna()
    hinge = np.maximum(1 - (2 * y - 1) * scores, 0).mean()
    assert audit(linear, X, y, cost).worst_hinge == pytest.approx(hinge)


def test_the_response_is_the_cheapest_where_a_whole_step_hides_the_cutoff():
    """A step costs a little less than the continuous move, and lands far past the cut-off."""
    model = Scored(lambda v: v[:, 0] + 9 * v[:, 1] ** 3, lambda scores: scores > 0.6000001)
    rules = FeatureRules(n_features=2, integer=[1])
    cost = Cost([1, 0.36], norm="l1", actions=rules)
    assert respond(model, np.zeros((1, 2)), cost).tolist() == [[0, 1]]


def test_a_formula_with_a_log():
    frame = X.assign(income=X.income.fillna(20), y=y)
    results = smf.logit("y ~ np.log(income) + age", frame).fit(disp=0)
    box = BoxSet.from_reach({"income": 4}, columns=X.columns, default=0)
    stated = {"columns": X.columns, "bounds": {"income": (1, None)}}
    with pytest.raises(MismatchError, match=r"step=\{'income': 1\}"):
        audit(results, frame[list(X)], y, CostModel(box, actions=FeatureRules(**stated)))
    costs = CostModel(box, actions=FeatureRules(**stated, step={"income": 1}))
    can = results.predict(frame.assign(income=frame.income + 4)) > 0.5
    assert audit(results, frame[list(X)], y, costs).worst_error == np.mean(can != y)


@pytest.mark.parametrize(
    "model",
    [
        Scored(lambda v: v.a * v.b - 20),
        Scored(lambda v: v.a**2 + v.b + 9 * ((v.a == 3) & (v.b == 8)) - 25),
        Scored(lambda v: v.a**2 + v.b, lambda s: (s > 20) & (s < 60)),
    ],
)
def test_what_is_no_sum_with_a_cutoff_is_left_to_enumeration(model):
    frame = pd.DataFrame(np.indices((9, 9)).reshape(2, -1).T, columns=["a", "b"])
    rules = FeatureRules(columns=["a", "b"], integer=["a", "b"])
    costs = CostModel(BoxSet(1, 1), norm=PNorm(np.inf), actions=rules)
    report = audit(model, frame, np.zeros(81, int), costs)
    assert "every move" in str(report)
    steps = np.indices((3, 3)).reshape(2, -1).T - 1
    assert report.worst_error == np.any([model.predict(frame + s) for s in steps], axis=0).mean()


def test_a_reading_pickles(splines):
    game = Game.from_data(splines.model, X, y, costs_for(X, 2))
    responder = pickle.loads(pickle.dumps(game.reading)).responder(game.model.sample)
    accepted = responder.verdict(game.corners[1], np.arange(len(X))).accepted
    assert (accepted == (splines.lengths([r for _, r in REACH.values()], 2) <= 1 + 1e-9)).all()
