"""Passes over the data that reduce it to a small table: sampled, kept or merged rows.

Rows of one label may be merged into their weighted mean. By Jensen's inequality that never raises
a hinge risk, and it changes nothing while the rows stay on one side of every kink.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import Block, Floats, Rows
from strategic_plugins._shared.arrays import dense
from strategic_plugins._solvers.auto.certificate import NEGLIGIBLE
from strategic_plugins._solvers.auto.formulation import LiftedPoint, Objective

# A block may return this many times its share of the rows, since data can be sorted.
_EXTRA_ROWS = 4
_MOST_STACKED = 1 << 20
# Not a small number, which may be the very seed that made the data.
_SEED = 0x5A3C_91E7_40D2
_SMALL = 1 << 18
_ROWS_PER_SUM = 256


@attrs.frozen(eq=False)
class Partition:
    """Sorts rows into cells by their side of each kink, at `point` and at `others` tried before.

    A row counts as nearer to a kink if it moved further than is `typical` between those points, or
    if it is long in these `units`.
    Rows also part by the first of the `rare` columns that they have, and by whether they hold a
    code, which puts their product with `limits` beyond ±1.
    """

    objective: Objective
    point: LiftedPoint
    units: Floats | None = None
    others: Sequence[LiftedPoint] = ()
    typical: Sequence[float] = ()
    rare: Any = ()
    limits: Floats | None = None

    @property
    def n_cells(self) -> int:
        sides = int((len(self.objective.dear) + 1) ** (len(self.others) + 1))
        return 2 * sides * (len(self.rare) + 1 + 2 * (self.limits is not None))

    def of(self, block: Block) -> tuple[Floats, Any, Floats, Floats | float]:
        """Each row's margins, cell and distance to a kink, and what that was divided by."""
        margins, *elsewhere = (
            self.objective.margins(at, block) for at in (self.point, *self.others)
        )
        codes = np.zeros(len(block.y), np.int32)
        if len(self.rare):
            X: Any = block.X
            has = dense(X[:, self.rare] != 0)
            codes += (has.argmax(axis=1) + 1) * has.any(axis=1)
        if self.limits is not None:
            sizes = block.X @ self.limits
            codes[sizes > 1], codes[sizes < -1] = len(self.rare) + 1, len(self.rare) + 2
        for each in (margins, *elsewhere):
            codes *= len(each) + 1
            for branch in each:
                codes += branch > 0
        codes = 2 * codes + (block.y > 0)
        distances = functools.reduce(np.minimum, np.abs(margins))
        leverage = _leverage(self.units, block)
        if elsewhere:
            moves = zip(elsewhere, self.typical, strict=True)
            leverage += sum(np.abs(e[0] - margins[0]) / t for e, t in moves) / len(elsewhere)
            leverage /= 2
        if elsewhere or self.units is not None:
            distances /= leverage
        return margins, codes, distances, leverage


@attrs.frozen(eq=False)
class Condensed:
    """The `hinges` at a point, the rows `near` a kink, and the others merged into `cells`."""

    hinges: Floats
    band: float
    near: Block
    sums: Floats
    weights: Floats


def whole(rows: Rows) -> list[Block]:
    """All rows that have a weight. Large blocks are not copied."""
    blocks = [compact(block) for block in rows.sum(_weighted_rows) if len(block.y)]
    mixed = len({type(block.X) for block in blocks}) > 1
    small = sum(block.X.size for block in blocks) < _MOST_STACKED
    return [stacked(blocks)] if mixed or (small and len(blocks) > 1) else blocks


def sample(rows: Rows, size: int, units: Floats | None = None) -> tuple[Block, Floats]:
    """Rows drawn by weight and leverage, half from each class, and how many each stands for."""
    shares = np.array([1 - rows.positive_share, rows.positive_share]).clip(1e-200)
    parts, counts = rows.sum(functools.partial(_draw, size / 2 / shares, units))
    table = stacked(parts)
    classes = (table.y > 0).astype(np.intp)
    weight = table.weight / np.bincount(classes, table.weight)[classes] * shares[classes]
    return attrs.evolve(table, weight=weight), np.concatenate(counts)


def column_units(rows: Rows) -> Floats:
    """One over each column's mean absolute value."""
    means = rows.sum(_absolute_sums)
    return np.asarray((means > NEGLIGIBLE) / np.maximum(means, NEGLIGIBLE))


def values(rows: Rows, objective: Objective, points: Sequence[LiftedPoint]) -> list[float]:
    hinges = rows.sum(functools.partial(_hinges, objective, points))
    return [objective.value(at, hinge) for at, hinge in zip(points, hinges, strict=True)]


def read(rows: Rows, partition: Partition, band: float, budget: int, share: float = 1) -> Condensed:
    """With a `share` below one, that part of each block stands for it, which bounds nothing."""
    task = functools.partial(_condense, partition, band, _EXTRA_ROWS * budget / share / rows.n_rows)
    hinges, sums, weights, parts, bands = rows.sum(functools.partial(_on_part, task, share))
    return Condensed(hinges, min(bands), stacked(parts), sums, weights)


def _weighted_rows(block: Block) -> list[Block]:
    return [block if block.weight.all() else take(block, np.flatnonzero(block.weight))]


def _on_part(task: Callable[[Block], Any], share: float, block: Block) -> Any:
    if share < 1:
        part = take(block, slice(math.ceil(share * len(block.y))))
        block = attrs.evolve(part, weight=part.weight * (len(block.y) / len(part.y)))
    return task(block)


