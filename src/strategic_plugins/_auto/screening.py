"""Minimising over many rows with few reads of them.

A sample gives a start. Each read gives the exact gradient, and the rows near a kink give the
curvature, for a Newton step. Once such a step stays inside that band, the table of near rows
and merged cells is solved exactly. Its least value is a lower bound, and the next read checks it.
"""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np

from strategic_core import Floats, Rows
from strategic_plugins._auto import descent, reads
from strategic_plugins._auto.ledger import Ledger
from strategic_plugins._auto.model import Model
from strategic_plugins._auto.objective import Branches, Objective, Outcome, Point
from strategic_plugins._auto.program import Design
from strategic_plugins._auto.reads import Reading, Sample

_MOST_ROUNDS = 60
_MOST_IDLE_ROUNDS = 4
_MOST_NEWTON_STEPS_IN_A_ROW = 5
_MOST_TABLE_VALUES = 1 << 24
_MOST_REMEMBERED = 3
_SAMPLE_GAP = 1e-3
_STEP_SHARES = 0.45 ** np.arange(1, 7)


def table_size(rows: Rows) -> int:
    """Rows in a sample or a band. More would cost solving time, fewer would cost reads."""
    return max(1_500, 30 * rows.n_features, int(math.sqrt(rows.n_rows * rows.n_features)))


@attrs.define(eq=False)
class _Reader:
    """Reads the rows around a point, and learns from each miss how wide a band to take."""

    rows: Rows
    sample: Sample
    budget: int
    missed: list[Branches] = attrs.field(factory=list)
    _stretch: float = 1.0

    def read(self, at: Branches) -> Reading:
        lens = self.sample.lens(at, self.missed[-_MOST_REMEMBERED:])
        everything = self.budget >= self.rows.n_rows
        band = np.inf if everything else self.sample.band(lens, self._stretch * self.budget)
        reading = reads.read(self.rows, lens, band, self.budget)
        if reading.band == band and 2 * len(reading.near.y) < self.budget:
            # The sample cannot see that most rows have copies.
            self._stretch *= min(self.budget / (len(reading.near.y) + 1), 8)
        return reading

    def widen(self) -> None:
        most = _MOST_TABLE_VALUES // self.rows.n_features
        self.budget = max(min(2 * self.budget, most), self.budget)


def minimize(
    model: Model, rows: Rows, sample: Sample, start: Point, gap: float, ledger: Ledger
) -> Outcome:
    objective, reader = model.objective, _Reader(rows, sample, table_size(rows))
    rough = descent.minimize(model, sample.table, start, _SAMPLE_GAP)
    point = _best_of(objective, rows, [rough.point, start])[0] if start.coef.any() else rough.point
    here, shares = reader.read(objective.branches(point)), rough.shares
    bound, damping, newton_steps, idle, last_gap = 0.0, 1e-3, 0, 0, np.inf

    def gap_left() -> float:
        return (min(here.value, ledger.value) if model.convex else here.value) - bound

    for _ in range(_MOST_ROUNDS):
        ledger.record(objective, point, here.value, bound)
        if gap_left() <= gap or idle > _MOST_IDLE_ROUNDS:
            break
        newton = newton_steps < _MOST_NEWTON_STEPS_IN_A_ROW and 0 < here.band < np.inf
        if newton:
            stiffness = functools.partial(_curvature, objective, here, shares, damping)
            trial, shares = descent.tethered(model, here.coarse, point, stiffness, gap / 10)
            moves = objective.branches(trial).margins(here.near) - here.view.margins
            spread = np.sqrt(np.sum((moves / here.view.leverage) ** 2) / max(moves.size, 1))
            newton = spread > 0.6 * here.band
        newton_steps = newton_steps + 1 if newton else 0
        if not newton:
            room = min(max(here.band**2, 1e-4), 1.0)
            exact = descent.minimize(model, here.table, point, gap / 4, room=room)
            trial, bound = exact.point, max(bound, exact.bound) if model.convex else exact.bound
            if gap_left() <= gap:
                ledger.record(objective, point, here.value, bound)
                break

        if reader.missed or not newton:
            reader.missed.append(objective.branches(point))
        there = reader.read(objective.branches(trial)) if newton else None
        # An exact step is usually the last, so its value may be all that is needed.
        value = there.value if there else _best_of(objective, rows, [trial])[1]
        if not newton:
            if value - bound <= gap:
                ledger.record(objective, trial, value, bound)
                return attrs.evolve(rough, point=trial, value=value, bound=bound)
            if gap_left() > last_gap / 4 or value >= here.value:
                reader.widen()
            idle, last_gap = idle + 1 if gap_left() > 0.9 * last_gap else 0, gap_left()
        if value >= here.value:
            reader.missed[-1:] = [objective.branches(trial)]
            damping, newton_steps = 3 * damping, newton_steps + newton
            step, value = _best_of(objective, rows, [point.toward(trial, s) for s in _STEP_SHARES])
            trial, there = step if value < here.value else point, None
        point, here = trial, there or reader.read(objective.branches(trial))
    return attrs.evolve(rough, point=point, value=here.value, bound=bound)


def _best_of(objective: Objective, rows: Rows, points: list[Point]) -> tuple[Point, float]:
    values = reads.values(rows, [objective.branches(point) for point in points])
    return points[int(np.argmin(values))], min(values)


def _curvature(
    objective: Objective, here: Reading, shares: Floats, damping: float, design: Design
) -> Floats:
    """The Hessian in (w, c, D) that the rows near each kink add up to."""
    near, reach = here.near, here.band * here.view.leverage
    X = near.X if isinstance(near.X, np.ndarray) else near.X.toarray()  # type: ignore[attr-defined]
    columns = np.ones((len(near.y), len(design.scale) + 2))
    columns[:, :-2] = (X - design.center) / design.scale
    hessian = np.zeros((columns.shape[1],) * 2)
    for share, margins, lowered in zip(shares, here.view.margins, objective.lowered, strict=True):
        columns[:, -1] = -np.where(near.y > 0, *lowered[:2])
        inside = np.abs(margins) < reach
        weighted = columns[inside] * np.sqrt(share * near.weight / (2 * reach))[inside, None]
        hessian += weighted.T @ weighted
    # A rare feature may have no row in the band, and so no curvature of its own.
    diagonal = np.arange(len(hessian) - 1)
    hessian[diagonal, diagonal] += damping * max(hessian[-2, -2], 1e-3)
    return hessian
