"""Behind any preprocessor, the estimator learns from what a Pipeline gives its last step."""

import cvxpy as cp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from imblearn.over_sampling import SMOTE, RandomOverSampler
from imblearn.pipeline import make_pipeline
from imblearn.under_sampling import RandomUnderSampler
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin, clone
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectKBest
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import KFold
from sklearn.pipeline import make_union
from sklearn.preprocessing import (
    FunctionTransformer,
    OneHotEncoder,
    RobustScaler,
    StandardScaler,
    TargetEncoder,
)

from strategic_core import Cost, CostModel, InputError, audit, fit
from strategic_plugins import BoxSet, FeatureRules, refine
from strategic_plugins.sklearn import StrategicClassifier

# A later scikit-learn takes a splitter, and warns of `shuffle`.
SAME_FOLDS = {"cv": 3, "shuffle": False} if TargetEncoder().shuffle is True else {"cv": KFold(3)}

_rng, _n = np.random.default_rng(0), 500
_g = _rng.integers(0, 2, _n)
ALL = pd.DataFrame(
    {
        "a": _rng.normal(size=_n) + 1.5 * _g,
        "b": 10 * (_rng.normal(size=_n) + _g) + 100,
        "g": _g,
        "c": _rng.normal(size=_n),
        "shop": _rng.integers(0, 25, _n),
    },
    index=_rng.permutation(_n) + 7,
)
_y = 1 * (ALL.a + ALL.b / 10 + ALL.c + _rng.normal(size=_n) > 11.6)
X, y, UNSEEN = ALL[:300], _y[:300], ALL[300:]
REACH = {"a": 0.3, "b": 2.0}
COSTS = CostModel(
    BoxSet.from_reach({k: (v / 2, v) for k, v in REACH.items()}, columns=X.columns, default=0)
)


class Decorrelate(TransformerMixin, BaseEstimator):
    """Takes off each column what the third one explains, and drops that."""

    def fit(self, X, y=None):
        self.slopes_ = np.polyfit(np.asarray(X)[:, 2], np.asarray(X), 1)[0]
        return self

    def transform(self, X):
        return np.delete(np.asarray(X) - np.outer(np.asarray(X)[:, 2], self.slopes_), 2, axis=1)


