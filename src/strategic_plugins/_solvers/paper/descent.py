"""The learner's steps, which both solvers share."""

from __future__ import annotations

import math

import numpy as np

from strategic_core import Floats, IncompatibleError, LinearClassifier, Problem, checks
from strategic_plugins._solvers.paper.geometry import Geometry

# In units of the hinge's margin. From zero, even the best constant classifier is a whole one away.
_COLD_MOVE, _WARM_MOVE = 1.0, 0.1
_LARGEST_STEP = 1e12


def checked_step(name: str, step: float | None) -> float | None:
    return None if step is None else checks.number(name, step, above=0, at_most=_LARGEST_STEP)


class Learner:
    """The iterate of one run: its `position` from the start, in a geometry's coordinates.

    The paper's step is B / (L √T), but B is not known in advance. Without a given step, the
    farthest distance from the start stands in for B, and the root of the sum of the squared
    gradients for L √T. That step also falls to zero over `n_steps`: the optimum often lies on a
    kink of the dual norm, which a constant step jumps across for ever.
    """

    def __init__(self, problem: Problem, n_steps: int, step: float | None) -> None:
        n_features = problem.rows.n_features
        self._start = problem.start or LinearClassifier(np.zeros(n_features), 0.0)
        self._signs = problem.signs
        if self._signs is not None:
            self._start = LinearClassifier(self._signed(self._start.coef), self._start.intercept)
        self._n_steps = n_steps
        self._step = step
        self._farthest = _COLD_MOVE if problem.start is None else _WARM_MOVE
        self._squares = 0.0
        self.steps_taken = 0
        self.position: Floats = np.zeros(n_features + 1)

    def classifier(self, geometry: Geometry, position: Floats | None = None) -> LinearClassifier:
        coef, intercept = geometry.move(self.position if position is None else position)
        return LinearClassifier(
            self._signed(self._start.coef + coef), self._start.intercept + intercept
        )

    def project(self, geometry: Geometry) -> None:
        """Back to the nearest position whose weights have the required signs."""
        if self._signs is None:
            return
        if geometry.transform.ndim != 1:
            raise IncompatibleError(
                'Subgradient and SMDA honour signs only under a diagonal cost. Use solver="auto".'
            )
        coef = self._start.coef + geometry.move(self.position)[0]
        self.position[:-1] += (self._signed(coef) - coef) / geometry.transform

    def _signed(self, coef: Floats) -> Floats:
        return coef if self._signs is None else np.where(self._signs * coef < 0, 0.0, coef)

    def advance(self, gradient: Floats) -> None:
        self._squares += float(gradient @ gradient)
        left = 1 - self.steps_taken / self._n_steps
        self.steps_taken += 1
        if self._squares > 0:
            step = self._step or left * self._farthest / math.sqrt(self._squares)
            self.position -= step * gradient
            self._farthest = max(self._farthest, math.sqrt(self.position @ self.position))
