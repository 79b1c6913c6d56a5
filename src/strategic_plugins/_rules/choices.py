"""The discrete choices that rows have: whole steps in a column, or another level of a group.

A row's options in one choice are numbered from 0, which is to stay, to its `count`. They rise in
length (in units of reach) and in gain (of the linear score).
"""

from __future__ import annotations

from typing import Any, TypeAlias

import attrs
import numpy as np

from strategic_core import Floats
from strategic_plugins._rules.lengths import Lp
from strategic_plugins._shared.tolerances import SLACK

# The rows, the columns and the changes of some moves.
Entries: TypeAlias = tuple[Any, Any, Floats]


@attrs.frozen(eq=False)
class WholeSteps:
    """Whole steps in `column`, which has an entry for each row: sparse rows use different ones.

    `unit_length`, `unit_gain` and `unit_change` are those of one step, for each column of X.
    Each row of `skipped` lists the numbers of steps that would end on a code, sorted and padded
    with NaN. They are no options, so past them an option has more steps than its number says.
    """

    column: Any
    count: Floats
    skipped: Floats
    unit_length: Floats
    unit_gain: Floats
    unit_change: Floats

    @property
    def kinds(self) -> Any:
        """A whole-number key for each row. Rows with the same key have the same options."""
        kinds = np.where(self.count > 0, self.count * len(self.unit_gain) + self.column, 0)
        for steps in self.skipped.T:  # Complex numbers let `unique` number the pairs.
            kinds = np.unique(kinds + 1j * np.nan_to_num(steps), return_inverse=True)[1]
        return kinds.astype(int)

    def options(self, rows: Any, numbers: Any) -> tuple[Floats, Floats]:
        """The length and the gain of one option for each of `rows`."""
        column, steps = self.column[rows], self._steps(rows, numbers)
        return steps * self.unit_length[column], steps * self.unit_gain[column]

    def last_within(self, rows: Any, lengths: Floats) -> Floats:
        """The number of each row's last option of at most this length, if `count` allows it."""
        return self._number(rows, np.floor(lengths / self.unit_length[self.column[rows]]))

    def first_gaining(self, rows: Any, gains: Floats) -> Floats:
        """The number of each row's first option that gains more than this, likewise."""
        steps = np.floor(gains / self.unit_gain[self.column[rows]])
        return np.maximum(self._number(rows, steps) + 1, 0)

    def relaxed(self) -> tuple[Floats, Floats]:
        """The rate and the cap of a continuous feature that can do all that this choice can."""
        length = self.unit_length[self.column]
        return self.unit_gain[self.column] / length, self._steps(slice(None), self.count) * length

    def entries(self, numbers: Any) -> Entries:
        rows = np.flatnonzero(numbers)
        columns = self.column[rows]
        return rows, columns, self._steps(rows, numbers[rows]) * self.unit_change[columns]

    def _steps(self, rows: Any, numbers: Any) -> Any:
        steps = numbers
        for skipped in self.skipped.T:
            steps = steps + (skipped[rows] <= steps)
        return steps

    def _number(self, rows: Any, steps: Floats) -> Floats:
        return steps - sum(skipped[rows] <= steps for skipped in self.skipped.T)


