"""Minimising over many rows with few reads of them.

A row's *kink* is where its hinge loss starts. A read keeps the rows in a *band* around their kink,
and merges the others into a few means, the *cells* (see `reads`).

A sample gives a start. Each read gives the exact gradient, and the band gives the curvature, for a
Newton step. Once such a step stays inside the band, the table of near rows and cells is solved.
Its least value is a lower bound, and the next read checks how near that is to J.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import Block, Floats, Rows
from strategic_plugins._solvers.auto import reads, relaxation
from strategic_plugins._solvers.auto.design import DesignMatrix
from strategic_plugins._solvers.auto.formulation import Cone, LiftedPoint
from strategic_plugins._solvers.auto.incumbent import Incumbent
from strategic_plugins._solvers.auto.linear import MOST_DIRECT
from strategic_plugins._solvers.auto.program import Program
from strategic_plugins._solvers.auto.reads import Condensed, Partition
from strategic_plugins._solvers.auto.relaxation import Direct, RelaxedSolution
from strategic_plugins._solvers.auto.shifts import Shifts

_MOST_ROUNDS = 30
_MOST_NEWTON_STEPS = 4
# In widths of the band: a step that is not worth a read, and one whose successor will be as short.
# The second pair follows a first step on a part of the rows, after which steps shrink faster.
_SHORT_STEPS = (0.6, 3.0), (0.75, 8.5)
_MOST_TABLE_VALUES = 1 << 24
_LARGE_TABLE = 1 << 20
_MOST_REMEMBERED = 3
# Past so many tables of rows, the first Newton step reads only this share of them.
_MANY_TABLES, _FIRST_SHARE = 64, 0.25
_SAMPLE_GAP = 1e-3
_MOST_SAMPLING_ERROR = 0.2
_HEAVY_TAIL = 300  # In spreads of the column.
_LEAST_QUANTILE = 0.05
_STEP_SHARES = 0.4 ** np.arange(1, 5)


def table_size(rows: Rows) -> int:
    """Rows in a sample or a band. More would cost solving time, fewer would cost reads."""
    least = min(max(rows.n_rows // 8, 1_500), 2_500)
    return max(least, 30 * rows.n_features, int(math.sqrt(rows.n_rows * rows.n_features)))


def least_rows(rows: Rows, size: int) -> int:
    """Screening pays past so many. A large table's few copies must also stay smaller than X."""
    return size * (4 if size * rows.n_features < _LARGE_TABLE else 6)


