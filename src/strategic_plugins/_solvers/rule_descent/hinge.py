"""The objective J under rules, with its hinge and its maximum over the two corners smoothed."""

from __future__ import annotations

import functools

import attrs
import numpy as np
import scipy

from strategic_core import Block, Floats, LinearClassifier, Problem
from strategic_plugins._solvers.corners import Corners

# The greater of two risks is smoothed over this share of the hinge's width.
_SOFTNESS = 0.05


@attrs.frozen(eq=False)
class Evaluation:
    """At `model`: the exact `objective`, and the smoothed `value` with its `gradient`.

    The gradient is in (coef, intercept). `move` is the mean move over the rows and the corners.
    """

    model: LinearClassifier
    objective: float
    value: float
    gradient: Floats
    move: Floats


def evaluate(
    problem: Problem, corners: Corners, model: LinearClassifier, width: float
) -> Evaluation:
    """In one pass over the rows. The hinge is a parabola within `width` of its kink."""
    exact, smoothed, gradients, moves = problem.rows.sum(
        functools.partial(_risks, corners, model, problem.regularization, width)
    )
    softness, ridge_gradient = _SOFTNESS * width, problem.ridge_weights * model.coef
    ridge = float(ridge_gradient @ model.coef) / 2
    value = softness * float(scipy.special.logsumexp(smoothed / softness)) + ridge
    gradient = scipy.special.softmax(smoothed / softness) @ gradients
    gradient[:-1] += ridge_gradient
    return Evaluation(model, float(exact.max()) + ridge, value, gradient, moves.mean(axis=0))


def _risks(
    corners: Corners, model: LinearClassifier, regularization: float, width: float, block: Block
) -> tuple[Floats, ...]:
    """This block's part of: the risk, the smoothed risk, its gradient, and the mean move.

    Each has an entry for each *play*: all at one corner of the costs, or each class at its own.
    """
    coef, results = model.coef, []
    scores = block.X @ coef + model.intercept
    for play in corners.plays(coef, block):
        move = play.of_negatives.total(block.weight)
        penalty = regularization * (move @ coef)
        shortfall = 1 - block.y * (scores + play.shifts(coef))
        slopes = np.clip((shortfall + width) / (2 * width), 0, 1)
        smoothed = slopes * (shortfall + width * (1 - slopes))
        by_score = -block.y * block.weight * slopes
        by_coef = block.X.T @ by_score + play.gradient(by_score) + regularization * move
        risks = (block.weight @ each + penalty for each in (np.maximum(shortfall, 0), smoothed))
        results.append((*risks, np.append(by_coef, by_score.sum()), move))
    return tuple(map(np.array, zip(*results, strict=True)))
