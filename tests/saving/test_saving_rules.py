"""Files and pickles with rules open whole, and no release reads them as without."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from saving.ruled import COSTS, MODEL, SAVED, X, Y

from strategic_core import Cost, CostModel, SavedFileError, Status, audit, fit, load, respond, save
from strategic_plugins import BoxSet, FeatureRules

FOLDER = Path(__file__).parent
# The objects behind the samples of version 3. Never rewrite a sample.
WITH_LEVELS = {
    "costs": CostModel(
        BoxSet.from_reach({"loan": (500, 2_000), "late": 1, "purpose": (0, 1), "savings": 2}),
        actions=FeatureRules(
            columns=["loan", "late", "purpose", "savings"],
            bounds=(0, None),
            integer=["late"],
            increase_only=["savings"],
            step={"loan": 250.5},
            codes={"late": [-9, 98]},
            categories={"purpose": ["debt", "Möbel", "7"]},
            ordered={"savings": ["none", "low", "high"]},
        ),
    ),
    "cost": Cost(
        [1, 4],
        actions=FeatureRules(n_features=2, categories={0: [False, True]}, ordered={1: [7, 2.5]}),
    ),
}


def old(name):
    return pickle.loads((FOLDER / "pickles_2" / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", SAVED)
def test_version_2_opens_and_is_what_is_written(name, tmp_path):
    sample, path = FOLDER / "version_2" / f"{name}.json", tmp_path / "costs.json"
    assert load(sample) == SAVED[name]
    save(SAVED[name], path)
    assert json.loads(path.read_bytes()) == json.loads(sample.read_bytes())


@pytest.mark.parametrize("name", WITH_LEVELS)
def test_version_3_opens_and_is_what_is_written(name, tmp_path):
    sample, path = FOLDER / "version_3" / f"{name}.json", tmp_path / "costs.json"
    assert load(sample) == WITH_LEVELS[name]
    # Equality would take 7.0 for 7, but a level's text names its indicator.
    assert repr(load(sample).actions.levels) == repr(WITH_LEVELS[name].actions.levels)
    save(WITH_LEVELS[name], path)
    assert json.loads(path.read_bytes()) == json.loads(sample.read_bytes())
    assert json.loads(path.read_bytes())["version"] == 3


@pytest.mark.parametrize(
    "change",
    [
        lambda document: document.update(version=1),
        lambda document: document.pop("actions"),
        lambda document: document.update(actions=None),
    ],
)
def test_rules_are_never_dropped_in_silence(change, tmp_path):
    document = json.loads((FOLDER / "version_2" / "costs.json").read_bytes())
    change(document)
    (tmp_path / "costs.json").write_text(json.dumps(document))
    with pytest.raises(SavedFileError, match="actions"):
        load(tmp_path / "costs.json")


def test_pickled_costs_and_a_report():
    assert old("costs_rules") == COSTS
    report = old("report_rules")
    assert "proven ceiling" in repr(report)
    assert report.worst_error <= audit(MODEL, X, Y, old("costs_rules")).worst_error_ceiling
    assert np.mean(MODEL.predict(respond(MODEL, X, report.worst_cost)) != Y) == report.worst_error


def test_a_pickled_solution_estimator_and_solver():
    solution, estimator, solver = map(old, ("solution_rules", "estimator_rules", "solver_auto"))
    assert (solution.status, solution.lower_bound) == (Status.LOCAL, None)
    assert estimator.costs == COSTS
    assert estimator.score(X, Y) == 1 - audit(estimator.classifier_, X, Y, COSTS).worst_error > 0.7
    assert solver.max_branches == 7
    free = fit(X, Y, COSTS.without_actions(), pos_label="good", solver=solver)
    assert free.status is Status.OPTIMAL
