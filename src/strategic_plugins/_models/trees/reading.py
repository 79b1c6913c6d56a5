"""Reading a model as trees, and checking that reading against the model itself."""

from __future__ import annotations

import functools
from typing import Any

import attrs
import numpy as np

from strategic_core import (
    Block,
    BoundModel,
    Floats,
    Indices,
    Mask,
    MismatchError,
    TooManyMovesError,
)
from strategic_plugins._adapters.known import assumption
from strategic_plugins._models.pipelines import transformed
from strategic_plugins._models.trees.axes import Axes, Budget
from strategic_plugins._models.trees.ensemble import Ensemble
from strategic_plugins._models.trees.leaves import reachable_leaves
from strategic_plugins._models.trees.libraries import converted
from strategic_plugins._models.trees.libraries.shared import is_a
from strategic_plugins._models.trees.offset import Offset
from strategic_plugins._models.trees.raw_trees import Extent, RawTrees
from strategic_plugins._models.trees.responder import TreeResponder
from strategic_plugins._models.versions import looking_inside
from strategic_plugins._moves.bracket import Bracket
from strategic_plugins._moves.movable import MovableColumns
from strategic_plugins._shared.arrays import spans

MOST_AXES = 500
# So many rows are probed and checked, and up to as many more for their gaps and codes.
_ROWS = 400


@attrs.frozen(eq=False)
class TreeReading:
    """The trees over the raw values that some rows can reach, and the cut-off as those show it."""

    movable: MovableColumns
    axes: Axes
    trees: RawTrees
    offset: Offset
    bracket: Bracket

    @classmethod
    def of(cls, movable: MovableColumns, ensemble: Ensemble, block: Block) -> TreeReading:
        model, axes, start = movable.model, Axes.of(movable.domains), movable.starts(block)
        rows = _telling_rows(block, axes.stays(start))
        probed = block.take(rows)
        model.accepts(probed)  # If the model fails on the rows as they are, the core says why.
        outputs = functools.partial(_features, movable, ensemble, probed)
        names = [model.columns[j] if model.columns else j for j in movable.columns.tolist()]
        trees = RawTrees.of(ensemble, model.sign, axes, start, outputs, start[rows], names)
        return cls(movable, axes, trees, *_checked(movable, axes, trees, probed))

    @property
    def description(self) -> str:
        count = len(self.trees.ensemble.roots)
        return f"as {count:,} trees, from their structure" if count > 1 else "as one tree"

    @functools.cached_property
    def assumption(self) -> str | None:
        traits = np.where(self.trees.extent.tabulated, "separate", "monotone").tolist()
        needs = dict(zip(self.movable.columns.tolist(), traits, strict=True))
        claim = "predict cuts the sum of the trees, and that each column reaches them in its order"
        return assumption(self.movable.model, "trees", needs, claim)

    @property
    def notices(self) -> tuple[str, ...]:
        return self.trees.ensemble.notices

    def responder(self, block: Block) -> TreeResponder:
        """A block that goes beyond the sample, as one of a Dask frame may, is read anew."""
        movable, ensemble = self.movable, self.trees.ensemble
        covered = self.trees.extent.covers(Extent.of(self.axes, movable.starts(block)))
        reading = self if covered else TreeReading.of(movable, ensemble, block)
        return TreeResponder(
            movable,
            block,
            self.axes,
            reading.trees,
            reading.offset,
            attrs.evolve(reading.bracket),
            features=functools.partial(_features, movable, ensemble, block),
            own_scores=functools.partial(_scores, movable, ensemble, block),
        )


def read_trees(model: BoundModel) -> TreeReading | None:
    try:
        with looking_inside(model):
            if (ensemble := converted(model.final)) is None:
                return None
        movable = MovableColumns.of(model)
        if len(movable.columns) > MOST_AXES:
            raise TooManyMovesError(
                f"{len(movable.columns):,} columns can move, and the limit for trees is "
                f"{MOST_AXES}. Give a reach only to those that people can really change."
            )
        return TreeReading.of(movable, ensemble, model.sample)
    except (MismatchError, TooManyMovesError) as error:
        # CatBoost's full trees soon pass the limits, while its moves may be few enough to try.
        if isinstance(error, TooManyMovesError) and not is_a(model.final, "catboost", "CatBoost"):
            raise
        cause = str(error).rstrip(".")
        raise MismatchError(f"{model.name} cannot be read as trees: {cause}.") from error


