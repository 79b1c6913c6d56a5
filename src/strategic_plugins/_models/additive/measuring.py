"""The offers of a block of rows, measured on the model and checked by joint moves."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from strategic_core import Block, Cost, Floats, Mask, MismatchError
from strategic_plugins._models.additive.lines import Lines
from strategic_plugins._models.additive.offers import GapCloser, Offers, OptionTable
from strategic_plugins._models.additive.terms import (
    MOST_ROUNDING,
    BinnedTerm,
    LinearTerm,
    MeasuredTerm,
    profile_of,
    toward,
)
from strategic_plugins._moves.bracket import Bracket
from strategic_plugins._moves.movable import MovableColumns
from strategic_plugins._rules.domains import NumberDomain, most_steps
from strategic_plugins._rules.lengths import Lp
from strategic_plugins._shared.arrays import dense_columns
from strategic_plugins._shared.messages import stated_name
from strategic_plugins._shared.tolerances import SLACK

NOT_A_SUM = "The score is no sum of one function for each movable column."
_JOINT_MOVES_PER_ROW = 2
_LEAST_JOINT_MOVES = 2_000
_LEAST_PRECISION = 1e-13
_MOST_FAR_STEPS = 256
_DOUBLINGS = 4


def measure(
    movable: MovableColumns,
    terms: Sequence[MeasuredTerm],
    block: Block,
    scores: Floats,
    accepted: Mask,
) -> tuple[Offers, Bracket, float]:
    """With them comes the typical size of a score.

    Raises MismatchError unless each row's best move, and some random ones, score as expected.
    """
    if not np.isfinite(scores).all():
        raise MismatchError("The score is not finite for every row.")
    starts, everyone = movable.starts(block), np.arange(len(scores))
    rng = np.random.default_rng(0)
    rows = np.resize(everyone, max(_JOINT_MOVES_PER_ROW * len(scores), _LEAST_JOINT_MOVES))
    gains, ends, tables = np.zeros(len(rows)), starts[rows], []
    for term, part in zip(terms, movable.parts, strict=True):
        profile, domain = profile_of(movable, block, scores, part), term.domain
        if _lists_options(term):
            table = OptionTable.measured(term, part, starts, domain.reach, profile)
            tables.append(table.worthwhile())
        if isinstance(term, LinearTerm | BinnedTerm):  # Any allowed value, not only the options.
            assert isinstance(domain, NumberDomain)
            own = starts[rows, part]
            ends[:, part] = toward(domain, own, rng.uniform(-1.2, 1.2, own.shape).clip(-1, 1))
            gains += term.gains(own, np.stack([own, ends[:, part]], axis=1), profile)[:, 1]
        else:
            kinds = table.kinds[rows]
            options = rng.integers(np.isfinite(table.sizes).all(axis=2).sum(axis=1)[kinds])
            ends[:, part] = table.ends[kinds, options]
            gains += table.gains[kinds, options]

    continuous = [not term.domain.finite for term in terms]
    offers = Offers(movable, starts, tables, _lines(movable, terms, starts, continuous))
    best = offers.best(everyone, movable.model.reach[movable.columns])
    rows, gains, ends = np.r_[rows, everyone], np.r_[gains, best[0]], np.vstack([ends, best[1]])
    moved, passed = movable.answers(block, rows, ends)
    typical = float(np.median(np.abs(moved)) + np.median(np.abs(gains))) or 1.0
    error = require_additive(moved, scores[rows], gains, typical)
    # Whole points add up exactly, and then a score on the cut-off needs no second look.
    exact = not (error or len(offers.lines.places))
    precision = 0.0 if exact else max(4 * error, _LEAST_PRECISION)
    cutoff = Bracket(precision * typical, precision)
    cutoff.learn(np.r_[scores, moved], np.r_[accepted, passed])
    return offers, cutoff, typical


def require_additive(moved: Floats, scores: Floats, gains: Floats, typical: float) -> float:
    """The greatest relative error of scores + gains, as a forecast of the `moved` scores."""
    errors = np.abs(scores + gains - moved) / (np.abs(scores) + np.abs(gains) + typical)
    if not (errors <= MOST_ROUNDING).all():
        raise MismatchError(NOT_A_SUM)
    return float(errors.max())


def far_offers(
    near: Offers, terms: Sequence[MeasuredTerm], block: Block, scores: Floats, cost: Cost
) -> tuple[Callable[[Any, Floats], tuple[Floats, Floats]], float]:
    """The cheapest moves for (rows, gaps) however far, and the length up to which they are so.

    A function that must be measured step by step is followed beyond reach only if it ends soon.
    """
    movable, starts, horizon, tables = near.movable, near.starts, math.inf, []
    unit, p_norm = movable.lengths.reach(cost, 1.0), movable.lengths.lp is not None
    for term, part in zip(terms, movable.parts, strict=True):
        if (isinstance(term, LinearTerm) and (p_norm or not term.slope)) or not unit[part].any():
            continue
        domain, reach = term.domain, np.full(part.stop - part.start, np.inf)
        stepped = not isinstance(term, BinnedTerm) and isinstance(domain, NumberDomain)
        if stepped and most_steps(domain, starts[:, part], reach) > _MOST_FAR_STEPS:
            reach = domain.reach
            horizon = min(horizon, float(reach[0] / unit[part][0]) * SLACK)
        table = OptionTable.measured(
            term, part, starts, reach, profile_of(movable, block, scores, part)
        )
        tables.append(table.worthwhile())
    lines = _lines(movable, terms, starts, [p_norm] * len(terms))
    close = None
    if len(lines.places) > len(near.lines.places):
        close = functools.partial(
            _close_in_steps, cost, block, movable.columns[lines.places], lines
        )
    offers = Offers(movable, starts, tables, lines)
    return functools.partial(
        _widening_search, offers, close, unit, cost.reach or 1.0, horizon
    ), horizon


def _widening_search(
    offers: Offers,
    close: GapCloser | None,
    unit: Floats,
    first: float,
    horizon: float,
    rows: Any,
    gaps: Floats,
) -> tuple[Floats, Floats]:
    """Combinations multiply with the length allowed, so that grows only for those who need it."""
    lengths, ends, left = np.full(len(rows), np.nan), offers.starts[rows], np.arange(len(rows))
    if not len(offers.lines.places):
        hopeless = sum(table.gains.max(axis=1)[table.kinds[rows]] for table in offers.tables) < gaps
        lengths[hopeless], left = np.inf, left[~hopeless]
    for within in [*(first * 2.0 ** np.arange(_DOUBLINGS * bool(offers.tables))), horizon]:
        if offers.movable.model.out_of_time():
            break
        found, ends[left] = offers.cheapest(
            rows[left], unit, gaps[left], min(within, horizon), close
        )
        done = ~(found > within) | (within >= horizon)
        lengths[left[done]], left = found[done], left[~done]
    return lengths, ends


def _close_in_steps(
    cost: Cost, block: Block, columns: Any, lines: Lines, rows: Any, reach: Floats, gaps: Floats
) -> tuple[Floats, Floats]:
    """Far moves have too many steps to list, so the rules search them as for any linear score."""
    if not len(rows):
        return np.zeros(0), lines.starts[rows]
    coef, X = np.zeros(block.X.shape[1]), block.X[rows]
    coef[columns] = lines.slopes
    moves, lengths = cost.cheapest_moves(X, coef, gaps)
    return lengths, dense_columns(moves.added_to(X), columns)


def _lists_options(term: MeasuredTerm) -> bool:
    return not isinstance(term, LinearTerm) or (term.domain.finite and term.slope != 0)


def _lines(
    movable: MovableColumns, terms: Sequence[MeasuredTerm], starts: Floats, wanted: Sequence[bool]
) -> Lines:
    chosen = {
        part.start: term
        for term, part, taken in zip(terms, movable.parts, wanted, strict=True)
        if taken and isinstance(term, LinearTerm) and term.slope
    }
    if chosen and movable.lengths.lp is None:
        names = ", ".join(term.name for term in chosen.values())
        raise MismatchError(
            f"The score is linear in {names:.200}, so a move there by any amount needs a p-norm, "
            f"and {stated_name(movable.lengths.norm)} lacks lp_exponent. Use PNorm, or give "
            "every such column a step."
        )
    norm = movable.lengths.lp or Lp(np.inf)  # Without lines, any will do.
    return Lines.of(norm, list(chosen.values()), np.array(list(chosen), np.intp), starts)
