"""The best move: a multiple-choice knapsack, with the continuous features taking what is left.

Dynamic programming over the choices keeps, for each row, the combinations that no shorter one
matches in gain. Rows that have had the same options so far form one class, and share that list.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from strategic_core import Floats
from strategic_plugins._rules.choices import spread, undominated
from strategic_plugins._rules.continuous import WaterFilling
from strategic_plugins._rules.layout import Layout, Part
from strategic_plugins._rules.limits import SLACK

MOST_STEPS = 1_000
MOST_COMBINATIONS = 100_000
_COMBINATIONS_AT_ONCE = 2_000_000


def best_moves(layout: Layout, X: Any) -> list[tuple[Any, Floats]]:
    part = layout.part(X)
    water = WaterFilling.of(layout.norm, part.rates, part.rooms, layout.free_rate)
    if (found := _best_choices(layout, part, water)) is None:
        half = X.shape[0] // 2
        return best_moves(layout, X[:half]) + best_moves(layout, X[half:])
    lengths, numbers = found
    rows = np.arange(X.shape[0])
    _, full, rest = water.most_gain(rows, layout.norm.subtract(1.0, lengths))
    return [layout.moves(part, *water.amounts(rows, full, rest, part.rooms.shape[1]), numbers)]


def _best_choices(
    layout: Layout, part: Part, water: WaterFilling
) -> tuple[Floats, list[Any]] | None:
    """Each row's options, and their joint length. None if the rows are too many at once."""
    norm, n_rows = layout.norm, part.X.shape[0]
    if not part.choices:
        return np.zeros(n_rows), []
    classes, sizes = np.zeros(n_rows, int), np.ones(1, int)
    owners, lengths, gains, history = np.zeros(1, int), np.zeros(1), np.zeros(1), []
    for choice in part.choices:
        if choice.count.max() > MOST_STEPS:
            column = choice.column[choice.count.argmax()]
            raise layout.past_limit(column, f"{MOST_STEPS:,} whole steps within reach")
        kinds = choice.kinds
        _, sample, children = np.unique(
            classes * (kinds.max() + 1) + kinds, return_index=True, return_inverse=True
        )
        parents, n_options = classes[sample], choice.count[sample].astype(int) + 1
        work = sizes[parents] * n_options
        if work.max() > MOST_COMBINATIONS:
            column = choice.column[sample[work.argmax()]]
            raise layout.past_limit(column, f"{MOST_COMBINATIONS:,} combinations for a row")
        if work.sum() > _COMBINATIONS_AT_ONCE:
            return None
        owners, places = spread(work)
        numbers, earlier = np.divmod(places, sizes[parents][owners])
        earlier += (np.cumsum(sizes) - sizes)[parents][owners]
        length, gain = choice.options(sample[owners], numbers)
        lengths, gains = norm.add(lengths[earlier], length), gains[earlier] + gain
        kept = np.flatnonzero(lengths <= SLACK)
        kept = kept[undominated(owners[kept], lengths[kept], gains[kept])]

        # Children whose list is still their parent's become one class again.
        changed = np.bincount(owners[kept], numbers[kept], len(sample)) > 0
        same = np.zeros(len(sizes), int)
        same[parents[~changed]] = np.flatnonzero(~changed)
        leaders = np.where(changed, np.arange(len(sample)), same[parents])
        leads = leaders == np.arange(len(sample))
        kept, renumbered = kept[leads[owners[kept]]], np.cumsum(leads) - 1
        classes, owners = renumbered[leaders][children], renumbered[owners[kept]]
        lengths, gains, sizes = lengths[kept], gains[kept], np.bincount(owners)
        history.append((earlier[kept], numbers[kept]))

    # The continuous features add at least what the free ones do, and at most what all would.
    left, starts = norm.subtract(1.0, lengths), np.cumsum(sizes) - sizes
    least = np.maximum.reduceat(gains + layout.free_rate * left, starts)[owners]
    kept = np.flatnonzero(gains + max(water.rate[:, 0].max(), layout.free_rate) * left >= least)
    sizes = np.bincount(owners[kept])
    if n_rows > 1 and sizes[classes].sum() * (water.rooms.shape[1] + 1) > 4 * _COMBINATIONS_AT_ONCE:
        return None
    rows, places = spread(counts := sizes[classes])
    tried = kept[(np.cumsum(sizes) - sizes)[classes][rows] + places]
    totals = gains[tried] + water.most_gain(rows, left[tried])[0]
    starts = np.cumsum(counts) - counts
    winners = np.flatnonzero(totals == np.maximum.reduceat(totals, starts)[rows])
    best = tried[winners[np.searchsorted(winners, starts)]]
    chosen, length = [], lengths[best]
    for earlier, numbers in reversed(history):
        chosen.append(numbers[best])
        best = earlier[best]
    return length, chosen[::-1]
