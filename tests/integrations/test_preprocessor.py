"""The estimator on a raw frame, and behind other steps."""

import pickle

import numpy as np
import polars as pl
import pytest
from integrations.applicants import BOX, COSTS, GOOD, RAW, RULES, X, by_hand, preprocessor, y
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.ensemble import VotingClassifier
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, OneHotEncoder, StandardScaler

from strategic_core import (
    CostModel,
    InputError,
    LinearClassifier,
    StrategicWarning,
    audit,
    fit,
    respond,
)
from strategic_plugins.sklearn import StrategicClassifier

FREE = CostModel(BOX)


@pytest.fixture(scope="module")
def fitted():
    return StrategicClassifier(FREE, preprocessor=preprocessor()).fit(RAW, GOOD)


def weights(estimator):
    return dict(zip(estimator.classifier_.columns, estimator.classifier_.coef, strict=True))


@pytest.mark.parametrize("sparse_threshold", [0, 1])
def test_it_reaches_the_optimum_of_the_table_built_by_hand(sparse_threshold):
    step = preprocessor(sparse_threshold=sparse_threshold)
    model = StrategicClassifier(
        FREE, preprocessor=step, class_weight="balanced", signs={"cards": 1, "tenure": 1, "id": 1}
    ).fit(RAW, GOOD)
    table = by_hand(model.preprocessor_)
    right = fit(
        table,
        GOOD,
        FREE.reindex(table.columns),
        class_weight="balanced",
        signs={"cards": 1, "5": 1},
    )
    assert model.solution_.objective == pytest.approx(right.objective, abs=2e-6)
    assert weights(model)["cards"] >= 0
    assert weights(model)["simpleimputer__tenure"] >= 0
    assert not hasattr(step, "transformers_")


def test_a_sign_follows_a_transform_that_falls():
    step = make_column_transformer(
        (FunctionTransformer(np.reciprocal), ["age"]), remainder="passthrough"
    )
    frame = X.astype(float)
    for sign, binding in ((1, False), (-1, True)):
        model = StrategicClassifier(COSTS, preprocessor=step, signs={"age": sign}).fit(frame, y)
        gain = model.decision_function(frame.assign(age=60.0)) - model.decision_function(
            frame.assign(age=30.0)
        )
        assert (sign * gain >= 0).all()
        assert (np.abs(gain) < 1e-3).all() == binding


def test_refinement_keeps_to_the_signs_and_the_class_weights():
    options = {"class_weight": {0: 3}, "signs": {"cards": 1}}
    plain, refined = (
        StrategicClassifier(COSTS, preprocessor=StandardScaler(), refine=flag, **options).fit(X, y)
        for flag in (False, True)
    )
    before, after = (audit(m, X, y, COSTS, class_weight={0: 3}) for m in (plain, refined))
    assert after.worst_error < before.worst_error
    assert weights(refined)["cards"] >= 0


def test_its_score_is_what_it_then_gets_right(fitted):
    gamed = respond(fitted, RAW, audit(fitted, RAW, GOOD, FREE).worst_cost)
    assert fitted.score(RAW, GOOD) == pytest.approx(np.mean(fitted.predict(gamed) == GOOD))
    assert fitted.score(RAW, GOOD) > 0.75


def test_under_rules():
    costs = CostModel(BOX, actions=RULES)
    model = StrategicClassifier(costs, preprocessor=preprocessor()).fit(RAW, GOOD)
    table = by_hand(model.preprocessor_)
    right = fit(table, GOOD, costs.reindex(table.columns))
    assert model.solution_.objective == pytest.approx(right.objective, abs=1e-3)
    report = audit(model, RAW, GOOD, costs, max_splits=3)
    gamed = respond(model, RAW, report.worst_cost)
    assert report.worst_error == pytest.approx(np.mean(model.predict(gamed) != GOOD))
    assert set(gamed.saves) == {0, 1}
    assert (gamed.saves >= gamed.saves_much).all()


def test_names_match_in_any_order_and_others_are_ignored(fitted):
    other = RAW[RAW.columns[::-1]].drop(columns="id").assign(note="x")
    for model in (fitted, pickle.loads(pickle.dumps(fitted))):
        assert np.array_equal(model.decision_function(other), fitted.decision_function(RAW))
    assert fitted.score(other, GOOD) == fitted.score(RAW, GOOD)
    for frame in (other, pl.from_pandas(other)):
        again = StrategicClassifier(FREE, preprocessor=preprocessor()).fit(frame, GOOD.to_numpy())
        assert again.solution_.objective == pytest.approx(fitted.solution_.objective, abs=2e-6)
    plain = StrategicClassifier(COSTS).fit(X, y)
    assert plain.score(X[["age", "income", "cards"]].assign(id="a"), y) == plain.score(X, y)
    with pytest.raises(InputError, match=r"lacks the columns \['town'\]"):
        fitted.predict(RAW.drop(columns="town"))


