"""Models that look affine at the ends of each reach, and tables whose parts differ in dtype."""

import itertools

import dask.dataframe as dd
import numpy as np
import pandas as pd
import patsy
import polars as pl
import pytest
import statsmodels.api as sm
from lightgbm import LGBMClassifier
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder

from strategic_core import Cost, CostModel, LinearClassifier, MismatchError, audit, respond
from strategic_plugins import BoxSet, FeatureRules

RNG = np.random.default_rng(0)
X = pd.DataFrame({"a": RNG.integers(0, 3, 200), "b": RNG.integers(0, 9, 200)}).astype(float)
Y = 3 * (X.a == 1) + 0.2 * X.b + RNG.normal(size=200) > 2.5
WHOLE = FeatureRules(columns=["a", "b"], integer=["a", "b"], bounds={"a": (0, 2)})


def with_flag(flag):
    """A linear model that rejects everyone whom `flag` does not lift."""
    model = make_pipeline(
        FunctionTransformer(lambda Z: Z.assign(f=1.0 * flag(Z))), LogisticRegression()
    )
    model.fit(X, Y)
    model[-1].coef_[:], model[-1].intercept_[:] = [0.01, 0.01, 8], -4
    return model


def test_a_level_between_the_bounds():
    encoder = make_column_transformer((OneHotEncoder(), ["a"]), remainder="passthrough")
    model, rows = make_pipeline(encoder, LogisticRegression()).fit(X, Y), X[X.a == 0]
    accepted = np.any([model.predict(rows.assign(a=a)) for a in (0.0, 1.0, 2.0)], axis=0)
    report = audit(model, rows, Y[X.a == 0], Cost([0.25, np.inf], actions=WHOLE))
    assert report.worst_error_ceiling == np.mean(accepted != Y[X.a == 0]) > report.clean_error


def test_one_combination_of_steps_among_many():
    model = with_flag(lambda Z: (Z.a == 1) & (Z.b == 5))
    rows = pd.DataFrame({"a": [0.0], "b": [3.0]})
    moves = itertools.product(range(3), range(9))
    assert sum(model.predict(rows.assign(a=a, b=b))[0] for a, b in moves) == 1
    gamed = respond(model, rows, Cost([1 / 25, 1 / 25], actions=WHOLE))
    assert gamed.to_numpy().tolist() == [[1, 5]]


def test_a_window_between_whole_numbers():
    with pytest.raises(MismatchError, match="step="):
        audit(with_flag(lambda Z: (Z.b > 4.2) & (Z.b < 4.8)), X, Y, Cost([np.inf, 1]))


@pytest.mark.parametrize("return_type", ["dataframe", "matrix"])
def test_a_glm_on_patsy_matrices_models_the_first_level(return_type):
    matrices = patsy.dmatrices(
        "y ~ a + b", X.assign(y=X.b + X.a > 3 + 3 * Y), return_type=return_type
    )
    y = np.asarray(matrices[0])[:, 1] > 0
    results = sm.GLM(*matrices, family=sm.families.Binomial()).fit()
    right = np.mean((results.predict() < 0.5) != y)
    assert audit(results, X, y, Cost([1, 1])).clean_error == right < 0.4


def test_partitions_with_categories_of_their_own():
    frame = X.assign(town=np.repeat(["east", "north", "south", "west"], 50), y=Y)
    lazy = dd.from_pandas(frame, npartitions=3).astype({"town": "category"})
    frame, names = frame.astype({"town": "category"}), ["a", "b", "town"]
    model = LGBMClassifier(n_estimators=5, n_jobs=1, verbose=-1).fit(frame[names], Y)
    cost = Cost([1, 1, np.inf])
    errors = [audit(model, each[names], each.y, cost).worst_error for each in (lazy, frame)]
    assert errors[0] == errors[1]


def test_a_polars_enum_gains_the_level_that_people_move_to():
    frame = pl.DataFrame({"use": ["car", "car"]}, schema={"use": pl.Enum(["car"])})
    rules = FeatureRules(columns=["use"], categories={"use": ["car", "debt"]})
    model = LinearClassifier([1], -0.5, columns=["use=debt"], levels=rules.levels)
    assert respond(model, frame, Cost([1], actions=rules))["use"].to_list() == ["debt", "debt"]


@pytest.mark.parametrize(
    "final", [LogisticRegression(), LGBMClassifier(n_estimators=5, n_jobs=1, verbose=-1)]
)
def test_a_zero_that_stands_for_a_gap_and_that_no_audited_row_has(final):
    rows = pd.DataFrame({"debt": RNG.gamma(2, 1, 200) * (RNG.random(200) < 0.7)})
    model = make_pipeline(
        SimpleImputer(missing_values=0, add_indicator=True).set_output(transform="pandas"), final
    )
    model, indebted = model.fit(rows, rows.debt == 0), rows[rows.debt > 0]
    with pytest.raises(MismatchError, match="'debt'"):
        audit(model, indebted, indebted.debt == 0, Cost([1]))
    stated = Cost([1], actions=FeatureRules(columns=["debt"], codes={"debt": [0]}))
    assert audit(model, indebted, indebted.debt == 0, stated).worst_error_ceiling == 0


def test_a_frame_whose_columns_are_numbered_stays_a_frame():
    rows = pd.DataFrame(X.to_numpy())
    model = make_pipeline(FunctionTransformer(lambda Z: Z.fillna(0)), LogisticRegression()).fit(
        rows, Y
    )
    errors = [audit(each, rows, Y, Cost([1, 1])).worst_error for each in (model, model[-1])]
    assert errors[0] == errors[1]


def test_rows_of_both_classes_that_need_the_same_joint_move_leave_no_gap():
    rng = np.random.default_rng(1)
    rows = pd.DataFrame(rng.integers(0, 9, (400, 2)), columns=["a", "b"]).astype(float)
    y = rows.a + rows.b + 3 * rng.normal(size=400) > 8
    model = LGBMClassifier(n_estimators=20, num_leaves=4, n_jobs=1, verbose=-1).fit(rows, y)
    box = BoxSet.from_reach({"a": (0.7, 2.3), "b": (0.5, 1.6)})
    rules = FeatureRules(columns=["a", "b"], integer=["a", "b"])
    report = audit(model, rows, y, CostModel(box, actions=rules), max_splits=1_000)

    moves = np.array(list(itertools.product(range(-2, 3), range(-1, 2))))
    accepted = np.array([model.predict(rows + move) for move in moves])
    reaches = itertools.product(np.linspace(0.7, 2.3, 33), np.linspace(0.5, 1.6, 23))
    within = (np.linalg.norm(moves / reach, axis=1) <= 1 + 1e-9 for reach in reaches)
    right = max(np.mean(accepted[each].any(axis=0) != y) for each in within)
    assert report.worst_error == right == pytest.approx(report.worst_error_ceiling)
