"""A model at another cut-off, from its one reading."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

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
    JointBound,
    Mask,
    Responder,
    Verdict,
)
from strategic_plugins._thresholds.table import Ends


@attrs.frozen(eq=False)
class ShiftedReading:
    """`inner` answers for all the rows of `base`, as one block. So this is its own responder.

    `rounding(scores, gains)` is how far their sums may be off.
    """

    base: Game
    inner: Any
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


@attrs.frozen(eq=False)
class ScreenedReading(ShiftedReading):
    """`inner` is at the cut-off itself. It is asked only about rows that the `best` scores, as far
    as they are known, leave open. Every cost must lie within the enclosure.
    """

    best: Mapping[Cost, Ends]

    def verdict(self, cost: Cost, rows: Indices, /) -> Verdict:
        least, most = (self.best[each] for each in self.base.enclosure)
        if ((least.low[rows] < self.cutoff) & (self.cutoff <= most.high[rows])).all():
            verdict: Verdict = self.inner.verdict(cost, rows)  # A search, which wants the moves.
            return verdict
        dear, cheap = self.best.get(cost, least), self.best.get(cost, most)
        accepted = self.accepted[rows] | (dear.low[rows] >= self.cutoff)
        asked, undecided = ~accepted & (cheap.high[rows] >= self.cutoff), np.zeros(len(rows), bool)
        if asked.any():
            found = self.inner.verdict(cost, rows[asked])
            accepted[asked], undecided[asked] = found.certain, found.possible & ~found.certain
        return Verdict(accepted=accepted, undecided=undecided)

    def joint_bound(self, dear: Cost, cheap: Cost, rows: Indices, values: Floats, /) -> float:
        if isinstance(self.inner, JointBound):
            return self.inner.joint_bound(dear, cheap, rows, values)
        return float(np.maximum(values, 0).sum())
