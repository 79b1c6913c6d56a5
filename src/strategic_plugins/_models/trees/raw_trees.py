"""The trees with every test of a movable column restated in that column's raw units."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from strategic_core import Floats, Indices, Mask, MismatchError
from strategic_plugins._models import pipelines
from strategic_plugins._models.pipelines import Curve, Outputs
from strategic_plugins._models.trees.axes import Axes
from strategic_plugins._models.trees.ensemble import Ensemble
from strategic_plugins._shared.arrays import spaced

_MOST_TRIED = 4096
_GRID = 257


@attrs.frozen(eq=False)
class Extent:
    """For each axis, the least and the greatest value that any of some rows can reach.

    An axis is `tabulated` if they reach only whole numbers, and few enough to try each. Then the
    pipeline may do anything with them, such as one-hot encoding. On other axes it must be monotone.
    """

    low: Floats
    high: Floats
    tabulated: Mask

    @classmethod
    def of(cls, axes: Axes, start: Floats) -> Extent:
        low, high = axes.span(start, axes.farthest)
        whole = (axes.steps > 0) & (axes.steps % 1 == 0)
        whole &= ((start == np.round(start)) | np.isnan(low)).all(0)
        least, most = np.fmin.reduce(low, initial=np.inf), np.fmax.reduce(high, initial=-np.inf)
        least[whole], most[whole] = np.ceil(least[whole]), np.floor(most[whole])
        return cls(least, most, whole & (most - least < _MOST_TRIED))

    def covers(self, other: Extent) -> bool:
        within = (other.low >= self.low) & (other.high <= self.high)
        return bool((within & (other.tabulated | ~self.tabulated)).all())

    def grid(self, axis: int, seen: Floats, codes: Floats) -> Floats:
        """Values to try. Zero and those most often `seen` are among them, lest one be a gap."""
        low, high = self.low[axis], self.high[axis]
        if self.tabulated[axis]:
            return np.setdiff1d(np.arange(low, high + 1), codes)
        low = np.nextafter(low, high) if low in codes else low
        high = np.nextafter(high, low) if high in codes else high
        values, counts = np.unique(seen[(seen >= low) & (seen <= high)], return_counts=True)
        common = values[np.argsort(-counts, kind="stable")[:_MOST_TRIED]]
        return np.setdiff1d(
            np.r_[np.linspace(low, high, _GRID), common, np.clip(0, low, high)], codes
        )


@attrs.frozen(eq=False)
class RawTrees:
    """The ensemble's nodes, and after them some more. The sum of leaves rises towards acceptance.

    A node sends a row to its first child if the row's entry in `slot` is at most `threshold`.
    The slots are the axes and then the ensemble's features; a leaf has the slot −1. Where either
    number is NaN, the node is asked as it is in the ensemble: for gaps, codes and categories.

    A test that changes its answer several times along an axis, as one of categories does, becomes
    a chain of nodes that share their children. Each group of columns adds a tree, whose leaves
    are −inf where the group would be invalid.

    All this holds for the raw values in `extent`.
    """

    ensemble: Ensemble
    roots: Indices
    slot: Indices
    threshold: Floats
    children: Indices
    value: Floats
    extent: Extent

    @classmethod
    def of(
        cls,
        ensemble: Ensemble,
        sign: float,
        axes: Axes,
        start: Floats,
        outputs: Outputs,
        probed: Floats,
        names: Sequence[str | int],
    ) -> RawTrees:
        """For the rows at `start`. `outputs` gives the features of some, which are at `probed`."""
        extent, nodes = Extent.of(axes, start), _Nodes.of(ensemble, sign, len(axes))
        grids = {
            axis: extent.grid(axis, start[:, axis], domain.codes)
            for axis, domain in enumerate(axes.domains)
            if extent.low[axis] < extent.high[axis]
        }
        probes = {
            axis: grid
            if extent.tabulated[axis]
            else np.union1d(spaced(grid, _GRID), grid[grid == 0])
            for axis, grid in grids.items()
        }
        for axis, own in pipelines.dependent_outputs(outputs, probed, probes, names).items():
            if not len(own):
                continue
            at = pipelines.curve(outputs, probed, axis, own)
            starts, codes = grids[axis], axes.domains[axis].codes
            if not extent.tabulated[axis]:
                name = pipelines.column_name(axis, names)
                starts = _cell_starts(ensemble, own, at, starts, name, codes)
            table = at(np.where(np.isin(starts, codes), np.nextafter(starts, np.inf), starts))
            for feature, values in zip(own, table.T, strict=True):
                nodes.restate(np.flatnonzero(ensemble.feature == feature), axis, starts, values)
        roots = [*ensemble.roots, *(nodes.group(*group) for group in axes.groups)]
        return cls(ensemble, np.array(roots), *nodes.arrays(), extent)

    @functools.cached_property
    def rank(self) -> Indices:
        """Each node's place in the order of falling values."""
        return np.argsort(np.argsort(-self.value))

    @property
    def zero_leaf(self) -> int:
        """The first of the added nodes."""
        return len(self.ensemble.feature)


