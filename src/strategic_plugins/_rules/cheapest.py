"""The shortest allowed move that raises each row's linear score by what it lacks, its gap."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from strategic_core import Floats, TooManyMovesError
from strategic_plugins._rules.beam import BeamSearch, States
from strategic_plugins._rules.choices import WholeSteps
from strategic_plugins._rules.continuous import WaterFilling
from strategic_plugins._rules.layout import Layout, RowMoves
from strategic_plugins._shared.tolerances import SLACK

_WIDTHS = (1, 8, 64, 512, 4096)
# A move counts as shorter only below this share of the length: the rest is rounding.
_SHORTER = 1 - 1e-12


@attrs.frozen(eq=False)
class _LeastLength:
    """The search's goal: the length of a move that gains each row's gap."""

    gaps: Floats

    def bound(self, states: States, rest: WaterFilling, last: bool) -> tuple[Floats, Any, Floats]:
        lengths, full, others = rest.least_length(
            states.rows, self.gaps[states.rows] - states.gains
        )
        return rest.norm.add(states.lengths, lengths), full, others

    def last_useful(self, states: States, steps: WholeSteps) -> Floats:
        return steps.first_gaining(states.rows, self.gaps[states.rows] - states.gains)

    def useful_gains(self, states: States) -> Floats:
        return np.asarray(np.minimum(states.gains, self.gaps[states.rows]))

    def to_beat(self, values: Floats) -> Floats:
        return values * _SHORTER


def cheapest_moves(layout: Layout, X: Any, gaps: Floats) -> tuple[RowMoves, Floats]:
    """The moves and their lengths: inf where there is none within `layout.within`.

    Past the search's limits it raises. If `within` is inf, it gives those rows NaN instead.
    """
    try:
        batch, rows = layout.batch(X), np.arange(len(gaps))
    except TooManyMovesError:
        if layout.within < np.inf:
            raise
        # Without a search, all that is known is who falls short even at all their caps.
        lengths = np.where(layout.most_gain(X) * layout.scale >= gaps, np.nan, np.inf)
        return (_no_changes(X), np.zeros(len(gaps))), lengths
    gaps = gaps / layout.scale
    search = BeamSearch.of(layout, batch, _LeastLength(gaps), layout.within * SLACK)
    unproven = search.run(_WIDTHS)
    if len(unproven) and layout.within < np.inf:
        raise layout.past_limit(
            search.cut_column, f"{_WIDTHS[-1]:,} promising combinations for a row"
        )
    found = search.found.copy()
    found[unproven] = False

    # The continuous features gain what the chosen options leave missing.
    lengths, gains = np.zeros((2, len(gaps)))
    numbers = [each * found for each in search.numbers]
    for choice, each in zip(batch.choices, numbers, strict=True):
        length, gain = choice.options(rows, each)
        lengths, gains = layout.norm.add(lengths, length), gains + gain
    continuous = search.relaxations[-1]
    length, full, rest = continuous.least_length(rows, np.where(found, gaps - gains, 0))
    lengths = np.where(found, layout.norm.add(lengths, length), np.inf)
    lengths[unproven] = np.nan
    amounts, free = continuous.amounts(rows, full, rest, batch.caps.shape[1])
    # A bound may be the very boundary, so a move that all but reaches one goes on to it.
    amounts = np.where(amounts * SLACK >= batch.caps, batch.caps, amounts)
    return layout.moves(batch, amounts, free, numbers), lengths


def _no_changes(X: Any) -> Any:
    return np.zeros(X.shape) if isinstance(X, np.ndarray) else type(X)(X.shape)
