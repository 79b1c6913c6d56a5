"""Branch and bound on boxes of reaches, for the worst error when everyone has the same cost.

As reaches grow, people only turn from rejected to accepted. So within a box the error is at most
the false rejections at its dear corner plus the false acceptances at its cheap one, and only the
rows that those two corners decide differently need another look when it is split. A responder
that knows which rows get in together lowers that bound.

Those rows are *open*, and so is any that rounding or an unfinished search leaves in doubt. The box
with the highest bound is split first. The boxes always cover the whole set (see `Box.cut`), so
their highest bound is a true ceiling whenever the search stops, for whatever reason.
"""

from __future__ import annotations

import functools
import heapq
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from strategic_core import (
    Block,
    Floats,
    Game,
    Indices,
    JointBound,
    LpNorm,
    Moves,
    Responder,
    Verdict,
    WorstError,
)
from strategic_plugins._shared.tolerances import SAME_ERROR, SLACK
from strategic_plugins._worst_error.box import Box
from strategic_plugins._worst_error.local_search import (
    entrywise_power,
    local_search,
    rescaled_moves,
    same_moves,
)
from strategic_plugins._worst_error.members import best_found, boxes
from strategic_plugins._worst_error.sweep import free_features

_DIAGONAL_SPLITS = 16
# The gap that is enough falls as the effort grows: half a point at 300 splits.
_ENOUGH = 1.5
# In the first fifth of the splits it is less than one row in 2,000, so small tables come out exact.
_ENOUGH_EARLY = 0.1
# The search gives up if a fifth of its splits leave this share of a gap, and this many rows.
_STALLED_SHARE, _STALLED_ROWS = 0.98, 20
# The open rows are brought into memory. Any past this many values count as errors in the ceiling.
_MOST_OPEN_VALUES = 1 << 25
# The local search takes a greater exponent for this one, whose powers do not overflow.
_GREATEST_EXPONENT = 8.0


