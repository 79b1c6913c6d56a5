"""Passes over the data that boil it down to a small table."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import Block, Floats, Rows
from strategic_plugins._auto import tables
from strategic_plugins._auto.objective import Branches
from strategic_plugins._auto.rarity import Rarity

# A block may return this many times its share of the rows, since data can be sorted.
_LEEWAY = 4
_LEAST_QUANTILE = 0.05
_MOST_CELL_VALUES = 1 << 20
_OUTLYING_LOSS, _MOST_OUTLIERS_PER_BLOCK = 1e-3, 20
# Not a small number, which may be the very seed that made the data.
_SEED = 0x5A3C_91E7_40D2


@attrs.frozen(eq=False)
class View:
    """`codes` number the cells. `distances` are to the nearest kink, divided by `leverage`."""

    margins: Floats
    codes: Any
    distances: Floats
    leverage: Floats | float


@attrs.frozen(eq=False)
class Lens:
    """Sorts rows by their side of each kink, at one point and at `others` tried before.

    A row that moved further than is `typical` between those points counts as nearer to a kink,
    and so does one with a rare feature.
    """

    at: Branches
    rarity: Rarity
    others: Sequence[Branches]
    typical: Sequence[float]

    @property
    def n_cells(self) -> int:
        return 2 * int((len(self.at.penalties) + 1) ** (len(self.others) + 1))

    @property
    def n_kinds(self) -> int:
        """Each cell is split this many ways, so that a rare feature's rows have their own means."""
        room = _MOST_CELL_VALUES // (self.n_cells * len(self.at.coef))
        return max(min(int(self.rarity.rare.sum()) + 1, room), 1)

    def view(self, block: Block) -> View:
        margins = self.at.margins(block)
        elsewhere = [other.margins(block) for other in self.others]
        codes = np.zeros(len(block.y), np.int32)
        for each in (margins, *elsewhere):
            codes *= len(each) + 1
            for branch in each:
                codes += branch > 0
        codes = 2 * codes + (block.y > 0)
        distances = functools.reduce(np.minimum, np.abs(margins))
        leverage = self.rarity.leverage(block.X)
        if elsewhere:
            moves = zip(elsewhere, self.typical, strict=True)
            squares = sum(((each[0] - margins[0]) / typical) ** 2 for each, typical in moves)
            leverage = np.sqrt(leverage**2 - 0.5 + squares / (2 * len(elsewhere)))
        return View(margins, codes, distances / leverage, leverage)


@attrs.frozen(eq=False)
class Sample:
    """Rows drawn by weight, half from each class. `counts` is how many rows each stands for."""

    table: Block
    counts: Floats

    @classmethod
    def of(cls, rows: Rows, size: int) -> Sample:
        shares = np.array([1 - rows.positive_share, rows.positive_share]).clip(1e-200)
        parts, counts = rows.sum(functools.partial(_draw, size / 2 / shares))
        table = tables.stacked(parts)
        classes = (table.y > 0).astype(np.intp)
        weight = table.weight / np.bincount(classes, table.weight)[classes] * shares[classes]
        return cls(attrs.evolve(table, weight=weight), np.concatenate(counts))

    def with_outliers(self, rows: Rows, at: Branches) -> Sample:
        """The sample and the rows that lie furthest out at this point, on either side."""
        table = tables.stacked([self.table, *rows.sum(functools.partial(_outliers, at))])
        return Sample(table, np.append(self.counts, np.ones(len(table.y) - len(self.counts))))

    def lens(self, at: Branches, rarity: Rarity, others: Sequence[Branches]) -> Lens:
        here = at.margins(self.table)[0]
        moves = (np.abs(other.margins(self.table)[0] - here) for other in others)
        return Lens(at, rarity, others, [float(np.quantile(move, 0.7)) + 1e-14 for move in moves])

    def band(self, lens: Lens, budget: float) -> float:
        """The distance from a kink within which about `budget` distinct rows lie."""
        distances, first, repeats = np.unique(
            lens.view(self.table).distances, return_index=True, return_counts=True
        )
        running = np.cumsum(np.where(repeats > 1, 1, self.counts[first]))
        # The sample holds too few rows in so thin a band, so measure a wider one and scale it.
        wanted = max(budget, _LEAST_QUANTILE * running[-1])
        if running[-1] <= wanted:
            return np.inf
        return float(distances[np.searchsorted(running, wanted)] * budget / wanted)


