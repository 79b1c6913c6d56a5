"""A refusal names the true cause, comes before the long work, and has advice that works."""

import json
import types

import lightgbm as lgb
import numpy as np
import pandas as pd
import pytest
from catboost import CatBoostClassifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from xgboost import XGBClassifier

from strategic_core import Cost, InputError, LinearClassifier, audit
from strategic_plugins import CutoffClassifier, FeatureRules, cutoffs

RNG = np.random.default_rng(0)
X = pd.DataFrame({"a": RNG.normal(size=150).round(1), "b": RNG.integers(0, 9, 150)})
y = (X.a + X.b % 2 + RNG.normal(0, 0.5, 150) > 0.5).to_numpy(int)
GAPS = X.assign(a=X.a.mask(X.index % 10 == 3))
LEVELS = GAPS.assign(b=pd.Categorical(np.array(["p", "q"])[X.b % 2]))
LARGE = np.c_[X.a * 10, 1_700_000_000 + 20 * X.b].astype(np.int64)
COST = Cost([4, np.inf], columns=["a", "b"])


def light(**options):
    return lgb.LGBMClassifier(n_estimators=4, min_child_samples=5, n_jobs=1, verbose=-1, **options)


def logistic(labels, scores):
    return (p := 1 / (1 + np.exp(-scores))) - labels, p * (1 - p)


def folds():
    options = {"objective": "binary", "verbose": -1, "num_threads": 1}
    return lgb.cv(options, lgb.Dataset(X, y), 3, nfold=2, return_cvbooster=True)["cvbooster"]


def rule(rows):
    return np.asarray(rows.a * rows.b > 1, int)


def stepped(step):
    return Cost(COST.matrix, columns=["a", "b"], actions=FeatureRules(columns=X.columns, step=step))


# The arguments that are refused, the message, and the arguments that its advice changes.
REFUSALS = {
    "text for categories": (
        lambda: {"model": light().fit(LEVELS, y), "X": LEVELS.astype({"b": str})},
        r"category columns are \[\].*astype.*\['b'\]\)\.$",
        lambda model, X: {"X": X.astype({"b": "category"})},
    ),
    "gaps": (
        lambda: {"model": KNeighborsClassifier().fit(X, y), "X": GAPS, "costs": stepped({"a": 1})},
        r"gaps in the columns \['a'\], first at row 3 .*Impute",
        lambda X, **_: {"X": X.fillna(0)},
    ),
    "a lost column": (
        lambda: {"model": light().fit(X, y), "X": X[["a"]], "costs": Cost([4], columns=["a"])},
        r"X lacks the columns \['b'\]",
        lambda **_: {"X": X, "costs": COST},
    ),
    "a lost column of a linear model": (
        lambda: {
            "model": LinearClassifier([1, 1], 0, columns=["a", "b"], labels=(0, 1)),
            "X": X[["a"]],
            "costs": Cost([4], columns=["a"]),
        },
        r"X lacks the columns \['b'\]",
        lambda **_: {"X": X, "costs": COST},
    ),
    "calibrated folds": (
        lambda: {"model": CalibratedClassifierCV(light(), cv=2).fit(X, y)},
        "averages 2 models; fit it with ensemble=False",
        lambda model: {"model": model.set_params(ensemble=False).fit(X, y)},
    ),
    "a custom objective": (
        lambda: {"model": light(objective=logistic).fit(X, y)},
        r"raw score.*CutoffClassifier\(model, 0\)",
        lambda model: {"model": CutoffClassifier(model, 0)},
    ),
    "a function": (
        lambda: {"model": rule, "costs": stepped({"a": 0.1})},
        "not this function.*a class with predict",
        lambda model, **_: {"model": types.SimpleNamespace(predict=model)},
    ),
    "a file": (
        lambda: {"model": "model.txt"},
        "not this str. Load a file",
        lambda model: {"model": lgb.Booster(model_str=folds().boosters[0].model_to_string())},
    ),
    "boosters of folds": (
        lambda: {"model": folds()},
        r"model\.boosters\[0\]",
        lambda model: {"model": model.boosters[0]},
    ),
    "not fitted": (
        lambda: {
            "model": CatBoostClassifier(3, thread_count=1, verbose=0, allow_writing_files=False),
            "costs": stepped({"a": 0.1}),
        },
        "Call its fit first",
        lambda model, **_: {"model": model.fit(X, y)},
    ),
    "large integers": (
        lambda: {"model": light().fit(LARGE.astype(float), y), "X": LARGE},
        r"rounds an array of integers.*astype\('float32'\)",
        lambda model, X: {"X": X.astype("float32")},
    ),
    "no steps": (
        lambda: {"model": types.SimpleNamespace(predict=rule)},
        r"add step=\{'a': 0.1\}",
        lambda model: {"costs": stepped({"a": 0.1})},
    ),
    "text labels": (
        lambda: {"model": light().fit(X, words := np.array(["no", "yes"])[y]), "y": words},
        "pos_label",
        lambda **_: {"pos_label": "yes"},
    ),
    "mixed groups": (
        lambda: {"model": LogisticRegression().fit(X, y), "groups": [1, "other"] * 75},
        "Turn them all into text",
        lambda model, groups: {"groups": list(map(str, groups))},
    ),
}


