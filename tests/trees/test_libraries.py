"""Each library's models, against brute force through their own `predict`."""

import pickle

import lightgbm as lgb
import numpy as np
import pytest
import xgboost as xgb
from interpret.glassbox import ExplainableBoostingClassifier
from sklearn import ensemble
from sklearn.calibration import CalibratedClassifierCV
from sklearn.impute import SimpleImputer
from sklearn.model_selection import FixedThresholdClassifier, GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, StandardScaler
from sklearn.tree import DecisionTreeClassifier
from trees.cases import (
    TRAIN,
    X,
    check_audit,
    check_response,
    costs,
    encoded,
    lightgbm,
    table,
)

from strategic_core import Cost, Game, audit, respond
from strategic_core.testing import check_model_reader
from strategic_plugins import CutoffClassifier
from strategic_plugins._models.trees import read_trees


def xgboost(kind=xgb.XGBClassifier, **options):
    small = {"n_estimators": 10, "max_depth": 3, "enable_categorical": True}
    return kind(**{**small, **options}, n_jobs=1, random_state=0)


def forest(kind=ensemble.RandomForestClassifier, **options):
    return kind(n_estimators=6, random_state=0, **options)


def falling_log(values):
    return -np.log(values + 7)


MODELS = {
    "lightgbm": lightgbm,
    "lightgbm, zero as missing": lambda: lightgbm(zero_as_missing=True),
    "lightgbm, gaps as zero": lambda: lightgbm(use_missing=False),
    "lightgbm, forest": lambda: lightgbm(boosting_type="rf", subsample=0.6, subsample_freq=1),
    "xgboost": lambda: xgboost(max_cat_to_onehot=1),
    "xgboost, dart": lambda: xgboost(booster="dart", rate_drop=0.3, base_score=0.2),
    "xgboost, forest": lambda: xgboost(xgb.XGBRFClassifier),
    "xgboost, missing=1": lambda: xgboost(missing=1),
    "xgboost, sparse": lambda: encoded(
        xgboost(), SimpleImputer(strategy="median"), sparse_threshold=1
    ),
    "tree with gaps": lambda: encoded(DecisionTreeClassifier(random_state=0), MinMaxScaler()),
    "forest with ties": lambda: encoded(forest()),
    "boosting": lambda: encoded(ensemble.GradientBoostingClassifier(n_estimators=20)),
    "histogram boosting": lambda: ensemble.HistGradientBoostingClassifier(max_iter=8),
    "search": lambda: GridSearchCV(lightgbm(), {"max_depth": [2, 3]}, cv=2),
    "calibrated": lambda: CalibratedClassifierCV(lightgbm(), ensemble=False, cv=2),
    "threshold": lambda: FixedThresholdClassifier(lightgbm(), threshold=0.8),
}
# LightGBM makes up names for an array's columns, and scikit-learn then misses them.
pytestmark = pytest.mark.filterwarnings("ignore:.*(booster=dart|XGBRFClassifier). is deprecated")


@pytest.mark.parametrize("name", MODELS)
def test_the_response_is_the_cheapest_accepted_move(name):
    check_response(MODELS[name]().fit(*TRAIN), step=None)


@pytest.mark.parametrize("name", ["lightgbm", "xgboost", "forest with ties"])
def test_both_ends_of_the_audit(name):
    check_audit(MODELS[name]().fit(*TRAIN))


def test_ties_of_a_forest_go_to_the_first_class():
    check_response(MODELS["forest with ties"]().fit(*TRAIN), favoured=0)


def test_a_falling_transform():
    check_response(encoded(lightgbm(), FunctionTransformer(falling_log)).fit(*TRAIN))


def test_extra_trees_average_probabilities():
    check_response(encoded(forest(ensemble.ExtraTreesClassifier, min_samples_leaf=4)).fit(*TRAIN))


@pytest.mark.filterwarnings("ignore:Missing values detected")
def test_an_ebm_with_pairs_that_have_their_own_cuts():
    model = ExplainableBoostingClassifier(
        interactions=[(0, 2), (0, 3), (1, 4)],
        max_interaction_bins=5,
        outer_bags=1,
        max_rounds=30,
        learning_rate=0.2,
        smoothing_rounds=0,
        interaction_smoothing_rounds=0,
        n_jobs=1,
    ).fit(*TRAIN)
    assert len(model.bins_[0]) == 2
    check_response(model, step=None)
    check_audit(model)


