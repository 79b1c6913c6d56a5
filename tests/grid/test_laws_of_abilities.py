"""The kit's laws on optional abilities: sound components pass, and each broken one is caught."""

import types

import attrs
import numpy as np
import pytest
from grid.axes import NORMS, SETS, reaches
from grid.cell import Cell
from grid.third_party import PairedByRow, SearchingResponder, read_tiers

from strategic_core import BestScores, Distances, Game, JointBound, default_registry
from strategic_core.testing import (
    ConformanceError,
    check_model_reader,
    check_norm,
    check_uncertainty_set,
)
from strategic_plugins import BudgetSet, ScaledMatrixSet

BUDGET = BudgetSet(4, 1, 9, budget=1)


def broken_law(check, *arguments, **options):
    with pytest.raises(ConformanceError) as caught:
        check(*arguments, **options)
    return caught.value.law


@pytest.mark.parametrize("norm", NORMS)
def test_sound_norms(norm):
    check_norm(NORMS[norm].stated, n_features=4)


@pytest.mark.parametrize(
    "rowwise",
    [
        lambda self, table: np.abs(table).sum(axis=1),
        lambda self, table: PairedByRow.rowwise(self, table)[::-1],
        lambda self, table: PairedByRow.rowwise(self, table)[:, None],
        lambda self, table: PairedByRow().rowwise(table),
    ],
    ids=["another norm", "another order", "another shape", "wrong for the dual"],
)
def test_a_wrong_rowwise(rowwise):
    norm = type("Broken", (PairedByRow,), {"rowwise": rowwise})()
    assert broken_law(check_norm, norm, n_features=4) == "rowwise"


@pytest.mark.parametrize("members", SETS)
def test_sound_sets(members):
    check_uncertainty_set(SETS[members](*reaches(0)).stated, norm=PairedByRow(), n_features=4)


def posing(members, **abilities):
    required = {name: getattr(members, name) for name in ("extremes", "member", "net")}
    return types.SimpleNamespace(**required, is_diagonal=True, n_features=3, **abilities)


def test_a_false_is_diagonal():
    full = ScaledMatrixSet(np.eye(3) + 1, 1, 4)
    assert broken_law(check_uncertainty_set, posing(full)) == "is_diagonal"


@pytest.mark.parametrize(
    ("boxes", "law"),
    [
        (lambda n: list(BUDGET.boxes(n))[1:], "boxes cover the set"),
        (BudgetSet(4, 2, 9, budget=1).boxes, "boxes cover the set"),
        (BudgetSet(4, 1, 9, budget=2).boxes, "extremes bound the set"),
        (lambda n: [(cheap, dear, axes) for dear, cheap, axes in BUDGET.boxes(n)], None),
    ],
    ids=["one missing", "too small", "too large", "corners swapped"],
)
def test_wrong_boxes(boxes, law):
    found = broken_law(check_uncertainty_set, posing(BUDGET, boxes=boxes))
    assert found == (law or found)


def test_a_line_that_is_listed_as_a_full_box():
    ray = ScaledMatrixSet([1, 2, 3], 1, 4)
    full = posing(ray, boxes=lambda n: [(*ray.boxes(n)[0][:2], range(n))])

    def on_the_ray(matrix):
        return np.ptp(matrix.eigenvalues / [1, 2, 3]) < 1e-9

    check_uncertainty_set(ray, contains=on_the_ray)
    assert broken_law(check_uncertainty_set, full, contains=on_the_ray) == "membership"


ALL = (Distances, BestScores, JointBound)


@pytest.mark.parametrize(
    ("name", "reader", "rules", "abilities"),
    [
        ("affine", "own", "one way", (Distances, JointBound)),
        ("additive", "additive", "steps", (Distances, JointBound)),
        ("steps", "scorecard", "free", (Distances, JointBound)),
        ("trees", "trees", "free", ALL),
        ("enumeration", "black box", "steps", ALL),
        ("tiers", "searching", "free", (Distances, BestScores)),
        ("tiers", "minimal", "steps", ()),
    ],
)
def test_sound_readers(name, reader, rules, abilities):
    cell = Cell("", reader, "rowwise", "budget 1", rules)
    responder = Game.from_data(cell.model, cell.X, cell.y, cell.costs()).gather(np.arange(1))[1]
    assert all(isinstance(responder, each) for each in abilities)
    check_model_reader(
        default_registry().model_readers[name], cell.model, cell.X[:12], cell.costs()
    )


def changed(method, change):
    def answer(self, cost, rows):
        return change(getattr(SearchingResponder, method)(self, cost, rows))

    return {method: answer}


def only_the_dear_corner(self, dear, cheap, rows, values):
    return values @ self.verdict(dear, rows).accepted


def only_the_corners(self, dear, cheap, rows, values):
    return max(values @ self.verdict(each, rows).accepted for each in (dear, cheap))


BROKEN = {
    "distances too long": changed("distances", lambda found: 1.1 * found),
    "distances too short": changed("distances", lambda found: 0.9 * found),
    "distances unknown within reach": changed("distances", lambda found: np.nan * found),
    "distances deny a far way in": changed("distances", lambda d: np.where(d > 1, np.inf, d)),
    "best_scores with a low ceiling": changed("best_scores", lambda e: (e[0] - 1, e[1] - 1)),
    "best_scores not attained": changed("best_scores", lambda e: (e[0] + 2, e[1] + 2)),
    "joint_bound of one corner": {"joint_bound": only_the_dear_corner},
    "joint_bound of the two corners": {"joint_bound": only_the_corners},
}


@pytest.mark.parametrize("fault", BROKEN)
def test_a_broken_ability(fault):
    cell = Cell("", "searching", "p-norm", "box", "free")
    kind = type("Broken", (SearchingResponder,), BROKEN[fault])

    def reader(bound):
        return attrs.evolve(read_tiers(bound), kind=kind)

    law = broken_law(check_model_reader, reader, cell.model, cell.X, cell.costs())
    assert law == fault.split()[0]