def _cell_starts(
    ensemble: Ensemble, own: Indices, at: Curve, grid: Floats, name: str, codes: Floats
) -> Floats:
    """Raw values such that no node changes its answer from one of them up to the next."""
    outputs, thresholds = [], []
    for k, feature in enumerate(own):
        nodes = ensemble.feature == feature
        if (ensemble.category_set[nodes] >= 0).any():
            raise MismatchError(
                f"the trees take {name} as categories; list it under categories= in the rules"
            )
        gap = ensemble.gap_value[feature]
        tested = np.unique(np.r_[ensemble.threshold[nodes], gap, np.nextafter(gap, -np.inf)])
        thresholds.append(tested[~np.isnan(tested)])
        outputs.append(np.full(len(thresholds[-1]), k))
    output, tested = np.concatenate(outputs), np.concatenate(thresholds)
    cuts = pipelines.crossings(at, grid, output, tested, name, codes)
    return np.unique(np.r_[grid[0], cuts[np.isfinite(cuts)]])


@attrs.define
class _Nodes:
    """The tables while they are built. `added` has (slot, threshold, left, right, value)."""

    ensemble: Ensemble
    slot: Indices
    threshold: Floats
    children: Indices
    value: Floats
    added: list[tuple[int, float, int, int, float]]

    @classmethod
    def of(cls, ensemble: Ensemble, sign: float, n_axes: int) -> _Nodes:
        slot = np.where(ensemble.feature < 0, -1, ensemble.feature + n_axes)
        threshold = np.where(ensemble.category_set < 0, ensemble.threshold, np.nan)
        children, zero_leaf = ensemble.children.copy(), (-1, 0.0, 0, 0, 0.0)
        return cls(ensemble, slot, threshold, children, sign * ensemble.value, [zero_leaf])

    def restate(self, nodes: Indices, axis: int, starts: Floats, values: Floats) -> None:
        """These nodes test one feature, which has `values` from each of `starts` to the next."""
        ensemble, ends = self.ensemble, np.r_[np.nextafter(starts[1:], -np.inf), np.inf]
        first_left = ensemble.goes_left(nodes, values[:1])
        self.slot[nodes] = axis
        self.children[nodes[~first_left]] = ensemble.children[nodes[~first_left], ::-1]

        rises = values[-1] >= values[0]
        ordered = values if rises else -values
        plain = (ensemble.category_set[nodes] < 0).all() and (ordered[1:] >= ordered[:-1]).all()
        if plain and not np.isin(ensemble.gap_value[ensemble.feature[nodes[:1]]], values).any():
            tested = ensemble.threshold[nodes]
            count = values.searchsorted(tested, "right") if rises else ordered.searchsorted(-tested)
            self.threshold[nodes] = ends[count - 1]  # Also inf where the count is 0.
            return
        for node in nodes:
            left = ensemble.goes_left(node, values)
            changes = ends[:-1][left[1:] != left[:-1]].tolist() or [np.inf]
            branches = self.children[node].tolist()
            rest = branches[len(changes) % 2]
            for k in range(len(changes) - 1, 0, -1):
                rest = self._add(axis, changes[k], branches[k % 2], rest)
            self.threshold[node], self.children[node, 1] = changes[0], rest

    def group(self, members: Indices, one_hot: bool) -> int:
        """The root of a tree that reads the members in turn, built from the last one back."""
        valid, invalid = len(self.slot), self._add(-1, 0, 0, 0, -np.inf)
        only_zeros, start = valid, invalid if one_hot else valid
        for axis in members[::-1].tolist():
            start = self._add(axis, 0.5, *((start, only_zeros) if one_hot else (only_zeros, start)))
            only_zeros = self._add(axis, 0.5, only_zeros, invalid)
        return start

    def arrays(self) -> tuple[Indices, Floats, Indices, Floats]:
        added = np.reshape(self.added, (-1, 5))
        return (
            np.r_[self.slot, added[:, 0].astype(np.intp)],
            np.r_[self.threshold, added[:, 1]],
            np.r_[self.children, added[:, 2:4].astype(np.intp)],
            np.r_[self.value, added[:, 4]],
        )

    def _add(self, slot: int, threshold: float, left: int, right: int, value: float = 0.0) -> int:
        self.added.append((slot, threshold, left, right, value))
        return len(self.slot) + len(self.added) - 1
