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
from strategic_plugins import BoxSet, FeatureRules, harden

RNG = np.random.default_rng(0)
X = pd.DataFrame({"late": RNG.poisson(2, 300), "level": RNG.integers(0, 2, 300)})
Y = RNG.logistic(size=300) > X["late"] - X["level"] - 1
BOX = BoxSet.from_reach({"late": (1.1, 1.5), "level": 0})


@pytest.mark.parametrize("rank", range(1, 9))
def test_a_threshold_that_is_somebodys_score(rank):
    scorer = make_pipeline(StandardScaler(), LogisticRegression()).fit(X, Y)
    threshold = np.unique(scorer.predict_proba(X)[:, 1])[-rank]
    model = FixedThresholdClassifier(FrozenEstimator(scorer), threshold=threshold).fit(X, Y)
    accepted = model.predict(X) | model.predict(X.assign(late=(X["late"] - 1).clip(lower=0)))
    report = audit(model, X, Y, CostModel(BOX, actions=FeatureRules.from_data(X)))
    assert report.worst_error == report.worst_error_ceiling == np.mean(accepted != Y)
    assert np.array_equal(model.predict(respond(model, X, report.worst_cost)), accepted)


def test_harden_keeps_the_weight_of_a_column_that_its_rows_do_not_vary():
    model, rows = make_pipeline(StandardScaler(), LogisticRegression()).fit(X, Y), X["level"] == 0
    hardened = harden(model, X[rows], Y[rows], CostModel(BOX))
    assert hardened.coef == pytest.approx(model[-1].coef_[0] / model[0].scale_)

    encoder = (OneHotEncoder(handle_unknown="ignore"), ["level"])
    steps = make_column_transformer(encoder, remainder="passthrough"), LogisticRegression()
    model = make_pipeline(*steps).fit(X, Y)
    model[-1].coef_[0, :2] = 0.3, 1.0
    with pytest.raises(InputError, match=r"'level'.* one value in X"):
        harden(model, X[rows], Y[rows], CostModel(BOX))
