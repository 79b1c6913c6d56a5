"""The objective under rules, with its hinge and its maximum smoothed."""

from __future__ import annotations

import functools

import attrs
import numpy as np

from strategic_core import Block, Floats, LinearClassifier, Problem
from strategic_plugins._solvers.corners import Corners

# The greater of two risks is smoothed over this share of the hinge's width.
_SOFTNESS = 0.05


@attrs.frozen(eq=False)
class Evaluation:
    """J at a classifier, and the smoothed J with its gradient in (coef, intercept).

    `move` is the mean move.
    """

    model: LinearClassifier
    objective: float
    value: float
    gradient: Floats
    move: Floats


def evaluate(problem: Problem, model: LinearClassifier, width: float) -> Evaluation:
    """In one pass. The hinge is a parabola within `width` of its kink."""
    corners = Corners.of(problem)
    exact, smoothed, gradients, moves = problem.rows.sum(
        functools.partial(_risks, corners, model, problem.regularization, width)
    )
    softness = _SOFTNESS * width
    shares = np.exp((smoothed - smoothed.max()) / softness)
    value = smoothed.max() + softness * np.log(shares.sum())
    gradient = shares @ gradients / shares.sum()
    return Evaluation(model, float(exact.max()), float(value), gradient, moves.mean(axis=0))


def _risks(
    corners: Corners, model: LinearClassifier, regularization: float, width: float, block: Block
) -> tuple[Floats, ...]:
    coef, results = model.coef, []
    scores = block.X @ coef + model.intercept
    for play in corners.plays(coef, block):
        move = play.of_negatives.total(block.weight)
        penalty = regularization * (move @ coef)
        short = 1 - block.y * (scores + play.shifts(coef))
        slopes = np.clip((short + width) / (2 * width), 0, 1)
        smoothed = slopes * (short + width * (1 - slopes))
        by_score = -block.y * block.weight * slopes
        by_coef = block.X.T @ by_score + play.gradient(by_score) + regularization * move
        risks = (block.weight @ each + penalty for each in (np.maximum(short, 0), smoothed))
        results.append((*risks, np.append(by_coef, by_score.sum()), move))
    return tuple(map(np.array, zip(*results, strict=True)))