@attrs.frozen(eq=False)
class Reading:
    """The value at a point, the rows within `band` of a kink, and the others merged into cells.

    `table` holds both, and `coarse` holds every row merged. `view` is that of the near rows.
    """

    value: float
    band: float
    near: Block
    view: View
    table: Block
    coarse: Block


def whole(rows: Rows) -> Block:
    return tables.stacked(rows.sum(_weighted_rows))


def values(rows: Rows, points: Sequence[Branches]) -> list[float]:
    hinges = rows.sum(functools.partial(_hinges, points))
    return [at.value(hinge) for at, hinge in zip(points, hinges, strict=True)]


def read(rows: Rows, lens: Lens, band: float, budget: int) -> Reading:
    task = functools.partial(_condense, lens, band, _LEEWAY * budget / rows.n_rows)
    hinges, sums, weights, parts, bands = rows.sum(task)
    near = tables.stacked(parts)
    near = tables.merge_ties(near, lens.at.margins(near)[0])
    view = lens.view(near)
    near_sums, near_weights = tables.cell_sums(near.X, near.weight, view.codes, lens.n_cells)
    table = tables.stacked([near, tables.cells(sums.reshape(weights.size, -1), weights.ravel())])
    coarse = tables.cells(sums.sum(axis=0) + near_sums, weights.sum(axis=0) + near_weights)
    return Reading(lens.at.value(hinges), min(bands), near, view, table, coarse)


def _weighted_rows(block: Block) -> list[Block]:
    return [tables.take(block, np.flatnonzero(block.weight))]


def _draw(rates: Floats, block: Block) -> tuple[list[Block], list[Floats]]:
    chances = block.weight * np.where(block.y > 0, rates[1], rates[0])
    rng = np.random.default_rng([_SEED, block.start])
    chosen = np.flatnonzero(rng.random(len(chances)) < chances)
    part, counts = tables.take(block, chosen), 1 / np.minimum(chances[chosen], 1)
    return [attrs.evolve(part, weight=part.weight * counts)], [counts]


def _outliers(at: Branches, block: Block) -> list[Block]:
    sizes = np.abs(at.margins(block)[0]) * block.weight
    far = np.flatnonzero(sizes > _OUTLYING_LOSS)
    return [tables.take(block, far[np.argsort(-sizes[far])[:_MOST_OUTLIERS_PER_BLOCK]])]


def _hinges(points: Sequence[Branches], block: Block) -> Floats:
    return np.array([np.maximum(at.margins(block), 0) @ block.weight for at in points])


def _condense(
    lens: Lens, band: float, most_share: float, block: Block
) -> tuple[Floats, Floats, Floats, list[Block], list[float]]:
    view = lens.view(block)
    near = np.flatnonzero(view.distances < band)
    near = near[block.weight[near] > 0]
    if len(near) > (most := int(most_share * len(block.y)) + _LEEWAY):
        distinct = np.unique(view.distances[near])
        band = float(distinct[most]) if len(distinct) > most else band
        near = near[view.distances[near] < band]
    part = tables.take(block, near)
    if len(near) > most:
        part = tables.merge_ties(part, view.margins[0, near], 2 * most)
    far_weight = block.weight.copy()
    far_weight[near] = 0
    codes, shape = view.codes, (lens.n_kinds, lens.n_cells)
    if shape[0] > 1:
        codes = codes + lens.n_cells * lens.rarity.kinds(block.X, shape[0])
    sums, weights = tables.cell_sums(block.X, far_weight, codes, math.prod(shape))
    hinges = np.maximum(view.margins, 0, out=view.margins) @ block.weight
    return hinges, sums.reshape(*shape, -1), weights.reshape(shape), [part], [band]
