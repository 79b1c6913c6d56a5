"""One run of SMDA: a learner and an adversary who each move once a batch."""

from __future__ import annotations

import functools
import math

import numpy as np
import scipy

from strategic_core import Block, Floats, LinearClassifier, Problem
from strategic_plugins._solvers.paper.descent import Learner
from strategic_plugins._solvers.paper.geometry import Geometry
from strategic_plugins._solvers.paper.hinges import ClassHinge
from strategic_plugins._solvers.paper.net import CostNet

# With the default steps, round t counts as about t⁸ in the average: the early ones are too rough.
_RECENCY = 8


class Adversary:
    """Exponential weights over the net, kept as logarithms so that none underflows for good.

    The default step is the usual √(8 ln m / T) / range, with the ranges of risk seen so far.
    """

    def __init__(self, size: int, step: float | None) -> None:
        self._step = step
        self._gains = np.zeros(size)
        self._squares = 0.0

    @property
    def mixture(self) -> Floats:
        step = self._step or math.sqrt(8 * math.log(len(self._gains)) / (self._squares or 1))
        return np.asarray(scipy.special.softmax(step * self._gains))

    def learn(self, risks: Floats) -> None:
        self._squares += float(risks.max() - risks.min()) ** 2
        self._gains += risks
        self._gains -= self._gains.max()


class DescentAscent:
    """With costs per person, each class has an adversary of its own."""

    def __init__(
        self,
        problem: Problem,
        n_rounds: int,
        epsilon: float,
        step: float | None,
        adversary_step: float | None,
    ) -> None:
        n_features = problem.rows.n_features
        self._net = CostNet.of(problem.costs, n_features, epsilon)
        self._descent = Learner(problem, n_rounds, step)
        self._adversaries = [
            Adversary(self._net.size, adversary_step) for _ in range(1 + problem.costs.per_person)
        ]
        self._recency = _RECENCY if step is None else 0
        self._average: Floats = np.zeros(n_features + 1)

    def average(self, geometry: Geometry) -> LinearClassifier:
        return self._descent.classifier(geometry, self._average)

    def play(self, batch: Problem, geometry: Geometry, importance: float = 1.0) -> None:
        """Both sides answer what the other played before it saw the batch, so neither is biased."""
        model = self._descent.classifier(geometry)
        shifts, shift_gradients = self._net.evaluate(model.coef)
        mixtures = [adversary.mixture for adversary in self._adversaries]
        by_coef, risks, slopes = batch.rows.sum(functools.partial(_mixed, model, shifts, mixtures))
        by_intercept = float(mixtures[0] @ slopes[0] + mixtures[-1] @ slopes[1])
        by_shift = mixtures[0] * slopes[0] + mixtures[-1] * (slopes[1] + batch.regularization)
        by_coef = by_coef + by_shift @ shift_gradients + batch.ridge_weights * model.coef
        self._descent.advance(importance * geometry.gradient(by_coef, by_intercept))
        self._descent.project(geometry)

        risks[1] += batch.regularization * shifts
        gains = risks if batch.costs.per_person else [risks[0] + risks[1]]
        for adversary, gain in zip(self._adversaries, gains, strict=True):
            adversary.learn(importance * gain)

        share = (self._recency + 1) / (self._recency + self._descent.steps_taken)
        self._average += share * (self._descent.position - self._average)


def _mixed(
    model: LinearClassifier, shifts: Floats, mixtures: list[Floats], block: Block
) -> tuple[Floats, Floats, Floats]:
    """The mixed hinge's gradient at fixed shifts, then risks and slopes by (class, cost)."""
    scores = block.X @ model.coef + model.intercept
    by_score = np.empty(len(scores))
    risks, slopes = np.empty((2, 2, len(shifts)))
    for row, (label, mixture) in enumerate(((1, mixtures[0]), (-1, mixtures[-1]))):
        chosen = block.y == label
        weight = block.weight[chosen]
        hinge = ClassHinge.of(label, scores[chosen], weight, shifts)
        by_score[chosen] = -label * weight * hinge.chance_of_loss(mixture)
        risks[row], slopes[row] = hinge.risks, hinge.slopes
    return block.X.T @ by_score, risks, slopes
