"""What some rows can do toward a higher linear score, in the form that the searches take.

Each column is used in the direction of its weight, and is of one of four kinds:

- *free*: continuous, and no row meets a bound. All rows move these alike, so they act as one.
- *capped*: continuous, but some row meets a bound, a gap or a code.
- *stepped*: moves in whole steps. Each is one discrete choice.
- a member of a group. Each group is one discrete choice.

Lengths are in units of reach. A column's *rate* is its gain for each unit of length.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import scipy

from strategic_core import Floats, IncompatibleError, Moves, TooManyMovesError
from strategic_plugins._rules.choices import Choice, Entries, Levels, WholeSteps
from strategic_plugins._rules.lengths import Lp
from strategic_plugins._rules.limits import Limits, entries_at
from strategic_plugins._shared.arrays import dense_columns, spread
from strategic_plugins._shared.tolerances import SLACK

MOST_CHOICES = 256
FARTHEST = 1e150  # A cap whose square does not overflow.
_VALUES_AT_ONCE = 1 << 20

# Some rows' changes outside the free columns, and the length of each one's move in those.
RowMoves: TypeAlias = tuple[Any, Floats]


@attrs.frozen(eq=False)
class Batch:
    """Some rows, with their discrete `choices`, and the `rates` and `caps` of the capped `columns`.

    For sparse rows `columns` is a table too, since each row has its own.
    """

    X: Any
    columns: Any
    rates: Floats
    caps: Floats
    choices: list[Choice]


@attrs.frozen(eq=False)
class Layout:
    """The columns by kind, for given weights and reach. `coef` and gains are divided by `scale`.

    No move longer than `within` is looked at. `free_rate` is that of the free columns together.
    """

    limits: Limits
    norm: Lp
    coef: Floats
    reach: Floats
    within: float
    scale: float
    signs: Floats
    free: Any
    free_rate: float
    capped: Any
    stepped: Any

    @classmethod
    def of(
        cls,
        limits: Limits,
        X: Any,
        coef: Floats,
        reach: Floats,
        norm: Lp,
        within: float,
        most_gain: float = np.inf,
    ) -> Layout:
        """No move needs to be longer than `within`, or to gain more than `most_gain`."""
        scale = float(np.abs(coef * reach).max()) or 1.0
        coef, signs = coef / scale, np.where(coef < 0, -1.0, 1.0)
        rates = np.abs(coef) * reach
        require_quantities(limits, rates)
        useful = np.flatnonzero((rates > 0) & ~limits.grouped)
        least, most = limits.extreme_caps(X, signs, useful)
        useful, least = useful[most > 0], least[most > 0]
        unlimited = (least >= within * reach[useful]) & ~limits.has_codes[useful]
        step = limits.step[useful]
        free, capped = (useful[(step == 0) & each] for each in (unlimited, ~unlimited))
        free_rate = float(norm.dual.accumulate(np.append(0.0, rates[free]))[-1])
        can_step = (step > 0) & (step <= reach[useful] * within * SLACK)
        stepped, step = useful[can_step], step[can_step]
        one_step = np.abs(coef[stepped]) * step, step / reach[stepped]
        stepped = stepped[_needed(*one_step, unlimited[can_step], norm, within, most_gain / scale)]
        # The best first, so that the later ones seldom change a row's options.
        stepped = stepped[np.argsort(-rates[stepped], kind="stable")]
        return cls(
            limits, norm, coef, reach, within, scale, signs, free, free_rate, capped, stepped
        )

    def slices(self, X: Any, *, staged: bool = False) -> Iterator[slice]:
        """Ranges of rows whose tables stay small. `staged` allows for a table per choice."""
        columns = np.concatenate([self.capped, self.stepped])
        width = len(columns)
        if not isinstance(X, np.ndarray):
            width = min(width, self._open_at_zero(columns).sum() + np.diff(X.indptr).max(initial=0))
        if staged:
            width *= min(len(self.stepped), width, MOST_CHOICES) + len(self.limits.groups) + 1
        size = _VALUES_AT_ONCE // int(width + 1) + 1
        return (slice(start, start + size) for start in range(0, max(X.shape[0], 1), size))

    def batch(self, X: Any) -> Batch:
        columns, caps = self.caps(X, self.capped)
        rates = np.broadcast_to(np.abs(self.coef * self.reach)[columns], caps.shape)
        caps = np.minimum(caps / self.reach[columns], FARTHEST)
        return Batch(X, columns, rates, caps, [*self.levels(X), *self._steps(X)])

    def moves(self, batch: Batch, amounts: Floats, free: Floats, numbers: list[Any]) -> RowMoves:
        """From the lengths in the capped and the free columns, and the option of each choice."""
        rows, places = np.nonzero(amounts)
        columns = np.broadcast_to(batch.columns, amounts.shape)[rows, places]
        # A full column asks for inf, which `Limits.changes` cuts to end on its very bound.
        full = amounts[rows, places] >= batch.caps[rows, places]
        entries: list[Entries] = [
            (rows, columns, np.where(full, np.inf, amounts[rows, places] * self.reach[columns])),
            *(choice.entries(each) for choice, each in zip(batch.choices, numbers, strict=True)),
        ]
        rows, columns, changes = map(np.concatenate, zip(*entries, strict=True))
        rounded = np.flatnonzero(((self.limits.step == 0) & ~self.limits.grouped)[columns])
        values = entries_at(batch.X, rows[rounded], columns[rounded])
        distances = np.abs(changes[rounded])
        changes[rounded] = self.limits.changes(values, self.signs, columns[rounded], distances)
        if not isinstance(batch.X, np.ndarray):
            return scipy.sparse.csr_array((changes, (rows, columns)), shape=batch.X.shape), free
        individual = np.zeros(batch.X.shape)
        individual[rows, columns] = changes
        return individual, free

    def joined(self, parts: Sequence[RowMoves]) -> Moves:
        individual, multiples = stacked(parts)
        rates, power = np.abs(self.coef * self.reach)[self.free], self.norm.dual.p - 1
        shares = (rates / self.free_rate) ** power
        if power == np.inf:  # Among equal rates, the first takes all.
            shares = shares * (np.cumsum(shares) == 1)
        common = np.zeros(len(self.coef))
        common[self.free] = shares * (self.signs * self.reach)[self.free]
        return Moves(individual=individual, common=common, multiples=multiples)

    def most_gain(self, X: Any) -> Floats:
        """What each row gains by going to all its caps."""
        columns, caps = self.caps(X, np.concatenate([self.capped, self.stepped]))
        gains = (np.abs(self.coef)[columns] * caps).sum(axis=1) + (np.inf if len(self.free) else 0)
        return np.asarray(
            gains + sum(each.gains.max(axis=1)[each.kinds] for each in self.levels(X))
        )

    def past_limit(self, column: int, what: str) -> TooManyMovesError:
        return TooManyMovesError(
            f"FeatureRules: the column {self.limits.name(column)} takes the search for the best "
            f"move past its limit of {what}. Treat a column of many whole steps as continuous, by "
            "leaving it out of integer and step, or give it less reach."
        )

    def caps(self, X: Any, columns: Any) -> tuple[Any, Floats]:
        """Each row's columns and caps. A sparse row skips those where its zero has none."""
        if isinstance(X, np.ndarray):
            return columns, self.limits.caps(X[:, columns], self.signs, columns)
        is_open = self._open_at_zero(columns)
        everywhere, stored = columns[is_open], X[:, columns[~is_open]]
        stored.sort_indices()
        rows, places = spread(counts := np.diff(stored.indptr))
        # Short rows are padded with the first column, at a cap of zero.
        table = np.full((X.shape[0], len(everywhere) + counts.max(initial=0)), columns[:1].sum())
        caps = np.zeros(table.shape)
        table[:, : len(everywhere)] = everywhere
        caps[:, : len(everywhere)] = self.limits.caps(
            dense_columns(X, everywhere), self.signs, everywhere
        )
        places += len(everywhere)
        table[rows, places] = own = columns[~is_open][stored.indices]
        caps[rows, places] = self.limits.caps(stored.data, self.signs, own)
        return table, caps

    def levels(self, X: Any) -> list[Levels]:
        """A choice for each group in which some row can gain."""
        groups = [
            (members, one_hot)
            for members, one_hot in self.limits.groups
            if X.shape[0] and self.coef[members].any() and self.reach[members].any()
        ]
        if not groups:
            return []
        up = np.where(self.limits.ceiling >= 1, 1 / self.reach, np.inf)
        down = np.where(self.limits.floor <= 0, 1 / self.reach, np.inf)
        found = []
        for members, one_hot in groups:
            values, flips = dense_columns(X, members), (up[members], down[members])
            found.append(
                Levels.of(
                    members, one_hot, values, self.coef[members], flips, self.norm, self.within
                )
            )
        return [levels for levels in found if levels.count.any()]

    def _open_at_zero(self, columns: Any) -> Any:
        return self.limits.caps(0.0, self.signs, columns) > 0

    def _steps(self, X: Any) -> list[WholeSteps]:
        if not len(self.stepped):
            return []
        columns, caps = self.caps(X, self.stepped)
        step = self.limits.step
        affordable = np.floor(self.reach[columns] * self.within * SLACK / step[columns])
        counts = np.minimum(self.limits.whole_steps(caps, columns), affordable)
        columns = np.broadcast_to(columns, counts.shape)
        # Where each row can use few of the columns, give it only those.
        if (used := (counts > 0).sum(axis=1).max(initial=0)) < counts.shape[1] / 2:
            order = np.argsort(counts == 0, axis=1, kind="stable")[:, :used]
            columns, counts = (np.take_along_axis(t, order, axis=1) for t in (columns, counts))
        if used > MOST_CHOICES:
            widest = (counts > 0).sum(axis=1).argmax()
            column = columns[widest][counts[widest] > 0][MOST_CHOICES]
            raise self.past_limit(column, f"{MOST_CHOICES} whole-number columns that a row can use")
        units, found = (step / self.reach, np.abs(self.coef) * step, self.signs * step), []
        for column, count in zip(columns.T, counts.T, strict=True):
            skipped = self._skipped(X, column, count)
            if (options := count - sum(np.isfinite(skipped.T))).any():
                found.append(WholeSteps(column, options, skipped, *units))
        return found

    def _skipped(self, X: Any, column: Any, count: Floats) -> Floats:
        """`WholeSteps.skipped`, for rows that may take up to `count` steps in `column`."""
        codes = self.limits.codes
        if not (coded := [j for j in codes if (column == j).any()]):
            return np.empty((len(count), 0))
        skipped = np.full((len(count), max(len(codes[j]) for j in coded)), np.inf)
        for j in coded:
            rows = np.flatnonzero(column == j)
            values = entries_at(X, rows, column[rows])
            steps = self.limits.steps_onto_codes(values, self.signs[j], j)
            skipped[rows, : steps.shape[1]] = np.where(steps <= count[rows, None], steps, np.inf)
        skipped[skipped == np.inf] = np.nan  # No number of steps, not even inf, is past NaN.
        met = np.flatnonzero(np.isfinite(skipped) @ np.ones(skipped.shape[1]))
        skipped[met] = np.sort(skipped[met], axis=1)
        return skipped[:, np.isfinite(skipped[met]).any(axis=0)]