class Recorder(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.X_, self.y_ = X.toarray() if hasattr(X, "toarray") else np.asarray(X, float), y
        return self


def on_shop(encoder, **options):
    kept = ("passthrough", ["a", "b", "g", "c"])
    return make_column_transformer(kept, (encoder, ["shop"]), **options)


FIRST = {
    "scaler": RobustScaler(),
    "target": on_shop(TargetEncoder(**SAME_FOLDS)),
    "one-hot": on_shop(OneHotEncoder(sparse_output=False)),
    "frozen": FrozenEstimator(StandardScaler().fit(UNSEEN)),
    "join": FunctionTransformer(lambda Z: Z[["a", "b", "g"]].join(Z.c**3)),
    "by index": FunctionTransformer(lambda Z: Z.assign(c=ALL.c**2 + ALL.c)),
}
LATER = {
    "scaler": StandardScaler(),
    "rotation": PCA(whiten=False),
    "few components": PCA(2),
    "decorrelation": Decorrelate(),
    "selection": SelectKBest(k=3),
    "sum": FunctionTransformer(lambda Z: np.asarray(Z)[:, 1:] + np.asarray(Z)[:, :1]),
    "fewer rows": RandomUnderSampler(random_state=0),
    "more rows": RandomOverSampler(random_state=0),
    "new rows": SMOTE(random_state=0),
}


def outputs(pipeline, frame):
    for _, step in pipeline.steps[:-1]:
        frame = step.transform(frame) if hasattr(step, "transform") else frame
    return frame.toarray() if hasattr(frame, "toarray") else np.asarray(frame, float)


def optimum(pipeline):
    """Over the weights of what the last step got. The box is proportional, so this is convex."""
    table, labels = pipeline[-1].X_, 2 * np.asarray(pipeline[-1].y_) - 1
    moved = [outputs(pipeline, X.assign(**{k: X[k].astype(float) + v})) for k, v in REACH.items()]
    rises = np.array([np.mean(each - outputs(pipeline, X), axis=0) for each in moved])
    v, c, gap = cp.Variable(table.shape[1]), cp.Variable(), cp.Variable()
    least = cp.norm(rises @ v) / 2

    def hinge(shift):
        return cp.sum(cp.pos(1 - cp.multiply(labels, table @ v + shift))) / len(labels)

    risk = cp.maximum(hinge(c), hinge(c + gap) + 0.01 * gap) + 0.01 * least
    return cp.Problem(cp.Minimize(risk), [gap >= least]).solve()


def assert_as_pipeline(steps, frame=X, costs=COSTS):
    pipeline = clone(make_pipeline(*steps, Recorder())).fit(frame, y)
    model = StrategicClassifier(costs, preprocessor=make_pipeline(*steps)).fit(frame, y)
    table = np.column_stack([outputs(pipeline, UNSEEN), np.ones(len(UNSEEN))])
    scores = model.decision_function(UNSEEN)
    assert table @ np.linalg.lstsq(table, scores, rcond=None)[0] == pytest.approx(scores, abs=1e-4)
    if costs is COSTS:
        assert model.solution_.objective == pytest.approx(optimum(pipeline), abs=1e-4)
        # The scores that `predict` uses are those that were trained.
        weights = np.linalg.lstsq(table, scores, rcond=1e-9)[0]
        trained, labels = pipeline[-1].X_ @ weights[:-1] + weights[-1], pipeline[-1].y_
        slopes = [model.decision_function(X.assign(**{k: X[k] + v}))[0] for k, v in REACH.items()]
        shift = np.linalg.norm(slopes - model.decision_function(X)[0])
        risk = max(
            np.maximum(1 - (2 * np.asarray(labels) - 1) * (trained + k), 0).mean() + 0.01 * k
            for k in (shift / 2, shift)
        )
        assert risk == pytest.approx(model.solution_.objective, abs=1e-4)
    return model


@pytest.mark.parametrize("seed", range(18))
def test_a_random_preprocessor(seed):
    rng = np.random.default_rng(seed)
    later = [list(LATER)[seed % len(LATER)], *rng.choice(["scaler", "rotation"], rng.integers(2))]
    steps = [FIRST[rng.choice(list(FIRST))], *(clone(LATER[name]) for name in later)]
    frame = X.astype({"a": "float32", "c": "float32"}) if seed % 3 == 0 else X
    if seed == 17:  # No sampler that makes up rows goes with a merge.
        steps[0] = on_shop(OneHotEncoder(), sparse_threshold=1)
        steps = steps[:2]
    assert_as_pipeline(steps, frame)


def test_a_decorrelation_keeps_its_proof_and_holds_under_rules():
    free = assert_as_pipeline([Decorrelate()])
    assert free.solution_.gap < 1e-6
    loose = FeatureRules(columns=X.columns, bounds={"a": (-50, 50)})  # They never bind.
    costs = CostModel(COSTS.uncertainty_set, actions=loose)
    ruled = assert_as_pipeline([Decorrelate()], costs=costs)
    assert ruled.solution_.objective == pytest.approx(free.solution_.objective, abs=1e-4)


def test_weights_follow_their_rows_through_a_sampler():
    sampler, weights = RandomUnderSampler(random_state=0), np.arange(300) % 4
    model = StrategicClassifier(COSTS, preprocessor=sampler).fit(X, y, weights)
    rows = model.preprocessor_.sample_indices_
    right = fit(X.iloc[rows], y.iloc[rows], COSTS, sample_weight=weights[rows])
    assert model.solution_.objective == pytest.approx(right.objective, abs=2e-6)
    with pytest.raises(InputError, match=r"sampler.*makes up rows.*sample_weight"):
        StrategicClassifier(COSTS, preprocessor=SMOTE()).fit(X, y, weights)


def test_a_part_with_a_new_index():
    step = FunctionTransformer(
        lambda Z: pd.concat([Z[["a", "b"]], pd.DataFrame({"q": Z.c.to_numpy() ** 3})], axis=1)
    )
    model = StrategicClassifier(COSTS, preprocessor=step)
    with pytest.raises(InputError, match=r"one row for each of 300.*keep the index"):
        model.fit(X, y)
    model.fit(X.reset_index(drop=True), y.to_numpy())
    right = fit(X.assign(c=X.c**3, g=0, shop=0), y, COSTS)
    assert model.solution_.objective == pytest.approx(right.objective, abs=2e-6)
    assert model.score(X, y) > 0.7


class Sorting(StandardScaler):
    def fit_transform(self, X, y=None):
        return super().fit_transform(X.sort_values("a"))


@pytest.mark.parametrize(
    ("cause", "step"),
    [
        ("each row by itself", FunctionTransformer(lambda Z: Z - Z.mean())),
        ("each row by itself", FunctionTransformer(lambda Z: Z.sort_values("c"))),
        ("fit_transform reorders the rows", Sorting()),
        ("one row for each of 300", FunctionTransformer(lambda Z: Z[Z.c > 0])),
        ("not affine in column 'a'", FunctionTransformer(lambda Z: Z.assign(a=Z.a * Z.g))),
        ("not affine in column 'b'", FunctionTransformer(lambda Z: Z.clip(upper=X.b.max()))),
        ("fit fails with KeyError: 'd'", FunctionTransformer(lambda Z: Z["d"])),
    ],
)
def test_refusals(cause, step):
    with pytest.raises(InputError, match=cause):
        StrategicClassifier(COSTS, preprocessor=step).fit(X, y)


def test_a_lazy_polars_frame():
    lazy = pl.from_pandas(X).lazy()
    for step in (None, StandardScaler()):
        model = StrategicClassifier(COSTS, preprocessor=step)
        assert clone(model).fit(lazy, y).score(lazy, y) == model.fit(X, y).score(X, y)


class Uneven:
    """A Euclidean norm that tells features by their position."""

    def __init__(self, scales):
        self.scales = np.array(scales)

    @property
    def dual(self):
        return Uneven(1 / self.scales)

    def __call__(self, v):
        return float(np.linalg.norm(self.scales * v))

    def gradient(self, v):
        return self.scales**2 * v / (self(v) or 1)


def test_a_norm_of_ones_own_keeps_its_positions():
    order = ["c", "b", "g", "a", "shop"]
    box = COSTS.reindex(order).uncertainty_set
    costs = CostModel(box, norm=Uneven([1, 0.5, 1, 3, 1]))
    model = StrategicClassifier(costs, preprocessor=StandardScaler()).fit(X[order], y)
    same = BoxSet.from_reach({"a": (0.05, 0.1), "b": (2, 4)}, columns=X.columns, default=0)
    assert model.solution_.objective == pytest.approx(
        fit(X, y, CostModel(same)).objective, abs=1e-5
    )


def test_the_ridge_is_that_of_fit_whatever_the_scaling():
    right = fit(X, y, COSTS, ridge=0.2).objective
    assert right > fit(X, y, COSTS).objective + 0.01
    for step in (None, RobustScaler()):
        model = StrategicClassifier(COSTS, preprocessor=step, ridge=0.2).fit(X, y)
        assert model.solution_.objective == pytest.approx(right, abs=1e-5)


@pytest.mark.parametrize("step", [None, "passthrough", make_union(StandardScaler(), PCA(1))])
def test_a_single_cost_by_position_on_numbered_columns(step):
    cost, frame = Cost([4, 1e-3, np.inf]), pd.DataFrame(X[["a", "b", "c"]].to_numpy() * [1, 50, 1])
    model = StrategicClassifier(cost, preprocessor=step).fit(frame, y.to_numpy())
    right = fit(frame, y.to_numpy(), cost)
    assert model.solution_.objective == pytest.approx(right.objective, abs=2e-6)
    error = audit(right.classifier, frame, y.to_numpy(), cost).worst_error
    assert 1 - model.score(frame, y.to_numpy()) == pytest.approx(error, abs=0.01)


def test_the_ridge_reaches_the_refinement():
    model = StrategicClassifier(COSTS, ridge=0.2, refine=True).fit(X, y)
    assert model.classifier_ == refine(model.solution_.classifier, X, y, COSTS, ridge=0.2)


def test_columns_of_very_unlike_sizes_are_not_taken_for_rounding():
    box = BoxSet.from_reach({"a": (0.15, 0.3), "b": (1e12, 2e12)}, columns=X.columns, default=0)
    model = StrategicClassifier(CostModel(box), preprocessor="passthrough")
    found = model.fit(X.assign(b=X.b * 1e12), y).solution_.objective
    assert found == pytest.approx(fit(X, y, COSTS).objective, abs=2e-6)
