"""Branch and bound on a box of reaches, for the worst error when everyone has the same cost.

As reaches grow, people only turn from rejected to accepted. So within a box the error is at most
the false rejections at its dear corner plus the false acceptances at its cheap one, and only the
rows that those two corners decide differently need another look when it is split. Pairs
of rows that cannot both be errors lower that bound.
"""

from __future__ import annotations

import functools
import heapq
import itertools
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from strategic_core._game.box import Box
from strategic_core._game.local_search import local_search
from strategic_core._game.moves import Moves, squared, take
from strategic_core._game.pairing import exclusive_weight
from strategic_core._game.people import People, Verdict
from strategic_core._types import Floats

# Errors this close differ only by the order in which weights were added.
SAME_ERROR = 1e-12
_DIAGONAL_SPLITS = 16
# The gap that is enough falls as the effort grows: half a point at 300 splits.
_ENOUGH = 1.5


@attrs.frozen(eq=False)
class _Node:
    """A box, the rows that it leaves open, and the error if none of them is accepted."""

    low: Floats
    high: Floats
    rows: Any
    error: float
    usage: Floats


@attrs.define
class Search:
    """`people` are the open rows of the whole box. `changes` is what accepting each adds."""

    box: Box
    people: People
    changes: Floats
    worst: float = -np.inf
    point: Floats = attrs.field(init=False)

    def run(self, max_splits: int) -> float:
        """The ceiling on the error, counted from that with all rejected, as `worst` is.

        After a fifth of the splits, it stops once the two are within 1.5 / `max_splits`.
        """
        low, high = np.zeros(self.box.n_axes), np.ones(self.box.n_axes)
        self.point, rows = low, np.arange(len(self.changes))
        root = _Node(low, high, rows, 0.0, np.zeros(len(self.box.axes)))
        self._verdict(root, low)
        moves = self._verdict(root, high).moves
        root = attrs.evolve(root, usage=self._usage(moves, high, rows))
        # The diagonal and the local search only look for a bad cost, which lets boxes be discarded.
        self._branch(root, _DIAGONAL_SPLITS, None)
        ask = functools.partial(self._verdict, root)
        steps = local_search(ask, self.box, self.people, self.changes, self.point)
        return self._branch(root, max_splits, steps)

    def _branch(self, root: _Node, max_splits: int, steps: Iterator[None] | None) -> float:
        """Without `steps` of a local search to go with the splits, it keeps to the diagonal."""
        diagonal = steps is None
        order = itertools.count()
        queue, unsplit = [(-self._bound(root, paired=not diagonal), next(order), root)], -np.inf
        for done in range(max_splits):
            early = diagonal or 5 * done < max_splits
            enough = SAME_ERROR if early else max(_ENOUGH / max_splits - SAME_ERROR, SAME_ERROR)
            if not queue or -queue[0][0] <= self.worst + enough:
                break
            if steps is not None and (early or done % 2):
                next(steps)
            key, _, node = heapq.heappop(queue)
            widths = self.box.widths(node.low, node.high, node.usage)
            if not widths.any():
                unsplit = max(unsplit, -key)
                continue
            for child in self._split(node, slice(None) if diagonal else widths.argmax()):
                bound = min(self._bound(child, paired=not diagonal), -key)
                heapq.heappush(queue, (-bound, next(order), child))
        return max(self.worst, unsplit, -queue[0][0] if queue else -np.inf)

    def _split(self, node: _Node, axes: Any) -> tuple[_Node, _Node]:
        top, bottom = node.high.copy(), node.low.copy()
        top[axes] = bottom[axes] = (node.low[axes] + node.high[axes]) / 2
        below = self._verdict(node, top)
        above = (below if np.array_equal(top, bottom) else self._verdict(node, bottom)).certain
        kept = np.flatnonzero(below.possible)
        usage = self._usage(take(below.moves, kept), top, node.rows[kept])
        error = node.error + float(self.changes[node.rows] @ above)
        return (
            _Node(node.low, top, node.rows[kept], node.error, usage),
            _Node(bottom, node.high, node.rows[~above], error, node.usage),
        )

    def _verdict(self, node: _Node, point: Floats) -> Verdict:
        verdict = self.people.take(node.rows).verdict(self.box.reach(point))
        error = node.error + float(self.changes[node.rows] @ verdict.accepted)
        if error > self.worst + SAME_ERROR:
            self.worst, self.point = error, point
        return verdict

    def _bound(self, node: _Node, *, paired: bool) -> float:
        changes = self.changes[node.rows]
        bound = node.error + float(np.maximum(changes, 0).sum())
        if not paired or bound <= self.worst + SAME_ERROR:
            return bound
        near, far = self.box.reach(node.low), self.box.reach(node.high)
        return bound - exclusive_weight(self.people.take(node.rows), changes, near, far)

    def _usage(self, moves: Moves, point: Floats, rows: Any) -> Floats:
        """Each feature's part in the squared lengths of the moves. The negatives make the bound."""
        reach, changes = self.box.reach(point), self.changes[rows]
        total = squared(moves).total(np.maximum(changes, -changes / 10))
        return np.divide(total, reach**2, out=np.zeros(len(reach)), where=reach**2 > 0)
