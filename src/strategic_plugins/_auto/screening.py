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
from strategic_plugins._auto.objective import Branches, Outcome, Point
from strategic_plugins._auto.program import Design
from strategic_plugins._auto.reads import Reading, Sample

_MOST_ROUNDS = 40
_MOST_NEWTON_STEPS_IN_A_ROW = 6
_MOST_TABLE_VALUES = 1 << 24
_MOST_REMEMBERED = 4
_SAMPLE_GAP = 1e-3
_STEP_SHARES = 0.4 ** np.arange(1, 8)


def table_size(rows: Rows) -> int:
    """Rows in a sample or a band. More would cost solving time, fewer would cost reads."""
    return max(1_500, 30 * rows.n_features, int(math.sqrt(rows.n_rows * rows.n_features)))


def minimize(
    model: Model, rows: Rows, sample: Sample, start: Point, gap: float, ledger: Ledger
) -> Outcome:
    objective, budget = model.objective, table_size(rows)
    most_rows = max(_MOST_TABLE_VALUES // rows.n_features, budget)
    rough = descent.minimize(model, sample.table, start, _SAMPLE_GAP)
    point, shares = rough.point, rough.shares
    if start.coef.any():
        candidates = [point, start]
        point = candidates[np.argmin(reads.values(rows, list(map(objective.branches, candidates))))]
    overshoots: list[Branches] = []

    def read(point: Point) -> Reading:
        at = objective.branches(point)
        band = np.inf if budget >= rows.n_rows else sample.band(at, budget)
        reading = reads.read(rows, at, overshoots[-_MOST_REMEMBERED:], band, budget)
        ledger.record(objective, point, reading.value, bound)
        return reading

    def settled() -> bool:
        return (min(here.value, ledger.value) if model.convex else here.value) - bound <= gap

    bound, damping, newton_steps = 0.0, 1e-3, 0
    here = read(point)
    for _ in range(_MOST_ROUNDS):
        if settled():
            break
        trial, at = None, objective.branches(point)
        if newton_steps < _MOST_NEWTON_STEPS_IN_A_ROW and 0 < here.band < np.inf:
            stiffness = functools.partial(_curvature, model, here, at, shares, damping)
            trial, shares = descent.tethered(model, here.coarse, point, stiffness, gap / 10)
            moves = objective.branches(trial).margins(here.near) - at.margins(here.near)
            if not len(here.near.y) or np.mean(moves**2) < (0.6 * here.band) ** 2:
                trial = None
        newton_steps = 0 if trial is None else newton_steps + 1
        if trial is None:
            room = min(max(here.band**2, 1e-4), 1.0)
            exact = descent.minimize(model, here.table, point, gap / 4, room=room)
            trial, bound = exact.point, max(bound, exact.bound) if model.convex else exact.bound
            if settled():
                break
        there = read(trial)
        if not newton_steps and there.value - bound > gap:
            budget = min(2 * budget, most_rows)
        if there.value >= here.value:
            overshoots.append(objective.branches(trial))
            damping, budget = 10 * damping, min(2 * budget, most_rows)
            steps = [point.toward(trial, share) for share in _STEP_SHARES]
            values = reads.values(rows, list(map(objective.branches, steps)))
            trial = steps[np.argmin(values)] if min(values) < here.value else point
            there = read(trial)
        point, here = trial, there
    ledger.record(objective, point, here.value, bound)
    return attrs.evolve(rough, point=point, value=here.value, bound=bound)


def _curvature(
    model: Model, here: Reading, at: Branches, shares: Floats, damping: float, design: Design
) -> Floats:
    """The Hessian in (w, c, D) that the rows near each kink add up to."""
    near = here.near
    X = near.X if isinstance(near.X, np.ndarray) else near.X.toarray()  # type: ignore[attr-defined]
    columns = np.ones((len(design.scale) + 2, len(near.y)))
    columns[:-2] = (X.T - design.center[:, None]) / design.scale[:, None]
    hessian = np.zeros((len(columns),) * 2)
    for share, margins, lowered in zip(
        shares, at.margins(near), model.objective.lowered, strict=True
    ):
        columns[-1] = -np.where(near.y > 0, *lowered[:2])
        inside = np.abs(margins) < here.band
        weighted = columns[:, inside] * np.sqrt(share * near.weight[inside] / (2 * here.band))
        hessian += weighted @ weighted.T
    # A rare feature may have no row in the band, and so no curvature of its own.
    diagonal = np.arange(len(hessian) - 1)
    hessian[diagonal, diagonal] += damping * max(hessian[-2, -2], 1e-3)
    return hessian
