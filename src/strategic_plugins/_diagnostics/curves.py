"""The error and the hinge as reaches grow, and the worst error as the set is widened.

Where everyone has one shift, both come exactly from the sorted gaps. Otherwise a few costs are
tried, and a widened set only at its two ends, so its true worst error may be higher.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import (
    Block,
    Cost,
    CostModel,
    Diagnostics,
    Floats,
    Game,
    InputError,
    ShiftCurve,
    Verdict,
    WideningCurve,
    WorstError,
)
from strategic_plugins._diagnostics.widening import (
    FACTORS,
    read_anew,
    rising_errors,
    scaled,
    widening,
    worse,
)
from strategic_plugins._worst_error.members import ends
from strategic_plugins._worst_error.sweep import Sweep, has_gaps, shared_coef, sweep_of

_WIDEST = 3.0
_POINTS, _WIDENINGS = 201, np.linspace(1, _WIDEST, 21)
# Where people have their own shifts, each point is one response of all the rows, so they are few.
_FEW_SHARES = np.linspace(0, 1, 7)[1:-1]
# Long moves take the longest to find, so past this many rows the curve ends at the cheapest corner.
_MOST_ROWS_BEYOND = 10_000


def curves(game: Game, worst: WorstError) -> Diagnostics:
    if (coef := shared_coef(game, _WIDEST)) is not None and game.cached(has_gaps):
        return _with_one_shift(game, worst, coef)
    return _with_own_shifts(game, worst)


def _with_one_shift(game: Game, worst: WorstError, coef: Floats) -> Diagnostics:
    sweep, cost = game.cached(sweep_of), worst.cost.without_actions()
    (low, high), shift = game.costs.without_actions().shift_interval(coef), cost.shift(coef)
    at, ends = np.union1d(np.linspace(0, 2 * high, _POINTS), [low, high, shift]), [low, high]
    hinges = sweep.hinge(at, at)
    worst_hinge = hinges[np.searchsorted(at, ends)].max()
    if game.costs.per_person:
        worst_hinge = sweep.hinge(np.array([low]), np.array([high]))[0]
    errors = _widened(sweep, low / _WIDENINGS, high * _WIDENINGS, game.costs.per_person)
    errors[0] = worst.error  # A flat transform can leave gaps among the set's own shifts.
    return {
        "worst_hinge": float(worst_hinge),
        "worst_shift": shift,
        "shift_interval": (low, high),
        "curve": ShiftCurve(shift=at, error=sweep.error(at, at), hinge=hinges),
        "widening": WideningCurve(factor=_WIDENINGS.copy(), worst_error=errors),
        "feature_shares": feature_shares(game, coef * cost.shift_gradient(coef)),
    }


def _widened(sweep: Sweep, lows: Floats, highs: Floats, per_person: bool) -> Floats:
    if per_person:
        return sweep.error(lows, highs)
    shifts, errors = sweep.peaks(lows[-1], highs[-1])
    spans = zip(np.searchsorted(shifts, lows), np.searchsorted(shifts, highs), strict=True)
    inside = np.array([errors[first:last].max(initial=0) for first, last in spans])
    return np.asarray(np.max([inside, sweep.error(lows, lows), sweep.error(highs, highs)], axis=0))


def feature_shares(game: Game, parts: Floats) -> dict[str | int, float]:
    names: Sequence[str | int] = game.model.columns or range(len(parts))
    return dict(zip(names, (parts / (parts.sum() or 1.0)).tolist(), strict=True))


@attrs.frozen(eq=False)
class _CurvePoint:
    """Under one cost: the error and the hinge of (positives, negatives), and the means."""

    decided: bool
    errors: Floats
    hinges: Floats
    shift: float
    move: Floats


def _with_own_shifts(game: Game, worst: WorstError) -> Diagnostics:
    """Along the way from no reach through the set's two ends and, for a linear score, beyond."""
    (dearest, cheapest), coef = game.cached(ends), game.coef
    shares, factors = _FEW_SHARES, FACTORS
    if game.model.out_of_time():
        shares, factors = shares[:0], factors[:0]
    elif coef is None:
        shares, factors = shares[2:3], factors[2:3]
    if game.costs.is_diagonal:
        near, far = dearest.reaches, cheapest.reaches
        between = [_with_reach(cheapest, near + share * (far - near)) for share in shares]
    else:
        between = [scaled(cheapest, share) for share in shares]
    found, dear, cheap = _points(game, [worst.cost, dearest, cheapest])
    below = _points(game, [scaled(dearest, 1 / factor) for factor in factors])
    others = _points(game, [scaled(cheapest, 0.0), *between])
    above: list[_CurvePoint] = []
    if coef is None:
        widened = read_anew(game, worst.error)
    elif game.rows.n_rows > _MOST_ROWS_BEYOND:
        widened = widening(
            game, worst.error, [p.errors for p in below], rising_errors(game, cheapest)
        )
    else:
        with contextlib.suppress(InputError):  # Past the action set's limits.
            above = _points(game, [scaled(cheapest, factor) for factor in factors])
        widened = widening(
            game, worst.error, *([p.errors for p in each] for each in (below, above))
        )
    points = [each for each in (found, dear, cheap, *others, *below, *above) if each.decided]
    shifts, first = np.unique([point.shift for point in points], return_index=True)
    result: Diagnostics = {
        "worst_hinge": worse(game, dear.hinges, cheap.hinges),
        "worst_shift": found.shift,
        "shift_interval": (dear.shift, cheap.shift),
        "curve": ShiftCurve(
            shift=shifts,
            error=np.array([points[i].errors.sum() for i in first]),
            hinge=np.array([points[i].hinges.sum() for i in first]),
        ),
        "widening": widened,
    }
    if coef is not None:
        # Without the best moves of each row, those that no rule holds back stand in.
        move = (
            found.move
            if found.move.any() or worst.cost.actions
            else worst.cost.shift_gradient(coef)
        )
        return {**result, "feature_shares": feature_shares(game, coef * move)}
    return result


