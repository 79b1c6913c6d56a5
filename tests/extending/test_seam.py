"""A third party's reader, maximizer, diagnostic and model class, through the hooks alone."""

import sys

import attrs
import numpy as np
import pytest

from strategic_core import (
    Cost,
    CostModel,
    IncompatibleError,
    InputError,
    MismatchError,
    PluginError,
    Registry,
    SavedFileError,
    StrategicWarning,
    Verdict,
    WorstError,
    audit,
    hookimpl,
    load,
    respond,
    save,
)
from strategic_core._registry import registry as registry_module
from strategic_plugins import BoxSet

RNG = np.random.default_rng(0)
X = RNG.uniform(0, 4, (200, 1))
Y = 1 * (X[:, 0] + RNG.normal(size=200) > 2)
COSTS = CostModel(BoxSet(1, 4))  # A reach of 0.5 to 1.


@attrs.frozen
class Window:
    low: float
    high: float

    def predict(self, X):
        return 1 * ((X[:, 0] >= self.low) & (X[:, 0] <= self.high))


@attrs.frozen
class WindowReading:
    """It gives up on rows within `blind` of the window, and lands `short` of it."""

    window: Window
    blind: float = 0.0
    short: float = 0.0
    X: object = None
    description = "as a window"

    def responder(self, block):
        return attrs.evolve(self, X=block.X)

    @property
    def accepted(self):
        return self.window.predict(self.X) == 1

    def verdict(self, cost, rows):
        distance = np.abs(self.X.clip(self.window.low, self.window.high) - self.X)[rows, 0]
        undecided = (distance > 0) & (distance < self.blind)
        within = distance <= cost.reach / np.sqrt(cost.matrix[0])
        return Verdict(accepted=within & ~undecided, undecided=undecided)

    def respond(self, cost, rows):
        moved = self.X[rows].clip(self.window.low - self.short, self.window.high)
        return np.where(self.verdict(cost, rows).accepted[:, None], moved, self.X[rows])


@pytest.fixture
def register(monkeypatch):
    registry = Registry()
    registry.load_entry_points()
    monkeypatch.setattr(registry_module, "_default", registry)
    monkeypatch.setattr(registry_module, "_default_is_whole", True)

    def add(kind, factory):
        hook = hookimpl(lambda self: {"mine": factory})
        registry.register(type("Plugin", (), {f"strategic_{kind}": hook})())

    return add


def accepted_at(reach):
    return (X[:, 0] >= 2 - reach) & (X[:, 0] <= 3 + reach)


def test_a_reader_gets_the_whole_audit(register):
    register("model_readers", lambda bound: WindowReading(bound.model))
    report = audit(Window(2, 3), X, Y, COSTS, max_splits=2000)
    reaches = np.linspace(0.5, 1, 5001)
    right = max(np.mean(accepted_at(reach) != Y) for reach in reaches)
    assert report.worst_error == right <= report.worst_error_ceiling <= right + 0.005
    assert np.mean(Window(2, 3).predict(respond(Window(2, 3), X, report.worst_cost)) != Y) == right
    assert report.ranges.acceptance_rate == (accepted_at(0.5).mean(), accepted_at(1).mean())
    assert "as a window" in str(report)
    distances = np.abs(X.clip(2, 3) - X)[Y == 1, 0] / report.worst_cost.reaches[0]
    assert report.outcomes.social_burden == pytest.approx(distances.mean())
    factors = report.widening.factor[1:]
    at_ends = [max(np.mean(accepted_at(r) != Y) for r in (0.5 / f, f)) for f in factors]
    assert report.widening.worst_error == pytest.approx(np.maximum.accumulate([right, *at_ends]))


@pytest.mark.parametrize("per_person", [False, True])
def test_an_undecided_row_counts_in_the_ceiling_alone(register, per_person):
    register("model_readers", lambda bound: WindowReading(bound.model, blind=0.2))
    with pytest.warns(StrategicWarning, match="rows are undecided"):
        report = audit(Window(2, 3), X, Y, CostModel(BoxSet(1, 1), per_person=per_person))
    undecided = accepted_at(0.2) & ~accepted_at(0)
    wrong = accepted_at(1) != Y
    assert report.n_undecided == undecided.sum() > 0
    assert report.worst_error == pytest.approx(np.mean(wrong & ~undecided))
    assert report.worst_error_ceiling == pytest.approx(np.mean(wrong | undecided))
    assert f"{undecided.sum()} rows" in str(report)
    assert "at least" in str(report)


def test_a_move_that_the_model_rejects_is_caught(register):
    register("model_readers", lambda bound: WindowReading(bound.model, short=1e-9))
    with pytest.raises(MismatchError, match="rejects row"):
        audit(Window(2, 3), X, Y, COSTS)


def test_a_time_limit_keeps_the_figures_true(register):
    register("model_readers", lambda bound: WindowReading(bound.model))
    full, hasty = (audit(Window(2, 3), X, Y, COSTS, time_limit=each) for each in (None, 0))
    assert hasty.worst_error <= full.worst_error <= full.worst_error_ceiling
    assert hasty.worst_error_ceiling == np.mean(np.where(Y, ~accepted_at(0.5), accepted_at(1)))


def test_progress_is_shown(register, capsys):
    register("model_readers", lambda bound: WindowReading(bound.model))
    audit(Window(2, 3), X, Y, COSTS, progress=True)
    assert "audit" in capsys.readouterr().err
    assert "tqdm" in sys.modules


def test_a_model_that_is_not_linear_needs_diagonal_costs(register):
    register("model_readers", lambda bound: WindowReading(bound.model))
    with pytest.raises(IncompatibleError, match="needs diagonal costs"):
        audit(Window(2, 3), np.hstack([X, X]), Y, Cost([[2, 1], [1, 2]]))


def test_a_false_ceiling_is_caught(register):
    register("model_readers", lambda bound: WindowReading(bound.model))
    register(
        "error_maximizers", lambda game, _: WorstError(error=0, ceiling=0, cost=game.corners[1])
    )
    with pytest.raises(PluginError, match="ceiling below"):
        audit(Window(2, 3), X, Y, COSTS)


def test_a_diagnostic_adds_a_notice(register):
    register("model_readers", lambda bound: WindowReading(bound.model))
    register("diagnostics", lambda game, worst: {"notices": (f"{len(game.y)} rows seen",)})
    assert "Note: 200 rows seen" in str(audit(Window(2, 3), X, Y, COSTS))


def test_a_registered_model_class_is_saved(register, tmp_path):
    with pytest.raises(InputError, match="not a Window"):
        save(Window(2, 3), tmp_path / "window.json")
    register("models", Window)
    save(Window(2, 3), tmp_path / "window.json")
    assert load(tmp_path / "window.json", expect=Window) == Window(2, 3)
    with pytest.raises(SavedFileError, match="not the expected cost-model"):
        load(tmp_path / "window.json", expect=CostModel)
