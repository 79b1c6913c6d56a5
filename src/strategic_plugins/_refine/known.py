"""Best moves under rules that are kept for a whole descent, since finding them is its main cost.

A kept move is still allowed after the weights have changed, and is nearly the best while they stay
near those for which it was found. Each row takes the best of its kept moves.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from strategic_core import Block, Floats
from strategic_plugins._solvers.corners import Corners, Play
from strategic_plugins._solvers.moments import Summable


@attrs.frozen(eq=False)
class BestOfPlays:
    """A `Play` in which each row makes its best move of several plays, at the weights given."""

    plays: Sequence[Play]
    each_shift: Floats

    def shifts(self, coef: Floats) -> Floats:
        return np.asarray(self.each_shift.max(axis=0))

    def gradient(self, weights: Floats) -> Floats:
        chosen = self.each_shift.argmax(axis=0)
        parts = [play.gradient(weights * (chosen == k)) for k, play in enumerate(self.plays)]
        return np.asarray(np.sum(parts, axis=0))


@attrs.frozen(eq=False)
class KnownPlays:
    """Stands in for `Corners`. `rounds` holds what it answered, by each block's first row."""

    rounds: tuple[Mapping[int, Sequence[Play]], ...] = ()

    def extended(self, corners: Corners, rows: Summable, coef: Floats) -> KnownPlays:
        """With the best moves for `coef`."""
        found = rows.sum(functools.partial(_by_start, corners, coef))
        return KnownPlays((*self.rounds, dict(found)))

    def plays(self, coef: Floats, block: Block) -> list[BestOfPlays]:
        ways = zip(*(each[block.start] for each in self.rounds), strict=True)
        return [BestOfPlays(way, np.array([play.shifts(coef) for play in way])) for way in ways]

    def mean_move(self, block: Block) -> Floats:
        """This block's part of the mean of the first round's moves."""
        plays = self.rounds[0][block.start]
        return np.asarray(np.mean([play.gradient(block.weight) for play in plays], axis=0))


def _by_start(corners: Corners, coef: Floats, block: Block) -> list[tuple[int, list[Play]]]:
    return [(block.start, corners.plays(coef, block))]
