"""Moves that take one option in each domain, listed under any norm.

A norm is monotone, so a move that is too long in the first domains is too long whatever follows.
Unlike a knapsack, the listing cannot drop a move for being longer than one that gains as much.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import Floats, Indices, TooManyMovesError
from strategic_plugins._rules.lengths import Lengths
from strategic_plugins._shared.arrays import VALUES_AT_ONCE, spread
from strategic_plugins._shared.pacing import MANY_COLUMNS
from strategic_plugins._shared.tolerances import SLACK

MOST_LISTED = 1_000_000


@attrs.frozen(eq=False)
class Listed:
    """Each move's row, its option in each domain, its length and its gain. They go by row."""

    rows: Indices
    options: Indices
    lengths: Floats
    gains: Floats

    def take(self, chosen: Any) -> Listed:
        return Listed(*(each[chosen] for each in attrs.astuple(self, recurse=False)))

    def firsts(self, keys: Floats) -> Listed:
        """The move of each row with the least key."""
        order = np.lexsort((keys, self.rows))
        return self.take(order[np.diff(self.rows[order], prepend=-1) > 0])


@attrs.frozen(eq=False)
class Listing:
    """For each domain: its `part` of the columns of `lengths`, and its options' `shares`.

    Those have the shape (rows, options, columns). Option 0 is to stay, and a closed one has inf.
    With `gains`, of the shape (rows, options), only the options that gain are taken.
    """

    lengths: Lengths
    parts: Sequence[slice]
    shares: Sequence[Floats]
    n_rows: int
    gains: Sequence[Floats] | None = None

    def every(self) -> Iterator[Listed]:
        """All moves within reach, staying too, for as many rows at a time as memory allows."""
        return self._listed(np.arange(self.n_rows), SLACK)

    def best(self) -> Indices:
        """Each row's options that gain the most within reach."""
        parts = self._listed(np.arange(self.n_rows), SLACK, np.zeros(self.n_rows), rising=True)
        return np.vstack([each.firsts(-each.gains).options for each in parts])

    def cheapest(self, gaps: Floats, within: float) -> tuple[Floats, Indices]:
        """Each row's least length that gains its gap, and the options. Inf if none is `within`."""
        least = np.full(self.n_rows, np.inf)
        options = np.zeros((self.n_rows, len(self.parts)), np.intp)
        for each in self._listed(np.arange(self.n_rows), within * SLACK, gaps):
            enough = each.take(each.gains >= gaps[each.rows])
            found = enough.firsts(enough.lengths)
            least[found.rows], options[found.rows] = found.lengths, found.options
        return least, options

    def _listed(
        self, rows: Indices, within: float, targets: Floats | None = None, *, rising: bool = False
    ) -> Iterator[Listed]:
        if (found := self._combined(rows, within, targets, rising)) is not None:
            yield found
            return
        for half in np.array_split(rows, 2):
            yield from self._listed(half, within, targets, rising=rising)

    def _combined(
        self, rows: Indices, within: float, targets: Floats | None, rising: bool
    ) -> Listed | None:
        """None if the rows are too many at once.

        With `targets`, a move is dropped once it cannot gain its row's. Either those are `rising`
        to the best gain so far, or else a row's limit falls to its shortest move that gains enough.
        """
        zeros, n_domains = np.zeros(len(rows)), len(self.parts)
        moves = Listed(rows, np.zeros((len(rows), n_domains), np.intp), zeros, zeros)
        limits = np.full(self.n_rows, min(within, np.finfo(float).max))
        alone = [self.lengths(s[rows], p) for s, p in zip(self.shares, self.parts, strict=True)]
        gains = [np.zeros(each.shape) for each in alone]
        useful = [each <= limits[0] for each in alone] if len(rows) else []
        if self.gains is not None:
            gains = [np.where(u, g[rows], 0) for u, g in zip(useful, self.gains, strict=False)]
            useful = [each > 0 for each in gains]
        elif len(rows) == 1 and n_domains > MANY_COLUMNS:
            self._count(alone, limits[0])
        most = np.cumsum([zeros, *(each.max(axis=1) for each in gains[::-1])], axis=0)[::-1]
        for k, is_open in enumerate(useful):
            is_open[:, 0], counts = True, is_open[:, 1:].sum(axis=1) + 1
            own = moves.rows - rows[0]
            if (work := counts[own].sum()) * n_domains > VALUES_AT_ONCE and len(rows) > 1:
                return None
            _require_few(work)
            earlier, places = spread(counts[own])
            own = own[earlier]
            option = np.nonzero(is_open)[1][(np.cumsum(counts) - counts)[own] + places]
            moves = moves.take(earlier)
            moves.options[:, k] = option
            moves.gains[:] += gains[k][own, option]
            if targets is not None:
                hopeful = (moves.gains + most[k + 1][own]) * SLACK >= targets[moves.rows]
                moves, own, option = moves.take(hopeful), own[hopeful], option[hopeful]
            self._lengthen(moves, k, alone[k][own, option])
            if targets is not None and rising:
                np.maximum.at(targets, moves.rows, moves.gains * (moves.lengths <= within))
            elif targets is not None:
                enough = moves.gains >= targets[moves.rows]
                np.minimum.at(limits, moves.rows[enough], moves.lengths[enough])
            moves = moves.take(moves.lengths <= limits[moves.rows])
        return moves

    def _count(self, alone: Sequence[Floats], limit: float) -> None:
        """Too many moves are refused from their lengths alone, before a wide table holds them."""
        if self.lengths.lp is None:
            return
        lengths: Floats = np.zeros(1)
        counts: Any = np.ones(1)
        for (own,) in alone:
            added = own[own <= limit]
            _require_few(counts.sum() * len(added))
            with np.errstate(invalid="ignore"):
                longer = self.lengths.lp.add(lengths[:, None], added)
            lengths, places = np.unique(longer[fits := longer <= limit], return_inverse=True)
            counts = np.bincount(places, counts[np.nonzero(fits)[0]])

    def _lengthen(self, moves: Listed, k: int, added: Floats) -> None:
        """Each move has just taken an option in domain k, which alone has the length `added`."""
        both = np.flatnonzero((moves.lengths > 0) & (added > 0))
        before, moves.lengths[:] = moves.lengths[both], moves.lengths + added
        if self.lengths.lp is not None:
            moves.lengths[both] = self.lengths.lp.add(before, added[both])
            return
        table = np.zeros((len(both), len(self.lengths.columns)))
        for j in range(k + 1):
            table[:, self.parts[j]] = self.shares[j][moves.rows[both], moves.options[both, j]]
        moves.lengths[both] = self.lengths(table)


def _require_few(n_moves: float) -> None:
    if n_moves > MOST_LISTED:
        raise TooManyMovesError(
            f"A row has more than {MOST_LISTED:,} moves to compare. Give the rules larger "
            "steps or the set shorter reaches. Under a PNorm, a sum of one function for "
            "each column needs no such list."
        )
