"""Each row's best combination of discrete options, by dynamic programming.

It takes one choice at a time, and keeps a *list* of the combinations so far that no shorter one
matches in worth. Rows that have had the same options so far form one *class*, and share a list.
All lists lie end to end in flat arrays, in which `owners` has each entry's class.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from strategic_core import Floats
from strategic_plugins._rules.choices import Choice, renumbered, undominated
from strategic_plugins._rules.continuous import WaterFilling
from strategic_plugins._rules.layout import Batch, Layout
from strategic_plugins._shared.arrays import spread
from strategic_plugins._shared.tolerances import SLACK

MOST_STEPS = 1_000
MOST_COMBINATIONS = 100_000
_COMBINATIONS_AT_ONCE = 2_000_000


class EffortError(Exception):
    """There are more combinations than the caller wants tried."""


@attrs.define
class _Lists:
    """`classes` has each row's class. `history` has each entry's parent and option, by choice."""

    layout: Layout
    classes: Any
    effort: float | None
    owners: Any = attrs.field(factory=lambda: np.zeros(1, int))
    lengths: Floats = attrs.field(factory=lambda: np.zeros(1))
    gains: Floats = attrs.field(factory=lambda: np.zeros(1))
    history: list[tuple[Any, Any]] = attrs.field(factory=list)

    def extend(self, choice: Choice) -> bool:
        """Combine each entry with each option. False if that is too much memory at once."""
        if choice.count.max() > MOST_STEPS:
            column = choice.column[choice.count.argmax()]
            raise self._past_limit(column, f"{MOST_STEPS:,} whole steps within reach")
        # A class splits into children, by the options that its rows have here.
        kinds, sizes = choice.kinds, np.bincount(self.owners)
        sample, children = renumbered(self.classes * (kinds.max() + 1) + kinds)
        parents = self.classes[sample]
        work = sizes[parents] * (choice.count[sample].astype(int) + 1)
        if work.max() > MOST_COMBINATIONS:
            column = choice.column[sample[work.argmax()]]
            raise self._past_limit(column, f"{MOST_COMBINATIONS:,} combinations for a row")
        if self.effort is not None:
            self.effort -= work.sum()
            if self.effort < 0:
                raise EffortError
        if work.sum() > _COMBINATIONS_AT_ONCE:
            return False

        owners, places = spread(work)
        numbers, earlier = np.divmod(places, sizes[parents][owners])
        earlier += (sizes.cumsum() - sizes)[parents][owners]
        length, gain = choice.options(sample[owners], numbers)
        lengths = self.layout.norm.add(self.lengths[earlier], length)
        gains = self.gains[earlier] + gain
        kept = np.flatnonzero(lengths <= SLACK)
        kept = kept[
            undominated(owners[kept], lengths[kept], self._worth(lengths[kept], gains[kept]))
        ]

        # Children whose list is still their parent's become one class again, that of one of them.
        changed = np.bincount(owners[kept], numbers[kept], len(sample)) > 0
        unchanged_child = np.zeros(len(sizes), int)
        each = np.arange(len(sample))
        unchanged_child[parents[~changed]] = each[~changed]
        merged_into = np.where(changed, each, unchanged_child[parents])
        remains = merged_into == each
        kept, numbering = kept[remains[owners[kept]]], remains.cumsum() - 1
        self.classes, self.owners = numbering[merged_into][children], numbering[owners[kept]]
        self.lengths, self.gains = lengths[kept], gains[kept]
        self.history.append((earlier[kept], numbers[kept]))
        return True

    def winners(self, continuous: WaterFilling) -> Any:
        """Each row's entry that gains most with its continuous features. None if too many."""
        free_rate, owners, gains = self.layout.free_rate, self.owners, self.gains
        left, sizes = self.layout.norm.subtract(1.0, self.lengths), np.bincount(owners)
        # The continuous features add at least what the free ones do, and at most what all would.
        least = self._worth(self.lengths, gains)[sizes.cumsum() - 1][owners]
        kept = np.flatnonzero(gains + max(continuous.rate[:, 0].max(), free_rate) * left >= least)
        sizes = np.bincount(owners[kept])
        if sizes.max() == 1:
            return kept[self.classes]
        counts = sizes[self.classes]
        values = counts.sum() * (continuous.caps.shape[1] + 1)
        if len(counts) > 1 and values > 4 * _COMBINATIONS_AT_ONCE:
            return None
        rows, places = spread(counts)
        tried = kept[(sizes.cumsum() - sizes)[self.classes][rows] + places]
        totals = gains[tried] + continuous.most_gain(rows, left[tried])[0]
        starts = counts.cumsum() - counts
        best = np.flatnonzero(totals == np.maximum.reduceat(totals, starts)[rows])
        return tried[best[np.searchsorted(best, starts)]]

    def _worth(self, lengths: Floats, gains: Floats) -> Floats:
        """The gain if the free columns took all the rest.

        The free columns' gain is concave in the budget, length^p, that is left to them. So what
        is added to two entries takes no more from the shorter one: if that has no less worth, it
        stays ahead, and the longer one can be dropped.
        """
        if not (rate := self.layout.free_rate):
            return gains
        return np.asarray(gains + rate * self.layout.norm.subtract(1.0, lengths))

    def _past_limit(self, column: int, what: str) -> Exception:
        return self.layout.past_limit(column, what) if self.effort is None else EffortError()


def best_options(
    layout: Layout, batch: Batch, continuous: WaterFilling, effort: float | None
) -> list[Any] | None:
    """For each choice, the number of each row's option. None if the rows are too many at once.

    It raises EffortError past `effort` combinations, and without one TooManyMovesError past its
    own limits.
    """
    lists = _Lists(layout, np.zeros(batch.X.shape[0], int), effort)
    if not all(map(lists.extend, batch.choices)) or (entries := lists.winners(continuous)) is None:
        return None
    chosen = []
    for earlier, numbers in reversed(lists.history):
        chosen.append(numbers[entries])
        entries = earlier[entries]
    return chosen[::-1]