def test_trees_after_the_best_iteration_do_not_count():
    held_out = table(200, 2)
    model = xgboost(n_estimators=60, learning_rate=0.9, early_stopping_rounds=8)
    model.fit(*TRAIN, eval_set=[held_out], verbose=False)
    assert model.best_iteration + 1 < model.get_booster().num_boosted_rounds()
    check_response(model)

    train = lgb.Dataset(*TRAIN)
    booster = lgb.train(
        {"objective": "binary", "learning_rate": 0.7, "verbose": -1, "num_threads": 1},
        train,
        valid_sets=[lgb.Dataset(*held_out, reference=train)],
        callbacks=[lgb.early_stopping(8, verbose=False)],
        keep_training_booster=True,
    )
    assert booster.best_iteration < booster.num_trees()
    cost = costs().extremes(np.ones(6))[1]
    cut = lgb.Booster(model_str=booster.model_to_string(num_iteration=booster.best_iteration))
    assert respond(booster, X, cost).equals(respond(cut, X, cost))


@pytest.mark.parametrize("name", ["lightgbm", "xgboost"])
def test_a_booster_and_reordered_columns_change_nothing(name):
    model, cost = MODELS[name]().fit(*TRAIN), costs().extremes(np.ones(6))[1]
    booster = model.booster_ if name == "lightgbm" else model.get_booster()
    expected = respond(model, X, cost)
    assert not expected.equals(X)
    for each in (model, booster):
        assert respond(each, X[X.columns[::-1]], cost)[X.columns].equals(expected)


@pytest.mark.parametrize("name", ["lightgbm", "xgboost", "histogram boosting"])
def test_categories_are_matched_by_name(name):
    ascii_only = {"études": "studies"}
    train = TRAIN[0].assign(purpose=TRAIN[0].purpose.cat.rename_categories(ascii_only))
    rows = X.assign(purpose=X.purpose.cat.rename_categories(ascii_only))
    model, cost = MODELS[name]().fit(train, TRAIN[1]), costs().extremes(np.ones(6))[1]
    rules = type(cost.actions)(
        **cost.actions.parameters() | {"categories": {"purpose": ["car", "debt", "studies"]}}
    )
    cost = type(cost)(cost.matrix, actions=rules)
    other = rows.assign(region=rows.region.cat.reorder_categories(list("cadb")))
    assert respond(model, other, cost).astype(str).equals(respond(model, rows, cost).astype(str))


def test_the_conformance_kit():
    check_model_reader(read_trees, lightgbm().fit(*TRAIN), X, costs())


def test_a_hardened_model_is_read_at_its_own_cutoff():
    model = lightgbm().fit(*TRAIN)
    stricter = CutoffClassifier(model, 1.2)
    assert (stricter.predict(X) != model.predict(X)).any()
    check_response(stricter)


def test_lightgbm_writes_spaces_in_names_as_underscores():
    rows, cost = TRAIN[0][["income", "age"]], Cost([1.0, 1.0])
    spaced = rows.rename(columns={"income": "net income"})
    moved = [respond(lightgbm().fit(each, TRAIN[1]), each, cost) for each in (rows, spaced)]
    assert not moved[0].equals(rows)
    np.testing.assert_array_equal(*moved)


@pytest.mark.parametrize("as_array", [False, True])
def test_float32_behind_a_scaler(as_array):
    rows = TRAIN[0][["income", "age"]].astype(np.float32)
    rows = rows.to_numpy() if as_array else rows
    model = make_pipeline(StandardScaler(), xgboost()).fit(rows, TRAIN[1])
    report = audit(model, rows, TRAIN[1], Cost([1.0, 4.0]))
    predicted = model.predict(respond(model, rows, report.worst_cost))
    assert report.clean_error < report.worst_error == np.mean(predicted != TRAIN[1])


def test_a_reading_pickles_without_its_rows():
    model = MODELS["forest with ties"]().fit(*TRAIN)
    game = Game.from_data(model, *TRAIN, costs())
    copy, rows = pickle.loads(pickle.dumps(game.reading)), np.arange(50)
    assert len(copy.movable.model.sample.y) == 1
    block, cost = game.model.sample.take(rows), game.corners[1]
    first, second = (each.responder(block).respond(cost, rows) for each in (copy, game.reading))
    np.testing.assert_array_equal(first, second)
