"""The search for the global optimum, by branch and bound over convex relaxations.

The objective J depends on two *shifts*: the most that a person can add to their score under the
dearest cost (k_lo) and under the cheapest (k_hi). They are norms of the weights, and that makes J
non-convex. A `Cone` makes them unknowns, tied to the weights by convex inequalities only, so the
least J over a cone is a lower bound. The search has three stages, and most fits end in the first:

1. Solve over the cone of all classifiers, and tighten it by cutting planes.
2. While that bound is below the best classifier's J, split the region with the lowest bound.
3. If the splits run out, descend from the best classifier to a local optimum. The gap stays.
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
_MOST_IDLE_ROUNDS = 20  # In a row. A round is idle if it gains under 1% of the tolerance.
_MOST_DESCENT_STEPS = 300
_SPLITS_PER_FAILURE = 25
_WARM_GAP = 0.05  # How far above the optimum a solve may assume that a warm start is.


@attrs.frozen(eq=False)
class GlobalSearch:
    """`shifts` makes a region's cone, and `method` minimises over it.

    The result is left in the `incumbent`: `method` offers it classifiers, and the search bounds.
    """

    method: Direct | Screening
    shifts: Shifts
    incumbent: Incumbent

    def run(self, start: LiftedPoint, max_branches: int) -> Status:
        incumbent, everywhere = self.incumbent, self.shifts.everywhere()
        root = self._solve_region(everywhere, start, whole=True)
        order = itertools.count()  # Breaks ties in the heap.
        open_nodes = [(root.bound, next(order), everywhere, root)]
        unsplit = math.inf  # The least bound among the regions that cannot be split.
        while max_branches > 0 and open_nodes and open_nodes[0][0] < incumbent.cutoff:
            bound, _, region, outcome = heapq.heappop(open_nodes)
            # Where rounding defeats the proof, it will most likely do so in the parts too.
            max_branches -= 1 if outcome.solved else _SPLITS_PER_FAILURE
            if not (parts := self._split(region, outcome)):
                unsplit = min(unsplit, bound)
            for part in parts:
                child = self._solve_region(part, outcome.point)
                heapq.heappush(open_nodes, (max(bound, child.bound), next(order), part, child))
            incumbent.prove(min(unsplit, open_nodes[0][0]) if open_nodes else unsplit)
        # A proportional problem is convex: its gap is due to rounding, and descent cannot help.
        if incumbent.bound < incumbent.cutoff and not self.shifts.proportional:
            if not incumbent.point.coef.any() or incumbent.point is start:  # Nothing new was found.
                self._descend(self.shifts.exact(root.point))
            if self._descend(incumbent.point) and incumbent.bound < incumbent.cutoff:
                return Status.LOCAL
        proven = incumbent.value - incumbent.bound <= incumbent.tolerance
        return Status.OPTIMAL if proven else Status.STALLED

    def _solve_region(
        self, region: Region, start: LiftedPoint, *, whole: bool = False
    ) -> RelaxedSolution:
        """Solve a region's relaxation, and again while cutting planes tighten its cone.

        If the region is the `whole` space, each bound goes to the incumbent at once.
        """
        incumbent, bound, idle, last_gap = self.incumbent, 0.0, 0, math.inf
        for _ in range(_MOST_CUTTING_ROUNDS):
            cone = self.shifts.cone(region)
            outcome = self.method.solve(cone, start, _WARM_GAP if start.coef.any() else 1.0)
            bound, start = max(bound, outcome.bound), outcome.point
            if whole:
                incumbent.prove(bound)
            incumbent.report()
            gap = incumbent.value - bound
            idle = idle + 1 if gap > last_gap - incumbent.tolerance / 100 else 0
            last_gap = gap
            if bound >= incumbent.cutoff or idle > _MOST_IDLE_ROUNDS:
                break
            if self._tighten(outcome, cone) <= gap / 20:
                break  # Cuts explain little of the gap, so only a split can close it.
        return attrs.evolve(outcome, bound=bound)

    def _tighten(self, outcome: RelaxedSolution, cone: Cone) -> float:
        """Tell `shifts` of the dearest and cheapest costs at and near a solution, for later cones.

        Returns about how much J was too low at the solution for want of them. That is zero for a
        box under a p-norm, whose two costs are known from the start.
        """
        best, last, shifts = self.incumbent.point.coef, outcome.point.coef, self.shifts
        between = [best + share * (last - best) for share in (0.05, 0.2, 0.5)]
        error = shifts.learn([last])
        shifts.learn([*between, *outcome.path[:-1], last])
        if isinstance(shifts, Members) and shifts.ends is None and len(cone.dearest):
            # The relaxation may raise r above t |z / t|^q (see `Cone`), and so act as if the
            # weights were larger. Those larger weights have their own extreme costs.
            top, r = outcome.point.top, outcome.lift[len(cone.lower) + 2 :]
            z = top * (r * cone.counted / top) ** (1 / cone.exponent)
            units = cone.root if cone.root.ndim == 1 else np.linalg.norm(cone.root, axis=1)
            error += shifts.learn([shifts.weights((z / units)[: shifts.size])], counted=False)
        return error * (1 + shifts.objective.regularization)

    def _split(self, region: Region, outcome: RelaxedSolution) -> list[Region]:
        """Parts of the region whose cones exclude this solution. Empty if there are none."""
        point = outcome.point
        if not isinstance(self.shifts, Members) or point.top <= 0:
            return []
        size = len(self.shifts.cone(region).lower)
        u, r = outcome.lift[:size] / point.top, outcome.lift[size + 2 :] / point.top
        return self.shifts.split(region, point.coef, point.top - point.width, u, r)

    def _descend(self, point: LiftedPoint) -> bool:
        """Minimise a convex upper bound that equals J at the point, move there, and repeat.

        Returns whether it ended at a local optimum, where that upper bound can fall no further.
        """
        value, idle = self.method.values([point])[0], 0
        for _ in range(_MOST_DESCENT_STEPS):
            cone = self.shifts.inner_cone(point.coef)
            outcome = self.method.solve(cone, point, _WARM_GAP)
            self.incumbent.report()
            if value - outcome.bound <= self.incumbent.tolerance:
                return True
            error = self._tighten(outcome, cone)
            trial = self.shifts.exact(outcome.point)
            if (there := self.method.values([trial])[0]) >= value:
                self.shifts.inner_cone(trial.coef)  # Records the dearest cost there.
            idle = 0 if there < value - self.incumbent.tolerance / 100 else idle + 1
            if there < value:
                point, value = trial, there
            # An idle step is worth repeating only if the next cone may know of more costs.
            if idle > (_MOST_IDLE_ROUNDS if error or self.shifts.ends is None else 1):
                break
        return False
