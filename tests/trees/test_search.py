"""The search, the rules and the data's kinds, on small models whose moves can all be tried."""

import itertools

import dask.dataframe as dd
import numpy as np
import pytest
import scipy
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.tree import DecisionTreeClassifier
from trees.cases import (
    TRAIN,
    X,
    check_audit,
    check_response,
    costs,
    lightgbm,
    reach_of,
    sizes_of,
    y,
)
from xgboost import XGBClassifier

from strategic_core import Cost, CostModel, Game, StrategicWarning, audit, respond
from strategic_plugins import BoxSet, FeatureRules, PNorm
from strategic_plugins._models.trees import responder, search

pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names, but LGBM")
MODEL = lightgbm().fit(*TRAIN)


def assert_cheapest(model, rows, cost, points):
    """`points` are all that anyone may move to."""
    reach, p = cost.matrix**-0.5, cost.norm.lp_exponent
    accepted = points[model.predict(points) == 1]
    dense = rows.toarray() if scipy.sparse.issparse(rows) else rows
    least = np.linalg.norm((accepted - dense[:, None]) / reach, p, axis=2).min(axis=1)
    assert np.count_nonzero((least > 0) & (least <= 1)) > 3
    assert (least > 1).any()
    moved = respond(model, rows, cost)
    lengths = np.linalg.norm((scipy.sparse.csr_array(moved).toarray() - dense) / reach, p, axis=1)
    np.testing.assert_allclose(lengths, np.where(least <= 1, least, 0))
    assert np.array_equal(model.predict(moved) == 1, least <= 1)


def rare_labels(points, seed=0):
    return (np.random.default_rng(seed).random(len(points)) < 0.12).astype(int)


@pytest.mark.parametrize("p", [1, 1.5, np.inf])
def test_every_p(p):
    check_response(MODEL, p, step=None)


def test_a_great_p_does_not_underflow():
    cheap = costs(step=0.5).extremes(np.ones(6))[1]
    far = [Cost(cheap.matrix / 100, norm=PNorm(p), actions=cheap.actions) for p in (1e4, np.inf)]
    sizes = [sizes_of(respond(MODEL, X, cost)) / reach_of(cost) for cost in far]
    assert sizes[1].max() ** 1e4 == 0 < sizes[1].max()
    np.testing.assert_allclose(sizes[0].max(axis=1), sizes[1].max(axis=1), rtol=1e-3)


def test_an_audit_with_continuous_moves():
    check_audit(MODEL, np.inf, None)


def test_small_batches_change_nothing(monkeypatch):
    monkeypatch.setattr(search, "_BATCH", 40)
    monkeypatch.setattr(search, "_MOST_WAITING", 0)
    monkeypatch.setattr(responder, "MOST_VALUES", 1)
    check_response(MODEL)


@pytest.mark.parametrize("frontier_effort", [0, 1e6])
def test_what_is_remembered_holds_for_every_later_cost(monkeypatch, frontier_effort):
    monkeypatch.setattr(responder, "_FRONTIER_EFFORT", frontier_effort)
    game, rows = Game.from_data(MODEL, X, y, costs()), np.arange(len(X))
    kept, (dear, cheap) = game.reading.responder(game.model.sample), game.corners
    for share in np.random.default_rng(0).random((6, 6)):
        cost = Cost(dear.matrix**share * cheap.matrix ** (1 - share), actions=dear.actions)
        fresh = game.reading.responder(game.model.sample).verdict(cost, rows)
        assert np.array_equal(kept.verdict(cost, rows).accepted, fresh.accepted)


def test_rows_that_the_effort_leaves_open_are_counted_and_widen_the_gap(monkeypatch):
    exact = audit(MODEL, X, y, costs(), max_splits=20)
    monkeypatch.setattr(responder, "EFFORT", 1)
    monkeypatch.setattr(responder, "_FRONTIER_EFFORT", 1)
    with pytest.warns(StrategicWarning, match="rows are undecided|gave up on"):
        report = audit(MODEL, X, y, costs(), max_splits=20)
    assert report.n_undecided > 0
    assert report.worst_error <= exact.worst_error <= report.worst_error_ceiling
    with pytest.warns(StrategicWarning, match="gave up on"):
        respond(MODEL, X, report.worst_cost)

    with pytest.warns(StrategicWarning, match="rows are undecided"):
        late = audit(MODEL, X, y, costs(), time_limit=1e-9)
    assert late.n_undecided == np.count_nonzero(MODEL.predict(X) == 0)
    assert late.worst_error <= exact.worst_error <= late.worst_error_ceiling


