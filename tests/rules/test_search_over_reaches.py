"""Where the search cuts a box, and the curves of tall tables."""

import numpy as np
import pytest
from rules.test_audit import setting

from strategic_core import CostModel, Game, audit
from strategic_plugins import BoxSet, FeatureRules
from strategic_plugins._diagnostics import curves as curves_function
from strategic_plugins._models.enumeration.responder import EnumeratingResponder


class AboveTwo:
    """Accepts whoever has two steps or more in the first column."""

    classes_ = np.array([0, 1])

    def __init__(self, step):
        self.step = step

    def predict(self, X):
        return (np.asarray(X)[:, 0] > 1.5 * self.step).astype(int)


@pytest.mark.parametrize("step", [1, 0.1, 300])
def test_rows_that_turn_at_one_whole_step_are_not_left_open(step):
    """One step accepts 10 positives and 20 negatives, and two steps 30 more and 5 more."""
    X = np.column_stack([np.repeat([1, 1, 0, 0], [10, 20, 30, 5]) * step, np.arange(65)])
    y = np.repeat([1, 0, 1, 0], [10, 20, 30, 5])
    box = BoxSet.from_reach({0: (0.4 * step, 2.3 * step), 1: 0})
    costs = CostModel(box, actions=FeatureRules(n_features=2, step={0: step}))
    report = audit(AboveTwo(step), X, y, costs)
    assert report.worst_error == report.worst_error_ceiling == 50 / 65


@pytest.mark.parametrize("per_person", [False, True])
def test_a_tall_table_has_the_same_widening_and_a_shorter_curve(per_person, monkeypatch):
    case, _, model, y, costs = setting(2, per_person=per_person)
    full = audit(model, case.X, y, costs, max_splits=5)
    monkeypatch.setitem(curves_function.__globals__, "_MOST_ROWS_BEYOND", 10)
    tall = audit(model, case.X, y, costs, max_splits=5)
    assert len(set(full.widening.worst_error)) > 1
    assert tall.widening.worst_error == pytest.approx(full.widening.worst_error)
    assert tall.curve.shift[-1] == tall.shift_interval[1] < full.curve.shift[-1]


class BothSet:
    classes_ = np.array([0, 1])

    def predict(self, X):
        return (np.asarray(X)[:, :2] > 0).all(axis=1).astype(int)


def test_a_search_that_gains_nothing_ends_early(monkeypatch):
    """All rows turn on one curve through the box, so no cut parts the positives from the others."""
    X, y = np.arange(60)[:, None] * [0.0, 0, 1], np.arange(60) % 2
    box = BoxSet.from_reach({0: (1.1, 3), 1: (1.1, 3), 2: 0})
    costs = CostModel(box, actions=FeatureRules(n_features=3, integer=[0, 1]))
    game, steps = Game.from_data(BothSet(), X, y, costs), []
    paired = game.worst_error(max_splits=100)
    assert (paired.error, paired.ceiling) == pytest.approx((0.5, 0.5))
    # Most readers cannot tell that rows need the same moves, and are left with the cuts alone.
    monkeypatch.setattr(EnumeratingResponder, "joint_bound", lambda *given: given[-1].clip(0).sum())
    game.on_step = lambda: steps.append(None)
    worst = game.worst_error(max_splits=100)
    assert (worst.error, worst.ceiling) == pytest.approx((0.5, 1))
    assert len(steps) < 50
