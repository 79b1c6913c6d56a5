"""What commit 9361ac5 pickled opens whole, and works."""

import pickle
import warnings
from pathlib import Path

import attrs
import numpy as np
import pytest
from saving.pickled import GROUPS, MODEL, X, Y, samples
from sklearn.base import clone

from strategic_core import ConvergenceWarning, Status, audit, fit, respond

# The sample of the estimator has named costs, and was fitted on an array.
pytestmark = pytest.mark.filterwarnings("ignore:X has no column names")

FOLDER = Path(__file__).parent / "pickles_1"
NAMES = sorted(path.stem for path in FOLDER.iterdir())


@pytest.fixture(scope="module")
def fresh():
    return samples()


def old(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


def read_every_field(value):
    """An attribute that a pickle leaves unset raises here."""
    if attrs.has(type(value)):
        parts = [getattr(value, field.name) for field in attrs.fields(type(value))]
    elif isinstance(value, dict | tuple | list):
        parts = value.values() if isinstance(value, dict) else value
    else:
        parts = vars(value).values() if hasattr(value, "get_params") else ()
    return 1 + sum(map(read_every_field, parts))


@pytest.mark.parametrize("name", NAMES)
def test_it_opens_whole_and_can_be_pickled_again(name, fresh):
    sample = old(name)
    assert type(sample) is type(fresh[name])
    assert read_every_field(pickle.loads(pickle.dumps(sample))) == read_every_field(sample)
    assert repr(sample)


@pytest.mark.parametrize("name", [name for name in NAMES if name.startswith("costs")])
def test_a_cost_model(name, fresh):
    assert old(name) == fresh[name]
    assert repr(audit(MODEL, X, Y, old(name))) == repr(audit(MODEL, X, Y, fresh[name]))


@pytest.mark.parametrize("name", [name for name in NAMES if name.startswith("solver")])
def test_a_solver(name, fresh):
    assert old(name) == fresh[name]
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        first, second = (
            fit(X, Y, fresh["costs_box"], pos_label="good", solver=solver)
            for solver in (old(name), fresh[name])
        )
    assert first == second


def test_a_classifier_and_a_cost(fresh):
    moved = respond(old("classifier"), X, old("cost"))
    assert np.array_equal(moved, respond(MODEL, X, fresh["cost"]))
    assert (moved != X).any()


def test_a_solution(fresh):
    solution = old("solution")
    assert solution.status is Status.OPTIMAL
    assert solution.history[-1].iteration == solution.iterations
    assert fresh["problem"].objective(solution.classifier) == pytest.approx(solution.objective)
    assert fresh["solution"].objective == pytest.approx(solution.objective, abs=1e-6)


def test_a_problem(fresh):
    assert old("problem").objective(MODEL) == pytest.approx(fresh["problem"].objective(MODEL))
    assert old("problem").worst_error(MODEL) == fresh["report"].worst_error


def test_a_report(fresh):
    report, again = old("report"), fresh["report"]
    assert report.worst_error == again.worst_error
    assert report.error_bound == pytest.approx(again.error_bound)
    assert set(report.by_group) == set(GROUPS)
    assert report.outcomes.social_burden == pytest.approx(again.outcomes.social_burden)
    replayed = MODEL.predict(respond(MODEL, X, report.worst_cost))
    assert np.mean(replayed != Y) == report.worst_error


def test_an_estimator():
    estimator = old("estimator")
    assert estimator.get_params()["preprocessor"] is None
    assert np.array_equal(estimator.predict(X), estimator.classifier_.predict(X))
    error = audit(estimator.classifier_, X, Y, estimator.costs).worst_error
    assert estimator.score(X, Y) == 1 - error > 0.8
    assert clone(estimator).fit(X, Y).score(X, Y) == pytest.approx(1 - error, abs=0.03)
    assert estimator.fit(X, Y).solution_.status is Status.OPTIMAL
