"""A multiple-choice knapsack for each row: at most one option from each column, within a length.

`lengths` and `gains` hold one table for each column, with a row for each person and an entry for
each option. A length is a distance over the column's reach, and inf for an option that is closed.
The lengths of a combination add up by the ℓp norm. Staying is always open, and is option −1.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import Floats, TooManyMovesError
from strategic_plugins._moves.lagrangian import Pruning
from strategic_plugins._rules.choices import undominated
from strategic_plugins._rules.lengths import Lp
from strategic_plugins._shared.arrays import spread
from strategic_plugins._shared.tolerances import SLACK

STAY = -1
MOST_COMBINATIONS = 5_000_000
_COMBINATIONS_AT_ONCE = 1_000_000
# Sorting out the dominated combinations costs more than carrying this many for each row.
_CARRIED = 64


@attrs.frozen(eq=False)
class Combinations:
    """For some rows, every combination that no shorter one matches in gain, and maybe others.

    `rows` counts from `span.start`. For each column, `history` gives each combination's option,
    and its place among the combinations of the columns before.
    """

    span: slice
    rows: Any
    lengths: Floats
    gains: Floats
    history: list[tuple[Any, Any]]

    def least(self, keys: Floats) -> Any:
        """For each row, the place of the first combination with the least key."""
        lowest = np.full(self.span.stop - self.span.start, np.inf)
        np.minimum.at(lowest, self.rows, keys)
        tied = np.flatnonzero(keys == lowest[self.rows])
        places = np.full(len(lowest), len(keys))
        np.minimum.at(places, self.rows[tied], tied)
        return places

    def options(self, places: Any) -> Any:
        """The option that each of these combinations takes in each column."""
        options = np.empty((len(places), len(self.history)), int)
        for column, (chosen, earlier) in reversed(list(enumerate(self.history))):
            options[:, column], places = chosen[places], earlier[places]
        return options


def best_options(
    lengths: Sequence[Floats], gains: Sequence[Floats], p: float
) -> tuple[Floats, Any]:
    """Each row's greatest gain within a length of one, and its option in each column."""
    n_rows = len(lengths[0])
    best, options = np.empty(n_rows), np.empty((n_rows, len(lengths)), int)
    if Lp.of(p).p == np.inf:  # The columns do not compete.
        tables = [
            np.column_stack([np.zeros(n_rows), np.where(length <= SLACK, gain, 0)])
            for length, gain in zip(lengths, gains, strict=True)
        ]
        options[:] = np.transpose([table.argmax(axis=1) for table in tables]) + STAY
        return np.sum([table.max(axis=1) for table in tables], axis=0), options
    for found in combinations(lengths, gains, Lp.of(p), SLACK, slice(0, n_rows)):
        places = found.least(-found.gains)
        best[found.span], options[found.span] = found.gains[places], found.options(places)
    return best, options


def combinations(
    lengths: Sequence[Floats],
    gains: Sequence[Floats],
    norm: Lp,
    within: float,
    span: slice,
    pruning: Pruning | None = None,
) -> Iterator[Combinations]:
    """Those of the rows in `span`, for as many rows at a time as bounded memory allows.

    With `pruning`, only those that may be the answer which it seeks.
    """
    with np.errstate(invalid="ignore"):
        found = _combine(lengths, gains, norm, min(within, np.finfo(float).max), span, pruning)
    if found is not None:
        yield found
        return
    middle = (span.start + span.stop) // 2
    for half in (slice(span.start, middle), slice(middle, span.stop)):
        yield from combinations(lengths, gains, norm, within, half, pruning)


def _combine(
    lengths: Sequence[Floats],
    gains: Sequence[Floats],
    norm: Lp,
    within: float,
    span: slice,
    pruning: Pruning | None,
) -> Combinations | None:
    """Dynamic programming over the columns. None if the rows are too many at once."""
    n_rows = span.stop - span.start
    rows, length, gain, history = np.arange(n_rows), np.zeros(n_rows), np.zeros(n_rows), []
    for column, (column_lengths, column_gains) in enumerate(zip(lengths, gains, strict=True)):
        width = max(column_lengths.shape[1], 1)
        own_length, own_gain = column_lengths[span].ravel(), column_gains[span].ravel()
        useful = np.flatnonzero((own_length <= within) & (own_gain > 0))
        counts = np.bincount(useful // width, minlength=n_rows)
        if pruning is None:
            kept = _promising(rows, length, gain, n_rows)
        else:
            kept = _pruned(pruning, column, span, rows, length, gain)
        rows, length, gain = rows[kept], length[kept], gain[kept]
        if (work := counts[rows].sum()) > _COMBINATIONS_AT_ONCE and n_rows > 1:
            return None
        if work > MOST_COMBINATIONS:
            raise TooManyMovesError(
                f"A row has more than {MOST_COMBINATIONS:,} combinations of moves to compare. "
                "Give the rules larger steps, or the set shorter reaches."
            )
        earlier, places = spread(counts[rows])
        entries = useful[(np.cumsum(counts) - counts)[rows][earlier] + places]
        longer = norm.add(length[earlier], own_length[entries])
        fits = np.flatnonzero(longer <= within)
        earlier, entries = earlier[fits], entries[fits]
        chosen = np.append(np.full(len(rows), STAY), entries % width)
        history.append((chosen, np.append(kept, kept[earlier])))
        rows, length = np.append(rows, rows[earlier]), np.append(length, longer[fits])
        gain = np.append(gain, gain[earlier] + own_gain[entries])
    return Combinations(span, rows, length, gain, history)


def _pruned(
    pruning: Pruning, column: int, span: slice, rows: Any, lengths: Floats, gains: Floats
) -> Any:
    """The combinations to carry on. Only those that are not dominated count as effort."""
    rows = rows + span.start
    kept = pruning.hopeful(column, rows, lengths, gains)
    kept = kept[undominated(rows[kept], lengths[kept], gains[kept])]
    return kept[pruning.affordable(column, rows[kept], lengths[kept], gains[kept])]


def _promising(rows: Any, lengths: Floats, gains: Floats, n_rows: int) -> Any:
    """Drops most dominated combinations without a sort, by comparing bands of length."""
    bands = len(rows) // max(n_rows, 1)
    if bands < 4:
        return np.arange(len(rows))
    cells = rows * (bands + 1) + (lengths / (lengths.max() or 1) * (bands - 1)).astype(int)
    shorter = np.full(n_rows * (bands + 1), -np.inf)
    np.maximum.at(shorter, cells + 1, gains)
    shorter = np.maximum.accumulate(shorter.reshape(n_rows, -1), axis=1).ravel()
    kept = np.flatnonzero(gains > shorter[cells])
    if len(kept) > _CARRIED * n_rows:
        kept = kept[undominated(rows[kept], lengths[kept], gains[kept])]
    return kept
