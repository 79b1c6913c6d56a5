"""The estimator on gaps, codes, steps and text, against every move through its own score."""

import itertools

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, OrdinalEncoder, StandardScaler

from strategic_core import CostModel, InputError, audit, fit, respond
from strategic_plugins import BoxSet, FeatureRules
from strategic_plugins.sklearn import StrategicClassifier
from strategic_plugins.sklearn._preprocessing.table import training_table

PURPOSES, SAVINGS = ["debt", "car", "home"], ["none", "low", "some", "high"]
_rng, _n = np.random.default_rng(0), 100
_loan, _late = _rng.integers(1, 9, _n) * 500.0, _rng.integers(0, 4, _n)
_purpose, _savings = _rng.integers(0, 4, _n), _rng.integers(0, 4, _n)
_gap, _code = _rng.random((2, _n)) < 0.15
X = pd.DataFrame(
    {
        "loan": np.where(_gap, np.nan, _loan),
        "late": np.where(_code, 9, _late),
        "purpose": np.array([*PURPOSES, None])[_purpose],
        "savings": np.array(SAVINGS)[_savings],
        "age": _rng.normal(size=_n),
    }
)
_merit = 2 - _loan / 1500 - _late / 2 + (_purpose == 1) + np.array([0, 1, 1, 3])[_savings] - _gap
y = (_merit + X.age + _rng.normal(size=_n) / 2 > 0.5).to_numpy()
REACH = {"loan": (400, 1100), "late": (0.5, 1.5), "purpose": (0.6, 1.7), "savings": (1.1, 2.2)}


def costs_with(purposes=PURPOSES, **options):
    rules = FeatureRules(
        columns=X.columns,
        step={"loan": 500},
        integer=["late"],
        bounds={"loan": (500, None), "late": (0, None)},
        codes={"late": [9]},
        categories={"purpose": purposes},
        ordered={"savings": SAVINGS},
        increase_only=["savings"],
    )
    box = BoxSet.from_reach(REACH, columns=X.columns, default=0)
    return CostModel(box, actions=rules, **options)


def prepare(numbers=None, purpose=None, savings=None, **options):
    return make_column_transformer(
        (numbers or make_pipeline(SimpleImputer(add_indicator=True), StandardScaler()), ["loan"]),
        (StandardScaler(), ["age"]),
        (SimpleImputer(missing_values=9, strategy="median"), ["late"]),
        (purpose or OneHotEncoder(), ["purpose"]),
        (savings or OrdinalEncoder(categories=[SAVINGS]), ["savings"]),
        **options,
    )


def gamed_scores(model, purposes):
    """Each row's best score at the dearest and at the cheapest cost."""
    frames, lengths = [], []
    for loan, late, purpose, up in itertools.product(
        (-1000, -500, 0, 500, 1000), (-1, 0, 1), purposes, range(3)
    ):
        level = np.minimum(_savings + up, 3)
        new = X.assign(
            loan=(X.loan + loan).where(X.loan + loan >= 500, X.loan),
            late=(X.late + late).where((X.late != 9) & (X.late + late >= 0), X.late),
            purpose=X.purpose.where(~X.purpose.isin(purposes), purpose),
            savings=np.array(SAVINGS)[level],
        )
        switch = X.purpose.isin(purposes) & (X.purpose != purpose)
        sizes = [(new.loan - X.loan).fillna(0), new.late - X.late, switch, level - _savings]
        frames.append(new)
        lengths.append(
            np.linalg.norm(np.array(sizes, float).T[..., None] / [*REACH.values()], axis=1)
        )
    scores = model.decision_function(pd.concat(frames)).reshape(len(frames), -1, 1)
    return np.where(np.array(lengths) <= 1, scores, -np.inf).max(axis=0).T


MOST_FREQUENT = make_pipeline(SimpleImputer(strategy="most_frequent"), OneHotEncoder(drop="first"))
CASES = {
    "indicators, sparse": (PURPOSES, {"sparse_threshold": 1}),
    "one-hot order": (
        PURPOSES,
        {"savings": OneHotEncoder(), "purpose": OneHotEncoder(drop="first")},
    ),
    "imputed pair": (PURPOSES[:2], {"purpose": MOST_FREQUENT, "numbers": SimpleImputer()}),
    "tied levels": (PURPOSES, {"purpose": MOST_FREQUENT, "savings": OrdinalEncoder()}),
}


