"""Bounds that keep a knapsack over many columns small, without changing its answer.

Under an ℓp norm an option *uses* its length to the power p, and uses add up. At a price for use
the columns choose independently, each the option with the greatest gain − price · use. Completing
a partial combination by those choices gives a witness. No completion has a greater gain − price ·
use, so a combination for which that falls short of the best witness can be dropped. Any price
gives true bounds, and those near the one at which the choices just meet the aim give the tightest.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import Floats, Mask

# A row that has more combinations left than this after a column goes on with its witness alone.
MOST_CARRIED = 5_000
_MOST_CARRIED_LATE = 8
# The price is sought within this many doublings, up or down, of the row's whole gain.
_DOUBLINGS = 32.0
_BISECTIONS = 9
# Another price gives a better bound for a combination that has used much, or little.
_PRICE_FACTORS = (1 / 16, 1 / 2, 1, 2)
# Uses are cut off here, which keeps the bounds true. Such a combination is no witness.
_HUGE = 1e200
_ROUNDING = 1e-9


@attrs.frozen(eq=False)
class PricedOptions:
    """The options that can help, and staying, end to end: by row, and within a row by column.

    `cells` numbers each option's row and column, and `firsts` has the place where each cell begins.
    Continuous columns have a gain per length, `rates`, up to the lengths `caps`.
    """

    p: float
    uses: Floats
    gains: Floats
    cells: Any
    firsts: Any
    rates: Floats
    caps: Floats

    @classmethod
    def of(
        cls,
        lengths: Sequence[Floats],
        gains: Sequence[Floats],
        lines: tuple[Floats, Floats],
        p: float,
        within: float,
    ) -> PricedOptions:
        stay = np.zeros((len(lengths[0]), 1))
        length, gain = (
            np.hstack([t for e in each for t in (stay, e)]) for each in (lengths, gains)
        )
        columns = np.arange(len(lengths)).repeat([each.shape[1] + 1 for each in lengths])
        stays = np.diff(columns, prepend=-1) > 0
        rows, places = np.nonzero(stays | (np.isfinite(length) & (length <= within) & (gain > 0)))
        cells, firsts = rows * len(lengths) + columns[places], np.flatnonzero(stays[places])
        uses, caps = _use(length[rows, places], p), np.minimum(lines[1], within)
        return cls(p, uses, gain[rows, places], cells, firsts, lines[0], caps)

    def chosen(self, price: Floats) -> tuple[Floats, Floats]:
        """The use and the gain of each row's choice in each column. The last is all the lines."""
        n_rows, n_columns = len(price), len(self.firsts) // len(price)
        worths = self.gains - price.repeat(n_columns)[self.cells] * self.uses
        tied = np.flatnonzero(worths == np.maximum.reduceat(worths, self.firsts)[self.cells])
        best = tied[np.diff(self.cells[tied], prepend=-1) > 0].reshape(n_rows, n_columns)
        with np.errstate(all="ignore"):
            ratios = np.where(self.rates > 0, self.rates / (self.p * price[:, None]), 0)
            wanted = (
                np.where(ratios > 1, np.inf, 0) if self.p == 1 else ratios ** (1 / (self.p - 1))
            )
        sizes = np.minimum(wanted, self.caps)
        return (
            np.column_stack([self.uses[best], _use(sizes, self.p).sum(axis=1)]),
            np.column_stack([self.gains[best], (sizes * self.rates).sum(axis=1)]),
        )


