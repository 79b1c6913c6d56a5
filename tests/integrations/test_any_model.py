"""A model is audited as it is and as it decides, or refused for its true reason."""

import dask.array
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
import statsmodels.api as sm
import statsmodels.formula.api as smf
from integrations.applicants import BOX, COSTS, GOOD, RAW, RULES, X, by_hand, preprocessor, y
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier, VotingClassifier
from sklearn.feature_selection import RFE
from sklearn.linear_model import LinearRegression, LogisticRegression, Perceptron
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GridSearchCV,
    TunedThresholdClassifierCV,
)
from sklearn.naive_bayes import MultinomialNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    KBinsDiscretizer,
    MaxAbsScaler,
    MinMaxScaler,
    OneHotEncoder,
    PolynomialFeatures,
    StandardScaler,
)
from sklearn.svm import SVC

from strategic_core import Cost, CostModel, InputError, LinearClassifier, audit, fit, respond
from strategic_plugins import BoxSet, FeatureRules, harden, refine
from strategic_plugins.sklearn import StrategicClassifier

LR = LogisticRegression(max_iter=999)
SCALED = make_pipeline(StandardScaler(), LR)
RULED = CostModel(COSTS.uncertainty_set, actions=FeatureRules.from_data(X))


class Strict(LogisticRegression):
    def predict(self, X):
        return (self.predict_proba(X)[:, 1] >= 0.8).astype(int)


def replayed(model, X, y, costs, predict=None, **options):
    """The audit, once the model's own predict has confirmed both of its errors."""
    predict = predict or model.predict
    report = audit(model, X, y, costs, max_splits=3, **options)
    gamed = respond(model, X, report.worst_cost, **options)
    assert type(gamed) is type(X)
    assert report.clean_error == pytest.approx(np.mean(predict(X) != y))
    assert report.worst_error == pytest.approx(np.mean(predict(gamed) != y))
    return report


def folded(pipeline):
    scaler, last = pipeline
    coef = last.coef_[0] / scaler.scale_
    intercept = last.intercept_[0] - coef @ scaler.mean_
    return LinearClassifier(coef, intercept, labels=(0, 1), columns=X.columns)


@pytest.mark.parametrize(
    ("model", "errors"),
    [
        (SCALED, 410),
        (make_pipeline(StandardScaler(), PCA(), "passthrough", LR), 410),
        (Strict(max_iter=999), 272),
        (FixedThresholdClassifier(LR, threshold=0.8), 272),
        (TunedThresholdClassifierCV(LR, cv=2), None),
        (GridSearchCV(LR, {"C": [0.1, 1]}), 410),
        (GridSearchCV(StrategicClassifier(COSTS), {"regularization": [0.01]}, cv=2), 262),
        (CalibratedClassifierCV(LR, ensemble=False), 410),
        (CalibratedClassifierCV(SCALED, method="isotonic", ensemble=False), None),
        (FixedThresholdClassifier(CalibratedClassifierCV(LR, ensemble=False), threshold=0.3), None),
        (RFE(LR, n_features_to_select=2), 424),
    ],
    ids=lambda value: type(value).__name__,
)
def test_wrapped_linear_models(model, errors):
    model = clone(model).fit(X, y)
    report = replayed(model, X, y, COSTS)
    replayed(model, X[:60], y[:60], RULED)
    assert errors in (None, round(report.worst_error * len(y)))
    for shift in np.linspace(0, 1, 3):  # No cost on the way from dearest to cheapest is worse.
        cost = Cost([(2 + 6 * shift) ** -2, (0.5 + 1.5 * shift) ** -2, np.inf])
        assert np.mean(model.predict(respond(model, X, cost)) != y) <= report.worst_error + 1e-12


def test_a_cut_off_of_its_own_is_found_exactly():
    model = Strict(max_iter=999).fit(X, y)
    right = LinearClassifier(model.coef_[0], model.intercept_[0] - np.log(4))
    assert respond(model, X, Cost([1, 1, 1])).to_numpy() == pytest.approx(
        respond(right, X.to_numpy(), Cost([1, 1, 1])), abs=1e-9
    )


