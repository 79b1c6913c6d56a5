"""The best classifier and bound so far, and the line to the caller's monitor."""

from __future__ import annotations

import numpy as np

from strategic_core import LinearClassifier, Monitor, Problem, SolverResult, Status
from strategic_plugins._auto.geometry import Geometry
from strategic_plugins._auto.objective import Objective, Point

_ROUNDING = 1e-9


class StoppedError(Exception):
    """The monitor asked to stop."""


class Ledger:
    def __init__(self, problem: Problem, geometry: Geometry, monitor: Monitor) -> None:
        share = problem.rows.positive_share
        self._problem, self._geometry, self._monitor = problem, geometry, monitor
        self._bound = 0.0
        self._unpriced: tuple[Objective, Point] | None = None
        # The best constant classifier. An iterate that only nears it never replaces it.
        self.value = 2 * min(share, 1 - share)
        self._best = LinearClassifier(np.zeros(problem.rows.n_features), 1 if share >= 0.5 else -1)

    @property
    def bound(self) -> float:
        """A classifier below the bound has found a signal in what the proof took for rounding."""
        return min(self._bound, self.value) if self._bound <= self.value + _ROUNDING else 0.0

    def offer(self, classifier: LinearClassifier, value: float) -> bool:
        """Keep the classifier if this value of J is the least so far."""
        if better := value < self.value - 1e-14:
            self._best, self.value = classifier, value
        return better

    def offer_unpriced(self) -> None:
        """The relaxation's latest point, whose J would have cost a read at each iteration."""
        if self._unpriced is not None:
            objective, point = self._unpriced
            classifier = objective.classifier(point)
            self.offer(classifier, self._problem.objective(classifier))

    def record(self, objective: Objective, point: Point, value: float, bound: float) -> None:
        """Take from an objective's figures what also holds for J, and report."""
        if not self._geometry.tight and objective.ratio is not None:
            self._unpriced = objective, point
        elif value < self.value:
            self.offer(objective.classifier(point), value)
        if self._geometry.convex(objective):
            self._bound = max(self._bound, bound)
        if self._monitor(self._best, objective=self.value, lower_bound=self.bound):
            raise StoppedError

    def result(self, status: Status) -> SolverResult:
        return SolverResult(self._best, status, lower_bound=self.bound)
