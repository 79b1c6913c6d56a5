"""What a result rests on: a proven ceiling is never passed, and any other says what it assumes."""

import functools
import itertools
import json
import pickle
import warnings

import attrs
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from lightgbm import LGBMClassifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import ColumnTransformer, make_column_transformer
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.impute import MissingIndicator, SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import FixedThresholdClassifier, GridSearchCV
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import (
    FunctionTransformer,
    KBinsDiscretizer,
    OneHotEncoder,
    QuantileTransformer,
    StandardScaler,
)
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from strategic_core import Cost, CostModel, Game, LinearClassifier, StrategicWarning, audit, respond
from strategic_plugins import BoxSet, CutoffClassifier, FeatureRules, cutoffs, harden
from strategic_plugins.sklearn import StrategicClassifier, StrategicScorecard

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame({"a": RNG.normal(size=150), "b": RNG.normal(size=150), "c": ["p", "q"] * 75})
Y = 1 * (FRAME.a + FRAME.b + (FRAME.c == "p") + RNG.normal(0, 0.5, 150) > 0.5)
NUMBERS = FRAME[["a", "b"]]
BINS = {"n_bins": 4, "strategy": "uniform"}


def costs_for(X):
    return CostModel(BoxSet.from_reach({"a": (0.2, 0.4)}, columns=X.columns, default=0))


def doubled(X):
    return 2 * X


def by_column(movable, final):
    parts = (movable, ["a"]), (FunctionTransformer(np.sin), ["b"]), (OneHotEncoder(), ["c"])
    return make_pipeline(make_column_transformer(*parts), final)


class Renamed(LogisticRegression):
    def describe(self):
        return "It overrides nothing."


class Overriding(LogisticRegression):
    def predict(self, X):
        return super().predict(X)


def small_trees():
    return LGBMClassifier(n_estimators=4, n_jobs=1, verbose=-1)


