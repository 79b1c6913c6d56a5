"""What a responder and an error maximizer answer."""

from __future__ import annotations

import attrs
import numpy as np

from strategic_core._game.cost import Cost
from strategic_core._game.moves import Moves
from strategic_core._types import Floats, Mask


@attrs.frozen(eq=False, kw_only=True)
class Verdict:
    """Which of some rows get accepted under one cost.

    Attributes
    ----------
    accepted
        As they stand, or through a move within reach that the model's `predict` accepts.
    undecided
        The search gave up on these, and they are not `accepted`. None means nobody.
    borderline
        Rounding decides for these, so a greater or smaller reach may decide otherwise.
    moves
        A move that gets each mover accepted. It only steers the search for the worst cost.
    gains
        For a model with a score: the most that each row can add to it, and then `moves` do so.
    """

    accepted: Mask
    undecided: Mask | None = None
    borderline: Mask | None = None
    moves: Moves | None = None
    gains: Floats | None = None

    @property
    def certain(self) -> Mask:
        """Those who are accepted under every cheaper cost too."""
        return self.accepted if self.borderline is None else self.accepted & ~self.borderline

    @property
    def possible(self) -> Mask:
        """All who can be accepted under this cost or a dearer one."""
        doubts = [each for each in (self.undecided, self.borderline) if each is not None]
        return np.logical_or.reduce([self.accepted, *doubts]) if doubts else self.accepted

    def favouring(self, positive: Mask) -> Mask:
        """Who is accepted if no undecided row is an error.

        Parameters
        ----------
        positive
            Whether each row truly has the favoured label.
        """
        if self.undecided is None:
            return self.accepted
        return self.accepted | (self.undecided & positive)


@attrs.frozen(eq=False, kw_only=True)
class WorstError:
    """The answer of an error maximizer.

    Attributes
    ----------
    error
        The greatest error found. Undecided rows do not count.
    ceiling
        An error that no cost in the set passes, even if every undecided row is an error.
    cost
        The cost that attains `error`. Where costs are per person, that of the negatives.
    positives_cost
        That of the positives, by default the same.
    """

    error: float
    ceiling: float
    cost: Cost
    positives_cost: Cost = attrs.Factory(lambda self: self.cost, takes_self=True)
