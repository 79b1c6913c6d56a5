"""What some rows can do toward a higher score, sorted into the parts that the searches take."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import Floats, InputError, Moves
from strategic_plugins._rules.choices import Choice, Entries, Levels, Steps, spread
from strategic_plugins._rules.lengths import Lp
from strategic_plugins._rules.limits import SLACK, Limits, dense_columns

MOST_CHOICES = 256
_VALUES_AT_ONCE = 1 << 20
_FARTHEST = 1e150  # A room whose square does not overflow.


class TooManyMovesError(InputError):
    """A search for the best discrete move is past a stated limit."""


@attrs.frozen(eq=False)
class Part:
    """Consecutive rows. `rates` and `rooms` are for the continuous features in `columns`."""

    X: Any
    columns: Any
    rates: Floats
    rooms: Floats
    choices: list[Choice]


@attrs.frozen(eq=False)
class Layout:
    """The columns by what they allow, for one direction and reach. Gains are in units of `scale`.

    `free` columns let every row go as far as `within` takes it; `limited` ones are continuous.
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
    limited: Any
    whole: Any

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
        useful = np.flatnonzero((rates > 0) & ~limits.grouped)
        least, most = limits.extreme_rooms(X, signs, useful)
        useful, least = useful[most > 0], least[most > 0]
        unlimited, integer = least >= within * reach[useful], limits.integer[useful]
        free = useful[unlimited & ~integer]
        free_rate = float(norm.dual.accumulate(np.append(0.0, rates[free]))[-1])
        stepping = integer & (reach[useful] * within * SLACK >= 1)
        whole = useful[stepping]
        whole = whole[
            _needed(
                np.abs(coef[whole]),
                reach[whole],
                unlimited[stepping],
                norm,
                within,
                most_gain / scale,
            )
        ]
        # The best first, so that the later ones seldom change a row's options.
        whole = whole[np.argsort(-rates[whole], kind="stable")]
        limited = useful[~unlimited & ~integer]
        return cls(limits, norm, coef, reach, within, scale, signs, free, free_rate, limited, whole)

    def slices(self, X: Any, *, staged: bool = False) -> Iterator[slice]:
        """Ranges of rows whose tables stay small, also if there is one for each choice."""
        columns = np.concatenate([self.limited, self.whole])
        width = len(columns)
        if not isinstance(X, np.ndarray):
            width = min(width, self._open_at_zero(columns).sum() + np.diff(X.indptr).max(initial=0))
        if staged:
            width *= min(len(self.whole), width, MOST_CHOICES) + len(self.limits.groups) + 1
        step = _VALUES_AT_ONCE // int(width + 1) + 1
        return (slice(start, start + step) for start in range(0, max(X.shape[0], 1), step))

    def part(self, X: Any) -> Part:
        columns, rooms = self.rooms(X, self.limited)
        rates = np.broadcast_to(np.abs(self.coef * self.reach)[columns], rooms.shape)
        rooms = np.minimum(rooms / self.reach[columns], _FARTHEST)
        return Part(X, columns, rates, rooms, [*self.levels(X), *self._steps(X)])

    def moves(
        self, part: Part, amounts: Floats, free: Floats, numbers: list[Any]
    ) -> tuple[Any, Floats]:
        """The two parts of `Moves` that differ by row."""
        rows, places = np.nonzero(amounts)
        columns = np.broadcast_to(part.columns, amounts.shape)[rows, places]
        values = np.asarray(part.X[rows, columns]).ravel() if len(rows) else np.empty(0)
        full = amounts[rows, places] >= part.rooms[rows, places]
        distances = np.where(full, np.inf, amounts[rows, places] * self.reach[columns])
        entries: list[Entries] = [
            (rows, columns, self.limits.changes(values, self.signs, columns, distances)),
            *(choice.entries(each) for choice, each in zip(part.choices, numbers, strict=True)),
        ]
        rows, columns, changes = map(np.concatenate, zip(*entries, strict=True))
        if not isinstance(part.X, np.ndarray):
            return scipy.sparse.csr_array((changes, (rows, columns)), shape=part.X.shape), free
        individual = np.zeros(part.X.shape)
        individual[rows, columns] = changes
        return individual, free

    def joined(self, parts: list[tuple[Any, Floats]]) -> Moves:
        tables, multiples = zip(*parts, strict=True)
        stack: Any = np.vstack if isinstance(tables[0], np.ndarray) else scipy.sparse.vstack
        rates, power = np.abs(self.coef * self.reach)[self.free], self.norm.dual.p - 1
        shares = (rates / self.free_rate) ** power
        if power == np.inf:  # Among equal rates, the first takes all.
            shares = shares * (np.cumsum(shares) == 1)
        common = np.zeros(len(self.coef))
        common[self.free] = shares * (self.signs * self.reach)[self.free]
        return Moves(
            individual=stack(tables) if len(tables) > 1 else tables[0],
            common=common,
            multiples=np.concatenate(multiples),
        )

    def most_gain(self, X: Any) -> Floats:
        """What each row gains by using all its room."""
        columns, rooms = self.rooms(X, np.concatenate([self.limited, self.whole]))
        gains = (np.abs(self.coef)[columns] * rooms).sum(axis=1) + (np.inf if len(self.free) else 0)
        return np.asarray(
            gains + sum(each.gains.max(axis=1)[each.kinds] for each in self.levels(X))
        )

    def past_limit(self, column: int, what: str) -> TooManyMovesError:
        return TooManyMovesError(
            f"FeatureRules: the column {self.limits.name(column)} takes the search for the best "
            f"move past its limit of {what}. Treat a column of many whole steps as continuous, by "
            "leaving it out of integer, or give it less reach."
        )

    def _open_at_zero(self, columns: Any) -> Any:
        return self.limits.rooms(0.0, self.signs, columns) > 0

    def rooms(self, X: Any, columns: Any) -> tuple[Any, Floats]:
        """Each row's room in these columns. A sparse row skips those where its zero has none."""
        if isinstance(X, np.ndarray):
            return columns, self.limits.rooms(X[:, columns], self.signs, columns)
        is_open = self._open_at_zero(columns)
        everywhere, stored = columns[is_open], X[:, columns[~is_open]]
        stored.sort_indices()
        rows, places = spread(counts := np.diff(stored.indptr))
        table = np.full((X.shape[0], len(everywhere) + counts.max(initial=0)), columns[:1].sum())
        rooms = np.zeros(table.shape)
        table[:, : len(everywhere)] = everywhere
        rooms[:, : len(everywhere)] = self.limits.rooms(
            dense_columns(X, everywhere), self.signs, everywhere
        )
        places += len(everywhere)
        table[rows, places] = own = columns[~is_open][stored.indices]
        rooms[rows, places] = self.limits.rooms(stored.data, self.signs, own)
        return table, rooms

    def _steps(self, X: Any) -> list[Steps]:
        if not len(self.whole):
            return []
        columns, rooms = self.rooms(X, self.whole)
        counts = np.minimum(rooms, np.floor(self.reach[columns] * self.within * SLACK))
        columns = np.broadcast_to(columns, counts.shape)
        if (used := (counts > 0).sum(axis=1).max(initial=0)) < counts.shape[1] / 2:
            order = np.argsort(counts == 0, axis=1, kind="stable")[:, :used]
            columns, counts = (np.take_along_axis(t, order, axis=1) for t in (columns, counts))
        if used > MOST_CHOICES:
            widest = (counts > 0).sum(axis=1).argmax()
            column = columns[widest][counts[widest] > 0][MOST_CHOICES]
            raise self.past_limit(column, f"{MOST_CHOICES} whole-number columns that a row can use")
        units = 1 / self.reach, np.abs(self.coef), self.signs
        return [Steps(c, n, *units) for c, n in zip(columns.T, counts.T, strict=True) if n.any()]

    def levels(self, X: Any) -> list[Levels]:
        found = []
        for members, one_hot in self.limits.groups if X.shape[0] else ():
            if self.coef[members].any() and self.reach[members].any():
                up, down = (
                    np.where(
                        self.limits.rooms(value, np.full(len(self.coef), sign), members) >= 1,
                        1 / self.reach[members],
                        np.inf,
                    )
                    for value, sign in ((0.0, 1.0), (1.0, -1.0))
                )
                values, coef = dense_columns(X, members), self.coef[members]
                found.append(
                    Levels.of(members, one_hot, values, coef, (up, down), self.norm, self.within)
                )
        return [levels for levels in found if levels.count.any()]


def _needed(
    gains: Floats, reach: Floats, unlimited: Any, norm: Lp, within: float, most_gain: float
) -> Any:
    """Leaves out a whole-number column where unlimited ones do as well, step for step.

    If it moves, so must each of those, or else they could take over its steps. It is of no use
    if that would be too long a move, or would gain more than is needed.
    """
    rivals = np.flatnonzero(unlimited)
    if len(rivals) < 2:
        return slice(None)
    rivals = rivals[np.argsort(-(gains * reach)[rivals], kind="stable")[:MOST_CHOICES]]
    rank = np.full(len(gains), len(rivals))
    rank[rivals] = np.arange(len(rivals))
    better = (gains[rivals] >= gains[:, None]) & (reach[rivals] >= reach[:, None])
    better &= rank[rivals] < rank[:, None]
    length = norm.add(1 / reach, better.sum(axis=1) ** (1 / norm.p) / reach[rivals].max())
    return ~better.any(axis=1) | ((length <= within * SLACK) & (better @ gains[rivals] < most_gain))
