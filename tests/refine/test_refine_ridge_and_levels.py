import numpy as np
import pandas as pd
import pytest

from strategic_core import Cost, CostModel, InputError, audit, fit
from strategic_plugins import BoxSet, FeatureRules, harden, refine
from strategic_plugins.datasets import make_gaussians


def test_a_ridge_keeps_the_gain_of_a_ridge_fit_on_wide_data():
    costs = CostModel(BoxSet([4] * 5 + [np.inf] * 95, [16] * 5 + [np.inf] * 95))
    errors = []
    for rng in map(np.random.default_rng, range(3)):
        y = rng.choice([-1, 1], 4_400)
        X = rng.normal(size=(4_400, 100)) + y[:, None] * rng.normal(size=100) * 0.13
        train = X[:400], y[:400], costs
        start = fit(*train, ridge=1).classifier
        models = start, refine(start, *train, ridge=1), refine(start, *train)
        errors.append([audit(each, X[400:], y[400:], costs).worst_error for each in models])
    fitted, carried, dropped = np.mean(errors, axis=0)
    assert carried < fitted + 0.005
    assert carried < dropped - 0.01


def test_a_negative_ridge_is_refused():
    X, y = make_gaussians(50, 2, rng=0)
    costs = CostModel(BoxSet(1, 4))
    with pytest.raises(InputError, match="ridge must be at least 0"):
        refine(fit(X, y, costs).classifier, X, y, costs, ridge=-1)


@pytest.mark.parametrize("verb", [refine, harden])
def test_a_single_cost_is_a_set_of_one(verb):
    X, y = make_gaussians(200, 2, rng=0)
    costs = CostModel(BoxSet(4, 4))
    start = fit(X, y, costs).classifier
    found, expected = verb(start, X, y, Cost([4, 4])), verb(start, X, y, costs)
    assert found.coef == pytest.approx(expected.coef)
    assert found.intercept == pytest.approx(expected.intercept)


@pytest.mark.parametrize("verb", [refine, harden])
def test_the_result_reads_the_same_text_as_its_start(verb):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"income": rng.normal(size=300), "home": rng.choice(["own", "rent"], 300)})
    y = X.income + (X.home == "own") + rng.normal(size=300) > 0.5
    box = BoxSet.from_reach({"income": (0.2, 0.6), "home": (0.5, 1.2)}, columns=X.columns)
    rules = FeatureRules(columns=X.columns, categories={"home": ["own", "rent"]})
    costs = CostModel(box, actions=rules)
    start = fit(X, y, costs).classifier
    model = verb(start, X, y, costs)
    assert model.levels == {"home": ("own", "rent")}
    assert audit(model, X, y, costs).worst_error <= audit(start, X, y, costs).worst_error