def stacked(parts: Sequence[RowMoves]) -> RowMoves:
    tables, lengths = zip(*parts, strict=True)
    stack: Any = np.vstack if isinstance(tables[0], np.ndarray) else scipy.sparse.vstack
    return stack(tables) if len(tables) > 1 else tables[0], np.concatenate(lengths)


def require_quantities(limits: Limits, rates: Floats) -> None:
    """A switch between the first and the third category is one step, not two positions."""
    for column in np.flatnonzero(limits.categorical & (limits.ceiling > 1) & (rates > 0))[:1]:
        raise IncompatibleError(
            f"The column {limits.name(column)} has categories, which have no order, so one weight "
            "cannot score it. Encode it in the model, or list its levels under ordered."
        )


def _needed(
    gains: Floats, lengths: Floats, unlimited: Any, norm: Lp, within: float, most_gain: float
) -> Any:
    """Which stepped columns a search must look at, from the gain and the length of their steps.

    A column's *rivals* are the unlimited ones whose step gains no less and is no longer. If it
    moves, so must each rival, or else that one could take over its steps. So it is of no use if
    one step in each would be too long a move, or would gain more than is needed.
    """
    rivals = np.flatnonzero(unlimited)
    if len(rivals) < 2:
        return slice(None)
    rivals = rivals[np.argsort(-(gains / lengths)[rivals], kind="stable")[:MOST_CHOICES]]
    rank = np.full(len(gains), len(rivals))
    rank[rivals] = np.arange(len(rivals))
    better = (gains[rivals] >= gains[:, None]) & (lengths[rivals] <= lengths[:, None])
    better &= rank[rivals] < rank[:, None]
    length = norm.add(lengths, better.sum(axis=1) ** (1 / norm.p) * lengths[rivals].min())
    return ~better.any(axis=1) | ((length <= within * SLACK) & (better @ gains[rivals] < most_gain))
