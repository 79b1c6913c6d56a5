"""The leaves that some rows can reach, found by walking down all trees at once."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from strategic_core import Floats, Indices, TooManyMovesError
from strategic_plugins._models.trees.axes import Axes, Budget
from strategic_plugins._models.trees.raw_trees import RawTrees
from strategic_plugins._rules.decimals import as_typed

# The boxes of the leaves that are held at one time have at most this many sides.
MOST_VALUES = 1 << 24


@attrs.frozen(eq=False)
class Leaves:
    """An entry for each row and leaf within its reach: by row, then by tree, the best leaf first.

    `tree` numbers the pairs of a row and a tree. `sides` is the leaf's box: at 2j its least value
    along axis j, and at 2j + 1 its greatest, negated, so that one formula serves for up and down.
    A side that lies away from the row is a value to which the rules let it move. `spent` is the
    price of the shortest move into the box. `start` has each row's own point, written like a box.
    """

    row: Indices
    tree: Indices
    value: Floats
    sides: Floats
    spent: Floats
    start: Floats


def as_sides(low: Floats, high: Floats) -> Floats:
    return np.stack([low, -high], axis=2).reshape(len(low), 2 * low.shape[1])


def reachable_leaves(
    trees: RawTrees, axes: Axes, budget: Budget, start: Floats, features: Floats
) -> Leaves:
    """`start` has the rows' raw values along the axes, and `features` those of the ensemble."""
    n_rows, n_trees = len(start), len(trees.roots)
    start = _origins(trees, axes, start)
    low, high = axes.span(start, budget.reach)
    features = np.where(features == trees.ensemble.gap_value, np.nan, features)
    least, greatest = np.hstack([low, features]).ravel(), np.hstack([high, features]).ravel()
    width = len(axes) + features.shape[1]

    # A path is a row on its way down one tree. It forks where the row can go either way.
    paths = _Paths.of(as_sides(low, high), as_sides(start, start), n_trees)
    path, node = np.arange(paths.count), np.tile(trees.roots, n_rows)
    offset, children = paths.row[path] * width, trees.children.ravel()
    arrived = []
    while len(path):
        slot = trees.slot[node]
        if (done := slot < 0).any():
            arrived.append((path[done], node[done]))
            rest = np.flatnonzero(~done)
            path, node, offset, slot = path[rest], node[rest], offset[rest], slot[rest]
        entry, threshold = offset + slot, trees.threshold[node]
        left, right = least[entry] <= threshold, greatest[entry] > threshold
        child = children[2 * node + right]
        if len(asked := np.flatnonzero(~(left | right))):
            child[asked] = _asked(trees, node[asked], features, offset[asked] // width)
        if len(both := np.flatnonzero(left & right)):
            above, forks, new = paths.fork(path[both], slot[both], threshold[both], axes, budget)
            branch = 2 * node[both] + above
            child[both] = children[branch]
            path, offset = (
                np.concatenate([path, new]),
                np.concatenate([offset, offset[both[forks]]]),
            )
            child = np.concatenate([child, children[branch[forks] ^ 1]])
        node = child

    path, node = map(np.concatenate, zip(*arrived, strict=True))
    order = np.argsort(paths.tree[path] * len(trees.rank) + trees.rank[node])
    path, value = path[order], trees.value[node[order]]
    sides = paths.sides.take(path, axis=0)
    return Leaves(paths.row[path], paths.tree[path], value, sides, paths.spent[path], paths.start)


def _origins(trees: RawTrees, axes: Axes, start: Floats) -> Floats:
    """Steps count from the decimal that a float32 stands for, if no node tells the two apart."""
    typed: Floats = as_typed(start, axes.steps)
    for axis in () if typed is start else np.flatnonzero(axes.steps):
        cuts = np.sort(trees.threshold[trees.slot == axis])
        apart = cuts.searchsorted(typed[:, axis]) != cuts.searchsorted(start[:, axis])
        typed[apart, axis] = start[apart, axis]
    return typed


def _asked(trees: RawTrees, node: Indices, features: Floats, row: Indices) -> Indices:
    """Where the ensemble's own nodes send these rows. In a group's tree, a gap is valid."""
    ensemble = trees.ensemble
    own = node < len(ensemble.feature)
    node = np.where(own, node, 0)
    left = ensemble.goes_left(node, features[row, ensemble.feature[node]])
    return np.where(own, ensemble.children[node, 1 - left], trees.zero_leaf)


@attrs.define
class _Paths:
    """Tables that grow. The first `count` entries are in use."""

    start: Floats
    row: Indices
    tree: Indices
    sides: Floats
    spent: Floats
    count: int

    @classmethod
    def of(cls, sides: Floats, start: Floats, n_trees: int) -> _Paths:
        row = np.repeat(np.arange(len(start)), n_trees)
        tree, spent = np.arange(len(row)), np.zeros(len(row))
        return cls(start, row, tree, np.repeat(sides, n_trees, axis=0), spent, len(row))

    def fork(
        self, path: Indices, axis: Indices, threshold: Floats, axes: Axes, budget: Budget
    ) -> tuple[Any, Indices, Indices]:
        """Each path goes on to the side of its nearest point, and a new one to the other if it can.

        Returns whether that point is above the threshold, which paths forked, and the new paths.
        """
        width, sides = self.sides.shape[1], self.sides.reshape(-1)
        entry, own = (
            path * width + 2 * axis,
            self.start.reshape(-1)[self.row[path] * width + 2 * axis],
        )
        low, high = sides[entry], -sides[entry + 1]
        nearest = np.minimum(np.maximum(own, low), high)
        above = nearest > threshold
        cut = np.nextafter(threshold, np.inf)
        target = np.where(above, threshold, cut)
        for k, domain in enumerate(axes.domains):
            if domain.step or len(domain.codes):
                on = np.flatnonzero(axis == k)
                down, end = above[on], target[on]
                ends = np.where(down, -np.inf, end), np.where(down, end, np.inf)
                target[on] = domain.nearest(own[on], *ends)
        largest = axes.largest[axis]
        before, after = (np.minimum(np.abs(each - own), largest) for each in (nearest, target))
        spent = budget.extended(self.spent[path], axis, before, after)
        forks = np.flatnonzero((spent <= budget.limit) & (low <= target) & (target <= high))
        if budget.exact is not None:
            joint = forks[self.spent[path[forks]] > 0]  # A move along one axis is as long as it is.
            boxes, side = self.sides[path[joint]], 2 * axis[joint] + above[joint]
            boxes[np.arange(len(joint)), side] = np.where(above, -target, target)[joint]
            spent[joint] = budget.into(boxes, self.start[self.row[path[joint]]])
            forks = forks[spent[forks] <= budget.limit]

        new, down = self._copy(path[forks]), above[forks]
        self.spent[new], sides = spent[forks], self.sides.reshape(-1)
        sides[new * width + 2 * axis[forks] + down] = np.where(down, -target[forks], target[forks])
        sides[entry[forks] + ~down] = np.where(down, cut[forks], -threshold[forks])
        return above, forks, new

    def _copy(self, path: Indices) -> Indices:
        first, self.count = self.count, self.count + len(path)
        if self.count * self.sides.shape[1] > MOST_VALUES:
            raise TooManyMovesError(
                f"One row can reach over {first:,} leaves, the limit for this many movable "
                "columns. Shorten the reaches, or train fewer or shallower trees."
            )
        for name in ("row", "tree", "sides", "spent"):
            if self.count > len(table := getattr(self, name)):
                grown = np.empty((2 * self.count, *table.shape[1:]), table.dtype)
                grown[:first] = table[:first]
                setattr(self, name, table := grown)
            table[first : self.count] = table.take(path, axis=0)
        return np.arange(first, self.count)
