"""The moves between bins that each row can make, and the best of them for given points."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import Cost, CostModel, Floats, Indices
from strategic_plugins._moves.knapsack import best_options
from strategic_plugins._moves.options import Options, listing
from strategic_plugins._rules.allowed import domains
from strategic_plugins._rules.domains import NumberDomain, parts_of
from strategic_plugins._rules.lengths import Lengths
from strategic_plugins._scorecard.bins import NumberBins
from strategic_plugins._scorecard.design import BinnedRows
from strategic_plugins._scorecard.lagrangian import good_options
from strategic_plugins._shared.arrays import spans, stacked
from strategic_plugins._shared.tolerances import SLACK

# The exact knapsack slows down steeply with the number of columns in which a row can gain.
_MOST_EXACT_COLUMNS = 8
# The search holds about this many values for each option of a row.
_WORK_PER_OPTION = 8


@attrs.frozen(eq=False)
class BinMoves:
    """The `options` of all that can move, and the bin that each enters in each of its columns.

    These and the moves are most of what training holds, so they are in small types of integer.
    """

    options: Sequence[Options]
    targets: Sequence[Indices]
    rows: BinnedRows
    lengths: Lengths

    @classmethod
    def of(cls, rows: BinnedRows, values: Floats, costs: CostModel) -> BinMoves:
        size = len(rows.bins)
        costs.enclosure(size)  # It refuses a set that is not diagonal.
        movable = domains(costs.actions, costs.farthest(size))
        columns, parts = parts_of(movable)
        options, targets, starts = [], [], values[:, columns]
        small = np.min_scalar_type(rows.offsets[-1])
        for domain, part in zip(movable, parts, strict=True):
            bins: Any = [rows.bins[j] for j in domain.columns]
            binned = isinstance(domain, NumberDomain) and isinstance(bins[0], NumberBins)
            edges = np.array(bins[0].edges) if binned else None
            found = Options.of(domain, part, starts, domain.reach, edges)
            entered = [each.of_values(found.ends[..., k]) for k, each in enumerate(bins)]
            targets.append((np.stack(entered, axis=2) + rows.offsets[domain.columns]).astype(small))
            options.append(attrs.evolve(found, ends=np.empty(0)))  # Their bins tell enough.
        return cls(options, targets, rows, Lengths.of(costs.norm, columns, size))

    def best(self, points: Floats, cost: Cost) -> Any:
        """Each row's best move, as a sparse matrix: −1 at each bin left, +1 at each bin entered."""
        if not self.options:
            return scipy.sparse.csr_array((len(self.rows.y), len(points)))
        reach, rows = self.lengths.reach(cost), np.arange(len(self.rows.y))
        blocks = spans(len(rows), _WORK_PER_OPTION * sum(bins[0].size for bins in self.targets))
        by_kind = [(points.take(bins) - points[bins[:, :1]]).sum(axis=2) for bins in self.targets]
        return stacked([self._best(by_kind, reach, rows[block]) for block in blocks])

    def _best(self, by_kind: Sequence[Floats], reach: Floats, rows: Indices) -> Any:
        kinds = [each.kinds[rows] for each in self.options]
        gains = [each[own] for each, own in zip(by_kind, kinds, strict=True)]
        moves, entries = listing(self.lengths, self.options, rows, reach, gains), []
        if self.lengths.lp is None:
            chosen = moves.best()
        else:  # The knapsack has no option of staying.
            lengths = [self.lengths(each[:, 1:]) for each in moves.shares]
            chosen = _chosen(lengths, [each[:, 1:] for each in gains], self.lengths.lp.p) + 1
        for bins, own, option in zip(self.targets, kinds, chosen.T, strict=True):
            movers = np.flatnonzero(option)
            left, entered = bins[own[movers], 0], bins[own[movers], option[movers]]
            entries.append([movers.repeat(bins.shape[2]), left.ravel(), entered.ravel()])
        movers, left, entered = np.hstack(entries, dtype=np.int32)
        signs = np.repeat(np.array([-1, 1], np.int8), len(movers))
        shape = len(rows), self.rows.offsets[-1]
        return scipy.sparse.csr_array((signs, (np.tile(movers, 2), np.r_[left, entered])), shape)


def _chosen(lengths: Sequence[Floats], gains: Sequence[Floats], p: float) -> Indices:
    """Each row's option in each column: the best, or nearly so for a row that has very many."""
    pairs = zip(lengths, gains, strict=True)
    n_useful = np.sum([((length <= SLACK) & (gain > 0)).any(axis=1) for length, gain in pairs], 0)
    many = (n_useful > _MOST_EXACT_COLUMNS) & (p < np.inf)
    chosen = np.empty((len(many), len(lengths)), np.intp)
    if many.any():
        chosen[many] = good_options([t[many] for t in lengths], [t[many] for t in gains], p)
    if (few := ~many).any():
        chosen[few] = best_options([t[few] for t in lengths], [t[few] for t in gains], p)[1]
    return chosen


@attrs.frozen(eq=False)
class KnownMoves:
    """The moves that have been best under one cost so far. `rows` has the row of each.

    The best of them is much quicker to find than the best of all, and is the same while the
    points stay near those for which they were found.
    """

    moves: Any
    rows: Indices

    @classmethod
    def none(cls, n_bins: int) -> KnownMoves:
        return cls(scipy.sparse.csr_array((0, n_bins), dtype=np.int8), np.empty(0, np.intp))

    def extended(self, best: Any, points: Floats) -> KnownMoves:
        """With those of the `best` moves that gain more than any that is known."""
        gains = best @ points
        new = np.flatnonzero(gains > self.gains(points, len(gains))[0] * SLACK)
        return KnownMoves(stacked([self.moves, best[new]]), np.append(self.rows, new))

    def gains(self, points: Floats, n_rows: int) -> tuple[Floats, Indices]:
        """Each row's greatest gain, and the moves that attain them."""
        each, greatest = self.moves @ points, np.zeros(n_rows)
        np.maximum.at(greatest, self.rows, each)
        attaining = np.flatnonzero(each == greatest[self.rows])
        taken = np.full(n_rows, -1)
        taken[self.rows[attaining]] = attaining  # One for each row, if several tie.
        return greatest, taken[taken >= 0]

    def gradient(self, taken: Indices, slopes: Floats) -> Floats:
        """The gradient in the points of the rows' gains, weighted by `slopes`."""
        weights = np.zeros(len(self.rows))
        weights[taken] = slopes[self.rows[taken]]
        return np.asarray(self.moves.T @ weights)
