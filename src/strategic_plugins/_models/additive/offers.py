"""What each column offers each row, and the best and the cheapest move that these add up to."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from strategic_core import Floats, MismatchError
from strategic_plugins._models.additive.lines import Lines
from strategic_plugins._models.additive.terms import MeasuredTerm, Profile
from strategic_plugins._moves.knapsack import best_options, combinations
from strategic_plugins._moves.lagrangian import PricedOptions, Pruning
from strategic_plugins._moves.movable import MovableColumns
from strategic_plugins._moves.options import Options, listing
from strategic_plugins._rules.choices import undominated
from strategic_plugins._rules.listing import Listing
from strategic_plugins._shared.arrays import distinct, spans
from strategic_plugins._shared.tolerances import SLACK

# For (rows, reach, gaps): the least length that closes each gap in the lines, and the ends.
GapCloser: TypeAlias = Callable[[Any, Floats, Floats], tuple[Floats, Floats]]
# The lengths and the gains of the options, for each column.
_Tables: TypeAlias = tuple[list[Floats], list[Floats]]

# Up to this many combinations for a row, finding bounds costs more than they save.
_FEW_COMBINATIONS = 1_000_000


@attrs.frozen(eq=False)
class OptionTable(Options):
    """With the `gains` of each kind's options."""

    gains: Floats

    @classmethod
    def measured(
        cls, term: MeasuredTerm, part: slice, starts: Floats, reach: Floats, profile: Profile
    ) -> OptionTable:
        found = term.options(part, starts, reach)
        gains = term.gains(found.ends[:, 0], found.ends, profile)
        if not np.isfinite(gains).all():
            raise MismatchError(f"The score is not finite at some values of {term.name}.")
        return cls(part, found.kinds, found.ends, found.sizes, gains)

    def worthwhile(self) -> OptionTable:
        """Without the options that gain no more than one that is no longer at any reach."""
        gains = np.where(np.isfinite(self.sizes).all(axis=2), self.gains, -np.inf)
        order = np.lexsort((-gains, self.sizes.sum(axis=2)), axis=1)
        gains = np.take_along_axis(gains, order, axis=1)
        kept = gains > 0
        if self.sizes.shape[2] == 1:
            kept[:, 1:] &= gains[:, 1:] > np.maximum.accumulate(gains, axis=1)[:, :-1]
        kept[:, 0] = True
        found, places = self.only(kept, order)
        gains = np.where(np.isfinite(found.sizes[..., 0]), self.gains[places], 0.0)
        return OptionTable(self.part, self.kinds, found.ends, found.sizes, gains)


def _are_many(tables: Sequence[OptionTable]) -> bool:
    return math.prod(table.gains.shape[1] for table in tables) > _FEW_COMBINATIONS


def _ordered(tables: Sequence[OptionTable]) -> Sequence[OptionTable]:
    """Bounds are tightest when the columns that are still to come gain little."""
    if not _are_many(tables):
        return tables
    return sorted(tables, key=lambda table: -table.gains.max(axis=1)[table.kinds].mean())