def test_a_dask_frame():
    parts = (dd.from_pandas(each, npartitions=2) for each in (X, y))
    check_audit(MODEL, data=parts)


def test_one_row_has_the_response_that_it_has_among_many():
    model = FixedThresholdClassifier(lightgbm(), threshold=0.7).fit(*TRAIN)
    cost = costs().extremes(np.ones(6))[1]
    together = respond(model, X, cost)
    row = (together.income != X.income).where(X.income.notna(), False).argmax()
    assert together.income[row] != X.income[row]
    assert respond(model, X[row : row + 1], cost).equals(together[row : row + 1])


@pytest.mark.parametrize("p", [1, 2, np.inf])
def test_groups(p):
    levels = itertools.product(np.eye(4), np.tri(4, 3, -1), np.arange(5.0)[:, None])
    points = np.array([np.concatenate(each) for each in levels])
    model = RandomForestClassifier(5, random_state=0).fit(points, rare_labels(points))
    rules = FeatureRules(
        n_features=8, one_hot=[range(4)], thermometer=[range(4, 7)], integer=[7], bounds=(0, 4)
    )
    reach = np.array([2.1, 2.3, 0.9, 1.5, 1.2, 2.5, 0.7, 1.1])
    assert_cheapest(model, points, Cost(reach**-2, norm=PNorm(p), actions=rules), points)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (make_pipeline(OneHotEncoder(), DecisionTreeClassifier(random_state=0)), {}),
        (lightgbm(min_child_samples=1, cat_smooth=0), {"categorical_feature": [0]}),
    ],
)
def test_whole_numbers_that_the_model_takes_as_categories(model, options):
    points = np.array(list(itertools.product(range(9), range(7))), float)
    model.fit(points.repeat(5, axis=0), rare_labels(points).repeat(5), **options)
    rules = FeatureRules(n_features=2, integer=[0, 1], bounds={0: (0, 8), 1: (0, 6)})
    assert_cheapest(model, points, Cost([0.2, 0.6], actions=rules), points)


def test_a_sparse_matrix():
    points = np.array(list(itertools.product(range(4), repeat=3)), float)
    rules = FeatureRules(n_features=3, integer=range(3), bounds=(0, 3))
    model = DecisionTreeClassifier(random_state=0).fit(points, rare_labels(points))
    assert_cheapest(
        model, scipy.sparse.csr_array(points), Cost([0.3, 0.6, 0.9], actions=rules), points
    )


def test_xgboost_takes_what_a_sparse_matrix_lacks_as_a_gap():
    column = np.arange(-3.0, 4).repeat(20)[:, None]
    model = XGBClassifier(n_estimators=5, n_jobs=1)
    model.fit(scipy.sparse.csr_array(column), np.isin(column[:, 0], [0, 3]))
    rows = scipy.sparse.csr_array([[-2.0], [-1.0], [1.0], [2.0]])
    moved = respond(model, rows, Cost([0.5]))
    np.testing.assert_allclose(moved.toarray()[:, 0], [-2, 0, 0, 3], atol=1e-6)
    assert model.predict(moved).tolist() == [0, 1, 1, 1]


@pytest.mark.parametrize("favoured", [0, 1])
@pytest.mark.parametrize(
    "model",
    [
        DecisionTreeClassifier(),
        make_pipeline(StandardScaler(), DecisionTreeClassifier()),
        XGBClassifier(n_estimators=2, n_jobs=1),
        lightgbm(),
    ],
)
def test_a_move_ends_on_the_first_float_that_is_accepted(model, favoured):
    for values in ([0.1, 0.7], [-1.0, 0.0]):  # LightGBM has a threshold of its own beside zero.
        column = np.repeat(values, 20)[:, None]
        model.fit(column, column[:, 0] > values[0])
        start = np.array([[values[1 - favoured]]])
        moved = respond(model, start, Cost([0.1]), pos_label=bool(favoured))
        assert model.predict(np.r_[np.nextafter(moved, start), moved]).tolist() == [
            1 - favoured,
            favoured,
        ]


def test_nobody_moves_without_reach_or_without_splits():
    points = np.arange(8.0).reshape(4, 2)
    tree = DecisionTreeClassifier().fit(points, [0, 0, 1, 1])
    stump = DecisionTreeClassifier(min_samples_split=9).fit(points, [0, 0, 0, 1])
    for model, box in ((tree, BoxSet(np.inf, np.inf)), (stump, BoxSet(0.01, 1))):
        report = audit(model, points, [0, 0, 1, 1], CostModel(box))
        assert (
            report.worst_error_ceiling
            == report.clean_error
            == np.mean(model.predict(points) != [0, 0, 1, 1])
        )