def _with_reach(cheapest: Cost, reach: Floats) -> Cost:
    with np.errstate(all="ignore"):
        eigenvalues = np.where(reach > 0, (cheapest.reach / reach) ** 2, np.inf)
    return attrs.evolve(cheapest, matrix=eigenvalues)


def _points(game: Game, costs: Sequence[Cost]) -> list[_CurvePoint]:
    if not costs:
        return []
    totals = np.sum(game.map(functools.partial(_sums, costs)), axis=0)
    game.step()
    far, points = game.model.reach, []
    for cost, total in zip(costs, totals, strict=True):
        shift = total[4]
        if np.isnan(totals[:, 4]).any():  # No gains are known, so the reach stands in for them.
            own = CostModel.from_cost(cost).farthest(len(far))
            shift = np.mean(own[far > 0] / far[far > 0]) if far.any() else 0.0
        points.append(_CurvePoint(not total[-1], total[:2], total[2:4], float(shift), total[5:-1]))
    return points


def _sums(costs: Sequence[Cost], block: Block, responder: Any) -> Floats:
    """For each cost, this block's part of: two errors, two hinges, shift, move, undecided."""
    positive, rows, found = block.y > 0, np.arange(len(block.y)), []
    by_class = block.weight * np.array([positive, ~positive])
    for cost in costs:
        verdict: Verdict = responder.verdict(cost, rows)
        if verdict.undecided is not None and not cost.reaches.any():
            verdict = Verdict(accepted=responder.accepted)
        undecided = 0 if verdict.undecided is None else block.weight @ verdict.undecided
        errors = by_class @ (verdict.favouring(positive) != positive)
        scored: Floats = np.full(3, np.nan)
        move: Floats = np.zeros(block.X.shape[1])
        if verdict.gains is not None and hasattr(responder, "gaps"):
            hinges = np.maximum(1 - block.y * (verdict.gains - responder.gaps), 0)
            scored = np.append(by_class @ hinges, block.weight @ verdict.gains)
            move = move if verdict.moves is None else verdict.moves.total(block.weight)
        found.append(np.concatenate([errors, scored, move, [undecided]]))
    return np.array(found)
