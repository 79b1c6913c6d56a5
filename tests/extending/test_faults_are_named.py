"""Outside the conformance kit too, a component that breaks its protocol is named."""

import attrs
import numpy as np
import pytest

from strategic_core import (
    Cost,
    CostMatrix,
    CostModel,
    InputError,
    LinearClassifier,
    PluginError,
    Problem,
    Registry,
    WorstCase,
    fit,
    hookimpl,
)
from strategic_plugins import BoxSet
from strategic_plugins.datasets import make_gaussians

X, Y = make_gaussians(60, 2, rng=0)
BOX, COEF = BoxSet(1, 4), np.ones(2)
MODEL = LinearClassifier(COEF, 0)


def faulty(**methods):
    """A component of the class Faulty, which is otherwise a box."""
    methods = {"extremes": BOX.extremes, "member": BOX.member, "net": BOX.net} | methods
    return type("Faulty", (), {name: staticmethod(method) for name, method in methods.items()})()


def not_a_number(*_):
    return CostMatrix([1, np.nan])


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"extremes": not_a_number}, "extremes built a bad value .*nan"),
        ({"member": not_a_number}, "member built a bad value .*nan"),
        ({"net": lambda *_: [CostMatrix([1, -1])]}, "net built a bad value .*above 0"),
        ({"member": lambda *_: CostMatrix([9, 9])}, "member returned a matrix beyond"),
    ],
)
def test_a_set(methods, message):
    costs = CostModel(faulty(**methods))
    with pytest.raises(PluginError, match=f"Faulty: {message}"):
        costs.cost_at(COEF, 1.0), costs.net(2, 3)


@pytest.mark.parametrize(
    ("maximize", "message"),
    [
        (lambda *_: WorstCase(Cost([np.nan, 1]), 1.0), "built a bad value"),
        (lambda *_: WorstCase(Cost([1, 1]), 1.0, positives_cost=0), "gave 0, not a Cost"),
        (lambda *_: WorstCase(Cost([1]), 1.0), "not a Cost of dimension 2"),
    ],
)
def test_a_maximizer(maximize, message):
    problem = Problem.from_data(X, Y, CostModel(BOX))
    with pytest.raises(PluginError, match=f"Faulty: maximize.*{message}"):
        problem.worst_case(MODEL, inner=faulty(maximize=maximize))


@pytest.mark.parametrize(
    "solve",
    [
        lambda problem, monitor: monitor(COEF),
        lambda problem, monitor: monitor(LinearClassifier([1], 0)),
        lambda problem, monitor: LinearClassifier(COEF, np.nan),
        lambda problem, monitor: problem.shift_interval(np.nan * COEF),
    ],
)
def test_a_solver(solve):
    with pytest.raises(PluginError, match="Faulty: solve built a bad value"):
        fit(X, Y, CostModel(BOX), solver=faulty(solve=solve))


@pytest.fixture
def read_through(monkeypatch):
    """Makes a problem whose X is its own row source."""

    @hookimpl
    def strategic_row_sources(self):
        return {"itself": lambda X, y, sample_weight: X}

    registry = Registry()
    registry.register(type("Plugin", (), {"strategic_row_sources": strategic_row_sources})())
    monkeypatch.setattr("strategic_core._data.chunks.default_registry", lambda: registry)
    return lambda source: Problem.from_data(source, Y, CostModel(BOX))


@attrs.define
class Changing:
    """The row ranges of the chunks at each read."""

    reads: list

    def map(self, function):
        spans = self.reads.pop(0)
        return [function(i, X[a:b], Y[a:b], None) for i, (a, b) in enumerate(spans)]


@pytest.mark.parametrize(
    ("source", "error", "message"),
    [
        (faulty(), PluginError, "Faulty: the row source lacks map"),
        (faulty(map=lambda function: None), PluginError, "Faulty: map did not"),
        (faulty(map=lambda function: [X]), PluginError, "Faulty: map did not"),
        (Changing([[(0, 30), (30, 60)], [(0, 30)]]), PluginError, "Changing: map did not"),
        (Changing([[(0, 60)], [(0, 59)]]), InputError, "had 60 rows at first, and now has 59"),
    ],
)
def test_a_row_source(read_through, source, error, message):
    with pytest.raises(error, match=message):
        read_through(source).objective(MODEL)
