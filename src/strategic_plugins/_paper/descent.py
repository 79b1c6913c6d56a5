"""The learner's steps, which both solvers share."""

from __future__ import annotations

import math

import numpy as np

from strategic_core import Floats, LinearClassifier, checks
from strategic_plugins._paper.geometry import Geometry

# In units of the hinge's margin. The steps grow from here as far as they need to.
_FIRST_MOVE = 0.1
_LARGEST_STEP = 1e12


def checked_step(name: str, step: float | None) -> float | None:
    return None if step is None else checks.number(name, step, above=0, at_most=_LARGEST_STEP)


class Descent:
    """The iterate of one run.

    The paper's step is B / (L √T), but B is not known in advance. Without a given step, the
    farthest distance from the start stands in for B, and the root of the sum of the squared
    gradients for L √T.
    """

    def __init__(self, start: LinearClassifier | None, n_features: int, step: float | None) -> None:
        self.classifier = start or LinearClassifier(np.zeros(n_features), 0.0)
        self._step = step
        self._travelled = np.zeros(n_features + 1)
        self._farthest = _FIRST_MOVE
        self._squares = 0.0

    def advance(self, geometry: Geometry, by_coef: Floats, by_intercept: float) -> None:
        gradient = geometry.gradient(by_coef, by_intercept)
        self._squares += float(gradient @ gradient)
        if self._squares == 0:
            return
        move = -(self._step or self._farthest / math.sqrt(self._squares)) * gradient
        self._travelled += move
        self._farthest = max(self._farthest, math.sqrt(self._travelled @ self._travelled))
        coef, intercept = geometry.move(move)
        self.classifier = LinearClassifier(
            self.classifier.coef + coef, self.classifier.intercept + intercept
        )
