"""The allowed move within reach that raises each row's linear score the most.

It is a multiple-choice knapsack, with the continuous features taking the length that is left. Two
exact methods solve it. Dynamic programming (knapsack.py) shares its work between rows, and is by
far the faster where the options are few. Where they are many, branch and bound (beam.py) is.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from strategic_core import Floats
from strategic_plugins._rules import knapsack
from strategic_plugins._rules.beam import BeamSearch, States
from strategic_plugins._rules.choices import WholeSteps
from strategic_plugins._rules.continuous import WaterFilling
from strategic_plugins._rules.layout import Batch, Layout, RowMoves, stacked
from strategic_plugins._shared.tolerances import SLACK

_WIDTHS = (1, 4, 16, 128)
# A gain counts as greater only by more than this share: the rest is rounding.
_GREATER = 1e-14
# What branch and bound costs for each choice, counted in the combinations of dynamic programming:
# once for the call, and again for each row.
_SEARCH_COST, _SEARCH_COST_PER_ROW = 6_000, 30


class _MostGain:
    """The search's goal: minus the gain of a move whose length is at most one."""

    def bound(self, states: States, rest: WaterFilling, last: bool) -> tuple[Floats, Any, Floats]:
        # Only discrete choices may use the slack, and before the last some are still in `rest`.
        left = rest.norm.subtract(1.0 if last else SLACK, states.lengths)
        gains, full, others = rest.most_gain(states.rows, left)
        return np.where(states.lengths <= SLACK, -(states.gains + gains), np.inf), full, others

    def last_useful(self, states: States, steps: WholeSteps) -> Floats:
        return np.asarray(steps.count[states.rows])

    def useful_gains(self, states: States) -> Floats:
        return states.gains

    def to_beat(self, values: Floats) -> Floats:
        return values * (1 + _GREATER)


def best_moves(layout: Layout, X: Any, *, may_search: bool = True) -> RowMoves:
    """By dynamic programming, or if that is slow and `may_search`, by branch and bound."""
    batch = layout.batch(X)
    if layout.norm.p == np.inf or not batch.choices:  # No choice takes length from another.
        return _completed(
            layout, batch, _continuous(layout, batch), [c.count for c in batch.choices]
        )
    continuous = _continuous(layout, batch)
    effort = len(batch.choices) * (_SEARCH_COST + _SEARCH_COST_PER_ROW * X.shape[0])
    try:
        numbers = knapsack.best_options(layout, batch, continuous, effort if may_search else None)
    except knapsack.EffortError:
        return stacked([_searched(layout, X[span]) for span in layout.slices(X, staged=True)])
    # Too many rows for the memory.
    if numbers is None:
        halves = X[: X.shape[0] // 2], X[X.shape[0] // 2 :]
        return stacked([best_moves(layout, half, may_search=may_search) for half in halves])
    return _completed(layout, batch, continuous, numbers)


def _searched(layout: Layout, X: Any) -> RowMoves:
    """By branch and bound, and for the rows that it leaves unproven by dynamic programming."""
    batch = layout.batch(X)
    search = BeamSearch.of(layout, batch, _MostGain(), np.inf)
    unproven = search.run(_WIDTHS)
    moves = _completed(layout, batch, search.relaxations[-1], search.numbers)
    if not len(unproven):
        return moves
    # Bounds do not tell tied moves apart, and dynamic programming keeps only one of them.
    changes, free = stacked([moves, best_moves(layout, X[unproven], may_search=False)])
    order = np.arange(X.shape[0])
    order[unproven] = X.shape[0] + np.arange(len(unproven))
    return changes[order], free[order]


def _continuous(layout: Layout, batch: Batch) -> WaterFilling:
    return WaterFilling.of(layout.norm, batch.rates, batch.caps, layout.free_rate)


def _completed(
    layout: Layout, batch: Batch, continuous: WaterFilling, numbers: list[Any]
) -> RowMoves:
    """The moves with these options, in which the continuous features use the rest of the length."""
    rows = np.arange(batch.X.shape[0])
    lengths = np.zeros(len(rows))
    for choice, each in zip(batch.choices, numbers, strict=True):
        lengths = layout.norm.add(lengths, choice.options(rows, each)[0])
    _, full, rest = continuous.most_gain(rows, layout.norm.subtract(1.0, lengths))
    return layout.moves(batch, *continuous.amounts(rows, full, rest, batch.caps.shape[1]), numbers)
