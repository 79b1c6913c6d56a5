"""Sums of the hinge loss over a block, where people have one shift or each their own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from strategic_core._data.chunks import Block
from strategic_core._game.classifier import LinearClassifier
from strategic_core._game.cost import Cost
from strategic_core._types import Floats

# Everyone's shift, or under rules the cost from which each row's follows.
Shift = float | Cost


def hinges(model: LinearClassifier, shifts: Sequence[Shift], block: Block) -> Floats:
    """For each shift: the hinge of the positives, that of the negatives, and the mean shift."""
    return _hinges(block, *_gamed(model, shifts, block))


def hinges_and_accepted(
    model: LinearClassifier, shifts: Sequence[Shift], block: Block
) -> tuple[Floats, Floats]:
    """With `hinges`, the weight of the accepted (positives, negatives) at each shift."""
    scores, means = _gamed(model, shifts, block)
    return _hinges(block, scores, means), _by_class(block, [each >= 0 for each in scores])


def slopes(
    model: LinearClassifier, positives_cost: Cost, cost: Cost, regularization: float, block: Block
) -> tuple[Floats, float]:
    """A subgradient of the regularised risk, for (coef, intercept)."""
    positive = block.y > 0
    moves = cost.best_moves(block.X, model.coef)
    shifts = moves.gains(model.coef)
    if positives_cost is not cost:
        of_positives = positives_cost.best_moves(block.X, model.coef)
        shifts = np.where(positive, of_positives.gains(model.coef), shifts)
    scores = block.X @ model.coef + model.intercept + shifts
    by_score = -block.y * block.weight * (block.y * scores < 1)
    by_coef, by_shift = block.X.T @ by_score, by_score + regularization * block.weight
    if positives_cost is not cost:
        by_coef += of_positives.total(by_score * positive)
        by_shift -= by_score * positive
    return by_coef + moves.total(by_shift), float(by_score.sum())


def _gamed(
    model: LinearClassifier, shifts: Sequence[Shift], block: Block
) -> tuple[list[Floats], list[float]]:
    scores, gamed, means = block.X @ model.coef + model.intercept, [], []
    for shift in shifts:
        if isinstance(shift, Cost):
            gains = shift.best_moves(block.X, model.coef).gains(model.coef)
            gamed.append(scores + gains)
            means.append(float(block.weight @ gains))
        else:
            gamed.append(scores + shift)
            means.append(0.0 if block.start else shift)  # Once, so that the sum is exact.
    return gamed, means


def _hinges(block: Block, scores: list[Floats], means: list[float]) -> Floats:
    losses = _by_class(block, [np.maximum(1 - block.y * each, 0) for each in scores])
    return np.column_stack([losses, means])


def _by_class(block: Block, values: list[Any]) -> Floats:
    of_positives = block.weight * (block.y > 0)
    of_negatives = block.weight - of_positives
    return np.array([(each @ of_positives, each @ of_negatives) for each in values])
