"""Text, gaps and dtypes at the door, a single Cost, and components that go by position."""

import copy
import pickle

import attrs
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
from lightgbm import LGBMClassifier
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import KBinsDiscretizer, StandardScaler
from sklearn.svm import SVC

from strategic_core import (
    Cost,
    CostModel,
    IncompatibleError,
    InputError,
    LinearClassifier,
    Moves,
    Status,
    StrategicWarning,
    audit,
    fit,
    load,
    respond,
    save,
)
from strategic_plugins import BoxSet, FeatureRules

RNG = np.random.default_rng(0)
N = 300
X = pd.DataFrame(
    {
        "a": RNG.normal(size=N),
        "n": RNG.integers(0, 5, N).astype("int16"),
        "use": pd.Series(RNG.choice(["car", "debt", "other"], N), dtype=object),
    }
)
Y = (X.a + 0.5 * X.n + (X.use == "car") + RNG.normal(size=N) > 1.5).to_numpy()
NUMBERS = X[["a", "n"]]
BOX = BoxSet.from_reach({"a": (0.2, 0.5), "n": (1, 1.5)})


@pytest.mark.parametrize("dtype", ["int16", "Int64", "float32", "int64[pyarrow]", "category"])
def test_respond_keeps_each_dtype_that_the_moves_fit(dtype):
    frame, model = X.astype({"n": dtype}), LinearClassifier([1, 0.5], -1.6, columns=["a", "n"])
    cost = Cost([np.inf, 1], columns=["a", "n"])
    whole = attrs.evolve(cost, actions=FeatureRules(columns=["a", "n"], integer=["n"]))
    gamed = respond(model, frame, whole)
    assert list(map(str, gamed.dtypes)) == list(map(str, frame.dtypes))
    scores = model.decision_function(X)
    assert np.array_equal(gamed.n.astype(int) - X.n, (scores < 0) & (scores >= -0.5))
    assert np.array_equal(model.predict(respond(model, frame, cost)) > 0, scores > -0.5)
    polars = pl.from_pandas(X)
    assert respond(model, polars, whole).schema == polars.schema
    assert respond(model, polars, cost)["n"].dtype == pl.Float64


def test_a_single_cost_is_a_set_of_one():
    matrix = [[2, 0.5], [0.5, 1]]
    for cost in (Cost([4, 1], columns=["n", "a"]), Cost(matrix, norm="l1")):
        solution = fit(NUMBERS, Y, cost)
        model = solution.classifier
        assert solution.status is Status.OPTIMAL
        report = audit(model, NUMBERS, Y, cost)
        assert report.worst_error == np.mean(model.predict(respond(model, NUMBERS, cost)) != Y)
    assert fit(NUMBERS, Y, Cost([1, 4])).objective == pytest.approx(
        fit(NUMBERS, Y, CostModel(BoxSet([1, 4], [1, 4]))).objective, abs=1e-6
    )


def test_fit_takes_text_that_the_rules_list(tmp_path):
    rules = FeatureRules(columns=X.columns, categories={"use": ["car", "debt"]})
    box = BoxSet.from_reach({"a": (0.2, 0.5), "n": 0, "use": (0.5, 1.5)})
    costs = CostModel(box, actions=rules)
    model = fit(X, Y, costs).classifier
    weights = dict(zip(model.columns, model.coef, strict=True))
    by_hand = X.use.map(lambda v: weights.get(f"use={v}", weights["use=(other)"]))
    by_hand += weights["a"] * X.a + weights["n"] * X.n + model.intercept
    assert model.decision_function(X[["use", "n", "a"]]) == pytest.approx(by_hand.to_numpy(float))

    report = audit(model, X, Y, costs, max_splits=3)
    gamed = respond(model, X, report.worst_cost)
    assert report.worst_error == np.mean(model.predict(gamed) != Y) < 0.3
    assert ((gamed.use == "other") == (X.use == "other")).all()
    save(model, tmp_path / "model.json")
    assert load(tmp_path / "model.json") == model == pickle.loads(pickle.dumps(model))
    with pytest.raises(InputError, match="unknown to the costs"):
        fit(X.assign(more=1.0), Y, costs)


def test_levels_that_no_row_has_are_pointed_out():
    rules = FeatureRules(columns=X.columns, categories={"use": ["Car", "Debt"]})
    costs = CostModel(BoxSet.from_reach({"a": 1, "n": 0, "use": 1}), actions=rules)
    model = LinearClassifier([1, 1], 0, columns=["a", "use=Car"], levels=rules.levels)
    with pytest.warns(StrategicWarning, match="No row has any of the levels"):
        audit(model, X, Y, costs, max_splits=0)


class OnlyFirst:
    """Only the first of the costs' columns can change."""

    def best_moves(self, X, coef, reach, norm):
        move = np.eye(len(coef))[0] * reach * np.sign(coef)
        return Moves(common=move, multiples=np.ones(X.shape[0]))

    def cheapest_moves(self, X, coef, reach, norm, gaps, within):
        move = self.best_moves(X, coef, reach, norm).common
        return Moves(common=move, multiples=gaps / (move @ coef)), gaps / (move @ coef)


def test_an_action_set_without_names_meets_the_columns_in_the_order_of_the_costs():
    costs, swapped = CostModel(BOX, actions=OnlyFirst()), NUMBERS[["n", "a"]]
    right = np.mean((X.a + 0.5 * X.n + 0.5 > 1.5) != Y)
    for model in (
        LinearClassifier([0.5, 1], -1.5),
        LinearClassifier([0.5, 1], -1.5, columns=["n", "a"]),
    ):
        report = audit(model, swapped, Y, costs, max_splits=3)
        assert respond(model, swapped, report.worst_cost).n.equals(X.n)
        assert report.ranges.acceptance_rate[1] == np.mean(X.a + 0.5 * X.n + 0.5 > 1.5)
        assert report.worst_error_ceiling >= right
    objectives = [fit(frame, Y, costs).objective for frame in (NUMBERS, swapped)]
    assert objectives[0] == pytest.approx(objectives[1], abs=1e-3)


