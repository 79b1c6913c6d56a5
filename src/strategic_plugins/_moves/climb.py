"""A search for high scores that needs nothing but the score. It proves nothing.

In one round, each column's gain is measured alone at a few lengths. A price on length then picks
one length for each column, so that the move fits the reach. That move and a few others are scored,
as they are and stretched to the full reach, and the best so far is the next round's start.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import Block, Floats, Indices, Mask
from strategic_plugins._moves.movable import MovableColumns
from strategic_plugins._moves.rays import Rays
from strategic_plugins._rules.lengths import row_lengths, shares_of
from strategic_plugins._shared.arrays import is_sparse, row_width
from strategic_plugins._shared.tolerances import SLACK, WITHIN_REACH

# The shares of the reach at which a column is tried, either way, in each round.
_LENGTHS = np.array([[1, 0.5, 0.2], [0.7, 0.35, 0.1], [0.85, 0.27, 0.05], [0.6, 0.42, 0.15]])
ROUNDS = len(_LENGTHS)
# Its move so far is also tried this share shorter and longer, and less so in each round.
_SPREAD, _DECAY = 0.4, 0.8
# Prices, and the factors by which a move is stretched, are sought over so many powers of two.
_OCTAVES, _HALVINGS = 24.0, 16


@attrs.frozen(eq=False)
class Climb:
    """For rows of a `block`. Points have the movable columns, and `reach` is for each alone."""

    movable: MovableColumns
    block: Block
    starts: Floats
    rays: Rays

    @classmethod
    def of(cls, movable: MovableColumns, block: Block) -> Climb:
        return cls(movable, block, movable.starts(block), Rays.of(movable))

    @property
    def width(self) -> int:
        """About how many values a round holds for a row: a copy of it for each probe."""
        return (2 * len(_LENGTHS[0]) + 2) * len(self.movable.columns) * row_width(self.block.X)

    def round(self, rows: Indices, reach: Floats, points: Floats, number: int) -> Floats:
        """Points within reach that score at least as high as these, if these are within it."""
        starts = self.starts[rows]
        ends = self._options(starts, reach, points, number)
        shares = shares_of(self.rays.sizes(starts[:, None], ends), reach)
        gains = self._gains(rows, points, ends, shares)
        within, beyond = (self._taken(ends, each) for each in self._priced(gains, shares))
        layer, domain = np.divmod(gains.reshape(len(rows), -1).argmax(axis=1), gains.shape[2])
        alone = np.where(self._owners == domain[:, None], ends[np.arange(len(rows)), layer], points)
        tried = np.stack([points, within, beyond, alone, self.rays.between(starts, points, within)])
        tried = np.concatenate([tried, self.fitted(starts, reach, tried)])
        which, place = np.nonzero(self._fits(starts, reach, tried))
        scores = np.full(tried.shape[:2], -np.inf)
        scores[which, place] = self.movable.scores(self.block, rows[place], tried[which, place])
        best = np.nan_to_num(scores, nan=-np.inf).argmax(axis=0), np.arange(len(rows))
        return np.where(scores[best][:, None] > -np.inf, tried[best], starts)

    def fitted(self, starts: Floats, reach: Floats, points: Floats) -> Floats:
        """Each move stretched or shortened to the reach. A change of level stays as it is."""

        def scaled(powers: Floats) -> Floats:
            return self.rays.scaled(starts, points, 2 ** powers[..., None], reach)

        ends = np.full(points.shape[:-1], _OCTAVES / 4)
        return scaled(bisected(lambda at: self._fits(starts, reach, scaled(at)), -ends, ends)[0])

    @functools.cached_property
    def _owners(self) -> Indices:
        """Each column's domain."""
        sizes = [len(each.columns) for each in self.movable.domains]
        return np.arange(len(sizes)).repeat(sizes)

    def _length(self, shares: Floats) -> Floats:
        if (lengths := self.movable.lengths).lp is None:
            return lengths(shares)
        flat = row_lengths(lengths.norm, shares.reshape(-1, shares.shape[-1]))
        return flat.reshape(shares.shape[:-1])

    def _fits(self, starts: Floats, reach: Floats, points: Floats) -> Mask:
        """As elsewhere, a whole step may end at the reach, and a continuous move stops short."""
        shares = shares_of(self.rays.sizes(starts, points), reach)
        return self._length(shares / np.where(self.rays.finite, SLACK, WITHIN_REACH)) <= 1

    def _options(self, starts: Floats, reach: Floats, points: Floats, number: int) -> Floats:
        """(rows, options, columns). Option 0 is to stay, and 1 is the point. Others may repeat."""
        lengths, spread = _LENGTHS[number % ROUNDS], _SPREAD * _DECAY**number
        layers = [starts, points]
        layers += [self.rays.scaled(starts, points, 1 + each, reach) for each in (-spread, spread)]
        layers += [self.rays.along(starts, each * reach, reach) for each in (*lengths, *-lengths)]
        return self.rays.with_levels(np.stack(layers, axis=1), reach)

    def _gains(self, rows: Indices, points: Floats, ends: Floats, shares: Floats) -> Floats:
        """(rows, options, domains): what each option alone adds to the score of the point."""
        firsts = [part.start for part in self.movable.parts]
        repeats = np.zeros((*ends.shape[:2], len(firsts)), bool)
        for k in range(ends.shape[1]):
            differs = np.abs(ends[:, k + 1 :] - ends[:, k, None]) > 0
            repeats[:, k + 1 :] |= ~np.logical_or.reduceat(differs, firsts, axis=2)
        moved = np.logical_or.reduceat(np.abs(ends - points[:, None]) > 0, firsts, axis=2)
        asked = moved & ~repeats & (np.maximum.reduceat(shares, firsts, axis=2) <= SLACK)
        row, layer, column = np.nonzero(asked[..., self._owners])
        probe = (asked.cumsum().reshape(asked.shape) - 1)[row, layer, self._owners[column]]
        own = np.append(np.nonzero(asked)[0], np.arange(len(rows)))
        values: Any = self.movable.placed(self.block, rows, points)[own]
        cells, new = (probe, self.movable.columns[column]), ends[row, layer, column]
        if is_sparse(values):
            changes = new - points[row, column], tuple(each.astype(np.int32) for each in cells)
            values = values + scipy.sparse.csr_array(changes, values.shape)
        else:
            values[cells] = new
        scores = self.movable.model.scores(self.block.take(rows[own]), values)
        gains = np.where(moved, -np.inf, 0.0)
        with np.errstate(invalid="ignore"):
            found = scores[: -len(rows)] - scores[-len(rows) :][own[: -len(rows)]]
        gains[asked] = np.nan_to_num(found, nan=-1e100, posinf=1e100, neginf=-1e100)
        return gains

    def _priced(self, gains: Floats, shares: Floats) -> tuple[Indices, Indices]:
        """Each domain's option at the least price at which the move fits, and at one just below."""
        lp, firsts = self.movable.lengths.lp, [part.start for part in self.movable.parts]
        power = lp.p if lp is not None and lp.p < 8 else 2
        spent = np.add.reduceat(np.minimum(shares, 2) ** power, firsts, axis=2)
        with np.errstate(all="ignore"):
            rates = np.where(spent > 0, (gains - gains[:, :1]) / spent, 0)
        highest = np.fmax(rates.max(axis=(1, 2)), np.finfo(float).tiny)

        def chosen(powers: Floats) -> Indices:
            prices = (highest * 2**powers)[:, None, None]
            return np.asarray((gains - prices * spent).argmax(axis=1))

        def fits(powers: Floats) -> Mask:
            return self._length(self._taken(shares, chosen(powers))) <= SLACK

        within, beyond = bisected(fits, np.ones(len(gains)), np.full(len(gains), -_OCTAVES))
        return chosen(within), chosen(beyond)

    def _taken(self, table: Floats, options: Indices) -> Floats:
        return np.take_along_axis(table, options[:, None, self._owners], axis=1)[:, 0]


def bisected(holds: Callable[[Floats], Mask], yes: Floats, no: Floats) -> tuple[Floats, Floats]:
    """Many bisections at once, between values at which something holds and at which it does not."""
    for _ in range(_HALVINGS):
        found = holds(middle := (yes + no) / 2)
        yes, no = np.where(found, middle, yes), np.where(found, no, middle)
    return yes, no
