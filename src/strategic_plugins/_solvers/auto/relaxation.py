"""Solving one convex program over rows in memory, with a certified bound."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import Block, Floats
from strategic_plugins._solvers.auto import certificate, interior, multipliers
from strategic_plugins._solvers.auto.certificate import Dual
from strategic_plugins._solvers.auto.conditioning import ALLOWANCE
from strategic_plugins._solvers.auto.design import DesignMatrix
from strategic_plugins._solvers.auto.formulation import Cone, LiftedPoint, times
from strategic_plugins._solvers.auto.incumbent import Incumbent
from strategic_plugins._solvers.auto.linear import System
from strategic_plugins._solvers.auto.program import Program
from strategic_plugins._solvers.auto.shifts import Shifts

# (initial gap, radius): a retry starts further inside, and allows a tiny margin's huge weights.
_RETRIES = ((1.0, 1e4), (10.0, 1e9))
_RADIUS = 1e2
_WORST_USEFUL_START = 2.0
_PATH_KEPT = 6
# Of each repair: the share of a column's terms that it may leave to rounding.
_RESIDUAL_SHARES = ALLOWANCE * np.array([1, 1, 1, 1e2, 1e2, 1e4, 1e4, 1e4])
_VANISHED = 1e-3
_SLIGHT_LOSS = 1e-10


@attrs.frozen(eq=False)
class RelaxedSolution:
    """The last `point`, its `value`, and a proven `bound` on all values in the cone.

    `path` holds the last few weights, `lift` is (z, D, t, r), and `shares` weigh the branches.
    It is not `solved` if every run of the methods failed.
    """

    point: LiftedPoint
    value: float
    bound: float
    path: list[Floats]
    lift: Floats
    shares: Floats
    solved: bool


Accuracy = Callable[[LiftedPoint, float, float], float]


def solve(
    table: Sequence[Block],
    program: Program,
    start: LiftedPoint,
    initial_gap: float,
    accuracy: Accuracy,
    incumbent: Incumbent,
    worthwhile: Callable[[LiftedPoint, float], bool] | None = None,
) -> RelaxedSolution:
    """Try each method in turn, until one gives a point whose value is near a proven bound.

    `accuracy` sees each point with its value and gap, and says what gap would be enough.
    Without a `table` nothing is proven. `worthwhile` says whether to go on after a proof fails.
    """
    design, zero = program.design, LiftedPoint(np.zeros(len(start.coef)))

    def hinge(point: LiftedPoint) -> float:
        scores = design.columns.scores(design.coordinates(point))
        return float(np.maximum(1 - design.y * scores, 0) @ design.weight)

    if design.coded and program.proximal_term is None:
        # The method is slow to cross the kink of a row with a code, so start on its right side.
        clipped = Program(design.clipped(), program.objective, program.cone)
        rough = solve([], clipped, zero, 1.0, lambda *_: 0.01, incumbent).point
        start, initial_gap = min(rough, start, key=hinge) if start.coef.any() else rough, 0.1
    if hinge(start) > _WORST_USEFUL_START:
        start, initial_gap = zero, 1.0  # A huge entry on the wrong side would block every step.
    design.columns.worked, signs = incumbent.worked, incumbent.signs
    best, solved, bound, failures, goal = None, False, 0.0, 0, incumbent.tolerance / 8
    runs = [interior.estimates(program, start, initial_gap, goal, _RADIUS)]
    runs += [interior.estimates(program, zero, gap, goal, radius) for gap, radius in _RETRIES]
    if multipliers.suits(program):
        runs.insert(0, multipliers.estimates(program, start, initial_gap, goal))
    for run in runs:
        path: list[Floats] = []
        for at in run:
            point = design.point(at.x)
            # The iterates reach a sign's bound from beyond it.
            if outside := signs is not None and (point.coef * signs < 0).any():
                point = design.without(point, point.coef * (point.coef * signs < 0))
            path = [*path[1 - _PATH_KEPT :], point.coef]
            enough = accuracy(point, at.value, at.gap)
            enough = min(enough, 2 * goal) if outside and table else enough
            if at.gap <= enough and table:
                if (proven := _proven_bound(table, program, at.dual(), point)) is None:
                    break
                bound = max(bound, proven)
            solved = at.gap <= enough and (not table or at.value - bound <= 2 * enough)
            if at.gap <= enough and not solved and worthwhile and (failures := failures + 1) == 3:
                solved = not worthwhile(point, at.value)
            if solved := solved or bound >= incumbent.cutoff:
                break
        if solved or (path and (best is None or at.value < best.value)):
            lift = program.to_cone(at.x)
            best = RelaxedSolution(point, at.value, bound, path, lift, at.shares, bool(solved))
        if solved:
            break
    assert best is not None
    return attrs.evolve(best, bound=bound)


class Direct:
    """Solves over all rows at once. Each iterate of the first program is an iteration."""

    def __init__(self, table: Sequence[Block], shifts: Shifts, incumbent: Incumbent) -> None:
        self.table, self._shifts, self._incumbent = table, shifts, incumbent
        self.design: DesignMatrix | None = None

    def values(self, points: Sequence[LiftedPoint]) -> list[float]:
        objective = self._shifts.objective
        sums: Any = (sum(objective.hinges(at, block) for block in self.table) for at in points)
        return list(map(objective.value, points, sums))

    def solve(self, cone: Cone, start: LiftedPoint, initial_gap: float) -> RelaxedSolution:
        incumbent, first = self._incumbent, self.design is None
        if self.design is None:
            self.design = DesignMatrix.of(self.table, self._shifts.prices(cone))

        def accuracy(point: LiftedPoint, value: float, gap: float) -> float:
            if first or gap <= incumbent.accuracy(value):
                point = self._shifts.exact(point)
                incumbent.offer(point, self.values([point])[0])
            if first:
                incumbent.report()
            return incumbent.accuracy(value)

        program = Program(self.design, self._shifts.objective, cone)
        return solve(self.table, program, start, initial_gap, accuracy, incumbent)


def _proven_bound(
    table: Sequence[Block], program: Program, dual: Dual, point: LiftedPoint
) -> float | None:
    """Repair the multipliers until the checker accepts them, and return its bound.

    Zero if they cannot be repaired. None if cancelling weights rule out a proof, so that further
    iterates would do no better.
    """
    design, cone = program.design, program.cone
    tangents = dual.inequalities[len(cone.cheapest) + len(cone.dearest) :][: len(cone.tangents)]
    residual = program.adjoint(dual.hinges)[: program.at_width]
    residual[:-1] -= times(program.forms.T, dual.slopes - tangents @ cone.tangents)
    residual -= design.gradient(np.append(dual.ridge_slopes, 0))
    bound, sizes = 0.0, None
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise", under="ignore"):
            for share in _RESIDUAL_SHARES:
                dual = _projected(program, dual, residual, sizes)
                checked = certificate.check(table, program.objective, cone, dual)
                if checked.hidden == np.inf:
                    return bound or None
                before, bound = bound, max(bound, checked.bound(point))
                if checked.balanced and (before or checked.value - bound < _SLIGHT_LOSS):
                    break
                residual, sizes = design.gradient(checked.residual), share * checked.sizes
    except (FloatingPointError, np.linalg.LinAlgError):
        pass
    return bound


def _projected(program: Program, dual: Dual, residual: Floats, sizes: Floats | None) -> Dual:
    """Take the residual away, moving each multiplier in proportion to its distance from its limits.

    A weight that has a price of its own needs no help from the rows: its slope takes all.
    """
    design, cone, forms = program.design, program.cone, program.forms
    rises, falls = np.isinf(cone.upper), np.isinf(cone.lower)
    unpriced: Any = np.ones(len(design.scale), bool)
    if forms.ndim == 1:
        unpriced = rises | falls
        unpriced[design.cheap] = True
    chosen = np.flatnonzero(unpriced)
    price = program.objective.regularization + dual.inequalities.sum()
    slack = np.where(rises | falls, dual.slopes * (rises != falls), abs(dual.slopes) + price) ** 2
    to_limit = np.minimum(dual.hinges, dual.shares[:, None] - dual.hinges)

    # In a combination of columns that is only rounding, each takes its share of the residual.
    rows = np.zeros((0, len(chosen) + 3))
    if sizes is not None and design.mix is not None:
        units = np.zeros((len(sizes), len(design.mixed)))
        units[design.mixed, np.arange(len(design.mixed))] = sizes[design.mixed]
        rows = np.zeros((len(design.mixed), len(chosen) + 3))
        rows[:, :-2] = design.gradient(units)[np.append(unpriced, True)].T
    columns = design.columns.only(chosen)
    own = chosen if forms.ndim == 1 else slice(None)
    right = np.concatenate([residual[chosen], residual[-1:], [0, 0]])
    system = System(
        columns=columns,
        weights=to_limit.sum(axis=0) * design.weight,
        dear=np.zeros(len(design.y)),
        forms=forms[own],
        stiffness=slack[own],
        by_top=np.zeros(len(slack[own])),
        rows=rows,
        diagonal=np.append(np.full(len(chosen) + 1, 1e-60), [1, 1]),
    )
    move = system.plus_squares(program.ridge[..., chosen]).solver()(right)

    hinges = dual.hinges - to_limit * design.y * columns.scores(move[:-2])
    # A column of one class only is balanced by nothing less than exact zeros.
    hinges = np.where(hinges < _VANISHED * dual.hinges, 0, np.minimum(hinges, dual.shares[:, None]))
    slopes = dual.slopes.copy()
    slopes[own] += slack[own] * times(forms[own], move[:-3])
    least = _VANISHED * np.abs(dual.slopes)
    slopes[(rises & (slopes > -least)) | (falls & (slopes < least))] = 0
    whole_move = np.zeros(program.at_width)
    whole_move[np.append(unpriced, True)] = move[:-2]
    by_ridge = program.objective.ridge * design.point(whole_move).coef
    if not unpriced.all() or by_ridge.any():
        left = residual + program.adjoint(hinges - dual.hinges)[: program.at_width]
        left = left[:-1] + left[-1] * design.center / design.scale
        left -= times(forms.T, slopes - dual.slopes) + by_ridge / design.scale
        left[design.cheap] = 0
        if forms.ndim == 1:
            # The slope shares it with the ridge, which restrains a column with a code far more.
            ridge = program.objective.ridge / design.scale / design.scale
            share = ~unpriced * ridge / np.where(ridge, ridge + slack * forms**2, 1)
            by_ridge += share * left * design.scale
            slopes[~unpriced] += ((1 - share) * left)[~unpriced] / forms[~unpriced]
        # A ridge also takes what an inexact solve has left, where that costs next to nothing.
        left *= unpriced * design.scale
        by_ridge += left * (np.abs(left) < np.sqrt(_SLIGHT_LOSS * program.objective.ridge))
    return attrs.evolve(
        dual, hinges=hinges, slopes=slopes, ridge_slopes=dual.ridge_slopes + by_ridge
    )
