"""The game at another cut-off, from the gains of a model that was read once."""

from __future__ import annotations

import attrs
import numpy as np

from strategic_core import Block, Cost, Features, Floats, Game, Indices, Mask, Responder, Verdict
from strategic_plugins._cutoffs.family import Family


def shifted_game(family: Family, cutoff: float) -> Game:
    """For the search for the worst error alone. The rows must be in memory, as one block."""
    _, responder, _ = family.base.gather(np.arange(len(family.scores)))
    return attrs.evolve(family.base, reading=ShiftedResponder(responder, family, cutoff))


@attrs.frozen(eq=False)
class ShiftedResponder:
    """It is its own reading, as there is only one block."""

    inner: Responder
    family: Family
    cutoff: float
    description = "by its best gains"

    def responder(self, block: Block, /) -> Responder:
        return self

    @property
    def accepted(self) -> Mask:
        return self.family.scores >= self.cutoff

    def verdict(self, cost: Cost, rows: Indices, /) -> Verdict:
        found, scores = self.inner.verdict(cost, rows), self.family.scores[rows]
        if found.gains is None:  # The effort ran out for some row.
            return Verdict(accepted=self.accepted[rows], undecided=~self.accepted[rows])
        margins: Floats = scores + found.gains - self.cutoff
        rounding = self.family.rounding(scores, found.gains)
        tied = np.abs(margins) < rounding  # Only the model's own predict could tell.
        return attrs.evolve(found, accepted=margins >= rounding, undecided=tied, borderline=None)

    def respond(self, cost: Cost, rows: Indices, /) -> Features:
        raise NotImplementedError("The search for the worst error asks for verdicts only.")