@pytest.mark.filterwarnings("ignore:Cannot compute class probabilities")
@pytest.mark.parametrize("name", REFUSALS)
def test_following_the_advice_gives_a_result(name):
    refused, message, mend = REFUSALS[name]
    arguments = {"X": X, "y": y, "costs": COST, "max_splits": 0} | (changed := refused())
    with pytest.raises(InputError, match=message):
        audit(**arguments)
    report = audit(**(arguments := arguments | mend(**changed)))
    answers = arguments["model"].predict(arguments["X"])
    answers = answers > 0.5 if answers.dtype.kind == "f" else answers
    assert report.clean_error == np.mean(answers != arguments["y"])


def test_gaps_are_not_blamed_if_other_rows_fail_too():
    failing = types.SimpleNamespace(predict=lambda rows: rows["c"])
    scoring = types.SimpleNamespace(predict=rule, decision_function=lambda rows: np.log(rows.a))
    with pytest.raises(InputError, match=r"KeyError: 'c'\)\.$"):
        audit(failing, GAPS, y, COST)
    with pytest.raises(InputError, match=r"the score nan\.$"):
        cutoffs(scoring, GAPS[3:], y[3:], stepped({"a": 0.1}))


def test_xgboost_without_probabilities_is_cut_on_its_margins():
    model = XGBClassifier(objective="binary:logitraw", n_estimators=4, n_jobs=1).fit(
        GAPS.to_numpy(), y
    )
    table = cutoffs(model, GAPS, y, COST, at=[0.0])
    right = np.mean(model.predict(GAPS, output_margin=True) >= 0)
    assert table.acceptance_rate == pytest.approx([right])


def test_the_note_on_a_booster_past_its_best_iteration():
    model = XGBClassifier(learning_rate=1, early_stopping_rounds=3, n_jobs=1)
    model.fit(X[:75], y[:75], eval_set=[(X[75:], y[75:])], verbose=False)
    booster = model.get_booster()
    whole, cut, own = (
        audit(each, X, y, COST) for each in (booster, booster[: booster.best_iteration + 1], model)
    )
    assert any("booster[: booster.best_iteration + 1]" in notice for notice in whole.notices)
    assert (cut.worst_error, cut.notices) == (own.worst_error, own.notices)


@pytest.mark.parametrize(
    "wrong",
    [
        {"groups": [0, 1]},
        {"groups": [1, "other"] * 75},
        {"class_weight": "even"},
        {"sample_weight": [1]},
        {"time_limit": -1},
        {"confidence": 2},
    ],
)
def test_arguments_are_checked_before_the_model_is_read(wrong, monkeypatch):
    monkeypatch.delattr("strategic_core._reading.game.read")
    with pytest.raises(InputError, match=next(iter(wrong))):
        audit(LinearClassifier([1, 1], 0), X, y, COST, **wrong)


@pytest.mark.parametrize("dtype", [object, "category", "string", "Int64", float, "M8[s]"])
def test_the_gaps_in_groups_are_a_group(dtype):
    groups, model = (X.b % 2).astype(dtype).mask(GAPS.a.isna()), LinearClassifier([1, 0], 0)
    report = audit(model, X, y, COST, groups=groups)
    alone = audit(model, X[3::10], y[3::10], COST)
    assert len(report.by_group) == 3
    assert report.ungamed_by_group["(missing)"].error == pytest.approx(alone.clean_error)
    frame = report.to_frame().to_string()
    for text in (repr(report), report.to_html(), json.dumps(report.to_dict()), frame):
        assert "(missing)" in text
    both = audit(model, X, y, COST, groups=pd.DataFrame({"g": groups, "none": None}))
    assert both.by_group["(missing)", "(missing)"].size == 15