def branch_on_reaches(game: Game, max_splits: int, /) -> WorstError:
    """The error maximizer for any model over diagonal costs."""
    listed = game.cached(boxes)
    # Of a set that lists no boxes, the one around it is searched, for its ceiling alone.
    searched = listed or [(*game.enclosure, range(game.rows.n_features))]
    corners = game.verdicts(*(corner for box in searched for corner in box[:2]))
    certain = np.logical_and.reduce([each.certain for each in corners[::2]])
    possible = np.logical_or.reduce([each.possible for each in corners[1::2]])
    ceiling = game.error(Verdict(accepted=certain), Verdict(accepted=possible), at_most=True)
    rows: Indices = np.flatnonzero(possible & ~certain & (game.weight > 0))
    if game.costs.per_person or not len(rows) or game.model.out_of_time():
        return best_found(game, [], ceiling)
    values = game.rows.sum(_stored_values) / game.rows.n_rows * len(rows)
    rows = rows[:: int(values // _MOST_OPEN_VALUES) + 1]
    changes = (-game.y * game.weight)[rows]
    # Now the searched rows count as rejected, which is where the search counts from.
    ceiling -= float(np.maximum(changes, 0).sum())
    free, roots = free_features(game) & isinstance(game.costs.norm, LpNorm), []
    for box, dear, cheap in zip(searched, corners[::2], corners[1::2], strict=True):
        accepted = dear.certain[rows]
        own = np.flatnonzero(cheap.possible[rows] & ~accepted)
        roots.append(_Node.whole(Box.of(*box, free), own, float(changes @ accepted)))
    _, responder, rows = game.gather(rows)
    search = ReachSearch(responder, rows, changes, game.coef is not None, game.step)
    bound = search.run(roots, max_splits)
    found = [search.box.cost(search.point)] if listed else []
    return best_found(game, found, ceiling + bound)


def _stored_values(block: Block) -> int:
    return block.X.size


@attrs.frozen(eq=False)
class _Node:
    """A part of a `box`, the rows that it leaves open, and the error if none of them is accepted.

    `error` is counted from that with all the search's rows rejected, so it can be negative.
    `usage` tells how much their moves rest on each feature, and so along which axis to split.
    """

    box: Box
    low: Floats
    high: Floats
    rows: Any
    error: float
    usage: Floats

    @classmethod
    def whole(cls, box: Box, rows: Indices, error: float) -> _Node:
        low, high = np.zeros(box.n_axes), np.ones(box.n_axes)
        return cls(box, low, high, rows, error, np.zeros(len(box.axes)))


@attrs.define
class ReachSearch:
    """`rows` of the responder are open in some box. Accepting one adds its `changes`.

    `worst` is the incumbent, the greatest error that a cost has attained. That cost is `point` in
    `box`. `step` is called at each split, and ends the search by returning True.
    """

    responder: Responder
    rows: Indices
    changes: Floats
    linear: bool
    step: Callable[[], bool]
    worst: float = -np.inf
    box: Box = attrs.field(init=False)
    point: Floats = attrs.field(init=False)
    _roots: dict[Box, tuple[_Node, Verdict]] = attrs.field(init=False, factory=dict)

    def run(self, roots: list[_Node], max_splits: int) -> float:
        """The ceiling on the error, counted from that with all rejected, as `worst` is.

        After a fifth of the splits, it stops once the two are within 1.5 / `max_splits`.
        """
        for root in roots:
            self._verdict(root, root.low)
            cheap = self._verdict(root, root.high)
            usage = self._usage(root.box, cheap.moves, root.high, root.rows)
            self._roots[root.box] = attrs.evolve(root, usage=usage), cheap
        # The diagonal and the local search only look for a bad cost, which lets boxes be discarded.
        # The diagonal's boxes do not cover the set, so its bound is not used.
        self._branch(_DIAGONAL_SPLITS, None)
        root, cheap = self._roots[self.box]
        ask, changes = functools.partial(self._verdict, root), self.changes[root.rows]
        search = local_search(ask, self._guess(root, cheap), root.box, changes, self.point)
        return self._branch(max_splits, search if len(root.rows) else itertools.repeat(None))

    def _guess(self, root: _Node, cheap: Verdict) -> Callable[[Verdict, Floats], Any]:
        """How the local search screens points. `cheap` is the verdict at the cheapest corner."""
        gaps = getattr(self.responder, "gaps", None)
        if self.linear and not (gaps is None or cheap.gains is None or cheap.moves is None):
            return functools.partial(rescaled_moves, gaps[self.rows[root.rows]])
        p = min(getattr(root.box.cheapest.norm, "lp_exponent", 2.0), _GREATEST_EXPONENT)
        nowhere = Moves(common=np.zeros(len(root.box.axes)), multiples=np.zeros(len(root.rows)))
        return functools.partial(same_moves, cheap.moves or nowhere, p)

    def _branch(self, max_splits: int, search: Iterator[None] | None) -> float:
        """The highest bound that is left. Without a local `search`, it keeps to the diagonal."""
        diagonal = search is None
        can_pair = not diagonal and isinstance(self.responder, JointBound)
        order, unsplit = itertools.count(), -np.inf
        # Each entry: minus the bound, its place among equals, the box, and if it is yet to pair.
        queue = [
            (-self._bound(root), next(order), root, can_pair) for root, _ in self._roots.values()
        ]
        heapq.heapify(queue)

        def highest_bound() -> float:
            """Pairing is slow, so it waits until a box comes first."""
            while queue and queue[0][3] and -queue[0][0] > self.worst + SAME_ERROR:
                key, place, node, _ = queue[0]
                heapq.heapreplace(queue, (max(key, -self._paired_bound(node)), place, node, False))
            return -queue[0][0] if queue else -np.inf

        gaps: list[float] = []
        for done in range(max_splits):
            early = diagonal or 5 * done < max_splits
            enough = 0 if diagonal else (_ENOUGH_EARLY if early else _ENOUGH) / max_splits
            gaps.append(highest_bound() - self.worst)
            if gaps[-1] <= max(enough - SAME_ERROR, SAME_ERROR) or self.step():
                break
            if not early and self._stalled(gaps, max_splits):
                break
            if search is not None and (early or done % 2):
                next(search)
            key, _, node, _ = heapq.heappop(queue)
            widths = node.box.widths(node.low, node.high, node.usage)
            if not widths.any():
                unsplit = max(unsplit, min(-key, self._unsplit_bound(node)))
                continue
            for child in self._split(node, None if diagonal else int(widths.argmax())):
                heapq.heappush(queue, (max(key, -self._bound(child)), next(order), child, can_pair))
        return max(self.worst, unsplit, highest_bound())

    def _stalled(self, gaps: list[float], max_splits: int) -> bool:
        """Whether the latest fifth of the splits has hardly narrowed a gap of many rows.

        That happens when dozens of axes matter alike. A gap of a few rows can close at one split.
        """
        many_rows = _STALLED_ROWS * float(np.abs(self.changes).max())
        return gaps[-1] > max(_STALLED_SHARE * gaps[-2 - (max_splits - 1) // 5], many_rows)

    def _split(self, node: _Node, axis: int | None) -> tuple[_Node, _Node]:
        """Across `axis`. Without one, the two boxes are those around each half of the diagonal."""
        if axis is None:
            top = bottom = (node.low + node.high) / 2
        else:
            top, bottom = node.high.copy(), node.low.copy()
            top[axis], bottom[axis] = node.box.cut(node.low, node.high, axis)
        below = self._verdict(node, top)
        above = (below if np.array_equal(top, bottom) else self._verdict(node, bottom)).certain
        # Who cannot be accepted at `top` is rejected in all the lower part, and who is certain at
        # `bottom` is accepted in all the upper part.
        kept = np.flatnonzero(below.possible)
        usage = self._usage(node.box, below.moves and below.moves.take(kept), top, node.rows[kept])
        error = node.error + float(self.changes[node.rows] @ above)
        return (
            _Node(node.box, node.low, top, node.rows[kept], node.error, usage),
            _Node(node.box, bottom, node.high, node.rows[~above], error, node.usage),
        )

    def _verdict(self, node: _Node, point: Floats) -> Verdict:
        """The verdict on a box's open rows at a point in it, which may become the incumbent."""
        verdict = self.responder.verdict(node.box.cost(point), self.rows[node.rows])
        changes = self.changes[node.rows]
        error = node.error + float(changes @ verdict.favouring(changes < 0))
        if error > self.worst + SAME_ERROR:
            self.worst, self.box, self.point = error, node.box, point
        return verdict

    def _bound(self, node: _Node) -> float:
        """The error if every open row of the box is one."""
        return node.error + float(np.maximum(self.changes[node.rows], 0).sum())

    def _unsplit_bound(self, node: _Node) -> float:
        """Reaches that differ only by rounding are one reach, so rows that turn there do so at
        once. Only the two corners of such a box count. Any other keeps its bound.
        """
        near, far = node.box.reach(node.low), node.box.reach(node.high)
        if (far > near * SLACK).any():
            return np.inf
        changes = self.changes[node.rows]
        verdicts = [self._verdict(node, corner) for corner in (node.low, node.high)]
        at_most = (np.where(changes > 0, each.possible, each.certain) for each in verdicts)
        return node.error + max(float(changes @ accepted) for accepted in at_most)

    def _paired_bound(self, node: _Node) -> float:
        assert isinstance(self.responder, JointBound)
        corners, rows = (node.box.cost(node.low), node.box.cost(node.high)), node.rows
        return node.error + self.responder.joint_bound(
            *corners, self.rows[rows], self.changes[rows]
        )

    def _usage(self, box: Box, moves: Moves | None, point: Floats, rows: Any) -> Floats:
        """Each feature's part in the squared lengths of the moves. Positives count a tenth."""
        reach, changes = box.reach(point), self.changes[rows]
        if moves is None:
            return np.sign(reach)
        # The bound takes open negatives as accepted, so their moves matter most.
        total = entrywise_power(moves, 2).total(np.maximum(changes, -changes / 10))
        return np.divide(total, reach**2, out=np.zeros(len(reach)), where=reach**2 > 0)