class Screening:
    """The last table is kept, since it bounds every cone and may be exact for the next one too."""

    def __init__(self, rows: Rows, size: int, shifts: Shifts, incumbent: Incumbent) -> None:
        self._rows, self._budget, self._shifts, self._incumbent = rows, size, shifts, incumbent
        self._objective = shifts.objective
        self._sample, self._counts = reads.sample(rows, size)
        self._units: Floats | None = None
        self._table: Block | None = None
        self._direct: Direct | None = None
        self.design: DesignMatrix | None = None

    def values(self, points: Sequence[LiftedPoint]) -> list[float]:
        return reads.values(self._rows, self._objective, points)

    def solve(self, cone: Cone, start: LiftedPoint, initial_gap: float) -> RelaxedSolution:
        if self._direct is not None:
            return self._direct.solve(cone, start, initial_gap)
        bound = 0.0
        tried: list[LiftedPoint] = []
        if self._table is not None:
            outcome = self._solve_table(self._table, cone, start, initial_gap)
            if self._finished(outcome):
                return outcome
            bound = outcome.bound
        point, here = self._approach(cone, start, initial_gap)
        most = _MOST_TABLE_VALUES * len(self._sample.y) // (self._sample.X.size + 1)
        for _ in range(_MOST_ROUNDS):
            value = self._objective.value(point, here.hinges)
            self._table = reads.stacked([here.near, reads.cells(here.sums, here.weights)])
            outcome = self._solve_table(self._table, cone, point, min(max(here.band**2, 1e-4), 1))
            outcome = attrs.evolve(outcome, bound=(bound := max(bound, outcome.bound)))
            if self._finished(outcome):
                break
            self._incumbent.report()
            # The table was not exact at its own solution, but the point before may be good enough.
            if value - bound <= 2 * self._incumbent.accuracy(value) and not len(cone.dearest):
                exact = self._shifts.exact(point)
                self._incumbent.offer(exact, self.values([exact])[0])
                if value - bound <= 2 * self._incumbent.accuracy(value):  # Now it may be finer.
                    break
            self._budget = max(min(2 * self._budget, most), self._budget)
            self._table = None
            del here  # The next table needs the memory.
            if least_rows(self._rows, self._budget) > 2.5 * self._rows.n_rows:
                self._direct = Direct(reads.whole(self._rows), self._shifts, self._incumbent)
                self._direct.design = DesignMatrix.of(self._direct.table, self._shifts.prices(cone))
                return self._direct.solve(cone, start, initial_gap)
            if outcome.value < value:
                tried, point = [*tried, point], outcome.point
            else:
                tried, point = [*tried, outcome.point], self._toward(point, value, outcome.point)
            here = self._read(point, tried[-_MOST_REMEMBERED:])  # noqa: F841
        return outcome

    def _finished(self, outcome: RelaxedSolution) -> bool:
        accuracy = self._incumbent.accuracy(outcome.value)
        return (
            outcome.bound >= self._incumbent.cutoff or outcome.value - outcome.bound <= 3 * accuracy
        )

    def _solve_table(
        self, table: Block, cone: Cone, start: LiftedPoint, initial_gap: float
    ) -> RelaxedSolution:
        """The outcome has its value on all rows."""
        incumbent, objective = self._incumbent, self._objective

        def accuracy(point: LiftedPoint, value: float, gap: float) -> float:
            point = self._shifts.exact(point)
            exact = objective.value(point, objective.hinges(point, table))
            return max(
                incumbent.tolerance / 4,
                (min(exact, incumbent.value) - value) / 10,
                (value - incumbent.value) / 10,
            )

        def worthwhile(point: LiftedPoint, value: float) -> bool:
            return self.values([point])[0] <= value + 3 * incumbent.accuracy(value)

        program = Program(DesignMatrix.of([table], self._shifts.prices(cone)), objective, cone)
        outcome = relaxation.solve(
            [table], program, start, initial_gap, accuracy, incumbent, worthwhile
        )
        if outcome.bound >= incumbent.cutoff:
            return outcome
        exact = self._shifts.exact(outcome.point)
        slack = abs(outcome.point.width - exact.width)
        slack += abs(outcome.point.top - exact.top) * objective.regularization
        values = self.values([exact] if slack < incumbent.tolerance / 4 else [exact, outcome.point])
        incumbent.offer(exact, values[0])
        return attrs.evolve(outcome, value=values[-1])

    def _approach(
        self, cone: Cone, start: LiftedPoint, initial_gap: float
    ) -> tuple[LiftedPoint, Condensed]:
        """A point near enough to the solution for the band around it to hold that."""
        if self.design is None:
            self.design = DesignMatrix.of([self._sample], self._shifts.prices(cone))
            if self.design.widest.max() > _HEAVY_TAIL:
                self._sample_by_leverage(cone)
        while True:
            program = Program(self.design, self._objective, cone)
            rough = self._roughly(program, start, initial_gap, _SAMPLE_GAP)
            point, shares = rough.point, rough.shares
            if stepped := self._units is None and self._rows.n_rows > _MANY_TABLES * self._budget:
                point, shares = self._step_on_part(cone, point, shares)
            if not len(cone.dearest) and not len(cone.tangents) and self._shifts.proportional:
                point = self._shifts.exact(point)
                if start is self._incumbent.point:  # A warm start may be nearer.
                    point = (start, point)[np.argmin(self.values([start, point]))]
            here = self._read(point)
            value = self._objective.value(point, here.hinges)
            if self._units is not None or value < rough.value + _MOST_SAMPLING_ERROR:
                return self._newton_steps(cone, point, shares, here, stepped)
            self._sample_by_leverage(cone)

    def _sample_by_leverage(self, cone: Cone) -> None:
        """Under heavy tails a few long rows decide the solution, and a plain sample misses them."""
        self._units = reads.column_units(self._rows)
        self._sample, self._counts = reads.sample(self._rows, self._budget, self._units)
        self.design = DesignMatrix.of([self._sample], self._shifts.prices(cone))

    def _step_on_part(
        self, cone: Cone, point: LiftedPoint, shares: Floats
    ) -> tuple[LiftedPoint, Floats]:
        """So far from the solution, a part of the rows gives as good a gradient as all."""
        if len(point.coef) >= MOST_DIRECT:  # No step would follow the read.
            return point, shares
        partition = Partition(self._objective, point)
        band = self._band(partition) / _FIRST_SHARE
        here = reads.read(self._rows, partition, band, self._budget, _FIRST_SHARE)
        positive = here.weights[1::2].sum() + here.near.weight @ (here.near.y > 0)
        negative = here.weights[::2].sum() + here.near.weight @ (here.near.y < 0)
        whole = self._rows.positive_share
        if not np.allclose([positive, negative], [whole, 1 - whole], rtol=0.05, atol=0):
            return point, shares  # The blocks are sorted within.
        return self._newton_step(cone, point, shares, here)[:2]

    def _newton_step(
        self, cone: Cone, point: LiftedPoint, shares: Floats, here: Condensed
    ) -> tuple[LiftedPoint, Floats, Floats]:
        """Minimises the merged cells plus the band's curvature. Also gives each near row's move."""
        assert self.design is not None
        if len(point.coef) >= MOST_DIRECT or not 0 < here.band < math.inf:
            return point, shares, np.zeros(0)
        margins, codes, _, leverage = Partition(self._objective, point, self._units).of(here.near)
        sums, weights = reads.cell_sums(here.near.X, here.near.weight, codes, len(here.weights))
        coarse = self.design.restated(reads.cells(here.sums + sums, here.weights + weights))
        anchor = np.append(self.design.coordinates(point), [point.width, point.top])
        term = anchor, self._curvature(here.near, margins, here.band * leverage, shares)
        program = Program(coarse, self._objective, cone, term)
        step = self._roughly(program, point, 0.01, here.band**2 / 100)
        moves = self._objective.margins(step.point, here.near) - margins
        return step.point, step.shares, moves / leverage

    def _newton_steps(
        self, cone: Cone, point: LiftedPoint, shares: Floats, here: Condensed, stepped: bool
    ) -> tuple[LiftedPoint, Condensed]:
        """Until a step is short."""
        value = self._objective.value(point, here.hinges)
        short, last = _SHORT_STEPS[stepped]
        for _ in range(_MOST_NEWTON_STEPS):
            trial, shares, moves = self._newton_step(cone, point, shares, here)
            # The fourth power heeds the few rows of a rare feature.
            bands = np.sum(np.minimum(np.abs(moves) / here.band, 1e9) ** 4) / max(moves.size, 1)
            if bands <= short**4:
                break
            there = self._read(trial)
            if (found := self._objective.value(trial, there.hinges)) >= value:
                break
            point, here, value = trial, there, found
            if bands <= last**4:
                break
        return point, here

    def _roughly(
        self, program: Program, start: LiftedPoint, initial_gap: float, gap: float
    ) -> RelaxedSolution:
        gap = max(gap, self._incumbent.tolerance / 8)
        return relaxation.solve([], program, start, initial_gap, lambda *_: gap, self._incumbent)

    def _curvature(
        self, rows: Block, margins: Floats, bands: Floats | float, shares: Floats
    ) -> Floats:
        """A root of the Hessian in (weights, level, D, t) that many kinks add up to."""
        assert self.design is not None
        near = self.design.restated(rows)
        densities = shares[:, None] * (np.abs(margins) < bands) * (near.weight / (2 * bands))
        by_width = (densities * self._objective.dear_rows(near.y)).sum(axis=0)
        size = len(near.scale) + 1
        matrix = np.zeros((size + 2, size + 2))
        matrix[:size, :size] = near.columns.gram(densities.sum(axis=0))
        matrix[size, :size] = matrix[:size, size] = -near.columns.sums(by_width)
        matrix[size, size] = by_width.sum()
        # A rare feature may have no row in the band, and so no curvature of its own.
        usual = max(matrix[size - 1, size - 1], 1e-3)
        matrix[np.arange(size), np.arange(size)] += usual * 10 / (len(near.y) + 10)
        values, vectors = np.linalg.eigh(matrix)
        return np.asarray((vectors * np.sqrt(np.maximum(values, 0))).T)

    def _toward(self, point: LiftedPoint, value: float, trial: LiftedPoint) -> LiftedPoint:
        steps = [point.toward(trial, share) for share in _STEP_SHARES]
        values = self.values(steps)
        return steps[int(np.argmin(values))] if min(values) < value else point

    def _read(self, point: LiftedPoint, others: Sequence[LiftedPoint] = ()) -> Condensed:
        X: Any = self._sample.X
        moves = (np.abs(X @ (at.coef - point.coef) + (at.level - point.level)) for at in others)
        typical = [float(np.quantile(move, 0.7)) + 1e-14 for move in moves]
        partition = Partition(self._objective, point, self._units, others, typical)
        if others and self.design is not None:
            limits = 1e-4 / X.shape[1] / (np.abs(self.design.center) + self.design.scale)
            partition = attrs.evolve(partition, limits=limits)
            counts = (X != 0).T @ np.ones(X.shape[0])
            most = min(
                3 * _LARGE_TABLE // partition.n_cells // X.shape[1], sum(counts < X.shape[0] / 2)
            )
            partition = attrs.evolve(partition, rare=np.argsort(counts, kind="stable")[:most])
        here = reads.read(self._rows, partition, self._band(partition), self._budget)
        exact = self._shifts.exact(point)
        # In the same place at another width, no hinge is further off than the widths are.
        if abs(exact.width - point.width) < 1e-13 and np.array_equal(exact.coef, point.coef):
            self._incumbent.offer(exact, self._objective.value(exact, here.hinges))
        elif not self._incumbent.point.coef.any():
            self._incumbent.offer(exact, self.values([exact])[0])
        self._incumbent.report()
        return here

    def _band(self, partition: Partition) -> float:
        """The distance from a kink within which about the budget of distinct rows lie."""
        distances, first, repeats = np.unique(
            partition.of(self._sample)[2], return_index=True, return_counts=True
        )
        running = np.cumsum(np.where(repeats > 1, 1, self._counts[first]))
        # The sample holds too few rows in so thin a band, so measure a wider one and scale it.
        wanted = max(self._budget, _LEAST_QUANTILE * running[-1])
        if running[-1] <= wanted:
            return math.inf
        return float(distances[np.searchsorted(running, wanted)] * self._budget / wanted)
