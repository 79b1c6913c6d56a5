"""Each row's own shift at the corners of a box, which is what training under rules looks at."""

from __future__ import annotations

import attrs
import numpy as np
from numpy.typing import NDArray

from strategic_core import Block, Cost, Floats, Moves, Problem

# What a zero weight is moved to, as a share of the greatest gain from one feature.
_NUDGE = 1e-10


@attrs.frozen(eq=False)
class Play:
    """The best moves of a block's rows, where the two classes may have different costs."""

    positive: NDArray[np.bool_]
    of_positives: Moves
    of_negatives: Moves

    def shifts(self, coef: Floats) -> Floats:
        """What each row adds to its score."""
        shifts = self.of_negatives.gains(coef)
        if self.of_positives is self.of_negatives:
            return shifts
        return np.where(self.positive, self.of_positives.gains(coef), shifts)

    def gradient(self, weights: Floats) -> Floats:
        """The gradient in coef of the weighted sum of the shifts."""
        if self.of_positives is self.of_negatives:
            return self.of_negatives.total(weights)
        of_positives = self.of_positives.total(weights * self.positive)
        return of_positives + self.of_negatives.total(weights * ~self.positive)


@attrs.frozen(eq=False)
class Corners:
    """The two ends of a problem's box, with the prescribed `signs` of its weights."""

    dearest: Cost
    cheapest: Cost
    per_person: bool
    signs: Floats | None

    @classmethod
    def of(cls, problem: Problem) -> Corners:
        costs = problem.costs
        dearest, cheapest = costs.extremes(np.ones(problem.rows.n_features))
        return cls(dearest, cheapest, costs.per_person, problem.signs)

    @property
    def reach(self) -> Floats:
        """How far each feature alone can go at the cheapest cost."""
        return self.cheapest.reaches

    def plays(self, coef: Floats, block: Block) -> list[Play]:
        """One for each way to be worst: at either corner, or each class at its own."""
        coef = self._off_zero(coef)
        dear, cheap = (cost.best_moves(block.X, coef) for cost in (self.dearest, self.cheapest))
        pairs = [(dear, cheap)] if self.per_person else [(dear, dear), (cheap, cheap)]
        return [Play(block.y > 0, *pair) for pair in pairs]

    def mean_moves(self, coef: Floats, block: Block) -> Floats:
        """This block's part of the mean move, at the dearest and at the cheapest cost."""
        costs = self.dearest, self.cheapest
        return np.array([cost.best_moves(block.X, coef).total(block.weight) for cost in costs])

    def _off_zero(self, coef: Floats) -> Floats:
        """A shift has a kink at a zero weight. A descent needs the slope on the allowed side."""
        if self.signs is None:
            return coef
        reach, nudged = self.reach, coef.copy()
        gain = _NUDGE * np.abs(coef * reach).max()
        np.divide(gain * self.signs, reach, out=nudged, where=(coef == 0) & (reach > 0))
        return nudged