@attrs.frozen(eq=False)
class Pruning:
    """Each row seeks a combination that gains its `target` within its `budget` of use.

    As witnesses turn up, the budget falls if it `seeks_cheapest`, and else the target rises. Entry
    j of `rest_uses` and `rest_gains` is for the choices from column j on, by price and row. Lines
    that really move in steps are no part of a witness, and only add their `bonus` to the bounds.
    Rows whose effort or time ran out get marked `unfinished`.
    """

    p: float
    seeks_cheapest: bool
    out_of_time: Callable[[], bool]
    prices: Floats
    rest_uses: Floats
    rest_gains: Floats
    bonus: Floats
    target: Floats
    budget: Floats
    unfinished: Mask

    @classmethod
    def of(
        cls,
        options: PricedOptions,
        within: float,
        gaps: Floats | None,
        stepped_lines: bool,
        out_of_time: Callable[[], bool],
    ) -> Pruning:
        """For the cheapest combinations that gain the `gaps`, or without them for the best."""
        n_rows = len(options.caps)
        most_use, most_gain = (each.sum(axis=1) for each in options.chosen(np.zeros(n_rows)))
        with np.errstate(over="ignore"):
            budget = np.full(n_rows, np.float64(within) ** options.p)
        if gaps is not None:  # The cheapest is no longer than the one that gains most.
            budget = np.where(most_use < _HUGE, np.minimum(budget, most_use), budget)
            most_gain = np.minimum(most_gain, gaps)
        # From the end at which the choices meet the aim, as far as they go on meeting it.
        step = 2.0 ** (_DOUBLINGS if gaps is not None else -_DOUBLINGS)
        price = np.where(most_gain > 0, most_gain, 1) / step
        for _ in range(_BISECTIONS):
            use, gain = (each.sum(axis=1) for each in options.chosen(price * step))
            meets = use <= _surely(budget, options.p) if gaps is None else gain >= gaps
            price, step = np.where(meets, price * step, price), step**0.5
        prices = np.outer(_PRICE_FACTORS, price)
        chosen = np.transpose([options.chosen(each) for each in prices], (1, 3, 0, 2))
        bonus = np.zeros(prices.shape)
        if stepped_lines:
            bonus = np.maximum(chosen[1, -1] - prices * chosen[0, -1], 0)
            chosen[:, -1] = 0
        uses, gains = np.ascontiguousarray(chosen[:, ::-1].cumsum(axis=1)[:, ::-1])
        target = np.zeros(n_rows) if gaps is None else gaps
        unfinished, cheapest = np.zeros(n_rows, bool), gaps is not None
        return cls(
            options.p, cheapest, out_of_time, prices, uses, gains, bonus, target, budget, unfinished
        )

    @property
    def ceilings(self) -> Floats:
        """No combination within the budget gains more."""
        return self._bounds(slice(None), self.rest_uses[0], self.rest_gains[0])

    def hopeful(self, column: int, rows: Any, lengths: Floats, gains: Floats) -> Any:
        """Of combinations of the columns before this one, those that may still be the answer."""
        uses, gains = self._completed(column, rows, lengths, gains)
        best, leaders = _leaders(rows, self._merits(rows, uses, gains), len(self.target))
        if self.seeks_cheapest:
            np.minimum(self.budget, -best, out=self.budget)
        else:
            np.maximum(self.target, best, out=self.target)
        kept = self._bounds(rows, uses, gains) >= self.target[rows]
        kept[leaders] = True  # So that every row has an answer.
        return np.flatnonzero(kept)

    def affordable(self, column: int, rows: Any, lengths: Floats, gains: Floats) -> Any:
        """All of these combinations, but only the best witness of a row that has too many."""
        most = _MOST_CARRIED_LATE if self.out_of_time() else MOST_CARRIED
        if not (crowded := np.bincount(rows, minlength=len(self.target)) > most).any():
            return slice(None)
        self.unfinished[crowded], kept = True, ~crowded[rows]
        merits = self._merits(rows, *self._completed(column, rows, lengths, gains))
        kept[_leaders(rows, merits, len(self.target))[1]] = True
        return kept

    def _completed(
        self, column: int, rows: Any, lengths: Floats, gains: Floats
    ) -> tuple[Floats, Floats]:
        """The use and the gain of each combination with the choices at each price."""
        uses = _use(lengths, self.p) + self.rest_uses[column].take(rows, axis=1)
        return uses, gains + self.rest_gains[column].take(rows, axis=1)

    def _bounds(self, rows: Any, uses: Floats, gains: Floats) -> Floats:
        """The most that any completion within the budget gains."""
        with np.errstate(over="ignore"):
            spare = self.prices[:, rows] * (self.budget[rows] * (1 + _ROUNDING) - uses)
        return np.asarray(((gains + self.bonus[:, rows]) * (1 + _ROUNDING) + spare).min(axis=0))

    def _merits(self, rows: Any, uses: Floats, gains: Floats) -> Floats:
        """The best completion's gain, or minus the cheapest one's use. −inf if none will do."""
        if self.seeks_cheapest:
            meets = (gains * (1 - _ROUNDING) >= self.target[rows]) & (uses < _HUGE)
            return np.asarray(np.where(meets, -uses, -np.inf).max(axis=0))
        fits = uses <= _surely(self.budget, self.p)[rows]
        return np.asarray(np.where(fits, gains, -np.inf).max(axis=0))


def _leaders(rows: Any, merits: Floats, n_rows: int) -> tuple[Floats, Any]:
    """Each row's greatest merit, and for the rows that occur the first place that has it."""
    best, places = np.full(n_rows, -np.inf), np.full(n_rows, len(rows))
    np.maximum.at(best, rows, merits)
    tied = np.flatnonzero(merits == best[rows])
    np.minimum.at(places, rows[tied], tied)
    return best, places[places < len(rows)]


def _surely(budget: Floats, p: float) -> Floats:
    """A use that is within the budget however its length is rounded."""
    return np.asarray(budget * (1 - 2 * _ROUNDING) ** p)


def _use(lengths: Floats, p: float) -> Floats:
    with np.errstate(over="ignore"):
        return np.asarray(np.minimum(lengths**p, _HUGE))
