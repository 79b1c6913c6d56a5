"""CatBoost, against brute force through its own `predict`."""

import pickle
import tempfile

import numpy as np
import pandas as pd
import polars as pl
import pytest
from catboost import CatBoostClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from trees.cases import TEXT, TRAIN, X, check_audit, check_response, costs, encoded, table, y

from strategic_core import Cost, MismatchError, audit, respond
from strategic_plugins import FeatureRules
from strategic_plugins._models.trees import ensemble

RNG = np.random.default_rng(0)
ROWS = pd.DataFrame({"a": RNG.integers(-4, 5, 300) * 1.0, "b": RNG.integers(0, 6, 300)})
ROWS["c"] = RNG.choice(list("uvwx"), 300)
MERIT = ROWS.a / 1.5 + 3 * (ROWS.b % 2 == ROWS.c.isin(["u", "v"])) + ROWS.b % 2
LABELS = (MERIT + RNG.normal(0, 0.5, 300) > 2).to_numpy(int)
WORDS = {"dictionary_id": "Word", "occurrence_lower_bound": "1"}


def catboost(kind=CatBoostClassifier, **options):
    small = {"iterations": 12, "depth": 4, "learning_rate": 0.4}
    return kind(**small | options, thread_count=1, verbose=0, allow_writing_files=False)


def filled(frame):
    """CatBoost takes no gap in a category."""
    return frame.assign(purpose=frame.purpose.astype(object).fillna("unknown"))


def native(**options):
    model = catboost(**{"cat_features": TEXT, "one_hot_max_size": 9} | options)
    return make_pipeline(FunctionTransformer(filled), model)


def check(model, rows=ROWS, *, step=1, moving="a"):
    """One column can move by 1, and the trees cut it at halves."""
    names = list(rows.columns)
    rules = FeatureRules(columns=names, step={moving: step} if step else {})
    cost = Cost([0.9 if name == moving else np.inf for name in names], columns=names, actions=rules)
    report = audit(model, rows, LABELS, cost)
    moved = [ROWS.assign(**{moving: ROWS[moving] + by}) for by in (0, -1, 1)]
    accepted = np.array([model.predict(each).ravel() == 1 for each in moved])
    assert report.worst_error == pytest.approx(np.mean(accepted.any(axis=0) != LABELS))
    assert report.outcomes.acceptance_rate == pytest.approx(accepted.any(axis=0).mean())
    assert accepted.any(axis=0).sum() > accepted[0].sum()
    return report


@pytest.mark.parametrize(
    "options",
    [
        {"nan_mode": "Min"},
        {"nan_mode": "Max"},
        {"grow_policy": "Depthwise", "nan_mode": "Max"},
        {"grow_policy": "Lossguide", "max_leaves": 7},
        {"one_hot_max_size": 3, "max_ctr_complexity": 1},
        {"one_hot_max_size": 3, "max_ctr_complexity": 1, "grow_policy": "Depthwise"},
    ],
    ids=str,
)
def test_the_response_is_the_cheapest_accepted_move(options):
    check_response(native(**options).fit(*TRAIN), step=None)


def test_both_ends_of_the_audit_in_a_pipeline():
    assert check_audit(encoded(catboost(iterations=6, depth=3)).fit(*TRAIN)).proven


def test_the_best_iteration_a_scale_a_bias_and_a_threshold():
    model = catboost(cat_features=TEXT, iterations=60, learning_rate=0.8, use_best_model=True)
    held, labels = table(200, 2)
    model.fit(filled(TRAIN[0]), TRAIN[1], eval_set=(filled(held), labels))
    assert model.tree_count_ < 60
    model.set_scale_and_bias(-1.7, 0.3)
    model.set_probability_threshold(0.7)
    whole = make_pipeline(FunctionTransformer(filled).fit(X), model)
    check_response(whole, step=None)
    assert f"as {model.tree_count_} trees" in audit(whole, X, y, costs(), max_splits=0).reading


@pytest.mark.parametrize("favoured", ["good", "bad"])
def test_class_names(favoured):
    model = native(class_names=["good", "bad"]).fit(TRAIN[0], np.where(TRAIN[1], "good", "bad"))
    check_response(model, step=None, favoured=favoured)


def test_frames_go_by_name_and_no_file_is_left(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    model = catboost(cat_features=["b", "c"], one_hot_max_size=9).fit(ROWS, LABELS)
    rows = ROWS[["c", "b", "a"]].assign(unread=0)
    report = check(model, rows, step=None)
    assert report.proven
    assert pickle.loads(pickle.dumps(report)).worst_error == report.worst_error
    assert "trees" in check(model, rows, moving="b").reading
    assert "trees" in check(model, pl.from_pandas(rows)).reading
    assert not list(tmp_path.iterdir())


def test_a_predict_of_the_callers_own_is_followed_and_not_proven_from_the_trees():
    class Same(CatBoostClassifier):
        def predict(self, X):
            return super().predict(X)

    class Policy(CatBoostClassifier):
        def predict(self, X):
            return super().predict(X) * (X.a != 2).to_numpy()

    same, policy = (catboost(k, cat_features=["c"]).fit(ROWS, LABELS) for k in (Same, Policy))
    assert not check(same, step=None).proven
    assert "every move" in check(policy).reading


@pytest.mark.parametrize("mend", [{"max_ctr_complexity": 1}, {"one_hot_max_size": 6}], ids=str)
def test_combined_statistics_are_declined_and_each_mend_works(mend):
    options = {"cat_features": ["b", "c"], "max_ctr_complexity": 4}
    model = catboost(**options).fit(ROWS, LABELS)
    with pytest.raises(MismatchError, match=f"(?s)target statistics.*{next(iter(mend))}.*step="):
        check(model, step=None)
    assert "every move" in check(model).reading
    assert check(catboost(**options | mend).fit(ROWS, LABELS), step=None).proven


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"text_features": ["c"], "dictionaries": [WORDS], "feature_calcers": ["BoW"]}, "text or"),
        ({"cat_features": ["c"], "loss_function": "MultiClass"}, "Logloss"),
        ({"cat_features": ["c"], "iterations": 21}, "fewer or shallower"),
    ],
)
def test_what_else_is_declined_is_audited_with_a_step(options, cause, monkeypatch):
    monkeypatch.setattr(ensemble, "MOST_TREES", 20)
    model = catboost(**options).fit(ROWS, LABELS)
    with pytest.raises(MismatchError, match=f"(?s){cause}.*step="):
        check(model, step=None)
    assert "every move" in check(model).reading


def test_a_category_takes_no_fractions():
    model = catboost(cat_features=["b", "c"]).fit(ROWS, LABELS)
    with pytest.raises(MismatchError, match="levels"):
        respond(model, ROWS, Cost([np.inf, 1, np.inf], columns=list(ROWS)))


def test_a_category_with_too_many_whole_numbers_to_try_is_not_taken_as_ordered():
    rows = ROWS.assign(b=ROWS.b * 1024)
    model = catboost(cat_features=["b", "c"], one_hot_max_size=9).fit(rows, LABELS)
    rules = FeatureRules(columns=list(rows), integer=["b"], bounds={"b": (0, 5120)})
    cost = Cost([np.inf, 0.9, np.inf], columns=list(rows), actions=rules)
    assert "trees" not in audit(model, rows, LABELS, cost).reading
