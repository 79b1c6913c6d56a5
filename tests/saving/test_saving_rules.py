"""Files and pickles with rules open whole, and no release reads them as without."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from saving.ruled import COSTS, MODEL, SAVED, X, Y

from strategic_core import SavedFileError, Status, audit, fit, load, respond, save

FOLDER = Path(__file__).parent


def old(name):
    return pickle.loads((FOLDER / "pickles_2" / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", SAVED)
def test_version_2_opens_and_is_what_is_written(name, tmp_path):
    sample, path = FOLDER / "version_2" / f"{name}.json", tmp_path / "costs.json"
    assert load(sample) == SAVED[name]
    save(SAVED[name], path)
    assert json.loads(path.read_bytes()) == json.loads(sample.read_bytes())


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
