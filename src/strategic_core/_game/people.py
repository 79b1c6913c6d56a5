"""Who gets accepted under rules, and by which move. `respond` and `audit` both decide here.

Someone at the very limit of their reach gains nothing and stays, as without rules. But whole
steps and bounds often end exactly on the boundary, which is accepted. So the reach is cut by a
hair, too little to forbid a step, and a close call goes by the score at the end of the move.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core._game.actions import SLACK, Mover
from strategic_core._game.classifier import LinearClassifier, exact_scores
from strategic_core._game.moves import Moves, take
from strategic_core._types import Features, Floats, Mask

_WITHIN_REACH = 1 - 1e-10


@attrs.frozen(eq=False)
class People:
    """Some rows before one classifier. `rounding` is the most by which a gap can be off."""

    model: LinearClassifier
    mover: Mover
    X: Features
    gaps: Floats
    rounding: Floats

    @classmethod
    def of(cls, model: LinearClassifier, mover: Mover, X: Any) -> People:
        gaps = -exact_scores(model, X)
        size = abs(X) @ np.abs(model.coef) + abs(model.intercept) + np.abs(gaps)
        terms = np.count_nonzero(model.coef) + 2
        floats = np.finfo(np.float64)
        return cls(model, mover, X, gaps, 4 * floats.eps * terms * size + floats.tiny)

    def take(self, rows: Any) -> People:
        return People(self.model, self.mover, self.X[rows], self.gaps[rows], self.rounding[rows])

    def accepted(self, reach: Floats) -> tuple[Mask, Moves, Floats]:
        """Who ends up accepted, and everyone's best move and shift."""
        moves, shifts = self.mover.best(self.X, reach * _WITHIN_REACH)
        accepted = (self.gaps <= 0) | (shifts > self.gaps)
        close = np.flatnonzero((self.gaps > 0) & (np.abs(shifts - self.gaps) <= self.rounding))
        accepted[close] = self._ends_accepted(moves, close)
        return accepted, moves, shifts

    def implies(self, near: Floats, far: Floats, leaders: Any, followers: Any) -> Mask:
        """Whether each follower is accepted whenever its leader is, between these reaches."""
        lags = self.lags(near, far, np.array([leaders, followers]))
        slack = (SLACK - 1) * self.mover.norm.dual(self.model.coef * far)
        least, most = self.gaps - self.rounding, self.gaps + self.rounding
        return np.asarray(most[followers] + lags + slack < least[leaders])

    def lags(self, near: Floats, far: Floats, pairs: Any) -> Floats:
        return self.mover.lags(self.X, near * _WITHIN_REACH, far * _WITHIN_REACH, pairs)

    def movers(self, reach: Floats) -> tuple[Any, Moves]:
        """The positions of those who move, and their best moves."""
        rejected = np.flatnonzero(self.gaps > 0)
        if not len(rejected):
            return rejected, Moves(individual=self.X[rejected])
        accepted, moves, _ = self.take(rejected).accepted(reach)
        return rejected[accepted], take(moves, np.flatnonzero(accepted))

    def responded(self, reach: Floats) -> Any:
        """The rows after each has made the cheapest allowed move that is accepted, if worth it."""
        left, best = self.movers(reach)
        staying = np.setdiff1d(np.arange(len(self.gaps)), left, assume_unique=True)
        places, parts = [staying], [self.X[staying]]
        # First a move that ends on the boundary, then one that is past it in any summation.
        for side in (-1, 1):
            if not len(left):
                break
            people = self.take(left)
            moves, lengths = people._cheapest(reach, side, 1.0)
            short = people._short(moves)
            tried = np.flatnonzero((lengths <= SLACK) & ~short)
            done = tried[people._ends_accepted(moves, tried)]
            places.append(left[done])
            parts.append(take(moves, done).added_to(people.X[done]))
            rest = np.setdiff1d(np.arange(len(left)), done, assume_unique=True)
            left, best = left[rest], take(best, rest)
        places.append(left)
        parts.append(best.added_to(self.X[left]))
        blocks: Any = parts
        dense = isinstance(self.X, np.ndarray)
        stacked = np.vstack(blocks) if dense else scipy.sparse.vstack(blocks, format="csr")
        return stacked[np.argsort(np.concatenate(places))]

    def distances(self, unit_reach: Floats) -> Floats:
        """The length of the shortest accepted move of each, however long. All are rejected."""
        moves, lengths = self._cheapest(unit_reach, -1, np.inf)
        past = moves.gains(self.model.coef) - self.gaps > self.rounding
        close = np.flatnonzero(np.isfinite(lengths) & ~self._short(moves) & ~past)
        if len(again := close[~self._ends_accepted(moves, close)]):
            lengths[again] = self.take(again)._cheapest(unit_reach, 1, np.inf)[1]
        return lengths

    def _cheapest(self, reach: Floats, side: int, within: float) -> tuple[Moves, Floats]:
        return self.mover.cheapest(self.X, reach, self._targets(side), within)

    def _targets(self, side: int) -> Floats:
        # Never zero, or someone who is rejected by a hair would seem to need no move.
        return np.maximum(self.gaps + side * self.rounding, self.gaps / 2)

    def _short(self, moves: Moves) -> Mask:
        """Who stopped at a target below the boundary, and could as well have gone on."""
        return np.asarray(2 * moves.gains(self.model.coef) < self.gaps + self._targets(-1))

    def _ends_accepted(self, moves: Moves, rows: Any) -> Mask:
        if not len(rows):
            return np.zeros(0, bool)
        return exact_scores(self.model, take(moves, rows).added_to(self.X[rows])) >= 0
