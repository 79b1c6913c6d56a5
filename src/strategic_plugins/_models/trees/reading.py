"""Reading a model as trees, and checking that reading against the model itself."""

from __future__ import annotations

import functools
from typing import Any

import attrs
import numpy as np

from strategic_core import Block, BoundModel, Floats, Indices, MismatchError, TooManyMovesError
from strategic_plugins._models.pipelines import dense, transformed
from strategic_plugins._models.trees.axes import Axes, Budget
from strategic_plugins._models.trees.cutoff import Bracket
from strategic_plugins._models.trees.ensemble import Ensemble
from strategic_plugins._models.trees.leaves import reachable_leaves
from strategic_plugins._models.trees.libraries import converted
from strategic_plugins._models.trees.raw_trees import RawTrees, extent
from strategic_plugins._models.trees.responder import TreeResponder

MOST_AXES = 500
# So many rows are probed and checked, and so many more for the gaps and codes.
_ROWS = 400
_VALUES_AT_ONCE = 1 << 21


@attrs.frozen(eq=False)
class TreeReading:
    """The trees over the raw values that some rows can reach, and the cut-off as those show it."""

    model: BoundModel
    axes: Axes
    trees: RawTrees
    bracket: Bracket

    @property
    def description(self) -> str:
        count = len(self.trees.ensemble.roots)
        return f"as {count:,} trees, from their structure" if count > 1 else "as one tree"

    def responder(self, block: Block) -> TreeResponder:
        start = dense(_columns(block, self.axes.columns))
        reading = self
        if not self.trees.covers(extent(self.axes, start, self.model.reach[self.axes.columns])):
            reading = _read(self.model, self.trees.ensemble, self.axes, block)
        features = functools.partial(_features, self.model, self.trees.ensemble, block)
        bracket = attrs.evolve(reading.bracket)
        return TreeResponder(self.model, block, self.axes, reading.trees, bracket, start, features)


def read_trees(model: BoundModel) -> TreeReading | None:
    try:
        if (ensemble := converted(getattr(model.adapter, "final", model.model))) is None:
            return None
        if not hasattr(model.costs.norm, "lp_exponent"):
            raise MismatchError(f"trees need a p-norm, not {type(model.costs.norm).__name__}")
        if (movable := np.count_nonzero(model.reach)) > MOST_AXES:
            raise TooManyMovesError(
                f"{movable:,} columns can move, and the limit for trees is {MOST_AXES}. Give a "
                "reach only to those that people can really change."
            )
        return _read(model, ensemble, Axes.of(model.costs.actions, model.reach), model.sample)
    except MismatchError as error:
        raise MismatchError(f"{model.name} cannot be read as trees: {error}.") from error


def _read(model: BoundModel, ensemble: Ensemble, axes: Axes, block: Block) -> TreeReading:
    start, reach = dense(_columns(block, axes.columns)), model.reach[axes.columns]
    span = extent(axes, start, reach)
    block = block.take(_telling_rows(block, np.isnan(axes.span(start, reach)[0])))
    model.accepts(block)  # If the model fails on the rows as they are, the core says why.
    outputs = functools.partial(_features, model, ensemble, block)
    trees = RawTrees.of(ensemble, model.sign, axes, outputs, dense(block.X), span, model.columns)
    return TreeReading(model, axes, trees, _checked(model, trees, axes, block))


def _telling_rows(block: Block, stays: Any) -> Indices:
    """Rows from all over the block, with some of each pattern of gaps and some that can move."""
    spread = np.linspace(0, len(stays) - 1, _ROWS).astype(np.intp)
    gaps = np.isnan(block.X) if isinstance(block.X, np.ndarray) else stays
    patterns = np.hstack([gaps, stays]) @ np.random.default_rng(0).random(
        gaps.shape[1] + stays.shape[1]
    )
    first = np.unique(patterns, return_index=True)[1][:_ROWS]
    return np.unique(np.r_[spread, first, stays.argmin(axis=0), stays.argmax(axis=0)])


def _checked(model: BoundModel, trees: RawTrees, axes: Axes, block: Block) -> Bracket:
    """Compare with the model's own scores, on the rows and on both sides of many thresholds."""
    ensemble, rows = trees.ensemble, np.tile(np.arange(len(block.y)), 3)
    rows = np.resize(rows, max(len(rows), _ROWS))
    values = dense(block.X)[rows]
    values[len(block.y) :, axes.columns] = _beside_thresholds(
        trees, axes, values[len(block.y) :, axes.columns]
    )
    features = _features(model, ensemble, block, np.arange(len(block.y)))[rows]
    without_groups, nowhere = (
        attrs.evolve(trees, roots=ensemble.roots),
        Budget(np.zeros(len(axes)), 1, axes.largest),
    )
    size = len(rows) * len(ensemble.roots) * (len(axes) + 1)
    sums = np.empty(len(rows))
    for part in np.array_split(np.arange(len(rows)), min(size // _VALUES_AT_ONCE + 1, len(rows))):
        points = values[np.ix_(part, axes.columns)]
        leaves = reachable_leaves(without_groups, axes, nowhere, points, features[part])
        sums[part] = np.bincount(leaves.row, leaves.value)

    block = block.take(rows)
    own = model.sign * np.ravel(ensemble.own_scores(_input(model, block, values))).astype(float)
    offset = float(np.median(own - sums))
    if (apart := np.abs(own - sums - offset).max()) > ensemble.rounding(offset) * 2:
        raise MismatchError(f"its own scores differ from those of its trees by up to {apart:.3g}")
    bracket = Bracket(0.0 if ensemble.adds_exactly else ensemble.rounding(offset))
    bracket.learn(sums, model.accepts(block, _like(block, values)))
    return bracket


def _beside_thresholds(trees: RawTrees, axes: Axes, start: Floats) -> Floats:
    """Points whose values lie just below or just above thresholds, as many as there are rows."""
    rng, points = np.random.default_rng(0), start.copy()
    stays = np.isnan(axes.span(start, np.zeros(len(axes)))[0])
    for axis, domain in enumerate(axes.domains):
        below = np.unique(trees.threshold[(trees.slot == axis) & (trees.threshold < np.inf)])
        sides = np.r_[below, np.nextafter(below, np.inf)]
        sides = np.setdiff1d(np.floor(sides) if trees.tabulated[axis] else sides, domain.codes)
        if len(sides := sides[(sides >= trees.low[axis]) & (sides <= trees.high[axis])]):
            points[:, axis] = np.resize(rng.permutation(sides), len(points))
    return np.where(stays, start, points)


def _features(
    model: BoundModel, ensemble: Ensemble, block: Block, rows: Indices, values: Floats | None = None
) -> Floats:
    return ensemble.features(_input(model, block.take(rows), values))


def _input(model: BoundModel, block: Block, values: Floats | None) -> Any:
    """What the final estimator gets for these rows."""
    X = model.model_input(block, None if values is None else _like(block, values))
    if hasattr(model.adapter, "as_in_training"):
        X = model.adapter.as_in_training(X)
    return transformed(getattr(model.adapter, "steps", ()), X)


def _like(block: Block, values: Floats) -> Any:
    kind: Any = type(block.X)
    return values if isinstance(block.X, np.ndarray) else kind(values)


def _columns(block: Block, columns: Indices) -> Any:
    X: Any = block.X
    return X[:, columns]
