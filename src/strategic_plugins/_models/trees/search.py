"""Branch and bound over boxes of moves, for many rows at once.

A box's nearest point is its cheapest. If that is accepted, nothing else in the box matters. If
the best leaves of all trees together would be rejected, nothing in the box is accepted. Otherwise
the box is cut in two. A narrow beam goes first, since it finds most accepted moves at little cost.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

import attrs
import numpy as np

from strategic_core import Floats, Indices, Mask
from strategic_plugins._models.trees.axes import Axes, Budget
from strategic_plugins._models.trees.boxes import Bounds, Boxes
from strategic_plugins._models.trees.leaves import Leaves
from strategic_plugins._moves.bracket import Bracket
from strategic_plugins._moves.frontier import Frontier
from strategic_plugins._shared.arrays import best_of_each_row

Goal = Literal["any", "cheapest", "frontier"]

# How many boxes each row keeps in a pass. The last pass keeps all.
_WIDTHS = (2, None)
# A step works on about this many entries, so that its arrays stay in the processor's cache.
_BATCH = 1 << 17
# Points that only predict can judge wait until there are this many, since a call takes long.
_MOST_WAITING = 2048


@attrs.define
class Search:
    """A search for any accepted move of each row, for its cheapest, or for its whole frontier.

    The frontier is all accepted moves that no other one undercuts along every axis. It settles
    every dearer cost too. `accepts(rows, points)` is the model's predict, which rejects each row
    where it stands. A row's `effort` is how many leaves may be looked at, once for each box.
    """

    leaves: Leaves
    budget: Budget
    goal: Goal
    effort: Floats
    bracket: Bracket
    accepts: Callable[[Indices, Floats], Mask]
    out_of_time: Callable[[], bool]
    axes: Axes
    found: Frontier
    # The most that each row may spend. It falls as moves are found, below 0 once it needs no more.
    _limit: Floats = attrs.field(init=False)
    _waiting: list[tuple[Indices, Floats, Floats, Floats]] = attrs.field(init=False, factory=list)

    def run(self, known: Floats | None = None) -> Mask:
        """Which rows are left unfinished. The moves are then in `found`.

        They must spend less than those `known` already, where that is not NaN.
        """
        whole = Boxes.whole(self.leaves)
        unfinished: Mask = np.ones(len(whole.row), bool)
        self._limit = np.full(len(whole.row), self.budget.limit)
        if known is not None:
            self._limit = np.fmin(self._limit, _less_than(known))
        for width in _WIDTHS:
            if unfinished.any():
                within = whole.price <= self._limit[whole.box]
                unfinished = self._explore(whole.select(unfinished, within), width)
                self._ask()
                unfinished &= self._limit >= 0
        return unfinished

    def _explore(self, roots: Boxes, width: int | None) -> Mask:
        """Depth first, in batches, with at most `width` boxes for a row. Which rows lost a box?"""
        cut_short, stack = np.zeros(len(self._limit), bool), [roots]
        while stack:
            boxes = stack.pop()
            bounds = Bounds.of(boxes, self.leaves)
            self.effort -= self._work(boxes)
            moved = np.arange(len(boxes.row)) >= len(boxes.row) // (1 if boxes is roots else 2)
            still_open = self._judge(boxes, bounds, moved)
            chosen = still_open & (self.effort[boxes.row] > 0) & (not self.out_of_time())
            if width is not None:
                chosen = best_of_each_row(boxes.row, bounds.score, chosen, width)
            cut_short[boxes.row[still_open & ~chosen]] = True
            boxes = attrs.evolve(boxes, constant=bounds.constant)
            for part in _batches(boxes, chosen, whole_rows=width is not None):
                kept = boxes.select(part, bounds.varying)
                stack.append(kept.split(self.leaves, bounds.target[part], self.budget, self._limit))
        return cut_short

    def _work(self, boxes: Boxes) -> Floats:
        """For each row, in leaves. A box's sides and the moves to compare it with count too."""
        n_rows = len(self.effort)
        each = boxes.point.shape[1] + np.bincount(self.found.row, minlength=n_rows) / 4
        leaves = np.bincount(boxes.row[boxes.box], minlength=n_rows)
        return np.asarray(leaves + each * np.bincount(boxes.row, minlength=n_rows))

    def _judge(self, boxes: Boxes, bounds: Bounds, moved: Mask) -> Mask:
        """Record the points that are accepted, of those that are new. Which boxes stay open?"""
        row, point, spent, score = boxes.row, boxes.point[:, ::2], boxes.spent, bounds.score
        # Two sums of the same leaves differ by rounding, so near the cut only predict knows.
        margin = 2 * self.bracket.noise
        rejected = self.bracket.rejected - margin
        alive = (spent <= self._limit[row]) & (bounds.bound > rejected)
        if self.goal == "frontier":
            alive[alive] = ~self.found.undercuts(row[alive], self._sizes(row[alive], point[alive]))
        accepted = alive & (score >= self.bracket.accepted + margin)
        self._record(row, point, spent, accepted)
        doubtful = alive & moved & ~accepted & (score > rejected)
        if doubtful.any():
            self._waiting.append((row[doubtful], point[doubtful], spent[doubtful], score[doubtful]))
            if sum(len(each[0]) for each in self._waiting) > _MOST_WAITING:
                self._ask()
        return alive & ~accepted & (bounds.target >= 0) & (spent <= self._limit[row])

    def _ask(self) -> None:
        if self._waiting:
            row, point, spent, score = map(np.concatenate, zip(*self._waiting, strict=True))
            self._waiting.clear()
            accepted = self.accepts(row, point)
            self.bracket.learn(score, accepted)
            self._record(row, point, spent, accepted & (spent <= self._limit[row]))

    def _record(self, row: Indices, point: Floats, spent: Floats, accepted: Mask) -> None:
        if not accepted.any():
            return
        if self.goal != "frontier":
            accepted = best_of_each_row(row, -spent, accepted, 1)
            cheaper = _less_than(spent[accepted])
            self._limit[row[accepted]] = -1 if self.goal == "any" else cheaper
        row, point = row[accepted], point[accepted]
        self.found = self.found.added(Frontier(row, point, self._sizes(row, point)))

    def _sizes(self, row: Indices, point: Floats) -> Floats:
        return self.axes.sizes(self.leaves.start[row, ::2], point)


