"""The bins of one column: intervals and codes, or levels. The last bin is always the gap's."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from strategic_core import Floats, Indices, InputError
from strategic_plugins._rules.decimals import as_typed
from strategic_plugins._shared.tables import RawColumn

GAP, OTHER = "(gap)", "(other)"


@attrs.frozen
class NumberBins:
    """Intervals that each begin at an edge, then one bin for each code, then the gap's."""

    edges: tuple[float, ...]
    codes: tuple[float, ...]

    @property
    def size(self) -> int:
        return len(self.edges) + len(self.codes) + 2

    def read(self, column: RawColumn) -> Indices:
        return self.of_values(typed(column))

    def of_values(self, values: Floats) -> Indices:
        bins = np.searchsorted(self.edges, values, side="right")
        for position, code in enumerate(self.codes, len(self.edges) + 1):
            bins[values == code] = position
        bins[np.isnan(values)] = self.size - 1
        return bins

    def labels(self) -> list[str]:
        ends = [_shown(edge) for edge in self.edges]
        inner = [f"[{low}, {high})" for low, high in itertools.pairwise(ends)]
        intervals = [f"< {ends[0]}", *inner, f">= {ends[-1]}"] if ends else ["any number"]
        return [*intervals, *(f"code {_shown(code)}" for code in self.codes), GAP]


@attrs.frozen
class LevelBins:
    """One bin for each level, then one for all other values, then the gap's."""

    levels: tuple[Any, ...]

    @property
    def size(self) -> int:
        return len(self.levels) + 2

    def read(self, column: RawColumn) -> Indices:
        distinct, positions = column.levels()
        self._require_same_kind(distinct, column.name)
        index = {level: bin for bin, level in enumerate(self.levels)} | {None: self.size - 1}
        bins: Indices = np.array([index.get(each, self.size - 2) for each in distinct])[positions]
        return bins

    def of_values(self, values: Floats) -> Indices:
        """`values` are positions among the levels, as a `Domain` has them."""
        return np.where(np.isnan(values), self.size - 1, values).astype(np.intp)

    def labels(self) -> list[str]:
        return [*map(str, self.levels), OTHER, GAP]

    def _require_same_kind(self, values: Sequence[object], column: str) -> None:
        """A column that was parsed otherwise than in training would all land in `(other)`."""
        given = {each for each in values if each is not None}
        if not given or not self.levels or not given.isdisjoint(self.levels):
            return
        recoded = all(isinstance(level, str) for level in self.levels) and not any(
            isinstance(each, str) for each in given
        )
        if recoded or not set(map(str, given)).isdisjoint(map(str, self.levels)):
            raise InputError(
                f"X holds {next(each for each in values if each is not None)!r:.40} in the column "
                f"{column}, whose levels are {self.levels!r:.100}. Convert it to their type."
            )


Bins: TypeAlias = NumberBins | LevelBins


def typed(column: RawColumn) -> Floats:
    """The 0.7 of a float32 column is on an edge or a code of 0.7, and not just below it."""
    return as_typed(column.numbers()) if column.values.dtype == np.float32 else column.numbers()


def quantile_bins(values: Floats, weight: Floats, codes: Sequence[float], count: int) -> NumberBins:
    """At most `count` intervals of about equal weight.

    A common value, such as zero, fills one interval, and the other values share the rest.
    """
    counted = (weight > 0) & ~np.isnan(values) & ~np.isin(values, codes)
    distinct, positions = np.unique(values[counted], return_inverse=True)
    if len(distinct) > count:
        mass = _capped(np.bincount(positions, weight[counted]), count)
        middles = (np.cumsum(mass) - mass / 2) / mass.sum()
        # The offset keeps equal weights from landing exactly on a quantile.
        firsts = np.flatnonzero(np.diff(np.floor(middles * count + 1e-7))) + 1
    else:
        firsts = np.arange(1, len(distinct))
    edges = map(_roundest, distinct[firsts - 1].tolist(), distinct[firsts].tolist())
    return NumberBins(tuple(edges), tuple(codes))


def common_levels(
    column: RawColumn, weight: Floats, listed: Sequence[object], least: float
) -> LevelBins:
    """The `listed` levels in their order, then the others that have the `least` weight or more."""
    distinct, positions = column.levels()
    common = np.bincount(positions, weight) >= least
    others = {distinct[k] for k in np.flatnonzero(common)} - {None, *listed}
    return LevelBins((*listed, *sorted(others, key=lambda each: (isinstance(each, str), each))))


def _capped(mass: Any, count: int) -> Floats:
    """`mass` cut off at the height where the greatest is one `count`-th of what remains."""
    falling = np.sort(mass)[::-1]
    remaining = np.cumsum(falling[::-1])[::-1][:count]
    return np.asarray(np.minimum(mass, (remaining / np.arange(count, 0, -1)).min()))


def _roundest(below: float, value: float) -> float:
    """A number of few digits in (below, value]. As an edge, it parts the rows as `value` does."""
    coarsest = -math.floor(math.log10(max(abs(below), abs(value)))) - 1
    middle = below / 2 + value / 2
    for digits in range(max(coarsest, -307), coarsest + 17):
        for rounded in (round(middle, digits), round(value, digits)):
            if below < rounded <= value:
                return rounded + 0.0  # Not −0.
    return value


def _shown(value: float) -> str:
    return repr(value).removesuffix(".0")