def _draw(rates: Floats, units: Floats | None, block: Block) -> tuple[list[Block], list[Floats]]:
    chances = block.weight * np.where(block.y > 0, rates[1], rates[0])
    if units is not None:
        chances *= _leverage(units, block)
    rng = np.random.default_rng([_SEED, block.start])
    chosen = np.flatnonzero(rng.random(len(chances)) < chances)
    part, counts = take(block, chosen), 1 / np.minimum(chances[chosen], 1)
    return [attrs.evolve(part, weight=part.weight * counts)], [counts]


def _absolute_sums(block: Block) -> Floats:
    X: Any = block.X
    return np.asarray(abs(X).T @ block.weight)


def _leverage(units: Floats | None, block: Block) -> Any:
    """How far a change of the classifier moves each row's score, beside the mean row's."""
    X: Any = block.X
    return 1.0 if units is None else (abs(X) @ units + 1) / (len(units) + 1)


def _hinges(objective: Objective, points: Sequence[LiftedPoint], block: Block) -> Floats:
    return np.array([objective.hinges(at, block) for at in points])


def _condense(
    partition: Partition, band: float, most_share: float, block: Block
) -> tuple[Floats, Floats, Floats, list[Block], list[float]]:
    margins, codes, distances, _ = partition.of(block)
    near = np.flatnonzero(distances < band)
    near = near[block.weight[near] > 0]
    part = take(block, near)
    if len(near) > (most := int(most_share * len(block.y)) + _EXTRA_ROWS):
        first, sets = copies(part)
        kept = np.argsort(distances[near[first]], kind="stable")[:most]
        band = float(distances[near[first[kept[-1]]]]) if len(first) > most else band
        weight: Any = np.bincount(sets, part.weight)[kept]
        part = attrs.evolve(take(part, first[kept]), weight=weight)
        near = near[np.isin(sets, kept)]
    far_weight = block.weight.copy()
    far_weight[near] = 0
    sums, weights = cell_sums(block.X, far_weight, codes, partition.n_cells)
    return np.maximum(margins, 0, out=margins) @ block.weight, sums, weights, [part], [band]


def take(block: Block, chosen: Any) -> Block:
    return Block(block.X[chosen], block.y[chosen], block.weight[chosen])


def stacked(parts: Sequence[Block]) -> Block:
    tables: list[Any] = [part.X for part in parts]
    if all(isinstance(X, np.ndarray) for X in tables):
        X: Any = np.vstack(tables)
    else:
        X = scipy.sparse.csr_array(scipy.sparse.vstack(list(map(scipy.sparse.csr_array, tables))))
    y, weight = zip(*((part.y, part.weight) for part in parts), strict=True)
    return compact(Block(X, np.concatenate(y), np.concatenate(weight)))


def compact(block: Block) -> Block:
    """Dense if it is small or well filled, and sparse if it is large and mostly zeros."""
    X: Any = block.X
    n_rows, n_features = X.shape
    if not isinstance(X, np.ndarray):
        filled = n_rows * n_features < max(_SMALL / 4, 4 * X.size)
        return attrs.evolve(block, X=X.toarray()) if filled else block
    if X.size < _SMALL or 8 * np.count_nonzero(some := X[:: n_rows // 64 + 1]) > some.size:
        return block
    places = np.flatnonzero(X != 0)  # Several times as fast as SciPy's conversion.
    starts = np.searchsorted(places, np.arange(n_rows + 1) * n_features).astype(np.int32)
    entries = X.take(places), (places % n_features).astype(np.int32), starts
    X = scipy.sparse.csr_array(entries, X.shape)
    return attrs.evolve(block, X=X)


def cell_sums(X: Any, weight: Floats, codes: Any, n_cells: int) -> tuple[Floats, Floats]:
    """Each cell's weighted sum of rows, and its weight. Short sums keep the rounding small."""
    n_runs = -(-len(codes) // _ROWS_PER_SUM)
    places = np.arange(len(codes) + 1, dtype=np.int32)
    used = np.arange(n_cells * n_runs)
    owners = codes * np.int32(n_runs) + places[:-1] // _ROWS_PER_SUM
    if thinned := len(used) > len(codes) // 16:
        used, owners = np.unique(owners, return_inverse=True)
    members: Any = scipy.sparse.csc_array((weight, owners, places), (len(used), len(codes)))
    weights = np.bincount(owners, weight, len(used))
    if isinstance(X, np.ndarray) and not thinned:
        sums = (members @ X).reshape(n_cells, n_runs, X.shape[1])
        return sums.sum(axis=1), weights.reshape(n_cells, n_runs).sum(axis=1)
    entries = np.ones(len(used)), used // n_runs, np.arange(len(used) + 1)
    runs: Any = scipy.sparse.csc_array(entries, (n_cells, len(used)))
    sums = (members if isinstance(X, np.ndarray) else members.tocsr()) @ X
    return dense(runs @ sums), runs @ weights


def cells(sums: Floats, weights: Floats) -> Block:
    """One mean row for each cell that has any. Odd cells hold positives."""
    filled = np.flatnonzero(weights)
    return Block(sums[filled] / weights[filled, None], 2.0 * (filled % 2) - 1, weights[filled])


def copies(block: Block) -> tuple[Any, Any]:
    """A row of each set of equal ones with equal labels, and each row's set."""
    X: Any = block.X
    sizes = abs(X).T @ np.ones(len(block.y))
    keys = X @ (np.cos(np.arange(len(sizes))) / np.where(sizes > 1e-290, sizes, 1))
    order = np.lexsort((keys, block.y))
    X, y, new = X[order], block.y[order], np.ones(len(order), bool)
    new[1:] = (y[1:] != y[:-1]) | (abs(X[1:] - X[:-1]) @ np.ones(len(sizes)) > 0)
    sets = np.empty(len(order), np.int32)
    sets[order] = np.cumsum(new) - 1
    return order[new], sets
