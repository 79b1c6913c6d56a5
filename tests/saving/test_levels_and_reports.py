"""A classifier with levels, and the results that hold one, open as they were stored."""

import pickle
from pathlib import Path

import pandas as pd
import pytest

from strategic_core import Cost, LinearClassifier, audit, fit, load
from strategic_plugins import FeatureRules, advise, cutoffs

FOLDER = Path(__file__).parent
X = pd.DataFrame({"income": [1.0, 2, 3, 4, 5, 6], "use": ["car", "debt", "boat"] * 2})
Y = [0, 0, 0, 1, 1, 1]
RULES = FeatureRules(columns=X.columns, step={"income": 1}, categories={"use": ["car", "debt"]})
COST = Cost([1, 1], actions=RULES)
MODEL = LinearClassifier(
    [1, 0.5], -4.25, labels=(0, 1), columns=["income", "use=car"], levels=RULES.levels
)


def samples():
    return {
        "report": audit(MODEL, X, Y, COST, groups=X.use, class_weight={0: 2}),
        "solution": fit(X, Y, COST, ridge=0.1),
        "advice": advise(MODEL, X.to_numpy(), COST),
        "cutoffs": cutoffs(MODEL, X, Y, COST, at=3),
    }


def test_the_json_sample():
    assert load(FOLDER / "version_3" / "classifier_levels.json") == MODEL


def test_the_pickled_samples():
    stored, fresh = pickle.loads((FOLDER / "results_3.pickle").read_bytes()), samples()
    for name in ("report", "advice", "cutoffs"):
        assert stored[name].to_frame().equals(fresh[name].to_frame())
    report, solution = stored["report"], stored["solution"]
    assert audit(MODEL, X, Y, report.costs, class_weight={0: 2}).worst_error == report.worst_error
    assert solution.ridge == 0.1
    assert solution.objective == pytest.approx(fresh["solution"].objective, abs=0.01)
    assert (
        solution.classifier.predict(X).tolist() == fresh["solution"].classifier.predict(X).tolist()
    )