def _less_than(spent: Floats) -> Floats:
    return np.nextafter(spent * (1 - 1e-12), -1)


def best_points(
    leaves: Leaves, budget: Budget, allowed: float, out_of_time: Callable[[], bool]
) -> tuple[Floats, Mask]:
    """Each row's point with the best score, and the rows that the `allowed` effort left unfinished.

    A box is dropped once its best leaves add up to no more than is known.
    """
    whole = Boxes.whole(leaves)
    count, points = len(whole.row), whole.point[:, ::2].copy()
    best, limit, effort = (np.full(count, each) for each in (-np.inf, budget.limit, allowed))
    unfinished = np.zeros(count, bool)
    stack = [whole.select(~unfinished, whole.price <= budget.limit)]
    while stack:
        boxes = stack.pop()
        row, bounds, within = boxes.row, Bounds.of(boxes, leaves), boxes.spent <= budget.limit
        effort -= np.bincount(row[boxes.box], minlength=count)
        better = best_of_each_row(row, bounds.score, within & (bounds.score > best[row]), 1)
        best[row[better]], points[row[better]] = bounds.score[better], boxes.point[better, ::2]
        hopeful = within & (bounds.bound > best[row]) & (bounds.target >= 0)
        unfinished[row[hopeful & ((effort[row] <= 0) | out_of_time())]] = True
        boxes = attrs.evolve(boxes, constant=bounds.constant)
        for part in _batches(boxes, hopeful & ~unfinished[row], whole_rows=True):
            kept = boxes.select(part, bounds.varying)
            stack.append(kept.split(leaves, bounds.target[part], budget, limit))
    return points, unfinished


def _batches(boxes: Boxes, chosen: Mask, *, whole_rows: bool) -> list[Mask]:
    """The chosen boxes, in two parts if they are many. The last has the first rows, or the near."""
    if not chosen.any():
        return []
    if len(boxes.box) + boxes.point.size > _BATCH:
        key = boxes.row if whole_rows else boxes.row + boxes.spent / 4
        first = chosen & (
            key < max(np.median(key[chosen]), np.nextafter(key[chosen].min(), np.inf))
        )
        if first.sum() < chosen.sum():
            return [chosen & ~first, first]
    return [chosen]