def test_a_cut_off_of_its_own_is_never_dropped():
    class StrictEstimator(StrategicClassifier):
        def predict(self, X):
            return 1 * (self.decision_function(X) >= 0.5)

    for model in (Strict(max_iter=999).fit(X, y), StrictEstimator(COSTS).fit(X, y)):
        replayed(model, X, y, COSTS)
        with pytest.raises(InputError, match="does not cut its weights' score at zero"):
            LinearClassifier.from_estimator(model)
    lazy = dask.array.from_array(X.to_numpy(), chunks=(500, 3))
    report = audit(Strict(max_iter=999).fit(X, y), lazy, y.to_numpy(), COSTS)
    assert report.worst_error == pytest.approx(272 / 1500)


def test_a_step_that_writes_to_its_input():
    values = X.to_numpy(float)
    model = make_pipeline(StandardScaler(copy=False), clone(LR)).fit(values.copy(), y)
    assert audit(model, values, y, COSTS).worst_error == pytest.approx(410 / 1500)
    assert np.array_equal(values, X)


def test_the_burden_is_right_where_nobody_moves():
    model, costs = clone(SCALED).fit(X, y), CostModel(COSTS.uncertainty_set, utility=0)
    ours, right = (audit(each, X, y, costs).outcomes for each in (model, folded(model)))
    assert ours.social_burden == pytest.approx(right.social_burden)
    assert ours.moved_share == 0 < ours.social_burden < np.inf


def test_a_model_in_another_order_of_columns_and_a_frame_with_more():
    for model in (LR, SCALED):
        model = clone(model).fit(X[["age", "cards", "income"]], y)
        assert audit(model, X.assign(id="a"), y, COSTS).worst_error == pytest.approx(410 / 1500)


def test_an_svc_accepts_every_mover():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(300, 4))
    labels = 1 * (values[:, 0] + values[:, 1] + rng.normal(size=300) > 0.5)
    model = SVC(kernel="linear").fit(values, labels)
    gamed = respond(model, values, Cost([1] * 4))
    assert model.predict(gamed[(gamed != values).any(axis=1)]).tolist() == [1] * 127
    replayed(model, values, labels, CostModel(BoxSet(1, 1)))


@pytest.mark.parametrize("pos_label", [0, 1])
@pytest.mark.parametrize("wrap", [lambda m: m, lambda m: make_pipeline("passthrough", m)])
def test_whole_steps_that_end_on_the_boundary(wrap, pos_label):
    rng = np.random.default_rng(0)
    counts = pd.DataFrame(rng.poisson(2, (40, 3)), columns=["a", "b", "c"])
    labels = 1 * (counts @ [1, -1, 1] + rng.normal(size=40) > 2)
    model = Perceptron().fit(counts, labels)
    model.coef_, model.intercept_ = np.array([[1.0, -1, 1]]), np.array([-2.0])
    box = BoxSet.from_reach({"a": (1, 2), "b": (1, 2), "c": 0})
    costs = CostModel(box, actions=FeatureRules.from_data(counts))
    report = replayed(wrap(model), counts, labels, costs, pos_label=pos_label)
    exact = LinearClassifier.from_estimator(model, pos_label=pos_label)
    assert report.worst_error == audit(exact, counts, labels, costs, max_splits=3).worst_error


@pytest.mark.parametrize(
    "fitted",
    [
        lambda: sm.Logit(y, sm.add_constant(X)).fit(disp=0),
        lambda: sm.Probit(y, sm.add_constant(X, prepend=False)).fit(disp=0),
        lambda: sm.Logit(y.to_numpy(), sm.add_constant(X.to_numpy())).fit(disp=0),
        lambda: sm.GLM(y, sm.add_constant(X), family=sm.families.Binomial()).fit(),
        lambda: smf.logit("y ~ income + cards + age", X.assign(y=y)).fit(disp=0),
    ],
    ids=["logit", "probit", "array", "glm", "formula"],
)
def test_statsmodels(fitted):
    results = fitted()
    weights = np.asarray(results.params)
    ones = (results.model.exog == 1).all(axis=0)
    right = audit(LinearClassifier(weights[~ones], weights[ones][0]), X, y, COSTS)
    for frame in (X, sm.add_constant(X)) if hasattr(results.params, "index") else (X,):
        report = audit(results, frame, y, COSTS)
        assert (report.clean_error, report.worst_error) == (right.clean_error, right.worst_error)


