"""The error and the hinge risk of one classifier at any shift, from its sorted scores."""

from __future__ import annotations

import functools

import attrs
import numpy as np
from numpy.typing import ArrayLike

from strategic_core._data.chunks import Block
from strategic_core._data.rows import Rows
from strategic_core._game.classifier import LinearClassifier, exact_scores
from strategic_core._game.cost import Cost
from strategic_core._game.cost_model import CostModel
from strategic_core._game.ties import limit, tie_tolerance
from strategic_core._types import Floats, Values

# Each row's score, label and weight.
Scored = tuple[Floats, Floats, Floats]


def scored(rows: Rows, model: LinearClassifier) -> Scored:
    return joined(rows.sum(functools.partial(score_block, model)))


def joined(parts: tuple[list[Floats], list[Values], list[Floats]]) -> Scored:
    scores, signs, weights = parts
    return np.concatenate(scores), np.concatenate(signs, dtype=np.float64), np.concatenate(weights)


def score_block(
    model: LinearClassifier, block: Block
) -> tuple[list[Floats], list[Values], list[Floats]]:
    return [exact_scores(model, block.X)], [block.y.astype(np.int8)], [block.weight]


@attrs.frozen(eq=False)
class _Class:
    """One class's gaps in rising order. Without weights it counts, which is exact."""

    gaps: Floats
    weights: Floats | None
    running: Floats | None

    @classmethod
    def of(cls, scores: Floats, weights: Floats | None) -> _Class:
        if weights is None:
            return cls(np.sort(-scores), None, None)
        order = np.argsort(-scores)
        return cls(-scores[order], weights[order], np.append(0.0, np.cumsum(weights[order])))

    def below(self, limits: ArrayLike) -> Floats:
        counts = np.searchsorted(self.gaps, limits)
        return np.asarray(counts if self.running is None else self.running[counts], np.float64)

    def above(self, limits: ArrayLike) -> Floats:
        return self.below(np.inf) - self.below(limits)

    def excess(self, levels: Floats, sign: int) -> Floats:
        """The weighted sum of max(0, sign · (level − gap)) at each level."""
        terms = (self.gaps if self.weights is None else self.gaps * self.weights)[::sign]
        counts = np.searchsorted(self.gaps, levels)
        if sign < 0:
            counts = len(terms) - counts
        weight = self.below(levels) if sign > 0 else self.above(levels)
        moments = np.append(0.0, np.cumsum(terms[: counts.max()]))[counts]
        return np.asarray(np.maximum(sign * (levels * weight - moments), 0))


@attrs.frozen(eq=False)
class Sweep:
    positives: _Class
    negatives: _Class
    total: float
    intercept: float

    @classmethod
    def of(
        cls, scores: Floats, y: Floats, weight: Floats, intercept: float, weighted: bool
    ) -> Sweep:
        counted = weight > 0
        positives, negatives = (
            _Class.of(scores.compress(chosen), weight.compress(chosen) if weighted else None)
            for chosen in ((y > 0) & counted, (y < 0) & counted)
        )
        total = float(positives.below(np.inf) + negatives.below(np.inf))
        return cls(positives, negatives, total, intercept)

    def error(self, positives_shift: ArrayLike, negatives_shift: ArrayLike) -> Floats:
        rejected = self.positives.above(limit(positives_shift, self.intercept))
        accepted = self.negatives.below(limit(negatives_shift, self.intercept))
        return (rejected + accepted) / self.total

    def hinge(self, positives_shift: Floats, negatives_shift: Floats) -> Floats:
        positive = self.positives.excess(positives_shift - 1, -1)
        return (positive + self.negatives.excess(negatives_shift + 1, 1)) / self.total

    def peaks(self, low: float, high: float) -> tuple[Floats, Floats]:
        """The shifts within (low, high) just past a negative's gap, and the error at each.

        The error rises nowhere else.
        """
        gaps = self.negatives.gaps
        first, last = np.searchsorted(gaps, limit([low, high], self.intercept))
        shifts = gaps[first:last] + 2 * tie_tolerance(gaps[first:last], self.intercept)
        shifts = shifts[shifts < high]
        return shifts, self.error(shifts, shifts)


def worst_cost(sweep: Sweep, costs: CostModel, coef: Floats) -> tuple[float, Cost, Cost]:
    """The worst error, and the costs of (positives, negatives) that attain it."""
    dearest, cheapest = costs.extremes(coef)
    low, high = dearest.shift(coef), cheapest.shift(coef)
    if costs.per_person:
        return float(sweep.error(low, high)), dearest, cheapest
    at_low, at_high = float(sweep.error(low, low)), float(sweep.error(high, high))
    worst, cost = (at_low, dearest) if at_low > at_high else (at_high, cheapest)
    shifts, errors = sweep.peaks(low, high)
    while errors.max(initial=0) > worst:
        peak = int(errors.argmax())
        # The error holds until the next positive gets in; its middle is safest from rounding.
        later = sweep.positives.gaps[sweep.positives.gaps >= limit(shifts[peak], sweep.intercept)]
        candidate = costs.cost_at(coef, (shifts[peak] + later[:1].min(initial=high)) / 2)
        shift = candidate.shift(coef)
        if (error := float(sweep.error(shift, shift))) > worst:
            worst, cost = error, candidate
        errors[peak] = 0  # Attained, or else no cost in the set has a shift on this step.
    return worst, cost, cost
