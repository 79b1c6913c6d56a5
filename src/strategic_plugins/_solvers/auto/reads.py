"""Passes over the data that boil it down to a small table."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import Block, Floats, Rows
from strategic_plugins._solvers.auto import tables
from strategic_plugins._solvers.auto.certificate import NEGLIGIBLE
from strategic_plugins._solvers.auto.objective import Objective, Point

# A block may return this many times its share of the rows, since data can be sorted.
_LEEWAY = 4
_MOST_STACKED = 1 << 20
# Not a small number, which may be the very seed that made the data.
_SEED = 0x5A3C_91E7_40D2


@attrs.frozen(eq=False)
class Partition:
    """Sorts rows into cells by their side of each kink, at `point` and at `others` tried before.

    A row counts as nearer to a kink if it moved further than is `typical` between those points, or
    if it is long in these `units`.
    Rows also part by the first of the `rare` columns that they have, and by whether they hold a
    code, which puts their product with `limits` beyond ±1.
    """

    objective: Objective
    point: Point
    units: Floats | None = None
    others: Sequence[Point] = ()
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
            has = tables.dense(X[:, self.rare] != 0)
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
        distances /= leverage
        return margins, codes, distances, leverage


@attrs.frozen(eq=False)
class Reading:
    """The `hinges` at a point, the rows `near` a kink, and the others merged into `cells`."""

    hinges: Floats
    band: float
    near: Block
    sums: Floats
    weights: Floats


def whole(rows: Rows) -> list[Block]:
    """All rows that have a weight. Large blocks are not copied."""
    blocks = [tables.compact(block) for block in rows.sum(_weighted_rows) if len(block.y)]
    mixed = len({type(block.X) for block in blocks}) > 1
    small = sum(block.X.size for block in blocks) < _MOST_STACKED
    return [tables.stacked(blocks)] if mixed or (small and len(blocks) > 1) else blocks


def sample(rows: Rows, size: int, units: Floats | None = None) -> tuple[Block, Floats]:
    """Rows drawn by weight and leverage, half from each class, and how many each stands for."""
    shares = np.array([1 - rows.positive_share, rows.positive_share]).clip(1e-200)
    parts, counts = rows.sum(functools.partial(_draw, size / 2 / shares, units))
    table = tables.stacked(parts)
    classes = (table.y > 0).astype(np.intp)
    weight = table.weight / np.bincount(classes, table.weight)[classes] * shares[classes]
    return attrs.evolve(table, weight=weight), np.concatenate(counts)


def column_units(rows: Rows) -> Floats:
    """One over each column's mean absolute value."""
    means = rows.sum(_absolute_sums)
    return np.asarray((means > NEGLIGIBLE) / np.maximum(means, NEGLIGIBLE))


def values(rows: Rows, objective: Objective, points: Sequence[Point]) -> list[float]:
    hinges = rows.sum(functools.partial(_hinges, objective, points))
    return [objective.value(at, hinge) for at, hinge in zip(points, hinges, strict=True)]


def read(rows: Rows, partition: Partition, band: float, budget: int, share: float = 1) -> Reading:
    """With a `share` below one, that part of each block stands for it, which bounds nothing."""
    task = functools.partial(_condense, partition, band, _LEEWAY * budget / share / rows.n_rows)
    hinges, sums, weights, parts, bands = rows.sum(functools.partial(_on_part, task, share))
    return Reading(hinges, min(bands), tables.stacked(parts), sums, weights)


def _weighted_rows(block: Block) -> list[Block]:
    return [block if block.weight.all() else tables.take(block, np.flatnonzero(block.weight))]


def _on_part(task: Callable[[Block], Any], share: float, block: Block) -> Any:
    if share < 1:
        part = tables.take(block, slice(math.ceil(share * len(block.y))))
        block = attrs.evolve(part, weight=part.weight * (len(block.y) / len(part.y)))
    return task(block)


def _draw(rates: Floats, units: Floats | None, block: Block) -> tuple[list[Block], list[Floats]]:
    chances = block.weight * np.where(block.y > 0, rates[1], rates[0]) * _leverage(units, block)
    rng = np.random.default_rng([_SEED, block.start])
    chosen = np.flatnonzero(rng.random(len(chances)) < chances)
    part, counts = tables.take(block, chosen), 1 / np.minimum(chances[chosen], 1)
    return [attrs.evolve(part, weight=part.weight * counts)], [counts]


def _absolute_sums(block: Block) -> Floats:
    X: Any = block.X
    return np.asarray(abs(X).T @ block.weight)


def _leverage(units: Floats | None, block: Block) -> Any:
    """How far a change of the classifier moves each row's score, beside the mean row's."""
    X: Any = block.X
    return 1.0 if units is None else (abs(X) @ units + 1) / (len(units) + 1)


def _hinges(objective: Objective, points: Sequence[Point], block: Block) -> Floats:
    return np.array([objective.hinges(at, block) for at in points])


def _condense(
    partition: Partition, band: float, most_share: float, block: Block
) -> tuple[Floats, Floats, Floats, list[Block], list[float]]:
    margins, codes, distances, _ = partition.of(block)
    near = np.flatnonzero(distances < band)
    near = near[block.weight[near] > 0]
    part = tables.take(block, near)
    if len(near) > (most := int(most_share * len(block.y)) + _LEEWAY):
        first, sets = tables.copies(part)
        kept = np.argsort(distances[near[first]], kind="stable")[:most]
        band = float(distances[near[first[kept[-1]]]]) if len(first) > most else band
        weight: Any = np.bincount(sets, part.weight)[kept]
        part = attrs.evolve(tables.take(part, first[kept]), weight=weight)
        near = near[np.isin(sets, kept)]
    far_weight = block.weight.copy()
    far_weight[near] = 0
    sums, weights = tables.cell_sums(block.X, far_weight, codes, partition.n_cells)
    return np.maximum(margins, 0, out=margins) @ block.weight, sums, weights, [part], [band]
