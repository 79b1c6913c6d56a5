"""The search for the global optimum, by branch and bound over convex relaxations.

J is not convex, because the shifts k_lo and k_hi are tied to the weights by equations. A cone
relaxes those to inequalities, so the least J over a cone is a lower bound. If that is below the
best classifier's J, the classifiers are split into regions whose cones are tighter. If the splits
run out, local descent improves the best classifier, and the gap stays.
"""

from __future__ import annotations

import heapq
import itertools
import math

import attrs
import numpy as np

from strategic_core import Status
from strategic_plugins._solvers.auto.formulation import Cone, LiftedPoint
from strategic_plugins._solvers.auto.incumbent import Incumbent
from strategic_plugins._solvers.auto.members import Members
from strategic_plugins._solvers.auto.relaxation import Direct, RelaxedSolution
from strategic_plugins._solvers.auto.screening import Screening
from strategic_plugins._solvers.auto.shifts import Region, Shifts

_MOST_CUTTING_ROUNDS = 300
_MOST_IDLE_ROUNDS = 20
_MOST_DESCENT_STEPS = 300
_SPLITS_PER_FAILURE = 25
_WARM_GAP = 0.05


@attrs.frozen(eq=False)
class GlobalSearch:
    """`method` minimises over a cone that `shifts` makes, and offers points to the `incumbent`."""

    method: Direct | Screening
    shifts: Shifts
    incumbent: Incumbent

    def run(self, start: LiftedPoint, max_branches: int) -> Status:
        incumbent, everywhere = self.incumbent, self.shifts.everywhere()
        root = self._relaxed(everywhere, start, whole=True)
        order = itertools.count()
        # The regions by their bound, and the least bound among those that cannot be split.
        open_nodes, closed = [(root.bound, next(order), everywhere, root)], math.inf
        while max_branches > 0 and open_nodes and open_nodes[0][0] < incumbent.cutoff:
            bound, _, region, outcome = heapq.heappop(open_nodes)
            # Where rounding defeats the proof, it will most likely do so in the parts too.
            max_branches -= 1 if outcome.solved else _SPLITS_PER_FAILURE
            if not (parts := self._split(region, outcome)):
                closed = min(closed, bound)
            for part in parts:
                child = self._relaxed(part, outcome.point)
                heapq.heappush(open_nodes, (max(bound, child.bound), next(order), part, child))
            incumbent.prove(min(closed, open_nodes[0][0]) if open_nodes else closed)
        if incumbent.bound < incumbent.cutoff and not self.shifts.proportional:
            if not incumbent.point.coef.any() or incumbent.point is start:  # Nothing new was found.
                self._descend(self.shifts.exact(root.point))
            if self._descend(incumbent.point) and incumbent.bound < incumbent.cutoff:
                return Status.LOCAL
        proven = incumbent.value - incumbent.bound <= incumbent.tolerance
        return Status.OPTIMAL if proven else Status.STALLED

    def _relaxed(
        self, region: Region, start: LiftedPoint, *, whole: bool = False
    ) -> RelaxedSolution:
        """Solve a region's relaxation, and again while cutting planes tighten its cone.

        Only a bound for the `whole` space bounds J by itself.
        """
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

    def _learn(self, outcome: RelaxedSolution, cone: Cone) -> float:
        """Add the set's extremes at and near a solution to the cone. Gives what J was off by."""
        best, last, shifts = self.incumbent.point.coef, outcome.point.coef, self.shifts
        between = [best + share * (last - best) for share in (0.05, 0.2, 0.5)]
        error = shifts.learn([last])
        shifts.learn([*between, *outcome.path[:-1], last])
        if isinstance(shifts, Members) and shifts.ends is None and len(cone.dearest):
            # The solution's r may exceed |z|^q. The weights that it stands for have extremes too.
            size, top = len(cone.lower), outcome.point.top
            z = top * (outcome.lift[size + 2 :] * cone.counted / top) ** (1 / cone.exponent)
            units = cone.root if cone.root.ndim == 1 else np.linalg.norm(cone.root, axis=1)
            error += shifts.learn([shifts.weights((z / units)[: shifts.size])], counted=False)
        return error * (1 + shifts.objective.regularization)

    def _split(self, region: Region, outcome: RelaxedSolution) -> list[Region]:
        point = outcome.point
        if not isinstance(self.shifts, Members) or point.top <= 0:
            return []
        size = len(self.shifts.cone(region).lower)
        u, r = outcome.lift[:size] / point.top, outcome.lift[size + 2 :] / point.top
        return self.shifts.split(region, point.coef, point.top - point.width, u, r)

    def _descend(self, point: LiftedPoint) -> bool:
        """Minimise convex upper bounds that equal J at the point. True at a local optimum."""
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
                self.shifts.inner_cone(trial.coef)  # Records the dearest cost there.
            idle = 0 if there < value - self.incumbent.tolerance / 100 else idle + 1
            if there < value:
                point, value = trial, there
            if idle > (_MOST_IDLE_ROUNDS if error or self.shifts.ends is None else 1):
                break
        return False
