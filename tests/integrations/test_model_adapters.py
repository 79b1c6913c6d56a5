"""A third party's model comes in through the hook."""

import runpy
import types
from pathlib import Path

import numpy as np
import pytest
from integrations.applicants import COSTS, X, y

from strategic_core import (
    InputError,
    LinearClassifier,
    PluginError,
    Registry,
    audit,
    hookimpl,
    respond,
)

EXAMPLE = types.SimpleNamespace(
    **runpy.run_path(str(Path(__file__).parents[2] / "docs" / "examples" / "scorecard.py"))
)
LABELS = np.where(y, "approve", "decline")
POINTS = {"age": lambda v: 10 * (v > 45), "income": lambda v: 2 * v, "cards": lambda v: -10 * v}
CARD = EXAMPLE.Scorecard(POINTS, pass_mark=84)


@pytest.fixture
def registry(monkeypatch):
    registry = Registry()
    registry.load_entry_points()
    monkeypatch.setattr("strategic_core._reading.binding.default_registry", lambda: registry)
    return registry


def test_the_documented_adapter(registry):
    with pytest.raises(InputError, match="not this Scorecard"):
        audit(CARD, X, LABELS, COSTS)
    registry.register(EXAMPLE)
    whole = X.round()  # So that some rows have exactly the pass mark.
    right = LinearClassifier([2, -10, 10], -84, labels=("decline", "approve"))
    table = whole.assign(age=whole.age > 45)
    assert (CARD.total(whole) == 84).any()
    report, expected = audit(CARD, whole, LABELS, COSTS), audit(right, table, LABELS, COSTS)
    assert (report.clean_error, report.worst_error) == (expected.clean_error, expected.worst_error)
    gamed = respond(CARD, whole, report.worst_cost)
    assert np.mean((CARD.total(gamed) >= 84) != y) == pytest.approx(report.worst_error)


@pytest.mark.parametrize(
    ("changes", "error", "cause"),
    [
        ({"predict": None}, PluginError, "lacks predict"),
        ({"predict": lambda X: np.zeros(len(X))}, InputError, "neither of its labels"),
        ({"decision_function": lambda X: [1.0]}, InputError, "one score and one label"),
        ({"decision_function": lambda X: X.income * np.nan}, InputError, "the score nan"),
    ],
)
def test_a_broken_adapter_is_named(registry, changes, error, cause):
    sound = EXAMPLE.ScorecardAdapter(CARD)
    parts = {name: getattr(sound, name) for name in dir(sound) if name[0] != "_"} | changes
    adapter = types.SimpleNamespace(**{name: v for name, v in parts.items() if v is not None})
    hook = hookimpl(lambda self: {"broken": lambda model: adapter})
    registry.register(type("Plugin", (), {"strategic_model_adapters": hook})())
    with pytest.raises(error, match=cause):
        audit(CARD, X, LABELS, COSTS)
