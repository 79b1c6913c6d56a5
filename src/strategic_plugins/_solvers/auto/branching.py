"""The search for the global optimum: cutting planes, branch and bound, and local descent."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Sequence
from typing import Protocol

import attrs
import numpy as np

from strategic_core import Status
from strategic_plugins._solvers.auto.cone import Cone
from strategic_plugins._solvers.auto.design import Design
from strategic_plugins._solvers.auto.incumbent import Incumbent
from strategic_plugins._solvers.auto.members import Members
from strategic_plugins._solvers.auto.objective import Point
from strategic_plugins._solvers.auto.relaxation import Outcome
from strategic_plugins._solvers.auto.shifts import Region, Shifts

_MOST_CUTTING_ROUNDS = 300
_MOST_IDLE_ROUNDS = 20
_MOST_DESCENT_STEPS = 300
_COST_OF_A_FAILURE = 25
_WARM_GAP = 0.05


class Method(Protocol):
    """Minimises over a cone, and offers its points to the incumbent."""

    design: Design | None

    def values(self, points: Sequence[Point]) -> list[float]: ...

    def solve(self, cone: Cone, start: Point, initial_gap: float) -> Outcome: ...


@attrs.frozen(eq=False)
class Search:
    method: Method
    shifts: Shifts
    incumbent: Incumbent

    def run(self, start: Point, max_branches: int) -> Status:
        incumbent, everywhere = self.incumbent, self.shifts.everywhere()
        root = self._relaxed(everywhere, start, whole=True)
        order = itertools.count()
        open_nodes, closed = [(root.bound, next(order), everywhere, root)], math.inf
        while max_branches > 0 and open_nodes and open_nodes[0][0] < incumbent.cutoff:
            bound, _, region, outcome = heapq.heappop(open_nodes)
            # Where rounding defeats the proof, it will most likely do so in the parts too.
            max_branches -= 1 if outcome.solved else _COST_OF_A_FAILURE
            if not (parts := self._split(region, outcome)):
                closed = min(closed, bound)
            for part in parts:
                child = self._relaxed(part, outcome.point)
                heapq.heappush(open_nodes, (max(bound, child.bound), next(order), part, child))
            incumbent.prove(min(closed, open_nodes[0][0]) if open_nodes else closed)
        if incumbent.bound < incumbent.cutoff and not self.shifts.proportional:
            if not incumbent.point.coef.any() or incumbent.point is start:
                self._descend(self.shifts.exact(root.point))
            if self._descend(incumbent.point) and incumbent.bound < incumbent.cutoff:
                return Status.LOCAL
        proven = incumbent.value - incumbent.bound <= incumbent.tolerance
        return Status.OPTIMAL if proven else Status.STALLED

    def _relaxed(self, region: Region, start: Point, *, whole: bool = False) -> Outcome:
        """Solve, and again for as long as the solution shows something new of the set."""
        incumbent, bound, idle, before = self.incumbent, 0.0, 0, math.inf
        for _ in range(_MOST_CUTTING_ROUNDS):
            cone = self.shifts.cone(region)
            outcome = self.method.solve(cone, start, _WARM_GAP if start.coef.any() else 1.0)
            bound, start = max(bound, outcome.bound), outcome.point
            if whole:
                incumbent.prove(bound)
            incumbent.report()
            gap = incumbent.value - bound
            idle, before = idle + 1 if gap > before - incumbent.tolerance / 100 else 0, gap
            if bound >= incumbent.cutoff or idle > _MOST_IDLE_ROUNDS:
                break
            if self._learn(outcome, cone) <= gap / 20:
                break
        return attrs.evolve(outcome, bound=bound)

    def _learn(self, outcome: Outcome, cone: Cone) -> float:
        best, last, shifts = self.incumbent.point.coef, outcome.point.coef, self.shifts
        between = [best + share * (last - best) for share in (0.05, 0.2, 0.5)]
        error = shifts.learn([last])
        shifts.learn([*between, *outcome.path[:-1], last])
        if isinstance(shifts, Members) and shifts.ends is None and len(cone.dearest):
            # The lifted program answers to r, which may be that of other weights.
            size, top = len(cone.lower), outcome.point.top
            z = top * (outcome.lift[size + 2 :] * cone.counted / top) ** (1 / cone.exponent)
            units = cone.root if cone.root.ndim == 1 else np.linalg.norm(cone.root, axis=1)
            error += shifts.learn([shifts.weights((z / units)[: shifts.size])], counted=False)
        return error * (1 + shifts.objective.regularization)

    def _split(self, region: Region, outcome: Outcome) -> list[Region]:
        point = outcome.point
        if not isinstance(self.shifts, Members) or point.top <= 0:
            return []
        size = len(self.shifts.cone(region).lower)
        u, r = outcome.lift[:size] / point.top, outcome.lift[size + 2 :] / point.top
        return self.shifts.split(region, point.coef, point.top - point.width, u, r)

    def _descend(self, point: Point) -> bool:
        """Minimise upper bounds on J that touch it. True once one cannot be lowered."""
        value, idle = self.method.values([point])[0], 0
        for _ in range(_MOST_DESCENT_STEPS):
            cone = self.shifts.inner_cone(point.coef)
            outcome = self.method.solve(cone, point, _WARM_GAP)
            self.incumbent.report()
            if value - outcome.bound <= self.incumbent.tolerance:
                return True
            error = self._learn(outcome, cone)
            trial = self.shifts.exact(outcome.point)
            if (there := self.method.values([trial])[0]) >= value:
                self.shifts.inner_cone(trial.coef)  # It met a dearest cost that was not known.
            idle = 0 if there < value - self.incumbent.tolerance / 100 else idle + 1
            if there < value:
                point, value = trial, there
            if idle > (_MOST_IDLE_ROUNDS if error or self.shifts.ends is None else 1):
                break
        return False