def test_a_formula_with_text_and_bent_fixed_columns():
    formula = "good ~ income + cards + saves + C(town) + np.log(age)"
    results = smf.probit(formula, RAW.assign(good=GOOD)).fit(disp=0)
    for costs in (CostModel(BOX), CostModel(BOX, actions=RULES)):
        replayed(results, RAW, GOOD, costs, lambda X: 1 * (results.predict(X) > 0.5))


@pytest.fixture(scope="module")
def pipeline():
    return make_pipeline(preprocessor(), clone(LR)).fit(RAW, GOOD)


@pytest.mark.parametrize("per_person", [False, True])
@pytest.mark.parametrize("ruled", [False, True])
def test_a_raw_frame_gives_the_audit_of_the_table_built_by_hand(pipeline, ruled, per_person):
    table, last = by_hand(pipeline[0]), pipeline[-1]
    coef = last.coef_[0].copy()
    coef[7:9] /= pipeline[0].named_transformers_["standardscaler"].scale_
    intercept = pipeline.decision_function(RAW)[0] - table.to_numpy()[0] @ coef
    model = LinearClassifier(coef, intercept, labels=(0, 1), columns=table.columns)
    costs = CostModel(BOX, actions=RULES if ruled else None, per_person=per_person)
    options = {
        "class_weight": "balanced",
        "groups": RAW[["town", "saves"]],
        "confidence": 0.8,
        "max_splits": 3,
    }
    report = audit(pipeline, RAW, GOOD, costs, **options)
    right_costs = costs.reindex(table.columns)
    right = audit(model, table, GOOD, right_costs, **options)
    assert "from probes" in report.reading
    assert repr(report).replace(report.reading, right.reading) == repr(right)
    assert report.feature_shares["town"] == 0
    weights = GOOD.index.to_numpy() % 3
    assert audit(pipeline, RAW, GOOD, costs, sample_weight=weights, max_splits=0).worst_error == (
        audit(model, table, GOOD, right_costs, sample_weight=weights, max_splits=0).worst_error
    )


@pytest.mark.parametrize("actions", [None, RULES], ids=["free", "rules"])
def test_people_move_only_what_they_can(pipeline, actions):
    report = replayed(pipeline, RAW, GOOD, CostModel(BOX, actions=actions))
    gamed = respond(pipeline, RAW[RAW.columns[::-1]], report.worst_cost)
    fixed = ["age", "town", "tenure", "saves_much", "id"]
    pd.testing.assert_frame_equal(gamed[fixed], RAW[fixed])
    assert (gamed.cards != RAW.cards).any()
    assert (gamed.cards % 1 == 0).all() == (actions is not None)
    assert respond(pipeline, gamed, report.worst_cost).equals(gamed)


def test_rules_under_which_nothing_moves(pipeline):
    costs = CostModel(BoxSet.from_reach({}, columns=RAW.columns, default=0), actions=RULES)
    assert replayed(pipeline, RAW, GOOD, costs).outcomes.moved_share == 0


def test_a_dropped_column_need_not_be_in_the_frame_or_the_costs(pipeline):
    costs = CostModel(BOX).reindex(RAW.columns.drop("id"))
    right = audit(pipeline, RAW, GOOD, CostModel(BOX)).worst_error
    assert audit(pipeline, RAW.drop(columns="id"), GOOD, costs).worst_error == right
    assert audit(pipeline, pl.from_pandas(RAW), GOOD.to_numpy(), costs).worst_error == right


def test_an_encoded_flag_is_affine_only_under_rules():
    step = make_column_transformer((OneHotEncoder(), ["saves"]), ("passthrough", ["income"]))
    model = make_pipeline(step, clone(LR)).fit(RAW, GOOD)
    assert replayed(model, RAW, GOOD, CostModel(BOX, actions=RULES)).feature_shares["saves"] > 0
    with pytest.raises(InputError, match=r"column 'saves'.*rules"):
        audit(model, RAW, GOOD, CostModel(BOX))


@pytest.mark.parametrize("form", [np.asarray, np.float32, scipy.sparse.csr_array])
@pytest.mark.parametrize("model", [make_pipeline(MaxAbsScaler(), LR), MultinomialNB()], ids=repr)
def test_arrays(model, form):
    values = form(X[:300].abs().to_numpy())
    model = clone(model).fit(values, y[:300])
    box = BoxSet(COSTS.uncertainty_set.lower, COSTS.uncertainty_set.upper)
    replayed(
        model, values, y[:300], CostModel(box, actions=FeatureRules(n_features=3, bounds=(0, None)))
    )


