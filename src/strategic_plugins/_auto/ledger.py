"""The best classifier and bound so far, and the line to the caller's monitor."""

from __future__ import annotations

import numpy as np

from strategic_core import LinearClassifier, Monitor, Problem, SolverResult, Status
from strategic_plugins._auto.geometry import Geometry
from strategic_plugins._auto.objective import Objective, Point


class StoppedError(Exception):
    """The monitor asked to stop."""


class Ledger:
    def __init__(self, problem: Problem, geometry: Geometry, monitor: Monitor) -> None:
        share = problem.rows.positive_share
        self._geometry, self._monitor = geometry, monitor
        self.bound = 0.0
        # The best constant classifier. An iterate that only nears it never replaces it.
        self.value = 2 * min(share, 1 - share)
        self._best = LinearClassifier(np.zeros(problem.rows.n_features), 1 if share >= 0.5 else -1)

    def offer(self, classifier: LinearClassifier, value: float) -> bool:
        """Keep the classifier if this value of J is the least so far."""
        if better := value < self.value - 1e-14:
            self._best, self.value = classifier, value
        return better

    def record(self, objective: Objective, point: Point, value: float, bound: float) -> None:
        """Take from an objective's figures what also holds for J, and report."""
        if value < self.value and (self._geometry.tight or objective.ratio is None):
            self.offer(objective.classifier(point), value)
        if self._geometry.convex(objective):
            self.bound = max(self.bound, bound)
        if self._monitor(self._best, objective=self.value, lower_bound=min(self.bound, self.value)):
            raise StoppedError

    def result(self, status: Status) -> SolverResult:
        return SolverResult(self._best, status, lower_bound=self.bound)
