"""Accepted moves that have been found, kept by row."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from strategic_core import Floats, Indices, Mask
from strategic_plugins._models.trees.axes import Axes, Budget

_PAIRS_AT_ONCE = 1 << 20


@attrs.frozen(eq=False)
class Witnesses:
    """Each witness has its `row`, the accepted `point`, and the `sizes` of the move there."""

    axes: Axes
    start: Floats
    row: Indices
    point: Floats
    sizes: Floats

    @classmethod
    def none(cls, axes: Axes, start: Floats) -> Witnesses:
        return cls(axes, start, np.empty(0, np.intp), start[:0], start[:0])

    def added(self, row: Indices, point: Floats) -> Witnesses:
        new = row, point, self.axes.sizes(self.start[row], point)
        tables: list[Any] = [
            np.concatenate(pair)
            for pair in zip((self.row, self.point, self.sizes), new, strict=True)
        ]
        order = np.argsort(tables[0], kind="stable")
        return Witnesses(self.axes, self.start, *(each.take(order, axis=0) for each in tables))

    def cheapest(self, rows: Indices, budget: Budget) -> Indices:
        """Each row's cheapest witness, or −1 if it has none within reach."""
        asked, known = self._pairs(rows)
        spent = budget.spent(self.sizes.take(known, axis=0))
        least, best = np.full(len(rows), budget.limit), np.full(len(rows), -1)
        np.minimum.at(least, asked, spent)
        cheapest = spent == least[asked]
        best[asked[cheapest]] = known[cheapest]
        return best

    def undercut(self, rows: Indices, points: Floats, *, own: bool = False) -> Mask:
        """Whether a witness moves no farther along any axis. With `own`, another witness."""
        sizes, found = self.axes.sizes(self.start[rows], points), np.zeros(len(rows), bool)
        count = _PAIRS_AT_ONCE // np.bincount(self.row, minlength=1).max(initial=1) + 1
        for first in range(0, len(rows), count):
            asked, known = self._pairs(rows[first : first + count])
            asked += first
            for mine, theirs in zip(sizes.T, self.sizes.T, strict=True):
                kept = np.flatnonzero(theirs[known] <= mine[asked])
                asked, known = asked[kept], known[kept]
            if own:  # Of equal ones, the first stays.
                asked = asked[(known < asked) | (self.sizes[known] < sizes[asked]).any(axis=1)]
            found[asked] = True
        return found

    def _pairs(self, rows: Indices) -> tuple[Indices, Indices]:
        """Each position in `rows` with each witness of that row."""
        first = self.row.searchsorted(rows)
        counts = self.row.searchsorted(rows, "right") - first
        asked = np.repeat(np.arange(len(rows)), counts)
        return asked, np.arange(len(asked)) + np.repeat(first - np.cumsum(counts) + counts, counts)
