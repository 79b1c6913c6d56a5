"""Passes over the data that boil it down to a small table.

Rows of one label may be merged into their weighted mean. By Jensen's inequality that never raises
a hinge risk, and it changes nothing while the rows stay on one side of every kink.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import Block, Floats, Rows
from strategic_plugins._auto.objective import Branches

# A block may return this many times its share of the rows, since data can be sorted.
_LEEWAY = 4
_LEAST_QUANTILE = 0.05
# Not a small number, which may be the very seed that made the data.
_SEED = 0x5A3C_91E7_40D2


@attrs.frozen(eq=False)
class Sample:
    """Rows drawn by weight, half from each class. `counts` is how many rows each stands for."""

    table: Block
    counts: Floats

    @classmethod
    def of(cls, rows: Rows, size: int) -> Sample:
        shares = np.array([1 - rows.positive_share, rows.positive_share]).clip(1e-200)
        parts, counts = rows.sum(functools.partial(_draw, size / 2 / shares))
        table = stacked(parts)
        classes = (table.y > 0).astype(np.intp)
        weight = table.weight / np.bincount(classes, table.weight)[classes] * shares[classes]
        return cls(attrs.evolve(table, weight=weight), np.concatenate(counts))

    def band(self, at: Branches, budget: int) -> float:
        """The distance from a kink within which about `budget` distinct rows lie."""
        distances = np.abs(at.margins(self.table)).min(axis=0)
        distances, first, repeats = np.unique(distances, return_index=True, return_counts=True)
        running = np.cumsum(np.where(repeats > 1, 1, self.counts[first]))
        # The sample holds too few rows in so thin a band, so measure a wider one and scale it.
        wanted = max(budget, _LEAST_QUANTILE * running[-1])
        if running[-1] <= wanted:
            return np.inf
        return float(distances[np.searchsorted(running, wanted)] * budget / wanted)


@attrs.frozen(eq=False)
class Reading:
    """The value at a point, the rows within `band` of a kink, and the others merged into cells.

    `table` holds both, and `coarse` holds every row merged.
    """

    value: float
    band: float
    near: Block
    table: Block
    coarse: Block


def whole(rows: Rows) -> Block:
    return stacked(rows.sum(_weighted_rows))


def values(rows: Rows, points: Sequence[Branches]) -> list[float]:
    hinges = rows.sum(functools.partial(_hinges, points))
    return [at.value(hinge) for at, hinge in zip(points, hinges, strict=True)]


def read(rows: Rows, at: Branches, others: Sequence[Branches], band: float, budget: int) -> Reading:
    """Cells are split by their side of the kinks at `others` too, so the table is exact there."""
    task = functools.partial(_condense, at, others, band, _LEEWAY * budget / rows.n_rows)
    hinges, sums, weights, parts, bands = rows.sum(task)
    near = stacked(parts)
    margins = at.margins(near)
    near_sums, near_weights = _cell_sums(near, near.weight, margins, others)
    near = _merge_ties(near, margins[0])
    coarse = _cells(sums + near_sums, weights + near_weights)
    return Reading(
        at.value(hinges), min(bands), near, stacked([near, _cells(sums, weights)]), coarse
    )


def stacked(parts: Sequence[Block]) -> Block:
    tables: list[Any] = [part.X for part in parts]
    if all(isinstance(X, np.ndarray) for X in tables):
        X: Any = np.vstack(tables)
    else:
        X = scipy.sparse.csr_array(scipy.sparse.vstack(list(map(scipy.sparse.csr_array, tables))))
    y, weight = zip(*((part.y, part.weight) for part in parts), strict=True)
    return Block(X, np.concatenate(y), np.concatenate(weight))


def _take(block: Block, chosen: Any) -> Block:
    return Block(block.X[chosen], block.y[chosen], block.weight[chosen])


def _weighted_rows(block: Block) -> list[Block]:
    return [_take(block, np.flatnonzero(block.weight))]


def _draw(rates: Floats, block: Block) -> tuple[list[Block], list[Floats]]:
    chances = block.weight * (rates.mean() + (rates[1] - rates[0]) / 2 * block.y)
    rng = np.random.default_rng([_SEED, block.start])
    chosen = np.flatnonzero(rng.random(len(chances)) < chances)
    part, counts = _take(block, chosen), 1 / np.minimum(chances[chosen], 1)
    return [attrs.evolve(part, weight=part.weight * counts)], [counts]


def _hinges(points: Sequence[Branches], block: Block) -> Floats:
    return np.array([np.maximum(at.margins(block), 0) @ block.weight for at in points])


def _condense(
    at: Branches, others: Sequence[Branches], band: float, most_share: float, block: Block
) -> tuple[Floats, Floats, Floats, list[Block], list[float]]:
    margins = at.margins(block)
    distances = np.abs(margins).min(axis=0)
    near = np.flatnonzero(distances < band)
    near = near[block.weight[near] > 0]
    if len(near) > (most := int(most_share * len(distances)) + _LEEWAY):
        distinct = np.unique(distances[near])
        band = float(distinct[most]) if len(distinct) > most else band
        near = near[distances[near] < band]
    part = _take(block, near)
    if len(near) > most:
        part = _merge_ties(part, margins[0, near])
    far_weight = block.weight.copy()
    far_weight[near] = 0
    sums, weights = _cell_sums(block, far_weight, margins, others)
    return np.maximum(margins, 0, out=margins) @ block.weight, sums, weights, [part], [band]


def _cell_sums(
    block: Block, weight: Floats, margins: Floats, others: Sequence[Branches]
) -> tuple[Floats, Floats]:
    """A cell's number is odd for positives, and counts each point's kinks that are passed."""
    codes, n_cells = (block.y > 0).astype(np.int16), 2
    for each in (margins, *(other.margins(block) for other in others)):
        codes += n_cells * (each > 0).sum(axis=0, dtype=np.int16)
        n_cells *= len(each) + 1
    members = _membership(codes, weight, n_cells)
    sums = members @ block.X
    return (sums if isinstance(sums, np.ndarray) else sums.toarray()), members.sum(axis=1)


def _membership(codes: Any, weight: Floats, n_groups: int) -> Any:
    if n_groups <= 6:
        return (codes == np.arange(n_groups, dtype=codes.dtype)[:, None]) * weight
    starts = np.arange(len(codes) + 1)
    return scipy.sparse.csc_array((weight, codes, starts), shape=(n_groups, len(codes)))


def _cells(sums: Floats, weights: Floats) -> Block:
    filled = np.flatnonzero(weights)
    return Block(sums[filled] / weights[filled, None], 2.0 * (filled % 2) - 1, weights[filled])


def _merge_ties(block: Block, margins: Floats) -> Block:
    """Rows with the very same margin and label are nearly always copies of each other."""
    distinct, codes = np.unique(margins, return_inverse=True)
    if len(distinct) == len(margins):
        return block
    groups, codes = np.unique(2 * codes + (block.y > 0), return_inverse=True)
    weights = np.bincount(codes, block.weight).astype(np.float64)
    means = _membership(codes, block.weight / weights[codes], len(groups)) @ block.X
    return Block(means, 2.0 * (groups % 2) - 1, weights)