@attrs.frozen
class Lopsided:
    down: float

    @property
    def dual(self):
        return Lopsided(1 / self.down)

    def __call__(self, v):
        return float(np.linalg.norm(np.where(v < 0, self.down, 1) * v))

    def gradient(self, v):
        return np.where(v < 0, self.down, 1) ** 2 * v / (self(v) or 1)


def test_a_norm_must_be_symmetric():
    model, cost = LinearClassifier([1, -1], 0), Cost([1, 1], norm=Lopsided(5))
    for call in (
        lambda: audit(model, NUMBERS, Y, CostModel(BoxSet(1, 4), norm=Lopsided(5))),
        lambda: respond(model, NUMBERS, cost),
        lambda: fit(NUMBERS, Y, cost),
    ):
        with pytest.raises(IncompatibleError, match="increase_only"):
            call()


def test_an_array_still_has_the_column_that_a_pipeline_drops():
    frame = NUMBERS.assign(id=np.arange(N))
    steps = make_column_transformer((StandardScaler(), [0, 1])), LogisticRegression()
    model, costs = make_pipeline(*steps).fit(frame, Y), CostModel(BOX).reindex(frame.columns)
    errors = [audit(model, each, Y, costs).worst_error for each in (frame, frame.to_numpy())]
    assert errors[0] == errors[1] > 0


def test_a_sparse_svc_under_rules():
    rows = scipy.sparse.csr_array(NUMBERS.to_numpy())
    model = SVC(kernel="linear").fit(rows, Y)
    report = audit(model, rows, Y, CostModel(BOX, actions=FeatureRules.from_data(NUMBERS)))
    assert report.worst_error == np.mean(
        model.predict(respond(model, rows, report.worst_cost)) != Y
    )


def test_a_model_that_keeps_its_attributes_private():
    inner = LogisticRegression().fit(NUMBERS, Y)
    methods = {
        name: staticmethod(getattr(inner, name)) for name in ("predict", "decision_function")
    }
    hidden = type("Hidden", (), methods)()
    errors = [audit(each, NUMBERS, Y, CostModel(BOX)).worst_error for each in (hidden, inner)]
    assert errors[0] == errors[1] > 0


def test_a_fit_with_few_rows_for_its_fixed_columns_advises_a_ridge():
    wide = RNG.normal(size=(N, 30))
    cost = Cost(np.append(4.0, np.full(29, np.inf)))
    labels = wide[:, 0] + wide[:, 1] + RNG.normal(size=N) > 0
    assert "A ridge would help" in str(fit(wide, labels, cost))
    assert not fit(wide, labels, cost, ridge=0.1).notices + fit(NUMBERS, Y, Cost([1, 1])).notices


@pytest.mark.parametrize("form", [lambda frame: frame, np.asarray], ids=["frame", "array"])
@pytest.mark.parametrize("kind", ["bins", "trees", "scaled trees"])
def test_float32_rows_on_an_edge_stay_on_their_side(kind, form):
    rows = form((NUMBERS * [1.1, 0.3] + 7).round(1).astype("float32"))
    trees = LGBMClassifier(n_estimators=5, min_child_samples=5, n_jobs=1, verbose=-1)
    bins = KBinsDiscretizer(5, strategy="uniform"), LogisticRegression()
    model = {
        "bins": make_pipeline(StandardScaler(), *bins),
        "trees": trees,
        "scaled trees": make_pipeline(StandardScaler(), HistGradientBoostingClassifier(max_iter=5)),
    }[kind].fit(rows, Y)
    report = audit(model, rows, Y, Cost([9, 9]))
    gamed = respond(model, rows, report.worst_cost)
    assert np.asarray(gamed).dtype == np.float32
    assert report.worst_error == np.mean(model.predict(gamed) != Y) != report.clean_error


def test_lightgbm_keeps_no_spaces_in_names():
    frame = NUMBERS.rename(columns={"a": "my income"})
    costs = CostModel(BoxSet(BOX.lower, BOX.upper, columns=frame.columns))
    trees = LGBMClassifier(n_estimators=3, n_jobs=1, verbose=-1)
    spaced = audit(trees.fit(frame, Y), frame, Y, costs, max_splits=3)
    plain = audit(trees.fit(NUMBERS, Y), NUMBERS, Y, CostModel(BOX), max_splits=3)
    assert spaced.worst_error == plain.worst_error


def test_a_model_with_only_predict_on_rows_of_one_class():
    model = type("Nobody", (), {"predict": lambda self, X: np.zeros(len(X), int)})()
    cost = Cost([1], actions=FeatureRules(n_features=1, integer=[0]))
    assert audit(model, [[1], [2]], [1, 1], cost).worst_error == 1


def test_names_that_lightgbm_made_up_for_an_array_are_no_names():
    class Older(LGBMClassifier):
        feature_names_in_ = np.array(["Column_0", "Column_1"])

        def predict(self, X, **options):
            return (
                self.booster_.predict(X, raw_score=True) > 0
                if not options
                else self.booster_.predict(X, **options)
            )

    values, trees = NUMBERS.to_numpy(), LGBMClassifier(n_estimators=3, n_jobs=1, verbose=-1)
    right = audit(trees.fit(values, Y), values, Y, CostModel(BOX), max_splits=3).worst_error
    older = copy.copy(trees)
    older.__class__ = Older
    assert audit(older, values, Y, CostModel(BOX), max_splits=3).worst_error == right