def test_its_classifier_is_never_taken_for_one_of_the_raw_columns():
    model = StrategicClassifier(COSTS, preprocessor=StandardScaler()).fit(X, y)
    assert model.score(X, y) == pytest.approx(1 - 262 / 1500)
    assert not hasattr(model, "coef_")
    with pytest.raises(InputError, match=r"lacks the columns.*preprocessor__age"):
        model.classifier_.predict(X)
    with pytest.raises(InputError, match="Pass it as it is"):
        LinearClassifier.from_estimator(model)


def test_a_search_can_tune_the_preprocessor():
    grid = {"preprocessor__simpleimputer__strategy": ["median"]}
    model = StrategicClassifier(FREE, preprocessor=preprocessor())
    search = GridSearchCV(model, grid, cv=2, error_score="raise").fit(RAW, GOOD)
    assert 1 - audit(search, RAW, GOOD, FREE).worst_error == search.score(RAW, GOOD)


def test_a_dropped_column_gets_no_weight_and_a_rotation_changes_nothing():
    step = make_column_transformer(("passthrough", ["income", "age"]))
    assert "cards" not in weights(StrategicClassifier(COSTS, preprocessor=step).fit(X, y))
    rotated = StrategicClassifier(COSTS, preprocessor=PCA()).fit(X, y)
    assert rotated.solution_.objective == pytest.approx(fit(X, y, COSTS).objective, abs=2e-6)


def test_merged_columns_keep_the_ratio_of_their_weights():
    merge = FunctionTransformer(lambda Z: Z[["age"]].assign(net=Z.income - 4 * Z.cards))
    model = StrategicClassifier(COSTS, preprocessor=merge)
    found = weights(model.fit(X, y))
    assert found["cards"] == pytest.approx(-4 * found["income"])
    with pytest.warns(StrategicWarning, match="tied, and refine=True changes only the intercept"):
        refined = clone(model).set_params(refine=True).fit(X, y)
    assert weights(refined) == found
    assert refined.score(X, y) > model.score(X, y)
    for option, value in {"signs": {"income": 1}, "solver": "subgradient"}.items():
        with pytest.raises(InputError, match=f"tied, which {option} cannot follow"):
            clone(model).set_params(**{option: value}).fit(X, y)


def on(column, step):
    return make_column_transformer((step, [column]), ("passthrough", ["cards"]))


@pytest.mark.parametrize(
    ("cause", "options"),
    [
        (
            "not affine in column 'income'",
            {"preprocessor": on("income", FunctionTransformer(np.square))},
        ),
        ("not affine in column 'income'", {"preprocessor": on("income", MinMaxScaler(clip=True))}),
        ("finite numbers.*NaN.*tenure", {"preprocessor": on("tenure", StandardScaler())}),
        ("finite numbers.*text", {"preprocessor": on("town", "passthrough")}),
        ("must be a transformer", {"preprocessor": "scale"}),
        (
            "'age'.*neither rises nor falls",
            {"preprocessor": on("age", OneHotEncoder()), "signs": {"age": 1}},
        ),
        ("'town', which holds no numbers", {"signs": {"town": 1}}),
        ("Did you mean 'income'", {"signs": {"incom": 1}}),
        ("unknown to the costs", {"costs": COSTS}),
    ],
)
def test_refusals(cause, options):
    with pytest.raises(InputError, match=cause):
        StrategicClassifier(**{"costs": FREE, "preprocessor": preprocessor()} | options).fit(
            RAW, GOOD
        )


def test_a_misaligned_y_is_refused():
    with pytest.raises(InputError, match="index of y differs"):
        StrategicClassifier(FREE, preprocessor=preprocessor()).fit(RAW, GOOD[::-1])


def test_behind_a_step_that_reorders_the_columns():
    step = make_column_transformer(
        (SimpleImputer(), ["age"]), remainder="passthrough", verbose_feature_names_out=False
    )
    pipeline = make_pipeline(step, StrategicClassifier(COSTS))
    with pytest.warns(StrategicWarning, match="no column names.*preprocessor=.*set_output"):
        pipeline.fit(X, y)
    pipeline.set_output(transform="pandas").fit(X, y)
    assert 1 - pipeline.score(X, y) == pytest.approx(262 / 1500)
    for model in (pipeline, pipeline[-1].classifier_):
        assert audit(model, X, y, COSTS).worst_error == pytest.approx(262 / 1500)


def test_labels_that_a_meta_estimator_recodes():
    values = X[:200].to_numpy() / [10, 1, 10]
    with pytest.raises(InputError, match="recoded them: give y as 0 and 1"):
        cross_val_predict(
            StrategicClassifier(pos_label="ok"),
            values,
            np.where(y[:200], "ok", "no"),
            method="decision_function",
        )
    (inner,) = (
        VotingClassifier([("a", StrategicClassifier(pos_label=1))])
        .fit(values, 2 - y[:200])
        .estimators_
    )
    assert "the label 1: people game to get it, and to avoid 0" in repr(inner.solution_)


def test_a_step_that_writes_to_its_input():
    values = X.to_numpy(float)
    with pytest.warns(StrategicWarning, match="no column names"):
        model = StrategicClassifier(COSTS, preprocessor=StandardScaler(copy=False)).fit(values, y)
    assert model.score(values, y) == pytest.approx(1 - 262 / 1500)
    assert np.array_equal(values, X)
