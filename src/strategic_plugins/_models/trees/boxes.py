"""Boxes of moves, each with the leaves that a move in it can still reach."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from strategic_core import Floats, Indices, Mask
from strategic_plugins._models.trees.axes import Budget
from strategic_plugins._models.trees.leaves import Leaves


@attrs.frozen(eq=False)
class Boxes:
    """Many boxes of many rows.

    A box has its `row`, the `point` in it that is nearest to that row (written as sides, as in
    `Leaves`), what the move there `spent`, and the sum of the trees that are `constant` in it.

    The other arrays list the leaves of the remaining trees, in the order of `box` and then `leaf`.
    `price` is what the shortest move into both spends, and `outside` counts the sides of the leaf
    beyond which the point lies. It is 0 for exactly one leaf of each tree.
    """

    row: Indices
    point: Floats
    spent: Floats
    constant: Floats
    box: Indices
    leaf: Indices
    price: Floats
    outside: Any

    @classmethod
    def whole(cls, leaves: Leaves) -> Boxes:
        """For each row, the box of all its moves."""
        rows, zeros = np.arange(len(leaves.start)), np.zeros(len(leaves.start))
        outside = (leaves.sides > leaves.start.take(leaves.row, axis=0)).sum(1, dtype=np.int16)
        leaf = np.arange(len(leaves.row))
        return cls(rows, leaves.start, zeros, zeros, leaves.row, leaf, leaves.spent, outside)

    def select(self, boxes: Mask, entries: Mask | None = None) -> Boxes:
        """These boxes, with only these entries of their lists."""
        kept = np.flatnonzero(boxes[self.box] if entries is None else boxes[self.box] & entries)
        return Boxes(
            self.row[boxes],
            self.point[boxes],
            self.spent[boxes],
            self.constant[boxes],
            (np.cumsum(boxes) - 1)[self.box[kept]],
            self.leaf[kept],
            self.price[kept],
            self.outside[kept],
        )

    def split(self, leaves: Leaves, target: Indices, budget: Budget, limit: Floats) -> Boxes:
        """Halve each box at the dearest side of its `target` leaf that its point is outside of.

        The halves that keep their points come first. The others keep only the leaves that their
        row can enter without passing its `limit`.
        """
        n, width = self.point.shape
        every, axes, walls = np.arange(n), np.arange(width) // 2, leaves.sides[target]
        sizes = np.clip(walls - leaves.start[self.row], 0, budget.largest[axes])
        side = np.where(walls > self.point, budget.shares(axes, sizes), -1).argmax(axis=1)
        axis, cut = side // 2, walls[every, side]
        start, old = leaves.start[self.row, side], self.point[every, side]
        before, after = (np.minimum(each - start, budget.largest[axis]) for each in (old, cut))
        point = self.point.copy()
        point[every, side], point[every, side ^ 1] = cut, -cut

        sides, entry = leaves.sides.reshape(-1), self.leaf * width + side[self.box]
        begins, at = sides[entry], cut[self.box]
        near, far = np.flatnonzero(begins < at), np.flatnonzero(-sides[entry ^ 1] >= at)
        box, begins = self.box[far], begins[far]
        # The price of a leaf that begins beyond the old point covers part of the way already.
        covered = np.minimum(np.maximum(begins - start[box], before[box]), after[box])
        price = budget.extended(self.price[far], axis[box], covered, after[box])
        outside = self.outside[far] - ((begins > old[box]) & (begins <= at[far]))
        within = np.flatnonzero((price <= limit[self.row][box]) | (outside == 0))
        spent = budget.extended(self.spent, axis, before, after)
        if budget.exact is not None:
            spent = budget.into(point, leaves.start[self.row])
            joint = np.maximum(leaves.sides[self.leaf[far[within]]], point[box[within]])
            price[within] = budget.into(joint, leaves.start[self.row[box[within]]])
            within = np.flatnonzero((price <= limit[self.row][box]) | (outside == 0))
        return Boxes(
            np.concatenate([self.row, self.row]),
            np.concatenate([self.point, point]),
            np.concatenate([self.spent, spent]),
            np.concatenate([self.constant, self.constant]),
            np.concatenate([self.box[near], box[within] + n]),
            self.leaf[np.concatenate([near, far[within]])],
            np.concatenate([self.price[near], price[within]]),
            np.concatenate([self.outside[near], outside[within]]),
        )


@attrs.frozen(eq=False)
class Bounds:
    """For each box: the `score` at its point, a `bound` on all its scores, and a `target` leaf.

    That is the leaf that would add the most to the score, or −1 if none adds anything.
    `varying` marks the entries of trees with several leaves left, and `constant` sums the others.
    """

    score: Floats
    bound: Floats
    target: Indices
    varying: Mask
    constant: Floats

    @classmethod
    def of(cls, boxes: Boxes, leaves: Leaves) -> Bounds:
        n, tree = len(boxes.row), leaves.tree[boxes.leaf]
        begins = np.ones(len(tree) + 1, bool)
        begins[1:-1] = (tree[1:] != tree[:-1]) | (boxes.box[1:] != boxes.box[:-1])
        first, varying = np.flatnonzero(begins[:-1]), ~(begins[:-1] & begins[1:])
        box, best_leaf = boxes.box[first], boxes.leaf[first]
        best, here = leaves.value[best_leaf], leaves.value[boxes.leaf[boxes.outside == 0]]
        score, bound, constant = (
            boxes.constant + np.bincount(box, each, n)
            for each in (here, best, np.where(varying[first], 0, here))
        )
        rising = np.flatnonzero(best > here)
        box, gain = box[rising], best[rising] - here[rising]
        greatest, target = np.zeros(n), np.full(n, -1)
        np.maximum.at(greatest, box, gain)
        chosen = gain == greatest[box]
        target[box[chosen]] = best_leaf[rising[chosen]]
        return cls(score, bound, target, varying, constant)