KNOWN = {
    "weights": (LogisticRegression(), NUMBERS),
    "a harmless subclass": (Renamed(), NUMBERS),
    "a scaler and PCA": (make_pipeline(StandardScaler(), PCA(), LogisticRegression()), NUMBERS),
    "an imputer": (by_column(SimpleImputer(), LogisticRegression()), FRAME),
    "bins": (by_column(KBinsDiscretizer(**BINS), LogisticRegression()), FRAME),
    "bins and gaps": (
        by_column(
            make_union(KBinsDiscretizer(**BINS), MissingIndicator(features="all")),
            LogisticRegression(),
        ),
        FRAME,
    ),
    "quantiles and trees": (by_column(QuantileTransformer(n_quantiles=9), small_trees()), FRAME),
    "a search": (GridSearchCV(DecisionTreeClassifier(), {"max_depth": [2]}, cv=2), NUMBERS),
    "a threshold": (FixedThresholdClassifier(LogisticRegression(), threshold=0.7), NUMBERS),
    "calibration": (CalibratedClassifierCV(small_trees(), cv=2, ensemble=False), NUMBERS),
    "our line": (StrategicClassifier(costs_for(NUMBERS), preprocessor=StandardScaler()), NUMBERS),
    "our scorecard": (StrategicScorecard(costs_for(FRAME)), FRAME),
}
PROBED = {
    "Overriding overrides predict": (Overriding(), NUMBERS),
    "holds a function": (by_column(FunctionTransformer(doubled), LogisticRegression()), FRAME),
    "FunctionTransformer": (by_column(FunctionTransformer(doubled), small_trees()), FRAME),
    "MLPClassifier was only probed": (MLPClassifier((2,), "identity", solver="lbfgs"), NUMBERS),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_classes_are_proven(name):
    model, X = KNOWN[name]
    report = audit(model.fit(X, Y), X, Y, costs_for(X), max_splits=5)
    assert (report.proven, report.assumption) == (True, None)


@pytest.mark.parametrize(("formula", "proven"), [("a + np.sin(b)", True), ("I(2 * a) + b", False)])
def test_a_formula_is_known_if_it_takes_what_can_move_as_it_is(formula, proven):
    model = smf.logit(f"y ~ {formula}", NUMBERS.assign(y=Y)).fit(disp=0)
    assert audit(model, NUMBERS, Y, costs_for(NUMBERS)).proven is proven


@pytest.mark.parametrize("cause", PROBED)
def test_a_probed_model_says_what_is_assumed_and_steps_prove_it(cause):
    model, X = PROBED[cause]
    report = audit(model.fit(X, Y), X, Y, costs_for(X), max_splits=5)
    table = cutoffs(model, X, Y, costs_for(X), at=2)
    assert not report.proven
    assert not table.proven
    assert cause in report.assumption
    for text in (str(report), report.to_html(), str(table)):
        assert "proven" not in text
        assert "It is assumed" in text
    assert json.loads(json.dumps(report.to_dict()))["assumption"] == report.assumption
    with pytest.warns(StrategicWarning, match="It is assumed.*To prove"):
        harden(model, X, Y, costs_for(X))

    stepped = attrs.evolve(costs_for(X), actions=FeatureRules(columns=X.columns, step={"a": 0.1}))
    assert audit(model, X, Y, stepped, max_splits=5).proven
    assert cutoffs(model, X, Y, stepped, at=2).proven
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The result has the weights of Overriding")
        harden(model, X, Y, stepped)  # With no warning of an assumption.


def test_a_predict_that_is_replaced_on_the_instance_is_not_known():
    model = LogisticRegression().fit(NUMBERS, Y)
    model.predict = lambda X: LogisticRegression.predict(model, X)
    assert not audit(model, NUMBERS, Y, costs_for(NUMBERS)).proven


OURS = {
    "weights": (StrategicClassifier, {}, NUMBERS),
    "a preprocessor": (StrategicClassifier, {"preprocessor": StandardScaler()}, NUMBERS),
    "gaps": (StrategicClassifier, {"preprocessor": SimpleImputer()}, NUMBERS.mask(NUMBERS > 1.5)),
    "a scorecard": (StrategicScorecard, {}, FRAME),
}


@pytest.mark.parametrize("wanted", [0, 1])
@pytest.mark.parametrize("name", OURS)
def test_our_stated_cutoff_is_the_one_that_probes_find(name, wanted):
    kind, options, X = OURS[name]

    class Probed(kind):
        def predict(self, X):
            return super().predict(X)

    costs = costs_for(X)
    models = [each(costs, pos_label=wanted, **options).fit(X, Y) for each in (kind, Probed)]
    assert [Game.from_data(each, X, Y, costs).model.cutoff for each in models] == [0, None]
    stated, probed = (audit(each, X, Y, costs) for each in models)
    assert (stated.proven, probed.proven) == (True, False)
    assert stated.worst_error == probed.worst_error
    ends = [respond(each, X, stated.worst_cost) for each in models]
    np.testing.assert_allclose(ends[0].a, ends[1].a, atol=1e-9)
    np.testing.assert_array_equal(*map(models[0].predict, ends))


@pytest.mark.parametrize("name", OURS)
def test_a_subclass_or_a_wrapper_of_our_estimator_keeps_its_own_cutoff(name):
    kind, options, X = OURS[name]

    class Strict(kind):
        def predict(self, X):
            return 1 * (self.decision_function(X) >= 0.5)

    costs = costs_for(X)
    strict, plain = (each(costs, **options).fit(X, Y) for each in (Strict, kind))
    wrapper = FixedThresholdClassifier(kind(costs, **options), threshold=0.5).fit(X, Y)
    assert (strict.predict(X) != plain.predict(X)).any()
    models = strict, wrapper, CutoffClassifier(plain, 0.5)
    reports = [audit(each, X, Y, costs) for each in models]
    assert len({(each.clean_error, each.worst_error) for each in reports}) == 1
    assert [each.proven for each in reports] == [False, True, True]


def with_policy(kind, where, inside, X, y):
    """A model that accepts everyone `inside` a narrow region, by its predict or by its score."""
    if where == "score":
        flag = FunctionTransformer(lambda X: 1.0 * inside(X)[:, None])
        extra = np.array(list(itertools.product(range(12), repeat=2)), float)
        extra = np.tile(extra[inside(extra)], (40, 1))
        model = make_pipeline(make_union(StandardScaler(), flag), kind[0](**kind[1]))
        return model.fit(np.vstack([X, extra]), np.append(y, np.ones(len(extra), int)))

    class Lender(kind[0]):
        def predict(self, X, **options):
            answer = super().predict(X, **options)
            return answer if options else np.where(inside(np.asarray(X)), 1, answer)

    return Lender(**kind[1]).fit(X, y)


KINDS = [
    (LogisticRegression, {}),
    (DecisionTreeClassifier, {"max_depth": 3, "random_state": 0}),
    (LGBMClassifier, {"n_estimators": 4, "min_child_samples": 5, "n_jobs": 1, "verbose": -1}),
]


@pytest.mark.parametrize("where", ["predict", "score"])
@pytest.mark.parametrize("seed", range(9))
def test_brute_force_never_passes_a_proven_ceiling(seed, where):
    rng = np.random.default_rng(seed)
    X, point = rng.integers(0, 12, (60, 2)).astype(float), rng.integers(0, 5, 2)
    X = X[(point != X).any(axis=1)]  # No row meets the policy as it stands.
    y = 1 * (X.sum(axis=1) + rng.normal(0, 2, len(X)) > 12)
    model = with_policy(KINDS[seed % 3], where, lambda X: (point == X).all(axis=1), X, y)
    moves = np.array(list(itertools.product(range(-3, 4), repeat=2)))
    accepted = np.array([model.predict(X + move) for move in moves]) == 1
    worst = max(
        np.mean(accepted[np.linalg.norm(moves / reach, axis=1) <= 1].any(axis=0) != y)
        for reach in itertools.product(np.linspace(1.1, 3.1, 9), repeat=2)
    )
    box = BoxSet(3.1**-2, 1.1**-2)
    report = audit(model, X, y, CostModel(box, actions=FeatureRules(n_features=2, integer=[0, 1])))
    assert report.proven
    assert report.worst_error_ceiling >= worst - 1e-12
    if where == "predict":
        assert not audit(model, X, y, CostModel(box), max_splits=0).proven


def test_a_subclass_of_our_own_classifier_keeps_its_policy():
    class Lender(LinearClassifier):
        def predict(self, X):
            return np.where(np.asarray(X)[:, 0] == -1, 1, super().predict(X))

    cost = Cost([1.0], actions=FeatureRules(n_features=1, integer=[0]))
    report = audit(Lender([1.0], -5.0, labels=(0, 1)), [[0.0], [6.0]], [0, 1], cost)
    assert (report.worst_error, report.proven) == (0.5, True)


def test_probes_at_less_than_a_step_tell_nothing_of_wider_reaches():
    X = np.array(list(itertools.product(range(6), repeat=2)), float)
    y = 1 * (np.abs(X - 3).sum(axis=1) < 3)
    model, rules = SVC().fit(X, y), FeatureRules(n_features=2, integer=[0, 1])
    short, one_step = (
        audit(model, X, y, Cost([1, 1], utility=u, actions=rules)) for u in (0.9, 1.35)
    )
    assert short.widening.worst_error[2] == one_step.worst_error > short.worst_error


def test_at_a_utility_of_zero_a_scorecard_still_has_its_burden():
    model = StrategicScorecard(costs_for(NUMBERS)).fit(NUMBERS, Y)
    cost = costs_for(NUMBERS).enclosure(2)[1]
    none, some = (audit(model, NUMBERS, Y, attrs.evolve(cost, utility=u)).outcomes for u in (0, 1))
    assert none.burden_with_recourse == pytest.approx(some.burden_with_recourse)


class TestTheDeferredWidening:
    def audited(self, model):
        return audit(model.fit(NUMBERS, Y), NUMBERS, Y, costs_for(NUMBERS), max_splits=5)

    def test_it_is_pickled_whole(self):
        forest = RandomForestClassifier(5, max_depth=3, n_jobs=2, random_state=0)
        opened = pickle.loads(pickle.dumps(self.audited(forest)))
        wider = attrs.evolve(costs_for(NUMBERS).enclosure(2)[1], utility=3)
        assert opened.widening.worst_error[-1] == audit(forest, NUMBERS, Y, wider).worst_error
        assert attrs.evolve(self.audited(forest).widening).worst_error.shape == (5,)

    @pytest.mark.parametrize("change", ["threshold", "refit"])
    def test_a_changed_model_is_noticed(self, change):
        tree = DecisionTreeClassifier(max_features=1, random_state=0)
        model = FixedThresholdClassifier(small_trees()) if change == "threshold" else tree
        report = self.audited(model)
        if change == "threshold":
            model.set_params(threshold=0.4)
        else:  # It decides every row of X as before.
            model.set_params(random_state=1).fit(NUMBERS, Y)
        with pytest.warns(StrategicWarning, match="has changed since the audit"):
            assert np.isnan(report.widening.worst_error[1:]).all()


def test_undecided_rows_leave_no_rate_that_looks_exact():
    model = small_trees().fit(NUMBERS, Y)
    costs = attrs.evolve(costs_for(NUMBERS), utility=(0, 1))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        report = audit(model, NUMBERS, Y, costs, groups=FRAME.c, time_limit=0)
    assert any("rows are undecided" in str(each.message) for each in caught)
    assert report.worst_error >= report.clean_error
    late = attrs.evolve(costs, utility=1)
    with pytest.warns(StrategicWarning, match="Judge by worst_error_ceiling"):
        report = audit(model, NUMBERS, Y, late, groups=FRAME.c, time_limit=0)
    assert np.isnan([report.outcomes.false_acceptance_rate, report.outcomes.acceptance_rate]).all()
    assert report.to_frame().at_worst_cost[:6].isna().all()  # Those of everyone.
    for group, outcomes in report.by_group.items():  # With no time, every refused row is undecided.
        refused = report.ungamed_by_group[group].false_rejection_rate > 0
        assert np.isnan(outcomes.false_rejection_rate) == refused
    assert "nan" not in str(report) + report.to_html()
    error = report.to_frame().query("rate == 'error'").iloc[0]
    assert np.isnan(error.at_worst_cost)
    assert (error.least, error.greatest) == (report.worst_error, report.worst_error_ceiling)
    assert report.curve.error == pytest.approx([report.clean_error])
    assert not report.feature_shares


def test_statsmodels_with_code_of_your_own_is_not_known():
    class Lender(sm.Logit):
        def predict(self, *given, **options):
            return super().predict(*given, **options)

    subclass, patched = (
        kind(Y, sm.add_constant(NUMBERS)).fit(disp=0) for kind in (Lender, sm.Logit)
    )
    assert audit(patched, NUMBERS, Y, costs_for(NUMBERS)).proven
    patched.predict = functools.partial(patched.predict)
    for model in (subclass, patched):
        assert not audit(model, NUMBERS, Y, costs_for(NUMBERS)).proven


@pytest.mark.parametrize("code", [7, np.int64(7), np.float32(7)])
def test_an_imputer_of_a_number_is_not_affine(code):
    model = by_column(SimpleImputer(missing_values=code), LogisticRegression()).fit(FRAME, Y)
    assert not audit(model, FRAME, Y, costs_for(FRAME), max_splits=0).proven


@pytest.mark.parametrize(
    ("second", "proven"), [(StandardScaler(), True), (FunctionTransformer(doubled), False)]
)
def test_a_column_is_followed_by_its_name(second, proven):
    X = FRAME.rename(columns={"b": "x", "c": "z"})
    first = make_column_transformer((SimpleImputer(), ["a"]), remainder="passthrough")
    first.set_params(verbose_feature_names_out=False).set_output(transform="pandas")
    parts = (second, ["a"]), (OneHotEncoder(), ["z"])
    union = make_union(*map(make_column_transformer, parts))
    for steps in ([first, make_column_transformer(*parts)], [union]):
        model = make_pipeline(*steps, LogisticRegression()).fit(X, Y)
        assert audit(model, X, Y, costs_for(X), max_splits=0).proven is proven


@pytest.mark.parametrize(
    "step", [PCA(1), FunctionTransformer(feature_names_out=lambda *_: ["pca0", "o"])]
)
def test_a_name_is_lost_where_columns_are_mixed_or_renamed(step):
    X = NUMBERS.assign(a_band=1.0 * (NUMBERS.a > 0))
    first = ColumnTransformer([("pca", step, ["a", "b"]), ("k", "passthrough", ["a_band"])])
    second = make_column_transformer(
        (FunctionTransformer(doubled), ["pca__pca0"]), remainder="passthrough"
    )
    model = make_pipeline(first.set_output(transform="pandas"), second, LogisticRegression()).fit(
        X, Y
    )
    assert not audit(model, X, Y, costs_for(X), max_splits=0).proven


def test_a_name_within_another_is_no_term_of_a_formula():
    X = NUMBERS.rename(columns={"b": "bad"})
    assert audit(smf.logit("y ~ a + bad", X.assign(y=Y)).fit(disp=0), X, Y, costs_for(X)).proven


def test_a_proven_table_holds_at_every_cutoff():
    class Bonus(LogisticRegression):
        def decision_function(self, X):
            return super().decision_function(X) + 30 * ((X[:, 1] == 700) & (X[:, 0] < 2600))

    rng = np.random.default_rng(0)
    X = np.c_[rng.normal(4000, 900, 1500).round(), 2 * rng.integers(150, 750, 1500) + 1.0]
    model = Bonus().fit(X, X[:, 0] - X[:, 1] / 2 + rng.normal(0, 300, 1500) > 3000)
    y = X[:, 0] > 5500
    cost = Cost([np.inf, 200.0**-2], actions=FeatureRules(n_features=2, step={1: 1}))
    best = np.max([model.decision_function(X + np.array([0, k])) for k in range(-200, 201)], axis=0)
    table = cutoffs(model, X, y, cost, at=[0, 10], max_splits=4)
    errors = [np.mean((best >= each) != y) for each in (0, 10)]
    assert not table.proven or table.worst_error_ceiling == pytest.approx(errors)
