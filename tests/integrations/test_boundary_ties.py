"""A step that ends exactly on a model's cut-off counts as that model's own predict has it."""

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from strategic_core import CostModel, InputError, audit, respond
from strategic_plugins import BoxSet, FeatureRules, harden, refine

RNG = np.random.default_rng(0)
X = pd.DataFrame({"late": RNG.poisson(2, 300), "level": RNG.integers(0, 2, 300)})
Y = RNG.logistic(size=300) > X["late"] - X["level"] - 1
BOX = BoxSet.from_reach({"late": (1.1, 1.5), "level": 0})


class Repeatable(LogisticRegression):
    """BLAS rounds a row by its place in memory, which would leave a tie with no right answer."""

    def decision_function(self, X):
        return X[:, 0] * self.coef_[0, 0] + X[:, 1] * self.coef_[0, 1] + self.intercept_[0]


@pytest.mark.parametrize("rank", range(1, 9))
def test_a_threshold_that_is_somebodys_score(rank):
    scorer = make_pipeline(StandardScaler(), Repeatable()).fit(X, Y)
    threshold = np.unique(scorer.predict_proba(X)[:, 1])[-rank]
    model = FixedThresholdClassifier(FrozenEstimator(scorer), threshold=threshold).fit(X, Y)
    accepted = model.predict(X) | model.predict(X.assign(late=(X["late"] - 1).clip(lower=0)))
    report = audit(model, X, Y, CostModel(BOX, actions=FeatureRules.from_data(X)), max_splits=3)
    assert report.worst_error_ceiling >= report.worst_error == np.mean(accepted != Y)
    assert np.array_equal(model.predict(respond(model, X, report.worst_cost)), accepted)


@pytest.mark.parametrize("rank", range(1, 9))
def test_the_same_without_names(rank):
    values = X.to_numpy(float)
    scorer = make_pipeline(StandardScaler(), Repeatable()).fit(values, Y)
    threshold = np.unique(scorer.predict_proba(values)[:, 1])[-rank]
    model = FixedThresholdClassifier(FrozenEstimator(scorer), threshold=threshold).fit(values, Y)
    accepted = model.predict(values) | model.predict((values - [1, 0]).clip(0))
    costs = CostModel(BoxSet([0.5, 2], [0.8, 4]), actions=FeatureRules.from_data(values))
    assert audit(model, values, Y, costs, max_splits=3).worst_error == np.mean(accepted != Y)


def test_the_ceiling_does_not_rest_on_another_models_rounding():
    model = LogisticRegression().fit(X, Y)
    model.coef_[:], model.intercept_[:] = [-0.1, 0.3], 0.1
    costs, row = CostModel(BOX, actions=FeatureRules.from_data(X)), X[:1].assign(late=5, level=1)
    assert [
        audit(model, row, [y], costs, max_splits=3).worst_error_ceiling for y in (True, False)
    ] == [1, 1]


class InterceptFirst(LogisticRegression):
    """Repeatable too, but it rounds otherwise than the library does."""

    def decision_function(self, X):
        X = np.asarray(X)
        return self.intercept_[0] + X[:, 0] * self.coef_[0, 0] + X[:, 1] * self.coef_[0, 1]


@pytest.mark.parametrize("late", [303, 304, 3_002, 3_003])
def test_one_large_row_on_the_boundary_does_not_settle_the_ties_of_others(late):
    grid = [(a, b) for a in range(12) for b in range(8) if a - b != 2]
    rows = pd.DataFrame([*grid, (late, late - 2)], columns=X.columns)
    model = InterceptFirst().fit(X, Y)
    model.coef_[:], model.intercept_[:] = [-0.1, 0.1], 0.2
    accepted = model.predict(rows) | model.predict(rows.assign(late=(rows["late"] - 1).clip(0)))
    y = accepted ^ (rows["late"] - rows["level"] == 3)  # The model errs on each tie.
    costs = CostModel(BOX, actions=FeatureRules.from_data(rows, integer=["late"]))
    assert audit(model, rows, y, costs, max_splits=3).worst_error_ceiling >= np.mean(accepted != y)


def on_a_grid(extra_row):
    """A pipeline whose score is 0.1 · (level − late + 2), up to its rounding."""
    grid = [(a, b) for a in range(12) for b in range(8)]
    rows = pd.DataFrame([*grid, extra_row], columns=X.columns)
    scaler = StandardScaler()
    model = make_pipeline(scaler, Repeatable()).fit(rows.to_numpy(), rows["level"] % 2 == 0)
    weights = np.array([-0.1, 0.1])
    model[-1].coef_[:], model[-1].intercept_[:] = (
        weights * scaler.scale_,
        0.2 + weights @ scaler.mean_,
    )
    return model, rows


@pytest.mark.filterwarnings("ignore:X has feature names")
@pytest.mark.parametrize("audited", [slice(None), slice(-1)], ids=["with it", "without it"])
@pytest.mark.parametrize("late", [300_003, 3_000_001, 3_000_005])
def test_a_scaler_passes_the_rounding_of_a_large_row_on_to_the_others(late, audited):
    model, rows = on_a_grid((late, late - 2))
    rows = rows[audited]
    accepted = model.predict(rows) | model.predict(rows.assign(late=(rows["late"] - 1).clip(0)))
    y = accepted ^ (rows["late"] - rows["level"] == 3)
    costs = CostModel(BOX, actions=FeatureRules.from_data(rows, integer=["late"]))
    assert audit(model, rows, y, costs, max_splits=3).worst_error_ceiling >= np.mean(accepted != y)


def test_ties_that_rounding_splits_go_as_the_model_has_them():
    model, rows = on_a_grid((13, 3))
    rows, tied = rows.to_numpy(), rows["late"] - rows["level"] == 2
    assert 0 < model.predict(rows[tied]).mean() < 1
    costs = CostModel(BoxSet(0.5, 0.8), actions=FeatureRules.from_data(rows))
    report = audit(model, rows, tied, costs, max_splits=3)
    assert report.clean_error == np.mean(model.predict(rows) != tied)
    replayed = np.mean(model.predict(respond(model, rows, report.worst_cost)) != tied)
    assert report.worst_error_ceiling >= report.worst_error == replayed


def test_harden_keeps_the_weight_of_a_column_that_its_rows_do_not_vary():
    model, rows = make_pipeline(StandardScaler(), LogisticRegression()).fit(X, Y), X["level"] == 0
    hardened = harden(model, X[rows], Y[rows], CostModel(BOX))
    assert hardened.coef == pytest.approx(model[-1].coef_[0] / model[0].scale_)

    encoder = (OneHotEncoder(handle_unknown="ignore"), ["level"])
    steps = make_column_transformer(encoder, remainder="passthrough"), LogisticRegression()
    model = make_pipeline(*steps).fit(X, Y)
    model[-1].coef_[0, :2] = 0.3, 1.0
    hardened = harden(model, X[rows], Y[rows], CostModel(BOX))
    assert (hardened.predict(X) == (model.decision_function(X) >= hardened.cutoff)).all()
    with pytest.raises(InputError, match=r"'level'.* one value in X"):
        refine(model, X[rows], Y[rows], CostModel(BOX))