@attrs.frozen(eq=False)
class Offers:
    """For the rows at `starts`: a knapsack over the `tables`, with the `lines` taking the rest."""

    movable: MovableColumns
    starts: Floats
    tables: Sequence[OptionTable] = attrs.field(converter=_ordered)
    lines: Lines
    classes: Any = attrs.field()

    @property
    def many(self) -> bool:
        """Whether the knapsack is so large that it may leave rows unfinished."""
        return _are_many(self.tables)

    def _too_late(self) -> bool:
        """Whether cheapest moves are given up. A verdict needs none."""
        return self.many and self.movable.model.out_of_time()

    def best(self, rows: Any, reach: Floats) -> tuple[Floats, Floats, Floats]:
        """Each row's greatest gain within reach, where that move ends, and a ceiling on the gain.

        The ceiling is the gain itself, unless the row is unfinished and the move only a good one.
        """
        _, first, alike = np.unique(self.classes[rows], return_index=True, return_inverse=True)
        leaders = rows[first]
        options, taken = np.zeros((len(leaders), len(self.tables)), int), np.zeros(len(leaders))
        ceilings = np.full(len(leaders), -np.inf)
        for span in spans(len(leaders), self._width) if self.tables else ():
            options[span], taken[span], ceilings[span] = self._best_options(leaders[span], reach)
        gains, ends = self._chosen(rows, options[alike])
        if len(places := self.lines.places):
            ends[:, places] = self.lines.best_ends(rows, reach, taken[alike])
            with np.errstate(invalid="ignore"):
                changes = np.nan_to_num(ends[:, places] - self.lines.starts[rows])
            gains += changes @ self.lines.slopes
        return gains, ends, np.maximum(gains, ceilings[alike])

    def cheapest(
        self, rows: Any, reach: Floats, gaps: Floats, within: float, close: GapCloser | None = None
    ) -> tuple[Floats, Floats]:
        """The length and the ends of each row's shortest move that gains its gap.

        The length is inf if there is none, and may be if it is above `within`. It is NaN if the
        row is unfinished, or if `close`, which stands in for the lines' own `cheapest`, gave up.
        """
        least, ends = np.full(len(rows), np.nan), self.starts[rows]
        for span in spans(len(rows), self._width):
            if self._too_late():
                break
            least[span], ends[span] = self._cheapest(rows[span], reach, gaps[span], within, close)
        return least, ends

    def listing(self, rows: Any, reach: Floats) -> Listing:
        """The moves in the tables, without the lines."""
        gains = [table.gains[table.kinds[rows]] for table in self.tables]
        return listing(self.movable.lengths, self.tables, rows, reach, gains)

    def _best_options(self, rows: Any, reach: Floats) -> tuple[Any, Any, Any]:
        """The options, the length that they take from the lines, and unfinished rows' ceilings."""
        if (norm := self.movable.lengths.lp) is None:
            return self.listing(rows, reach).best(), 0.0, -np.inf
        lengths, gains = self._knapsack(rows, reach)
        pruning = self._pruning(rows, reach, (lengths, gains), SLACK)
        if pruning is None and (not len(self.lines.places) or norm.p == np.inf):
            return best_options(lengths, gains, norm.p)[1], 0.0, -np.inf
        options, taken = np.empty((len(rows), len(lengths)), int), np.empty(len(rows))
        for found in combinations(lengths, gains, norm, SLACK, slice(0, len(rows)), pruning):
            rest = self.lines.most_gain(rows[found.span], reach, found.rows, found.lengths)
            places = found.least(-found.gains - rest)
            options[found.span], taken[found.span] = found.options(places), found.lengths[places]
        if pruning is None:
            return options, taken, -np.inf
        return options, taken, np.where(pruning.unfinished, pruning.ceilings, -np.inf)

    def _cheapest(
        self, rows: Any, reach: Floats, gaps: Floats, within: float, close: GapCloser | None
    ) -> tuple[Floats, Floats]:
        if (norm := self.movable.lengths.lp) is None:
            least, options = self.listing(rows, reach).cheapest(gaps, within)
            return least, self._chosen(rows, options)[1]
        least, ends = np.full(len(rows), np.nan), self.starts[rows]
        tables = self._knapsack(rows, reach)
        pruning = self._pruning(rows, reach, tables, within * SLACK, gaps, close is not None)
        for found in combinations(*tables, norm, within * SLACK, slice(0, len(rows)), pruning):
            own, missing = rows[found.span], gaps[found.span][found.rows] - found.gains
            lengths = np.where(missing <= 0, found.lengths, np.inf)
            tried, unknown = np.zeros(0, int), np.zeros(0, int)
            if len(self.lines.places):
                to_beat = lengths[found.least(lengths)]
                tried = np.flatnonzero(found.lengths < to_beat[found.rows])
                parts = found.rows[tried], found.lengths[tried], found.gains[tried]
                tried = np.sort(tried[undominated(*parts)])
                rest, line_ends = (close or self.lines.cheapest)(
                    own[found.rows[tried]], reach, missing[tried]
                )
                unknown = found.rows[tried[np.isnan(rest)]]
                with np.errstate(invalid="ignore"):
                    lengths[tried] = np.fmin(norm.add(found.lengths[tried], rest), np.inf)
            places = found.least(lengths)
            least[found.span] = lengths[places]
            least[found.span.start + unknown] = np.nan
            ends[found.span] = self._chosen(own, found.options(places))[1]
            if len(used := np.flatnonzero(np.isin(places, tried))):
                where = np.ix_(found.span.start + used, self.lines.places)
                ends[where] = line_ends[tried.searchsorted(places[used])]
            if self._too_late():
                break
        if pruning is not None:
            least[pruning.unfinished] = np.nan
        return least, ends

    def _pruning(
        self,
        rows: Any,
        reach: Floats,
        tables: _Tables,
        within: float,
        gaps: Floats | None = None,
        stepped_lines: bool = False,
    ) -> Pruning | None:
        if not self.many or self.lines.norm.p == np.inf:  # Then uses do not add up.
            return None
        lines = self.lines.rates_and_caps(rows, reach)
        options = PricedOptions.of(*tables, lines, self.lines.norm.p, within)
        return Pruning.of(options, within, gaps, stepped_lines, self.movable.model.out_of_time)

    def _knapsack(self, rows: Any, reach: Floats) -> _Tables:
        lengths = [self.movable.lengths(t.shares(rows, reach), t.part) for t in self.tables]
        return lengths, [table.gains[table.kinds[rows]] for table in self.tables]

    def _chosen(self, rows: Any, options: Any) -> tuple[Floats, Floats]:
        gains, ends = np.zeros(len(rows)), self.starts[rows]
        for table, option in zip(self.tables, np.maximum(options, 0).T, strict=True):
            gains += table.gains[table.kinds[rows], option]
            ends[:, table.part] = table.ends[table.kinds[rows], option]
        return gains, ends

    @property
    def _width(self) -> int:
        return self.starts.shape[1] + sum(table.sizes[0].size for table in self.tables)

    @classes.default
    def _alike(self) -> Any:
        """Equal for rows that are offered the same within reach, but for the last digits."""
        reach, everyone = self.movable.model.reach[self.movable.columns], slice(None)
        keys = [np.minimum(self.lines.rooms(everyone), reach[self.lines.places])]
        for table in self.tables:
            shares = table.sizes / (reach[table.part].max())
            gains = table.gains / (table.gains.max() or 1)
            offered = np.hstack([shares.reshape(len(gains), -1), gains]).round(13)
            keys.append(distinct(offered)[1][table.kinds, None])
        return distinct(np.hstack([*keys, np.zeros((len(self.starts), 1))]))[1]
