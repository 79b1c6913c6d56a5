"""Who gets accepted under rules, and by which move. `respond` and `audit` both decide here.

Someone at the very limit of their reach gains nothing and stays, as without rules. But whole
steps and bounds often end exactly on the boundary, which is accepted. So the reach is cut by a
hair, too little to forbid a step, and a move that this does not shorten goes by the rounded score
at its end. Moves that tie in gain can round differently, so the others are tried too.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core._data.chunks import Block
from strategic_core._game.actions import SLACK, Mover
from strategic_core._game.classifier import LinearClassifier, exact_scores
from strategic_core._game.moves import Moves, take
from strategic_core._game.stand_in import StandIn
from strategic_core._types import Features, Floats, Mask

_WITHIN_REACH = 1 - 1e-10
_SAME_SHIFT = 1 - 1e-13
_TIE_BREAKS = 4
# Products of multiples of 1 / _GRID add up exactly, while the sum is less than _GRID cubed.
_GRID = 2.0**10
# In units of rounding: on the boundary, then past it in any summation, then for an inexact move.
_MARGINS = (-1, 1, 1e3, 1e6)


@attrs.frozen(eq=False)
class Verdict:
    """Everyone's best move and shift, and who ends up accepted.

    Where rounding decides among tied moves, another reach may decide otherwise. So only the
    `certain` stay accepted at any greater reach, and only the `possible` can be at a smaller one.
    `ends` are (rows, where they go), for those who need a tied move other than their best.
    """

    certain: Mask
    accepted: Mask
    possible: Mask
    moves: Moves
    shifts: Floats
    ends: list[tuple[Any, Any]]


@attrs.frozen(eq=False)
class People:
    """The `rows` of a table before one classifier. A gap can be off by its `rounding`."""

    model: LinearClassifier
    mover: Mover
    X: Features
    rows: Any
    gaps: Floats
    rounding: Floats

    @classmethod
    def of(cls, model: LinearClassifier, mover: Mover, X: Any, rows: Any) -> People:
        gaps = -exact_scores(model, X)
        size = abs(X) @ np.abs(model.coef) + abs(model.intercept) + np.abs(gaps)
        terms = np.count_nonzero(model.coef) + 2
        floats = np.finfo(np.float64)
        rounding = 4 * floats.eps * terms * size + floats.tiny
        if isinstance(model, StandIn):
            rounding += model.rounding[rows]
        return cls(model, mover, X, rows, gaps, rounding)

    @classmethod
    def of_block(cls, model: LinearClassifier, mover: Mover, block: Block) -> People:
        return cls.of(model, mover, block.X, block.start + np.arange(block.X.shape[0]))

    def take(self, chosen: Any) -> People:
        parts = self.rows[chosen], self.gaps[chosen], self.rounding[chosen]
        return People(self.model, self.mover, self.X[chosen], *parts)

    def verdict(self, reach: Floats) -> Verdict:
        reach = reach * _WITHIN_REACH
        moves, shifts = self.mover.best(self.X, reach)
        accepted = (self.gaps <= 0) | (shifts > self.gaps + self.rounding)
        verdict = Verdict(accepted.copy(), accepted, accepted.copy(), moves, shifts, [])
        close = np.flatnonzero(~accepted & (shifts >= self.gaps - self.rounding) & (shifts > 0))
        if len(close):
            shortened = self.mover.best(self.X[close], reach * _WITHIN_REACH)[1]
            close = close[shortened >= _SAME_SHIFT * shifts[close]]
            accepted[close] = self._ends_accepted(moves, close)
            verdict.certain[close] = accepted[close] & self._ties_agree(close, shifts[close])
            if len(rejected := close[~accepted[close]]):
                self._try_tied_moves(verdict, rejected, reach)
            # Another model's rounding can change with the batch of rows.
            verdict.possible[close] |= accepted[close] | isinstance(self.model, StandIn)
        return verdict

    def _ties_agree(self, rows: Any, shifts: Floats) -> Any:
        """Whether all moves with this gain end at one score: there is only one, or none rounds."""
        coef, X = self.model.coef, self.X[rows]
        if self.mover.n_useful == 1 and not isinstance(self.model, StandIn):
            return True
        if (np.append(coef, self.model.intercept) * _GRID % 1).any():
            return False
        values: Any = X * _GRID  # type: ignore[operator]
        off_grid = abs(values - (np.rint(values) if isinstance(X, np.ndarray) else values.rint()))
        size = (abs(values) @ np.abs(coef)) / _GRID + abs(self.model.intercept) + shifts
        return (off_grid @ np.abs(coef) == 0) & (shifts * _GRID**2 % 1 == 0) & (size < _GRID**3)

    def _try_tied_moves(self, verdict: Verdict, rows: Any, reach: Floats) -> None:
        """Tilt the weights each way. If that never changes a move, no other ties with it."""
        coef, first = self.model.coef, take(verdict.moves, rows).added_to(self.X[rows])
        size = min(1e3 * (self.rounding[rows] / verdict.shifts[rows]).max(), 0.1)
        for tilt in np.random.default_rng(0).uniform(-size, size, (_TIE_BREAKS, len(coef))):
            for tilted in (coef * (1 + tilt), coef * (1 - tilt)):
                moves, _ = attrs.evolve(self.mover, coef=tilted).best(self.X[rows], reach)
                ends: Any = moves.added_to(self.X[rows])
                other = abs(ends - first) @ np.abs(coef) > 0
                verdict.possible[rows] |= other
                new = np.flatnonzero(other & ~verdict.accepted[rows])
                new = new[self._accepts(rows[new], ends[new])]
                verdict.accepted[rows[new]] = True
                verdict.ends.append((rows[new], ends[new]))

    def implies(self, near: Floats, far: Floats, leaders: Any, followers: Any) -> Mask:
        """Whether each follower is accepted whenever its leader is, between these reaches."""
        lags = self.lags(near, far, np.array([leaders, followers]))
        slack = (SLACK - 1) * self.mover.norm.dual(self.model.coef * far)
        least, most = self.gaps - self.rounding, self.gaps + self.rounding
        return np.asarray(most[followers] + lags + slack < least[leaders])

    def lags(self, near: Floats, far: Floats, pairs: Any) -> Floats:
        return self.mover.lags(self.X, near * _WITHIN_REACH, far * _WITHIN_REACH, pairs)

    def responded(self, reach: Floats) -> Any:
        """The rows after each has made the cheapest allowed move that is accepted, if worth it."""
        left = np.flatnonzero(self.gaps > 0)
        if not len(left):
            return self.X.copy()  # type: ignore[attr-defined]
        rejected, verdict = left, self.take(left).verdict(reach)
        left = left[verdict.accepted]
        staying = np.setdiff1d(np.arange(len(self.gaps)), left, assume_unique=True)
        places, parts = [staying], [self.X[staying]]
        for side in _MARGINS:
            if not len(left):
                break
            people = self.take(left)
            moves, lengths = people._cheapest(reach, side, 1.0)
            short = people._short(moves)
            tried = np.flatnonzero((lengths <= SLACK) & ~short)
            done = tried[people._ends_accepted(moves, tried)]
            places.append(left[done])
            parts.append(take(moves, done).added_to(people.X[done]))
            left = np.delete(left, done)
        # The rest make the move that got them accepted.
        for rows, ends in verdict.ends:
            needed = np.flatnonzero(np.isin(rejected[rows], left))
            places.append(rejected[rows[needed]])
            parts.append(ends[needed])
            left = np.setdiff1d(left, places[-1])
        places.append(left)
        parts.append(take(verdict.moves, np.searchsorted(rejected, left)).added_to(self.X[left]))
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

    def _cheapest(self, reach: Floats, side: float, within: float) -> tuple[Moves, Floats]:
        return self.mover.cheapest(self.X, reach, self._targets(side), within)

    def _targets(self, side: float) -> Floats:
        # Never zero, or someone who is rejected by a hair would seem to need no move.
        return np.maximum(self.gaps + side * self.rounding, self.gaps / 2)

    def _short(self, moves: Moves) -> Mask:
        """Who stopped at a target below the boundary, and could as well have gone on."""
        return np.asarray(2 * moves.gains(self.model.coef) < self.gaps + self._targets(-1))

    def _ends_accepted(self, moves: Moves, rows: Any) -> Mask:
        return self._accepts(rows, take(moves, rows).added_to(self.X[rows]))

    def _accepts(self, rows: Any, ends: Any) -> Mask:
        if not len(rows):
            return np.zeros(0, bool)
        if isinstance(self.model, StandIn):
            return self.model.accepts(self.rows[rows], ends)
        return exact_scores(self.model, ends) >= 0
