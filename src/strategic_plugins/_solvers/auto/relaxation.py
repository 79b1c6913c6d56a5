"""Solving one convex program over rows in memory, with a certified bound."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from typing import Any

import attrs
import numpy as np

from strategic_core import Block, Floats
from strategic_plugins._solvers.auto import interior, multipliers, repair
from strategic_plugins._solvers.auto.cone import Cone
from strategic_plugins._solvers.auto.design import Design
from strategic_plugins._solvers.auto.incumbent import Incumbent
from strategic_plugins._solvers.auto.objective import Point
from strategic_plugins._solvers.auto.program import Program
from strategic_plugins._solvers.auto.shifts import Shifts

# A retry starts further inside, and allows the huge weights that a tiny margin needs.
_RETRIES = ((1.0, 1e4), (10.0, 1e9))
_RADIUS = 1e2
_HOPELESS = 2.0
_PATH_KEPT = 6


@attrs.frozen(eq=False)
class Outcome:
    """The last `point`, its `value`, and a proven `bound` on all values in the cone.

    `path` holds the last few weights, `lift` is (z, D, t, r), and `shares` weigh the branches.
    It is not `solved` if every run of the methods failed.
    """

    point: Point
    value: float
    bound: float
    path: list[Floats]
    lift: Floats
    shares: Floats
    solved: bool


Accuracy = Callable[[Point, float, float], float]


def solve(
    table: Sequence[Block],
    program: Program,
    start: Point,
    initial_gap: float,
    accuracy: Accuracy,
    incumbent: Incumbent,
    worthwhile: Callable[[Point, float], bool] | None = None,
) -> Outcome:
    """`accuracy` sees each point with its value and gap, and says what gap would be enough.

    Without a `table` nothing is proven. `worthwhile` says whether to go on after a proof fails.
    """
    design, zero = program.design, Point(np.zeros(len(start.coef)))
    if design.coded and program.proximal_term is None:
        # The method is slow to cross the kink of a row with a code, so start on its right side.
        tame = Program(design.clipped(), program.objective, program.cone)
        start = solve([], tame, zero, 1.0, lambda *_: 0.01, incumbent).point
        initial_gap = 0.1
    at_start = program.design.columns.scores(design.coordinates(start))
    if np.maximum(1 - design.y * at_start, 0) @ design.weight > _HOPELESS:
        start, initial_gap = zero, 1.0  # A huge entry on the wrong side would block every step.
    design.columns.worked, signs = incumbent.worked, incumbent.signs
    best, bound, failures, goal = None, 0.0, 0, incumbent.tolerance / 8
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
                if (proven := repair.lower_bound(table, program, at.dual(), point)) is None:
                    break
                bound = max(bound, proven)
            solved = at.gap <= enough and (not table or at.value - bound <= 2 * enough)
            if at.gap <= enough and not solved and worthwhile and (failures := failures + 1) == 3:
                solved = not worthwhile(point, at.value)
            if solved or bound >= incumbent.cutoff:
                return Outcome(point, at.value, bound, path, program.to_cone(at.x), at.shares, True)
        if path and (best is None or at.value < best.value):
            best = Outcome(point, at.value, bound, path, program.to_cone(at.x), at.shares, False)
    assert best is not None
    return attrs.evolve(best, bound=bound)


class Direct:
    """Solves over all rows at once. Each iterate of the first program is an iteration."""

    def __init__(self, table: Sequence[Block], shifts: Shifts, incumbent: Incumbent) -> None:
        self.table, self._shifts, self._incumbent = table, shifts, incumbent
        self.design: Design | None = None

    def values(self, points: Sequence[Point]) -> list[float]:
        objective = self._shifts.objective
        hinges: Any = objective.hinges
        return [
            objective.value(at, sum(hinges(at, block) for block in self.table))
            for at in points
        ]

    def solve(self, cone: Cone, start: Point, initial_gap: float) -> Outcome:
        incumbent, first = self._incumbent, self.design is None
        if self.design is None:
            self.design = Design.of(self.table, self._shifts.prices(cone))

        def accuracy(point: Point, value: float, gap: float) -> float:
            if first or gap <= incumbent.accuracy(value):
                point = self._shifts.exact(point)
                incumbent.offer(point, self.values([point])[0])
            if first:
                incumbent.report()
            return incumbent.accuracy(value)

        program = Program(self.design, self._shifts.objective, cone)
        return solve(self.table, program, start, initial_gap, accuracy, incumbent)
