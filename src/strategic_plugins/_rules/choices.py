"""The discrete choices that rows have: whole steps of a feature, or another level of a group.

Each row's options are numbered from 0, which is to stay, to `count`. They rise in length and gain.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from strategic_core import Floats
from strategic_plugins._rules.lengths import Lp
from strategic_plugins._rules.limits import SLACK

# The rows, the columns and the changes of a move.
Entries = tuple[Any, Any, Floats]


@attrs.frozen(eq=False)
class Steps:
    """Up to `count` whole steps in `column`, which may differ by row.

    `unit_length`, `unit_gain` and `signs` are those of one step, for each column of X.
    """

    column: Any
    count: Floats
    unit_length: Floats
    unit_gain: Floats
    signs: Floats

    @property
    def kinds(self) -> Any:
        """Equal for rows that have the same options."""
        return np.where(self.count > 0, self.count * len(self.signs) + self.column, 0).astype(int)

    def options(self, rows: Any, numbers: Any) -> tuple[Floats, Floats]:
        """The length and the gain of each."""
        column = self.column[rows]
        return numbers * self.unit_length[column], numbers * self.unit_gain[column]

    def relaxed(self) -> tuple[Floats, Floats]:
        """The rate and the room of a continuous feature that can do all that this can."""
        length = self.unit_length[self.column]
        return self.unit_gain[self.column] / length, self.count * length

    def entries(self, numbers: Any) -> Entries:
        rows = np.flatnonzero(numbers)
        return rows, self.column[rows], numbers[rows] * self.signs[self.column[rows]]


@attrs.frozen(eq=False)
class Levels:
    """Another level of a group. The tables have a row for each present level, which is `kinds`.

    At level k a one-hot group has only its member k set, and a thermometer its first k.
    """

    members: Any
    one_hot: bool
    present: Any
    kinds: Any
    count: Floats
    targets: Any
    lengths: Floats
    gains: Floats

    @classmethod
    def of(
        cls,
        members: Any,
        one_hot: bool,
        values: Floats,
        coef: Floats,
        steps: tuple[Floats, Floats],
        norm: Lp,
        within: float,
    ) -> Levels:
        """`values`, `coef` and the lengths of `steps` (up, down) are for the members alone."""
        up, down = steps
        levels = values.argmax(axis=1) if one_hot else values.sum(axis=1).astype(int)
        present, kinds = np.unique(levels, return_inverse=True)
        if one_hot:
            scores, lengths = coef, norm.add(down[present, None], up)
        else:
            scores, zeros = np.append(0.0, np.cumsum(coef)), np.zeros((len(present), 1))
            above = np.arange(len(members)) >= present[:, None]
            rising = norm.accumulate(np.hstack([zeros, np.where(above, up, 0)]))
            falling = norm.accumulate(np.hstack([zeros, np.where(above, 0, down)[:, ::-1]]))
            lengths = rising + falling[:, ::-1]
        lengths[np.arange(len(present)), present] = 0
        open_ = np.isfinite(lengths) & (lengths <= within * SLACK)
        gains = np.where(open_, scores - scores[present, None], -np.inf)
        # Keep the levels that gain more than every shorter one.
        order = np.lexsort((-gains, lengths), axis=1)
        best = np.maximum.accumulate(np.take_along_axis(gains, order, axis=1), axis=1)
        kept = np.diff(best, prepend=-np.inf) > 0
        counts = kept.sum(axis=1)
        first = np.argsort(~kept, axis=1, kind="stable")[:, : counts.max()]
        targets = np.take_along_axis(order, first, axis=1)
        valid = np.arange(counts.max()) < counts[:, None]
        tables = (np.where(valid, np.take_along_axis(t, targets, 1), 0) for t in (lengths, gains))
        return cls(members, one_hot, present, kinds, counts[kinds] - 1.0, targets, *tables)

    @property
    def column(self) -> Any:
        return np.broadcast_to(self.members[0], len(self.kinds))

    def options(self, rows: Any, numbers: Any) -> tuple[Floats, Floats]:
        places = self.kinds[rows], numbers.astype(int)
        return self.lengths[places], self.gains[places]

    def relaxed(self) -> tuple[Floats, Floats]:
        rate = np.nan_to_num(self.gains / self.lengths).max(axis=1)
        return rate[self.kinds], np.nan_to_num(self.gains.max(axis=1) / rate)[self.kinds]

    def entries(self, numbers: Any) -> Entries:
        rows = np.flatnonzero(numbers)
        kinds, places = self.kinds[rows], np.arange(len(self.members))
        levels = self.targets[kinds, numbers[rows].astype(int)], self.present[kinds]
        new, old = (places == k[:, None] if self.one_hot else places < k[:, None] for k in levels)
        row, member = np.nonzero(new != old)
        return rows[row], self.members[member], np.where(new[row, member], 1.0, -1.0)


Choice = Steps | Levels


def spread(counts: Any) -> tuple[Any, Any]:
    """For ranges of these sizes laid end to end: each entry's range, and its place in that."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def undominated(owners: Any, lengths: Floats, gains: Floats) -> Any:
    """By owner and length, the entries that gain more than all that owner's shorter ones."""
    order = np.argsort(lengths, kind="stable")
    small = owners.astype(np.uint16) if owners.max(initial=0) < 1 << 16 else owners  # Radix sort.
    order = order[np.argsort(small[order], kind="stable")]
    # Complex numbers compare by real part first, which restarts the maximum at each owner.
    best = np.maximum.accumulate(owners[order] + 1j * gains[order])
    return order[np.append(True, best[1:] != best[:-1])[: len(order)]]
