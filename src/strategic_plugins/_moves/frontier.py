"""Accepted moves that have been found, kept by row.

A row's *frontier* is all its accepted moves that no other one undercuts in every column. Under any
norm and any diagonal cost, its cheapest accepted move is among them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from strategic_core import Floats, Indices, Mask
from strategic_plugins._shared.arrays import distinct, spread

_PAIRS_AT_ONCE = 1 << 20


@attrs.frozen(eq=False)
class Frontier:
    """Each move has its `row`, the `point` at which it ends, and its `sizes`. They go by row."""

    row: Indices
    point: Floats
    sizes: Floats

    @classmethod
    def none(cls, n_columns: int) -> Frontier:
        return cls(np.empty(0, np.intp), *np.empty((2, 0, n_columns)))

    def added(self, *others: Frontier) -> Frontier:
        fields = zip(*(attrs.astuple(each, recurse=False) for each in (self, *others)), strict=True)
        joined = Frontier(*map(np.concatenate, fields))
        return joined.take(np.argsort(joined.row, kind="stable"))

    def take(self, chosen: Indices) -> Frontier:
        return Frontier(self.row[chosen], self.point.take(chosen, 0), self.sizes.take(chosen, 0))

    def minimal(self) -> Frontier:
        """Without the moves that another of their row undercuts. Of equal ones, the first stays."""
        left = np.lexsort((self.sizes.sum(axis=1), self.row))
        kept = [left[:0]]
        while len(left):  # A row's smallest move in sum is undercut by none.
            leads = np.diff(self.row[left], prepend=-1) > 0
            kept.append(left[leads])
            left = left[(self.sizes[left] < self.sizes[kept[-1]][np.cumsum(leads) - 1]).any(axis=1)]
        return self.take(np.sort(np.concatenate(kept)))

    def cheapest(
        self, rows: Indices, length: Callable[[Floats], Floats], limit: float
    ) -> tuple[Indices, Floats]:
        """Each row's shortest move, or −1 if it has none within `limit`; and its `length`."""
        asked, known = self._pairs(rows)
        lengths = length(self.sizes.take(known, axis=0))
        least, best = np.full(len(rows), limit), np.full(len(rows), -1)
        np.minimum.at(least, asked, lengths)
        shortest = lengths == least[asked]
        best[asked[shortest]] = known[shortest]
        return best, np.where(best < 0, np.nan, least)

    def ends(self, starts: Floats, best: Indices) -> Floats:
        """Where rows that stand at `starts` go by these moves."""
        ends = starts.copy()
        ends[best >= 0] = self.point[best[best >= 0]]
        return ends

    def undercuts(self, rows: Indices, sizes: Floats) -> Mask:
        """For moves of these rows, whether a known one goes no farther in any column."""
        found = np.zeros(len(rows), bool)
        count = _PAIRS_AT_ONCE // np.bincount(self.row, minlength=1).max(initial=1) + 1
        for first in range(0, len(rows), count):
            asked, known = self._pairs(rows[first : first + count])
            asked += first
            for mine, theirs in zip(sizes.T, self.sizes.T, strict=True):
                kept = np.flatnonzero(theirs[known] <= mine[asked])
                asked, known = asked[kept], known[kept]
            found[asked] = True
        return found

    def joint_bound(
        self, rows: Indices, values: Floats, complete: Mask, within: Callable[[Floats], Mask]
    ) -> float:
        """As `JointBound`. `complete` marks the rows whose frontier is known `within` the box.

        Those that have the same moves there are accepted together or not at all.
        """
        asked, known = self._pairs(rows[complete])
        kept = np.flatnonzero(within(self.sizes[known]))
        alone = float(np.maximum(values[~complete], 0).sum())
        if not len(kept):
            return alone
        asked, moves = asked[kept], distinct(self.sizes[known[kept]])[1]
        counts = np.bincount(asked, minlength=np.count_nonzero(complete))
        table = np.zeros((len(counts), counts.max()))
        table[spread(counts)] = moves[np.lexsort((moves, asked))] + 1
        together = np.bincount(distinct(table)[1], values[complete] * (counts > 0))
        return alone + float(np.maximum(together, 0).sum())

    def _pairs(self, rows: Indices) -> tuple[Any, Any]:
        """Each position in `rows` with each move of that row."""
        first = self.row.searchsorted(rows)
        asked, places = spread(self.row.searchsorted(rows, "right") - first)
        return asked, first[asked] + places
