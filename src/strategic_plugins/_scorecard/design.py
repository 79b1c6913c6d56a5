"""The training rows in bins, and the unknowns from which the bins' points follow.

The bins of all columns are numbered in one run. Where a column's bins have an order, the unknowns
are the increments from each bin to the next: a ridge then draws neighbours together, and a bound
on their sign makes the points rise or fall steadily. Any other bin has an unknown of its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import Floats, Indices, InputError, Mask
from strategic_plugins._rules.rules import FeatureRules
from strategic_plugins._scorecard.bins import Bins, NumberBins, common_levels, quantile_bins, typed
from strategic_plugins._scorecard.sample import TrainingSet

# A level that the rules do not list needs the weight of about this many rows for its own bin.
_LEAST_ROWS = 4.5


@attrs.frozen(eq=False)
class BinnedRows:
    """The distinct training rows, each with its label (±1) and its weight.

    `n_ordered` counts, for each column, its first bins that have an order. `members` has each
    row's bin in each column.
    """

    bins: Sequence[Bins]
    n_ordered: Sequence[int]
    members: Indices
    y: Floats
    weight: Floats

    @classmethod
    def of(cls, data: TrainingSet, n_bins: int) -> tuple[BinnedRows, Floats]:
        """With them come their values: numbers, and the positions of listed levels."""
        table, actions, weight = data.table, data.costs.actions, data.weight
        rules = actions.parameters() if isinstance(actions, FeatureRules) else {}
        codes, categories, ordered = (rules.get(k, {}) for k in ("codes", "categories", "ordered"))
        movable = data.costs.farthest(table.shape[1]) > 0
        bins: list[Bins] = []
        n_ordered, values = [], np.full(table.shape, np.nan, order="F")
        members: Any = np.empty(table.shape, np.int32)
        for j, key in enumerate(map(str, rules.get("columns") or range(table.shape[1]))):
            column, listed = table.column(j), categories.get(key) or ordered.get(key) or ()
            if listed or (not movable[j] and key not in codes and column.holds_levels()):
                bins.append(common_levels(column, weight, listed, _LEAST_ROWS / data.n_rows))
                members[:, j] = bins[j].read(column)
                values[:, j] = np.where(members[:, j] < len(listed), members[:, j], np.nan)
                n_ordered.append(len(ordered.get(key, ())))
            else:
                values[:, j] = typed(column)
                bins.append(cut := quantile_bins(values[:, j], weight, codes.get(key, ()), n_bins))
                members[:, j] = cut.of_values(values[:, j])
                n_ordered.append(len(cut.edges) + 1)
            if data.signs[j] and not n_ordered[j]:
                raise InputError(
                    f"signs has a sign for the column {column.name}, whose levels have no order. "
                    "List them in FeatureRules(ordered=...), or leave the sign out."
                )
        if isinstance(actions, FeatureRules):
            actions.check(np.where(movable, values, np.nan), 0)
        members += _offsets(bins)[:-1]
        kept, weight = _distinct([data.y, members, np.nan_to_num(values[:, movable])], weight)
        return cls(bins, n_ordered, members[kept], data.y[kept], weight), values[kept]

    @property
    def minority(self) -> float:
        """The weight of the smaller class, which is the error of the better constant."""
        return float(max(np.bincount(self.y > 0, self.weight, 2).min(), np.finfo(float).eps))

    @property
    def offsets(self) -> Indices:
        """The number of each column's first bin, and last the count of all bins."""
        return _offsets(self.bins)

    def indicators(self) -> Any:
        """A sparse matrix that gives the rows' scores from the bins' points."""
        (n_rows, n_columns), size = self.members.shape, self.members.size
        # Wider starts would make SciPy copy the members.
        starts = np.arange(0, size + 1, n_columns, dtype=np.int32 if size < 2**31 else np.int64)
        entries = np.ones(size, np.int8), self.members.ravel(), starts
        return scipy.sparse.csr_array(entries, shape=(n_rows, self.offsets[-1]))


@attrs.frozen(eq=False)
class Unknowns:
    """`to_points` is a sparse matrix. For each unknown: its column, whether it is an increment,
    and the variance over the rows of what it adds.
    """

    to_points: Any
    column: Indices
    is_increment: Mask
    variance: Floats

    @classmethod
    def of(cls, rows: BinnedRows) -> Unknowns:
        """The ordered bins' points average zero, so that a bin without rows counts as average."""
        mass, offsets = rows.weight @ rows.indicators(), rows.offsets
        blocks, is_increment, variance = [], [], []
        for first, last, count in zip(offsets[:-1], offsets[1:], rows.n_ordered, strict=True):
            ordered, others = np.split(mass[first:last], [count])
            past_edge = np.tri(count, max(count - 1, 0), -1)
            centred = past_edge - ordered @ past_edge / (ordered.sum() or 1)
            blocks += [scipy.sparse.coo_array(centred), scipy.sparse.identity(len(others))]
            is_increment.append(np.arange(centred.shape[1] + len(others)) < centred.shape[1])
            variance += [ordered @ centred**2, others]
        column = np.repeat(np.arange(len(is_increment)), list(map(len, is_increment)))
        to_points = scipy.sparse.csr_array(scipy.sparse.block_diag(blocks))
        return cls(to_points, column, np.concatenate(is_increment), np.concatenate(variance))

    @property
    def penalty(self) -> Floats:
        """Each unknown's factor in the ridge. A steady rise costs the same in few bins or many."""
        n_increments = np.bincount(self.column, self.is_increment)[self.column]
        return np.where(self.is_increment, n_increments, 1.0)


def merged(bins: Bins, points: Floats) -> tuple[Bins, list[float]]:
    """The same points without the edges at which they do not change."""
    if not isinstance(bins, NumberBins):
        return bins, points.tolist()
    idle = np.flatnonzero(np.diff(points[: len(bins.edges) + 1]) == 0)
    edges = tuple(np.delete(bins.edges, idle).tolist())
    return attrs.evolve(bins, edges=edges), np.delete(points, idle).tolist()


def _offsets(bins: Sequence[Bins]) -> Indices:
    return np.cumsum([0, *(each.size for each in bins)])


def _distinct(parts: Sequence[Any], weight: Floats) -> tuple[Indices, Floats]:
    """One of each set of equal rows, in a sorted order, and the set's weight to seven digits.

    Rounding decides between moves that tie, and so steers the descent. After this, neither the
    order of the rows nor the way in which they are repeated can change it.
    """
    counted, keys = np.flatnonzero(weight > 0), np.ascontiguousarray(np.column_stack(parts), float)
    keys += 0.0  # Not −0.
    as_bytes = keys.view(np.dtype((np.void, keys[0].nbytes))).ravel()
    # Of the keys themselves, `unique` would make three copies.
    ranks = as_bytes.searchsorted(as_bytes, sorter=as_bytes.argsort())
    _, first, sets = np.unique(ranks[counted], return_index=True, return_inverse=True)
    return counted[first], np.bincount(sets, weight[counted]).astype(np.float32).astype(np.float64)
