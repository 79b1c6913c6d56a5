"""A model gets X in the form that its own predict would. That predict is the reference."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from catboost import CatBoostClassifier
from lightgbm import Booster, LGBMClassifier
from optbinning import BinningProcess, Scorecard
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import KBinsDiscretizer
from sklearn.tree import DecisionTreeClassifier
from xgboost import XGBClassifier

from strategic_core import Cost, MismatchError, audit, respond
from strategic_plugins import CutoffClassifier, FeatureRules, advise, cutoffs, harden

RNG = np.random.default_rng(0)
X = pd.DataFrame({"a": RNG.integers(-4, 5, 200), "b": RNG.integers(0, 4, 200)})
y = (X.a / 2 + 2 * (X.a == -1) + X.b % 2 * 2 + RNG.normal(0, 0.5, 200) > 1).to_numpy(int)
LIGHT = {"n_estimators": 6, "min_child_samples": 5, "n_jobs": 1, "verbose": -1}


def catboost(**options):
    quiet = {"thread_count": 1, "verbose": 0, "allow_writing_files": False}
    return CatBoostClassifier(iterations=8, depth=3, learning_rate=0.5, **quiet, **options)


def one_step(rows, place=0, *, stepped=True):
    """One column can move by 1."""
    prices = np.where(np.arange(rows.shape[1]) == place, 0.9, np.inf)
    names = list(rows.columns) if hasattr(rows, "columns") else None
    rules = FeatureRules(n_features=rows.shape[1], columns=names, step={place: 1})
    return Cost(prices, columns=names, actions=rules if stepped else None)


def check(model, rows, place=0):
    def moved(by):
        if isinstance(rows, np.ndarray):
            return rows + by * (np.arange(rows.shape[1]) == place)
        return rows.assign(**{rows.columns[place]: rows.iloc[:, place] + by})

    report = audit(model, rows, y, one_step(rows, place))
    assert report.clean_error == np.mean(model.predict(rows) != y)
    gamed = np.any([model.predict(moved(by)) for by in (-1, 0, 1)], axis=0)
    assert report.outcomes.acceptance_rate == pytest.approx(gamed.mean())
    assert report.outcomes.moved_share > 0
    return report


def test_catboost_goes_by_name_at_every_entry_point():
    model, rows = catboost(cat_features=["b"]).fit(X, y), X[["b", "a"]].reset_index()
    cost, accepted = one_step(rows, 2), model.predict(X)
    share = check(model, rows, 2).outcomes.acceptance_rate
    assert model.predict(respond(model, rows, cost)).mean() == pytest.approx(share)
    assert accepted.mean() + len(advise(model, rows, cost).advised) / 200 == pytest.approx(share)
    assert cutoffs(model, rows, y, cost, at=[0]).acceptance_rate_high == pytest.approx([share])
    assert (CutoffClassifier(model, 0).predict(rows) == accepted).all()


def test_catboost_within_a_wrapper_that_hides_its_names():
    check(CalibratedClassifierCV(catboost(), cv=2).fit(X, y), X[["b", "a"]], 1)


def test_an_array_of_integers_stays_one():
    check(catboost(cat_features=[1]).fit(X.to_numpy(), y), X.to_numpy())
    large = X.to_numpy() * [1, 40] + [0, 1_700_000_000]
    check(LGBMClassifier(**LIGHT).fit(large.astype(float), y), large)


@pytest.mark.parametrize("column", [lambda rows: rows["b"], lambda rows: rows[:, 1]])
def test_a_policy_on_a_model_that_was_fitted_on_an_array(column):
    class Vetoing(DecisionTreeClassifier):
        def predict(self, rows):
            return super().predict(np.asarray(rows)) * np.asarray(column(rows) > 0)

    model = Vetoing(random_state=0).fit(X.to_numpy(), y)
    right = DecisionTreeClassifier.predict(model, X.to_numpy()) * (X.b > 0)
    assert audit(model, X, y, one_step(X)).clean_error == np.mean(right != y)


def test_lightgbm_takes_the_codes_of_a_category_and_a_tiny_value_of_polars():
    rows = X.assign(b=3 * X.b + 1)
    check(LGBMClassifier(**LIGHT).fit(rows.to_numpy(), y), rows.astype({"b": "category"}))
    rows = pl.from_pandas(X.astype(float))
    for options in ({}, {"zero_as_missing": True}):
        model = LGBMClassifier(**LIGHT, **options).fit(X, y)
        report = audit(model, rows, y, one_step(X, stepped=False))
        assert report.worst_error == np.mean(
            model.predict(respond(model, rows, report.worst_cost)) != y
        )


def test_a_hardened_lightgbm_predicts_with_a_space_in_a_name():
    rows = X.rename(columns={"a": "net income"})
    model = LGBMClassifier(**LIGHT).fit(rows, y)
    strict = harden(model, rows, y, one_step(rows))
    right = model.predict(rows, raw_score=True) >= strict.cutoff
    assert (strict.predict(rows.iloc[:, ::-1]) == right).all()


@pytest.mark.parametrize(
    ("base", "options"),
    [(LGBMClassifier, LIGHT), (XGBClassifier, {"n_estimators": 6, "n_jobs": 1})],
)
def test_a_subclass_whose_predict_takes_no_options(base, options):
    class Strict(base):
        def predict(self, X):
            return (self.predict_proba(X)[:, 1] > 0.6).astype(int)

    check(Strict(**options).fit(X, y), X)


def test_a_subclass_of_a_booster():
    class Strict(Booster):
        def predict(self, X):
            return (super().predict(X) > 0.6).astype(int)

    check(Strict(model_str=LGBMClassifier(**LIGHT).fit(X, y).booster_.model_to_string()), X)


def test_a_level_that_xgboost_has_not_seen():
    levels = ["work", "car", "study", "home"]
    rows = X.assign(b=pd.Categorical.from_codes(X.b, levels))
    model = XGBClassifier(n_estimators=6, enable_categorical=True, n_jobs=1).fit(rows, y)
    later = rows.assign(b=rows.b.astype(str).mask(X.index < 20, "dental").astype("category"))
    assert "trees" in check(model, later).reading


@pytest.mark.filterwarnings("ignore::DeprecationWarning:optbinning")  # In its own fit.
def test_one_list_of_special_codes_for_numbers_and_text():
    rows = X.assign(b=np.array(["own", "rent", "unknown", "other"], object)[X.b])
    for codes in ([-4, "unknown"], {"no record": [-4], "not asked": ["unknown"]}):
        bins = BinningProcess(["a", "b"], categorical_variables=["b"], special_codes=codes)
        check(Scorecard(bins, LogisticRegression()).fit(rows, y), rows)


class Renamed(HistGradientBoostingClassifier):
    """As a later version might be."""

    def predict(self, X):
        return np.asarray(X["a"] + X["b"] ** 2 > 2, int)

    def decision_function(self, X):
        return self.predict(X) - 0.5


def test_a_private_attribute_that_is_missing_is_named():
    model = Renamed(max_iter=1).fit(X, y)
    del model._predictors
    assert any("_predictors" in notice for notice in check(model, X).notices)
    with pytest.raises(MismatchError, match=r"lacks a part.*_predictors"):
        respond(model, X, one_step(X, stepped=False))


def test_a_private_attribute_of_a_column_transformer(monkeypatch):
    columns = make_column_transformer((KBinsDiscretizer(4, strategy="uniform"), ["a", "b"]))
    model = make_pipeline(columns, LogisticRegression()).fit(X, y)
    monkeypatch.setattr(columns, "transform", columns.transformers_[0][1].transform)
    del columns._transformer_to_input_indices
    assert any("_input_indices" in notice for notice in check(model, X).notices)
