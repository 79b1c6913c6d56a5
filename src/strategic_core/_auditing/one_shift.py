"""The exact analysis, for people who all have the same shift."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from strategic_core._auditing.data_range import out_of_range_share, survey
from strategic_core._auditing.findings import Findings, burdened
from strategic_core._auditing.report import ShiftCurve, WideningCurve
from strategic_core._data.chunks import Block
from strategic_core._data.rows import Rows
from strategic_core._game.classifier import LinearClassifier
from strategic_core._game.cost_model import CostModel
from strategic_core._game.sweep import Sweep, joined, score_block, worst_cost
from strategic_core._game.ties import limit
from strategic_core._types import Floats

WIDEST = 3.0
_CURVE_POINTS = 201
_WIDENINGS = np.linspace(1, WIDEST, 21)


def with_one_shift(model: LinearClassifier, rows: Rows, costs: CostModel) -> Findings:
    coef = model.coef
    low, high = costs.shift_interval(coef)
    parts, surveys = rows.sum(functools.partial(_read, model, rows.n_rows))
    scores, y, _ = table = joined(parts)
    sweep = Sweep.of(*table, model.intercept, rows.weighted)
    error, positives_cost, cost = worst_cost(sweep, costs, coef)
    shift, move = cost.shift(coef), cost.shift_gradient(coef)
    accepted = scores > -limit(shift, model.intercept)
    if costs.per_person:
        accepted = np.where(y > 0, scores > -limit(low, model.intercept), accepted)
    gaps, gain = -scores[burdened(*table)], positives_cost.spectrum.dual_norm(coef, costs.norm)
    with np.errstate(divide="ignore", over="ignore"):
        distances = gaps / np.float64(gain)
    ends = np.array([low, high])
    hinges = sweep.hinge(ends[:1], ends[1:]) if costs.per_person else sweep.hinge(ends, ends)
    curve, widening = curves(sweep, (low, high), shift, costs.per_person, error)
    moves = positives_cost.shift_gradient(coef), move
    return Findings(
        scored=table,
        clean_error=float(sweep.error(0.0, 0.0)),
        error=error,
        ceiling=error,
        hinge=float(hinges.max()),
        costs=(positives_cost, cost),
        accepted=accepted,
        distances=distances,
        move=move,
        shift=shift,
        shift_interval=(low, high),
        curve=curve,
        widening=widening,
        out_of_range_share=out_of_range_share(surveys, table, accepted, coef, moves),
    )


def curves(
    sweep: Sweep, interval: tuple[float, float], worst_shift: float, per_person: bool, error: float
) -> tuple[ShiftCurve, WideningCurve]:
    low, high = interval
    at = np.union1d(np.linspace(0, 2 * high, _CURVE_POINTS), [low, high, worst_shift])
    curve = ShiftCurve(shift=at, error=sweep.error(at, at), hinge=sweep.hinge(at, at))
    lows, highs = low / _WIDENINGS, high * _WIDENINGS
    if per_person:
        return curve, WideningCurve(factor=_WIDENINGS.copy(), worst_error=sweep.error(lows, highs))
    shifts, errors = sweep.peaks(lows[-1], highs[-1])
    spans = zip(np.searchsorted(shifts, lows), np.searchsorted(shifts, highs), strict=True)
    inside = np.array([errors[first:last].max(initial=0) for first, last in spans])
    worst: Floats = np.max([inside, sweep.error(lows, lows), sweep.error(highs, highs)], axis=0)
    worst[0] = error  # A flat transform can leave gaps among the set's own shifts.
    return curve, WideningCurve(factor=_WIDENINGS.copy(), worst_error=worst)


def _read(model: LinearClassifier, n_rows: int, block: Block) -> tuple[Any, Any]:
    return score_block(model, block), survey(n_rows, block)
