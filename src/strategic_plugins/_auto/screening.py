"""Minimising over many rows with few reads of them.

A sample gives a start. Each read gives the exact gradient, and the rows near a kink give the
curvature, for a Newton step. Once such a step stays inside that band, the table of near rows
and merged cells is solved exactly. Its least value is a lower bound, and the next read checks it.
"""

from __future__ import annotations

import math

import attrs
import numpy as np

from strategic_core import Floats, Rows
from strategic_plugins._auto import curvature, descent, reads
from strategic_plugins._auto.design import Design
from strategic_plugins._auto.ledger import Ledger
from strategic_plugins._auto.model import Model
from strategic_plugins._auto.objective import Branches, Outcome, Point
from strategic_plugins._auto.rarity import Rarity
from strategic_plugins._auto.reads import Reading, Sample

_MOST_ROUNDS = 60
_MOST_IDLE_ROUNDS = 4
_MOST_NEWTON_STEPS_IN_A_ROW = 5
_MOST_TABLE_VALUES = 1 << 24
_MOST_REMEMBERED = 3
_SAMPLE_GAP = 1e-3
_MOST_SAMPLING_ERROR = 0.2
_STEP_SHARES = 0.45 ** np.arange(1, 7)


def table_size(rows: Rows) -> int:
    """Rows in a sample or a band. More would cost solving time, fewer would cost reads."""
    return max(1_500, 30 * rows.n_features, int(math.sqrt(rows.n_rows * rows.n_features)))


def minimize(
    model: Model, rows: Rows, sample: Sample, start: Point, gap: float, ledger: Ledger
) -> Outcome:
    search, rough = _Search.from_sample(model, rows, sample, start, gap)
    if search.here.value > rough.value + _MOST_SAMPLING_ERROR:
        sample = sample.with_outliers(rows, model.objective.branches(rough.point))
        search, rough = _Search.from_sample(model, rows, sample, start, gap)
    bound, last_gap, idle = 0.0, np.inf, 0
    # A table that promises far more than the sample did has too few rows, and is slow to solve.
    most_gain = 2 * abs(search.here.value - rough.value) + _SAMPLE_GAP
    for _ in range(_MOST_ROUNDS):
        ledger.record(model.objective, search.point, search.here.value, bound)
        if model.convex and min(search.here.value, ledger.value) - bound <= gap:
            break
        if search.newton_step():
            continue
        exact = search.solve_table(floor := search.here.value - most_gain)
        most_gain *= 2 if exact.value < floor else 1
        # A bound that is only local says nothing of an earlier point, or of a later one.
        bound = max(bound, exact.bound) if model.convex else 0.0
        if model.convex and min(search.here.value, ledger.value) - bound <= gap:
            continue
        # This step is usually the last, so its value may be all that is needed.
        point, value = search.best_of([exact.point])
        if value - max(bound, exact.bound) <= gap:
            ledger.record(model.objective, point, value, bound)
            return attrs.evolve(exact, value=value, bound=max(bound, exact.bound))
        gap_left = search.here.value - max(bound, exact.bound)
        if (idle := idle + 1 if gap_left > 0.9 * last_gap else 0) > _MOST_IDLE_ROUNDS:
            break
        search.after_miss(point, value, widen=gap_left > last_gap / 4)
        last_gap = gap_left
    return Outcome(search.point, search.here.value, bound, search.shares)


@attrs.define(eq=False)
class _Search:
    """The best point, the reading there, and what the misses so far have taught."""

    model: Model
    rows: Rows
    sample: Sample
    design: Design
    gap: float
    rarity: Rarity
    budget: int
    shares: Floats
    point: Point = attrs.field(init=False)
    here: Reading = attrs.field(init=False)
    _tried: list[Branches] = attrs.field(factory=list)
    _stretch: float = 1.0
    _damping: float = 1e-3
    _newton_steps: int = 0

    @classmethod
    def from_sample(
        cls, model: Model, rows: Rows, sample: Sample, start: Point, gap: float
    ) -> tuple[_Search, Outcome]:
        rough = descent.minimize(model, sample.table, start, _SAMPLE_GAP)
        design = model.design(sample.table)
        rarity = Rarity.of(sample.table, design)
        search = cls(model, rows, sample, design, gap, rarity, table_size(rows), rough.shares)
        search.go(search.best_of([rough.point, start])[0] if start.coef.any() else rough.point)
        return search, rough

    def go(self, point: Point) -> None:
        self.point, self.here = point, self._read(point)

    def best_of(self, points: list[Point]) -> tuple[Point, float]:
        values = reads.values(self.rows, list(map(self.model.objective.branches, points)))
        return points[int(np.argmin(values))], min(values)

    def newton_step(self) -> bool:
        """Take one, unless the table is likely to do better."""
        objective, here = self.model.objective, self.here
        if self._newton_steps >= _MOST_NEWTON_STEPS_IN_A_ROW or not 0 < here.band < np.inf:
            return False
        stiffness = curvature.hessian(objective, here, self.shares, self._damping, self.design)
        trial, self.shares = descent.tethered(
            self.model, self.design.restated(here.coarse), self.point, stiffness, self.gap / 10
        )
        moves = np.abs(objective.branches(trial).margins(here.near) - here.view.margins)
        # The fourth power heeds the few rows of a rare feature.
        in_bands = np.minimum(moves / (here.band * here.view.leverage), 1e9)
        if np.sum(in_bands**4) <= moves.size * 0.8**4:
            return False
        self._newton_steps += 1
        if self._tried:
            self._tried.append(objective.branches(self.point))
        if (there := self._read(trial)).value < here.value:
            self.point, self.here = trial, there
        else:
            self._newton_steps += 1
            self._back_off(trial)
        return True

    def solve_table(self, floor: float) -> Outcome:
        self._newton_steps, room = 0, min(max(self.here.band**2, 1e-4), 1.0)
        return descent.minimize(
            self.model, self.here.table, self.point, self.gap / 4, room=room, floor=floor
        )

    def after_miss(self, trial: Point, value: float, *, widen: bool) -> None:
        """The table was not exact at its own solution."""
        self._tried.append(self.model.objective.branches(self.point))
        if widen or value >= self.here.value:
            sampled = self.sample.table
            most = int(_MOST_TABLE_VALUES / (sampled.X.size / len(sampled.y) + 1))
            self.budget = max(min(2 * self.budget, most), self.budget)
        if value < self.here.value:
            self.go(trial)
        else:
            self._back_off(trial)

    def _back_off(self, trial: Point) -> None:
        self._tried[-1:] = [self.model.objective.branches(trial)]
        self._damping *= 3
        step, value = self.best_of([self.point.toward(trial, share) for share in _STEP_SHARES])
        self.go(step if value < self.here.value else self.point)

    def _read(self, point: Point) -> Reading:
        lens = self.sample.lens(
            self.model.objective.branches(point), self.rarity, self._tried[-_MOST_REMEMBERED:]
        )
        everything = self.budget >= self.rows.n_rows
        band = np.inf if everything else self.sample.band(lens, self._stretch * self.budget)
        reading = reads.read(self.rows, lens, band, self.budget)
        self.rarity = self.rarity.after(reading.near)
        if reading.band == band and 2 * len(reading.near.y) < self.budget:
            # The sample cannot see that most rows have copies.
            self._stretch *= min(self.budget / (len(reading.near.y) + 1), 8)
        return reading