@attrs.frozen(eq=False)
class Levels:
    """Another level of a group. Rows at one level have the same options.

    At level k a one-hot group has only its member k set, and a thermometer its first k. `present`
    lists the levels that occur, with −1 for a gap, and `kinds` is each row's place in that list.
    `targets`, `lengths` and `gains` have a row for each present level and a column for each option.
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
        flips: tuple[Floats, Floats],
        norm: Lp,
        within: float,
    ) -> Levels:
        """`values`, `coef` and the lengths of `flips` (up, down) are for the members alone."""
        up, down = flips
        # One product finds the level, and is NaN for a gap.
        levels = values @ (np.arange(len(members)) if one_hot else np.ones(len(members)))
        levels = np.fmax(levels, -1).astype(int)
        sample, kinds = renumbered(levels + 1)
        present = levels[sample]
        if one_hot:
            scores, lengths = coef, norm.add(down[present, None], up)
        else:
            scores, zeros = np.append(0.0, np.cumsum(coef)), np.zeros((len(present), 1))
            above = np.arange(len(members)) >= present[:, None]
            rising = norm.accumulate(np.hstack([zeros, np.where(above, up, 0)]))
            falling = norm.accumulate(np.hstack([zeros, np.where(above, 0, down)[:, ::-1]]))
            lengths = rising + falling[:, ::-1]
        lengths[present < 0] = np.inf
        each = np.arange(len(present))[:, None]
        lengths[each, present[:, None]] = 0
        affordable = np.isfinite(lengths) & (lengths <= within * SLACK)
        gains = np.where(affordable, scores - scores[present, None], -np.inf)
        # Keep the levels that gain more than every shorter one.
        order = np.lexsort((-gains, lengths), axis=1)
        best = np.maximum.accumulate(gains[each, order], axis=1)
        kept = np.ones(best.shape, bool)
        kept[:, 1:] = best[:, 1:] > best[:, :-1]
        counts = kept.sum(axis=1)
        targets = order[each, np.argsort(~kept, axis=1, kind="stable")[:, : counts.max()]]
        valid = np.arange(counts.max()) < counts[:, None]
        tables = (np.where(valid, table[each, targets], 0) for table in (lengths, gains))
        return cls(members, one_hot, present, kinds, counts[kinds] - 1.0, targets, *tables)

    @property
    def column(self) -> Any:
        """For each row, the column that an error should name."""
        return np.broadcast_to(self.members[0], len(self.kinds))

    def options(self, rows: Any, numbers: Any) -> tuple[Floats, Floats]:
        places = self.kinds[rows], numbers.astype(int)
        return self.lengths[places], self.gains[places]

    def relaxed(self) -> tuple[Floats, Floats]:
        """The best rate of any option, and the length at which it gives the greatest gain."""
        rate = np.nan_to_num(self.gains / self.lengths).max(axis=1)
        return rate[self.kinds], np.nan_to_num(self.gains.max(axis=1) / rate)[self.kinds]

    def entries(self, numbers: Any) -> Entries:
        rows = np.flatnonzero(numbers)
        kinds, places = self.kinds[rows], np.arange(len(self.members))
        levels = self.targets[kinds, numbers[rows].astype(int)], self.present[kinds]
        new, old = (places == k[:, None] if self.one_hot else places < k[:, None] for k in levels)
        row, member = np.nonzero(new != old)
        return rows[row], self.members[member], np.where(new[row, member], 1.0, -1.0)


Choice: TypeAlias = WholeSteps | Levels


def renumbered(keys: Any) -> tuple[Any, Any]:
    """For whole keys from 0: a position of each distinct one, and each key's rank among those."""
    if keys.max() > 8 * len(keys) + 1_000:
        return np.unique(keys, return_index=True, return_inverse=True)[1:]
    ranks = (np.bincount(keys) > 0).cumsum()[keys] - 1  # Counting is faster than sorting.
    positions = np.empty(ranks.max() + 1, int)
    positions[ranks] = np.arange(len(keys))
    return positions, ranks


def undominated(owners: Any, lengths: Floats, gains: Floats) -> Any:
    """By owner and length, the entries that gain more than all that owner's shorter ones."""
    order = lengths.argsort(kind="stable")
    small = owners.astype(np.uint16) if owners.max(initial=0) < 1 << 16 else owners  # Radix sort.
    order = order[small[order].argsort(kind="stable")]
    # Complex numbers compare by real part first, which restarts the maximum at each owner.
    best = np.maximum.accumulate(owners[order] + 1j * gains[order])
    rises = np.ones(len(order), bool)
    rises[1:] = best[1:] != best[:-1]
    return order[rises]