@pytest.mark.parametrize(("purposes", "steps"), CASES.values(), ids=CASES)
def test_it_trains_against_the_moves_that_the_raw_rules_allow(purposes, steps):
    costs = costs_with(purposes)
    model = StrategicClassifier(costs, preprocessor=prepare(**steps), tolerance=1e-3).fit(X, y)
    own, gamed = model.decision_function(X), gamed_scores(model, purposes)
    risks = np.maximum(1 - (2 * y - 1) * gamed, 0).mean(axis=1) + 0.01 * (gamed - own).mean(axis=1)
    assert model.solution_.objective == pytest.approx(risks.max(), abs=1e-5)
    assert risks.max() < 0.6


def test_the_result_is_audited_on_the_raw_table():
    costs = costs_with()
    model = StrategicClassifier(costs, preprocessor=prepare(savings=OneHotEncoder())).fit(X, y)
    gamed, report = gamed_scores(model, PURPOSES), audit(model, X, y, costs, max_splits=3)
    assert report.worst_error >= ((gamed >= 0) != y).mean(axis=1).max() - 1e-12
    moved = respond(model, X, report.worst_cost)
    assert np.mean(model.predict(moved) != y) == pytest.approx(report.worst_error)
    assert moved.isna().equals(X.isna())


def test_the_cheapest_move_along_an_order_of_indicators():
    frame = X[["savings", "age"]]
    box = BoxSet.from_reach({"savings": 2, "age": 0.5})
    costs = CostModel(
        box, actions=FeatureRules(columns=frame.columns, ordered={"savings": SAVINGS})
    )
    step = make_column_transformer((OneHotEncoder(), ["savings"]), remainder="passthrough")
    table = training_table(step, frame, y, None, costs)
    points, gaps = np.array([0, 1, 0.5, 3]), np.linspace(0.1, 4, _n)
    coef = np.pad([*points, 0, 2], (0, len(table.derived)))
    _, lengths = table.costs.extremes(coef)[1].cheapest_moves(table.X, coef, gaps)
    left = np.maximum(gaps[:, None] - (points - points[_savings, None]), 0)
    assert lengths == pytest.approx(np.hypot((np.arange(4) - _savings[:, None]) / 2, left).min(1))


def test_a_rotation_of_dependent_columns_changes_nothing():
    plain = prepare(sparse_threshold=0)
    first, second = (
        StrategicClassifier(costs_with(), preprocessor=step).fit(X, y).solution_.objective
        for step in (plain, make_pipeline(plain, StandardScaler(), PCA()))
    )
    assert first == pytest.approx(second, abs=2e-3)


def test_levels_need_no_preprocessor():
    filled = X.assign(loan=_loan)
    model = StrategicClassifier(costs_with()).fit(filled, y)
    assert model.classifier_ == fit(filled, y, costs_with()).classifier
    assert np.array_equal(model.predict(filled), model.classifier_.predict(filled))
    assert not hasattr(model, "coef_")


def test_any_kind_of_frame():
    model = StrategicClassifier(costs_with(), preprocessor=prepare())
    right = model.fit(X, y).solution_.objective
    typed = X.astype({"loan": "Float64", "purpose": "category", "savings": "category"})
    for frame in (typed, pl.from_pandas(X)):
        assert model.fit(frame, y).solution_.objective == pytest.approx(right, abs=1e-3)


def test_a_gap_stays_without_any_rules():
    frame = X[["loan", "age"]]
    box = BoxSet.from_reach({"loan": (400, 1100)}, columns=frame.columns, default=0)
    model = StrategicClassifier(CostModel(box), preprocessor=SimpleImputer()).fit(frame, y)
    own, slope = model.decision_function(frame), abs(model.classifier_.coef[0])
    risks = [
        np.mean(np.maximum(1 - (2 * y - 1) * (own + shifts), 0) + 0.01 * shifts)
        for shifts in np.outer([400, 1100], slope * ~_gap)
    ]
    assert slope > 1e-4
    assert model.solution_.objective == pytest.approx(max(risks), abs=1e-5)
    assert model.score(frame, y) > 0.6


@pytest.mark.parametrize(
    ("cause", "costs", "step"),
    [
        (
            "the text .* in the column 'purpose'.*has a reach",
            CostModel(costs_with().uncertainty_set),
            prepare(),
        ),
        ("'purpose'.*every listed level.*boat", costs_with([*PURPOSES, "boat"]), prepare()),
        ("finite numbers.*NaN", costs_with(), prepare(numbers=FunctionTransformer())),
    ],
)
def test_refusals(cause, costs, step):
    with pytest.raises(InputError, match=cause):
        StrategicClassifier(costs, preprocessor=step).fit(X, y)