def _telling_rows(block: Block, stays: Mask) -> Indices:
    """Rows from all over the block, one for each pattern of gaps, and for each axis a mover."""
    spread = np.linspace(0, len(stays) - 1, _ROWS).astype(np.intp)
    gaps = np.hstack([stays, np.isnan(block.X)]) if isinstance(block.X, np.ndarray) else stays
    patterns = np.einsum("ij,j->i", gaps, np.random.default_rng(0).random(gaps.shape[1]))
    first = np.unique(patterns, return_index=True)[1][:_ROWS]
    return np.unique(np.r_[spread, first, gaps.argmax(axis=0), stays.argmin(axis=0)])


def _checked(
    movable: MovableColumns, axes: Axes, trees: RawTrees, block: Block
) -> tuple[Offset, Bracket]:
    """Compare with the model's own scores, on the rows and on both sides of many thresholds."""
    ensemble, own = trees.ensemble, np.arange(len(block.y))
    rows = np.resize(own, len(own) + 2 * _ROWS)
    points = movable.starts(block)[rows]
    points[len(own) :] = _beside_thresholds(trees, axes, points[len(own) :])

    features = _features(movable, ensemble, block, own)[rows]
    without_groups = attrs.evolve(trees, roots=ensemble.roots)
    nowhere, sums = Budget(np.zeros(len(axes)), 1, axes.largest), np.empty(len(rows))
    for part in spans(len(rows), len(ensemble.roots) * (len(axes) + 1)):
        leaves = reachable_leaves(without_groups, axes, nowhere, points[part], features[part])
        sums[part] = np.bincount(leaves.row, leaves.value)

    scores = _scores(movable, ensemble, block, rows, points)
    constant = float(np.median(scores - sums))
    offset = Offset(constant, ensemble.rounding(constant))
    offset.check(sums, scores)
    fault = "predict does not cut the trees' score at one point"
    bracket = Bracket(0.0 if ensemble.adds_exactly else offset.rounding, fault=fault)
    bracket.learn(sums, movable.accepts(block, rows, points))
    return offset, bracket


def _beside_thresholds(trees: RawTrees, axes: Axes, start: Floats) -> Floats:
    """Points whose values lie just below or just above thresholds, as many as there are rows."""
    rng, points, extent = np.random.default_rng(0), start.copy(), trees.extent
    for axis, domain in enumerate(axes.domains):
        below = np.unique(trees.threshold[(trees.slot == axis) & (trees.threshold < np.inf)])
        sides = np.r_[below, np.nextafter(below, np.inf)]
        sides = np.setdiff1d(np.floor(sides) if extent.tabulated[axis] else sides, domain.codes)
        if len(sides := sides[(sides >= extent.low[axis]) & (sides <= extent.high[axis])]):
            points[:, axis] = np.resize(rng.permutation(sides), len(points))
    return np.where(axes.stays(start), start, points)


def _features(
    movable: MovableColumns,
    ensemble: Ensemble,
    block: Block,
    rows: Indices,
    points: Floats | None = None,
) -> Floats:
    return ensemble.features(_input(movable, block, rows, points))


def _scores(
    movable: MovableColumns,
    ensemble: Ensemble,
    block: Block,
    rows: Indices,
    points: Floats | None = None,
) -> Floats:
    scores = ensemble.own_scores(_input(movable, block, rows, points))
    return np.asarray(movable.model.sign * np.ravel(scores).astype(float))


def _input(movable: MovableColumns, block: Block, rows: Indices, points: Floats | None) -> Any:
    """What the final estimator gets for these rows, where they stand or at these points."""
    values = None if points is None else movable.placed(block, rows, points)
    X, adapter = movable.model.model_input(block.take(rows), values), movable.model.adapter
    if hasattr(adapter, "as_in_training"):
        X = adapter.as_in_training(X)
    return transformed(getattr(adapter, "steps", ()), X)
