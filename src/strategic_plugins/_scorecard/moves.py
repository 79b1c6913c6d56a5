"""The moves between bins that each row can make, and the best of them for given points."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import CostModel, Floats, IncompatibleError, Indices
from strategic_plugins._moves.knapsack import best_options
from strategic_plugins._rules.domains import Domain, NumberDomain, domains
from strategic_plugins._rules.lengths import Lp
from strategic_plugins._scorecard.bins import NumberBins
from strategic_plugins._scorecard.design import BinnedRows
from strategic_plugins._scorecard.lagrangian import good_options
from strategic_plugins._shared.tolerances import SLACK

# The exact knapsack slows down steeply with the number of columns in which a row can gain.
_MOST_EXACT_COLUMNS = 8


@attrs.frozen(eq=False)
class BinOptions:
    """The bins that each row can get to in one column, or in one group of columns.

    `sizes` and `targets` have the shape (rows, options, columns). A closed option has the size inf.
    """

    columns: Indices
    sizes: Floats
    targets: Indices

    @classmethod
    def of(cls, domain: Domain, rows: BinnedRows) -> BinOptions:
        start, bins = rows.values[:, domain.columns], [rows.bins[j] for j in domain.columns]
        if isinstance(domain, NumberDomain) and isinstance(bins[0], NumberBins):
            # Only the nearest value of each interval matters.
            edges = np.array([-np.inf, *bins[0].edges, np.inf])
            values = domain.nearest(start, edges[:-1], np.nextafter(edges[1:], -np.inf))
            values, sizes = values[..., None], domain.sizes(start, values)[..., None]
        else:
            values, sizes = domain.options(start)
        targets = np.stack([each.of_values(values[..., k]) for k, each in enumerate(bins)], axis=2)
        targets += rows.offsets[domain.columns]
        is_open = (sizes <= domain.reach * SLACK).all(axis=2) & (sizes > 0).any(axis=2)
        sizes[~is_open] = np.inf
        kept = np.argsort(~is_open, axis=1, kind="stable")[:, : max(is_open.sum(axis=1).max(), 1)]
        each_row = np.arange(len(kept))[:, None]
        return cls(domain.columns, sizes[each_row, kept], targets[each_row, kept])

    def lengths(self, reach: Floats, norm: Lp) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            parts = np.where(self.sizes == 0, 0, self.sizes / reach[self.columns])
            lengths = parts[..., 0] if len(self.columns) == 1 else norm.accumulate(parts)[..., -1]
        return np.asarray(lengths)


@attrs.frozen(eq=False)
class BinMoves:
    """The options of all that can move, and each column's reach at the corners of the box."""

    options: Sequence[BinOptions]
    rows: BinnedRows
    norm: Lp
    least_reach: Floats
    most_reach: Floats

    @classmethod
    def of(cls, rows: BinnedRows, costs: CostModel) -> BinMoves:
        exponent = getattr(costs.norm, "lp_exponent", None)
        if exponent is None or not getattr(costs.uncertainty_set, "is_box", False):
            raise IncompatibleError(
                "A scorecard needs a box of diagonal costs under a p-norm, not a "
                f"{type(costs.uncertainty_set).__name__} under {type(costs.norm).__name__}. Use a "
                "BoxSet without a basis, and PNorm."
            )
        corners = costs.extremes(np.ones(len(rows.bins)))
        least, most = (cost.reaches for cost in corners)
        options = [BinOptions.of(each, rows) for each in domains(costs.actions, most)]
        return cls(options, rows, Lp.of(exponent), least, most)

    def best(self, points: Floats, share: float) -> Any:
        """Each row's best move, as a sparse matrix: −1 at each bin left, +1 at each bin entered.

        The cost lies at this `share` of the way from the dearest corner to the cheapest.
        """
        shape = len(self.rows.members), len(points)
        if not self.options:
            return scipy.sparse.csr_array(shape)
        reach = (1 - share) * self.least_reach + share * self.most_reach
        lengths = [each.lengths(reach, self.norm) for each in self.options]
        gains = [
            (points[each.targets] - points[self.rows.members[:, None, each.columns]]).sum(axis=2)
            for each in self.options
        ]
        chosen, entries = _chosen(lengths, gains, self.norm.p), []
        for each, option in zip(self.options, chosen.T, strict=True):
            movers = np.flatnonzero(option >= 0)
            left = self.rows.members[movers[:, None], each.columns]
            entered = each.targets[movers, option[movers]]
            entries.append([movers.repeat(len(each.columns)), left.ravel(), entered.ravel()])
        movers, left, entered = np.hstack(entries)
        signs = np.repeat([-1.0, 1.0], len(movers))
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
        return cls(scipy.sparse.csr_array((0, n_bins)), np.empty(0, np.intp))

    def extended(self, best: Any, points: Floats) -> KnownMoves:
        """With those of the `best` moves that gain more than any that is known."""
        gains = best @ points
        new = np.flatnonzero(gains > self.gains(points, len(gains))[0] * SLACK)
        moves = scipy.sparse.csr_array(scipy.sparse.vstack([self.moves, best[new]]))
        return KnownMoves(moves, np.append(self.rows, new))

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