def on(column, step):
    first = make_column_transformer((step, [column]), remainder="passthrough")
    return make_pipeline(first, StandardScaler(), LR)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (on("cards", FunctionTransformer(np.log1p)), "fails when row .* column 'cards'"),
        (on("cards", FunctionTransformer(np.arcsinh)), "not affine in column 'cards'"),
        (on("income", MinMaxScaler(clip=True)), "not affine in column 'income'"),
        (
            make_pipeline(StandardScaler(), PolynomialFeatures(interaction_only=True), LR),
            "not affine in column '(income|cards)'",
        ),
        (CalibratedClassifierCV(LR), "step="),
        (VotingClassifier([("a", LR)]), "step="),
        (LinearRegression(), "no classes, as a regressor"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(model, cause):
    model = clone(model).fit(X, y)
    with pytest.raises(InputError, match=cause):
        audit(model, X, y, COSTS)
    with pytest.raises(InputError, match=cause):
        respond(model, X, COSTS.extremes(np.ones(3))[1])


def test_a_binned_column_beside_a_linear_one():
    replayed(clone(on("income", KBinsDiscretizer(strategy="uniform"))).fit(X, y), X, y, COSTS)


def test_a_forest():
    replayed(RandomForestClassifier(3, max_depth=5, random_state=0).fit(X, y), X, y, COSTS)


def test_a_predict_that_overrides_the_score_is_refused():
    class Vetoed(LogisticRegression):
        def predict(self, X):
            return super().predict(X) * (np.asarray(X)[:, 2] > 25)

    with pytest.raises(InputError, match="no cut-off on its score"):
        audit(Vetoed(max_iter=999).fit(X, y), X, y, COSTS)


def test_text_that_would_move_and_gaps_that_the_model_cannot_take_are_named(pipeline):
    costs = CostModel(BoxSet.from_reach({"town": 1}, columns=RAW.columns, default=0))
    with pytest.raises(InputError, match=r"text.*'town', which has a reach.*reach of 0"):
        audit(pipeline, RAW, GOOD, costs)
    results = smf.logit("good ~ income + tenure", RAW.assign(good=GOOD)).fit(disp=0)
    with pytest.raises(InputError, match=r"gaps in the columns \['tenure'\]"):
        audit(results, RAW, GOOD, CostModel(BOX))
    with pytest.raises(InputError, match="index of y differs"):
        audit(pipeline, RAW, GOOD[::-1], CostModel(BOX))


@pytest.mark.parametrize("verb", [harden, refine])
def test_a_model_that_reduces_can_be_improved(verb):
    model = clone(SCALED).fit(X, y)
    ours, right = (verb(each, X.assign(id="a"), y, COSTS) for each in (model, folded(model)))
    assert (ours.labels, ours.columns) == (right.labels, right.columns)
    assert np.append(ours.coef, ours.intercept) == pytest.approx(
        np.append(right.coef, right.intercept), rel=1e-4
    )


def test_class_weights_groups_signs_and_an_id_column_together():
    model = fit(X, y, COSTS, class_weight={0: 5}, signs={"age": -1}).classifier
    groups = pd.DataFrame({"older": X.age > 45, "many_cards": X.cards > 2})
    report = audit(model, X.assign(id="a"), y, COSTS, class_weight={0: 5}, groups=groups)
    wrong = model.predict(respond(model, X.assign(id="a"), report.worst_cost)) != y
    assert report.worst_error == pytest.approx(np.average(wrong, weights=np.where(y, 1, 5)))
    assert report.worst_error < report.error_bound < report.worst_error + 0.05
    assert len(report.by_group) == 4
    assert model.coef[2] <= 0


def test_a_warm_start_reduces_too():
    start = clone(SCALED).fit(X, y)
    assert fit(X, y, COSTS, warm_start=start).objective == pytest.approx(
        fit(X, y, COSTS).objective, abs=1e-6
    )


def test_one_that_does_not_reduce_cannot(pipeline):
    with pytest.raises(InputError, match=r"no LinearClassifier.*'age'.*preprocessor="):
        refine(pipeline, RAW, GOOD, CostModel(BOX))
