"""The analysis under rules, where each person has their own shift."""

from __future__ import annotations

import functools
import warnings

import numpy as np

from strategic_core._auditing.findings import Findings, burdened
from strategic_core._auditing.one_shift import WIDEST, curves
from strategic_core._auditing.report import ShiftCurve, WideningCurve
from strategic_core._data.chunks import Block
from strategic_core._data.rows import Rows
from strategic_core._errors import InputError, StrategicWarning, callers_level
from strategic_core._game.actions import Mover
from strategic_core._game.classifier import LinearClassifier, exact_scores
from strategic_core._game.cost import reaches
from strategic_core._game.cost_model import CostModel
from strategic_core._game.people import People
from strategic_core._game.worst_under_rules import Game, Play, Worst, worst_under_rules
from strategic_core._types import Floats

# Each point of a curve is one response of all the rows, so they are few.
_SHARES = np.linspace(0, 1, 7)[1:-1]
_WIDENINGS = np.array([1, 1.25, 1.5, 2, WIDEST])


def with_own_shifts(
    model: LinearClassifier, rows: Rows, costs: CostModel, max_splits: int
) -> Findings:
    game = Game.of(model, rows, costs)
    worst = worst_under_rules(game, max_splits)
    (positives, negatives), (dear, cheap) = worst.plays, worst.corners
    low, high, shift = (float(play.move @ model.coef) for play in (dear, cheap, negatives))
    hinge = max(dear.hinges.sum(), cheap.hinges.sum())
    if costs.per_person:
        hinge = dear.hinges[0] + cheap.hinges[1]
    near, far = map(reaches, costs.extremes(model.coef))
    (clean,) = game.play([np.zeros(rows.n_features)])
    if game.free(WIDEST * far).all():
        sweep, coef = game.sweep()
        low, high = costs.without_actions().shift_interval(coef)
        shift = worst.costs[1].without_actions().shift(coef)
        curve, widening = curves(sweep, (low, high), shift, costs.per_person, worst.error)
    else:
        curve, widening = _curves(game, worst, clean, near, far)
    return Findings(
        scored=game.scored,
        clean_error=game.error(clean, clean),
        error=worst.error,
        ceiling=worst.ceiling,
        hinge=float(hinge),
        costs=worst.costs,
        accepted=np.where(game.scored[1] > 0, positives.accepted, negatives.accepted),
        distances=_distances(game, reaches(worst.costs[0], 1.0)),
        move=negatives.move,
        shift=shift,
        shift_interval=(low, high),
        curve=curve,
        widening=widening,
        out_of_range_share=None,
    )


def _curves(
    game: Game, worst: Worst, clean: Play, near: Floats, far: Floats
) -> tuple[ShiftCurve, WideningCurve]:
    """Along the way from no reach, through the two corners, and beyond."""
    inside = game.play([near + share * (far - near) for share in _SHARES])
    below = game.play([near / factor for factor in _WIDENINGS[1:]])
    try:
        above = game.play([far * factor for factor in _WIDENINGS[1:]])
    except InputError:  # Only the reaches that were stated must be within the action set's limits.
        above = []
    errors = np.full(len(_WIDENINGS), np.nan)
    errors[0] = worst.error
    for index, (dear, cheap) in enumerate(zip(below, above, strict=False), 1):
        pairs = [(dear, cheap)] if game.costs.per_person else [(dear, dear), (cheap, cheap)]
        errors[index] = max(errors[index - 1], *(game.error(*pair) for pair in pairs))
    plays = [worst.plays[1], *worst.corners, clean, *below, *inside, *above]
    shifts, first = np.unique([play.move @ game.model.coef for play in plays], return_index=True)
    curve = ShiftCurve(
        shift=shifts,
        error=np.array([game.error(plays[i], plays[i]) for i in first]),
        hinge=np.array([plays[i].hinges.sum() for i in first]),
    )
    return curve, WideningCurve(factor=_WIDENINGS.copy(), worst_error=errors)


def _distances(game: Game, unit_reach: Floats) -> Floats:
    task = functools.partial(_block_distances, game.model, game.mover, unit_reach)
    distances = np.concatenate([np.empty(0), *game.rows.sum(task)])
    if unknown := np.count_nonzero(np.isnan(distances)):
        warnings.warn(
            f"{type(game.costs.actions).__name__} gave up the search for the cheapest move of "
            f"{unknown} rows far out of reach, so the social burden is NaN. The other figures are "
            "not affected. Treat columns of many whole steps as continuous.",
            StrategicWarning,
            stacklevel=callers_level(),
        )
    return distances


def _block_distances(
    model: LinearClassifier, mover: Mover, unit_reach: Floats, block: Block
) -> list[Floats]:
    rows = np.flatnonzero(burdened(exact_scores(model, block.X), block.y, block.weight))
    if not len(rows):
        return []
    return [People.of(model, mover, block.X[rows], block.start + rows).distances(unit_reach)]
