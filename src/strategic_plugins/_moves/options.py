"""What each domain offers each row."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import Floats, Indices
from strategic_plugins._moves.frontier import Frontier
from strategic_plugins._rules.domains import Domain
from strategic_plugins._rules.lengths import Lengths, shares_of
from strategic_plugins._rules.listing import Listing
from strategic_plugins._shared.arrays import distinct
from strategic_plugins._shared.tolerances import OTHERS_SLACK


@attrs.frozen(eq=False)
class Options:
    """The options in one domain, for each distinct start. Row i has those of `kinds[i]`.

    `ends` and `sizes` have the shape (kinds, options, columns). Option 0 is to stay, and one that
    is closed has the size inf. `part` is among the movable columns.
    """

    part: slice
    kinds: Any
    ends: Floats
    sizes: Floats

    @classmethod
    def of(
        cls, domain: Domain, part: slice, starts: Floats, reach: Floats, edges: Any = None
    ) -> Options:
        """With the `edges` of a column's bins, only the nearest allowed value of each counts."""
        values, kinds = distinct(starts[:, part])
        if edges is None:
            return cls(part, kinds, *domain.options(values, reach))
        ends = np.hstack([values, domain.nearest(values, *bin_ends(edges))])
        sizes = domain.sizes(values, ends)
        closed = ~np.isfinite(sizes) | (sizes > reach * OTHERS_SLACK) | (sizes == 0)
        closed[:, 0] = False
        ends, sizes = np.where(closed, values, ends), np.where(closed, np.inf, sizes)
        return cls(part, kinds, ends[..., None], sizes[..., None]).only(~closed)[0]

    def only(self, kept: Any, order: Any = None) -> tuple[Options, Any]:
        """Those that are `kept`, of each kind's options in this `order`; and their old places."""
        first = np.argsort(~kept, axis=1, kind="stable")[:, : kept.sum(axis=1).max()]
        kinds = np.arange(len(kept))[:, None]
        places = kinds, (first if order is None else order[kinds, first])
        sizes = np.where(kept[kinds, first, None], self.sizes[places], np.inf)
        return Options(self.part, self.kinds, self.ends[places], sizes), places

    def shares(self, rows: Any, reach: Floats) -> Floats:
        return shares_of(self.sizes[self.kinds[rows]], reach[self.part])


def listing(
    lengths: Lengths,
    tables: Sequence[Options],
    rows: Indices,
    reach: Floats,
    gains: Sequence[Floats] | None = None,
) -> Listing:
    shares = [table.shares(rows, reach) for table in tables]
    return Listing(lengths, [table.part for table in tables], shares, len(rows), gains)


def combined(tables: Sequence[Options], starts: Floats, rows: Any, options: Indices) -> Frontier:
    """The moves of these rows that take these options, one from each table."""
    ends, sizes = starts[rows], np.zeros((len(rows), starts.shape[1]))
    for table, option in zip(tables, options.T, strict=True):
        places = table.kinds[rows], option
        ends[:, table.part], sizes[:, table.part] = table.ends[places], table.sizes[places]
    return Frontier(rows, ends, sizes)


def bin_ends(edges: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest value of each bin."""
    return np.append(-np.inf, edges), np.append(np.nextafter(edges, -np.inf), np.inf)
