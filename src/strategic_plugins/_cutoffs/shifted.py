"""A model at another cut-off, from the best scores that its one reading gives."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from strategic_core import (
    BestScores,
    Block,
    Cost,
    Features,
    Floats,
    Game,
    Indices,
    Mask,
    Responder,
    Verdict,
)


@attrs.frozen(eq=False)
class ShiftedReading:
    """`inner` answers for all the rows of `base`, as one block. So this is its own responder.

    `rounding(scores, gains)` is how far their sums may be off.
    """

    base: Game
    inner: Responder
    scores: Floats
    cutoff: float
    rounding: Callable[[Floats, Floats | float], Floats]
    description = "by its best scores"

    def responder(self, block: Block, /) -> Responder:
        return self

    @property
    def accepted(self) -> Mask:
        return self.scores >= self.cutoff

    def verdict(self, cost: Cost, rows: Indices, /) -> Verdict:
        """Whoever is tied with the cut-off is undecided: only the model's predict could tell."""
        scores, moves, gains = self.scores[rows], None, None
        if isinstance(self.inner, BestScores):
            low, high = self.inner.best_scores(cost, rows)
            rounding = self.rounding(low, 0.0)
        elif (gains := (found := self.inner.verdict(cost, rows)).gains) is None:
            low, high, rounding = scores, np.full(len(rows), np.inf), 0 * scores  # It gave up.
        else:
            low = high = scores + gains
            moves, rounding = found.moves, self.rounding(scores, gains)
        accepted = self.accepted[rows] | (low - rounding >= self.cutoff)
        undecided = ~accepted & (high + rounding >= self.cutoff)
        return Verdict(accepted=accepted, undecided=undecided, moves=moves, gains=gains)

    def respond(self, cost: Cost, rows: Indices, /) -> Features:
        """The best scores tell no cheapest move, so the model is read at the cut-off."""
        _, responder, places = self.base.at_cutoff(self.cutoff).gather(rows)
        return responder.respond(cost, places)
