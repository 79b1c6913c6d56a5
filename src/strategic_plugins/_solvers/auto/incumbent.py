"""The best classifier and bound so far, and the line to the caller's monitor."""

from __future__ import annotations

import numpy as np

from strategic_core import LinearClassifier, Monitor, Problem, SolverResult, Status
from strategic_plugins._solvers.auto.formulation import LiftedPoint

_ROUNDING = 1e-9
_NANOSECONDS_BETWEEN_REPORTS = 2e8


class StopRequestedError(Exception):
    """The monitor asked to stop."""


class Incumbent:
    """`point` is the best classifier so far, `value` its objective J, and `bound` a floor on J."""

    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        share = problem.rows.positive_share
        self.tolerance, self.signs, self._monitor = problem.tolerance, problem.signs, monitor
        self._bound = self._work = 0.0
        # The best constant classifier. An iterate that only nears it never replaces it.
        self.value = 2 * min(share, 1 - share)
        self.point = LiftedPoint(np.zeros(problem.rows.n_features), 1.0 if share >= 0.5 else -1.0)
        self._classifier: LinearClassifier | None = None

    @property
    def bound(self) -> float:
        """Zero if a classifier beats it, through a signal that the proof took for rounding."""
        return min(self._bound, self.value) if self._bound <= self.value + _ROUNDING else 0.0

    @property
    def cutoff(self) -> float:
        """A bound this high leaves nothing to look for."""
        return self.value - 0.9 * self.tolerance

    @property
    def classifier(self) -> LinearClassifier:
        if self._classifier is None:
            self._classifier = LinearClassifier(self.point.coef, self.point.level - self.point.top)
        return self._classifier

    def accuracy(self, value: float) -> float:
        """How well to solve a relaxation of about this value: well enough to tell it from J."""
        return max(self.tolerance / 4, abs(self.value - value) / 10)

    def offer(
        self, point: LiftedPoint, value: float, classifier: LinearClassifier | None = None
    ) -> None:
        if value < self.value - 1e-14:
            self.replace(point, value, classifier)

    def replace(
        self, point: LiftedPoint, value: float, classifier: LinearClassifier | None = None
    ) -> None:
        self.point, self.value, self._classifier = point, value, classifier

    def prove(self, bound: float) -> None:
        """Record a bound that is already proven for all classifiers."""
        self._bound = max(self._bound, bound)

    def report(self) -> None:
        self._work = 0.0
        if self._monitor(self.classifier, objective=self.value, lower_bound=self.bound):
            raise StopRequestedError

    def worked(self, nanoseconds: float) -> None:
        """Long solves report too. By an estimate, not the clock, so that a fit repeats exactly."""
        self._work += nanoseconds
        if self._work > _NANOSECONDS_BETWEEN_REPORTS:
            self.report()

    def result(self, status: Status) -> SolverResult:
        return SolverResult(self.classifier, status, lower_bound=self.bound)
