"""A responder for many rows before a deadline, which asks them in parts while there is time."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol, TypeAlias

import attrs
import numpy as np

from strategic_core import (
    Block,
    Cost,
    Distances,
    Features,
    Floats,
    Indices,
    JointBound,
    Mask,
    Moves,
    Responder,
    Verdict,
)
from strategic_plugins._shared.arrays import stacked
from strategic_plugins._shared.pacing import batches

# For some places in a verdict: the values of those rows after the moves that got them accepted.
Witnesses: TypeAlias = Callable[[Indices], Any]

# A search that ends at the deadline still needs a verdict at the cost that it has found.
_GRACE = 0.3


class Part(Responder, Distances, JointBound, Protocol):
    def witnessed(self, cost: Cost, rows: Indices, /) -> tuple[Verdict, Witnesses]: ...


@attrs.define(eq=False)
class PacedResponder:
    """`part(rows)` answers for those rows of the block, and is made when they are first asked."""

    deadline: float
    block: Block
    accepted: Mask
    part: Callable[[Indices], Part]
    gaps: Floats = attrs.field(init=False, repr=False)
    _parts: list[tuple[Indices, Part]] = attrs.field(init=False, factory=list)
    _owners: Indices = attrs.Factory(lambda self: np.full(len(self.accepted), -1), takes_self=True)
    # Of the latest verdict: its cost, its rows, whom of them it moves, and where to.
    _latest: list[tuple[Cost, Indices, Mask, Witnesses]] = attrs.field(init=False, factory=list)

    def verdict(self, cost: Cost, rows: Indices, /) -> Verdict:
        accepted, borderline = self.accepted[rows], np.zeros(len(rows), bool)
        undecided, found, order, self._latest = ~accepted, [], [rows[:0]], []
        grace = _GRACE * (time.time() >= self.deadline and bool((self._owners[rows] >= 0).all()))
        for places, part, own in self._in_time(rows, grace):
            verdict, witnesses = part.witnessed(cost, own)
            self._latest.append(
                (cost, rows[places], verdict.accepted & ~accepted[places], witnesses)
            )
            accepted[places] = verdict.accepted
            undecided[places] = False if verdict.undecided is None else verdict.undecided
            borderline[places] = False if verdict.borderline is None else verdict.borderline
            found.append(verdict)
            order.append(places)
        back = np.argsort(np.concatenate(order))
        whole = len(back) == len(rows) > 0
        gains: Any = [each.gains for each in found]
        exact = whole and all(each is not None for each in gains)
        return Verdict(
            accepted=accepted,
            undecided=undecided if undecided.any() else None,
            borderline=borderline if borderline.any() else None,
            moves=_joined([each.moves for each in found], back) if whole else None,
            gains=np.concatenate(gains)[back] if exact else None,
        )

    def respond(self, cost: Cost, rows: Indices, /) -> Features:
        """Without time for the cheapest move, a row makes the one that its verdict found."""
        tables: list[Any] = [self.block.X[rows]]
        source, count = np.arange(len(rows)), len(rows)

        def found() -> Iterator[tuple[Indices, Any]]:
            for asked, known, moved, witnesses in self._latest:
                if asked == cost and len(some := np.flatnonzero(np.isin(rows, known[moved]))):
                    yield some, witnesses(known.searchsorted(rows[some]))
            for places, part, own in self._in_time(rows):
                ends: Any = part.respond(cost, own)
                # A search that is cut short may miss a move that was found before.
                with np.errstate(invalid="ignore"):
                    changed = abs(ends - tables[0][places]) > 0
                moving = np.unique(changed.nonzero()[0])
                yield places[moving], ends[moving]

        for places, ends in found():
            source[places] = np.arange(count, count := count + len(places))
            tables.append(ends)
        values: Features = stacked(tables)[source]
        return values

    def distances(self, cost: Cost, rows: Indices, /) -> Floats:
        distances = np.full(len(rows), np.nan)
        for places, part, own in self._in_time(rows, late=False):
            distances[places] = part.distances(cost, own)
        return distances

    def joint_bound(self, dear: Cost, cheap: Cost, rows: Indices, values: Floats, /) -> float:
        bound, alone = 0.0, np.maximum(values, 0)
        for places, part, own in self._in_time(rows, late=False):
            bound, alone[places] = bound + part.joint_bound(dear, cheap, own, values[places]), 0
        return bound + float(alone.sum())

    def _in_time(
        self, rows: Indices, grace: float = 0.0, late: bool = True
    ) -> Iterator[tuple[Indices, Part, Indices]]:
        """Places in `rows`, by rising row, with their part and their positions in that.

        If `late`, there is a first batch even after the deadline.
        """
        order = np.argsort(rows, kind="stable")
        for span in (
            batches(len(rows), self.deadline + grace) if late or time.time() < self.deadline else ()
        ):
            some = rows[order[span]]
            if len(new := np.unique(some[self._owners[some] < 0])):
                self._parts.append((new, self.part(new)))
                self._owners[new] = len(self._parts) - 1
            for owner in np.unique(self._owners[some]):
                (members, part), places = (
                    self._parts[owner],
                    order[span][self._owners[some] == owner],
                )
                yield places, part, members.searchsorted(rows[places])


def _joined(moves: Sequence[Any], order: Indices) -> Moves | None:
    """None unless all are of one form."""
    first = moves[0]
    for each in moves:
        if type(each.individual) is not type(first.individual) or not np.array_equal(
            each.common, first.common
        ):
            return None
    return Moves(
        individual=None if first.individual is None else stacked([m.individual for m in moves]),
        common=first.common,
        multiples=None if first.common is None else np.concatenate([m.multiples for m in moves]),
    ).take(order)
