"""How far rejected rows are from acceptance, for any reader, up to a horizon."""

from __future__ import annotations

import contextlib
import functools

import attrs
import numpy as np

from strategic_core import (
    Block,
    Cost,
    Distances,
    Floats,
    Game,
    Indices,
    Responder,
)
from strategic_plugins._costs.transforms import Linear
from strategic_plugins._moves.scaled import scaled_moves
from strategic_plugins._rules.allowed import known_domains
from strategic_plugins._rules.lengths import row_lengths
from strategic_plugins._shared.arrays import dense, spans


def refused_positives(game: Game) -> Indices:
    return np.flatnonzero((game.y > 0) & ~game.accepted & (game.weight > 0))


def distances(
    game: Game, cost: Cost, rows: Indices, horizons: tuple[float, ...], *, brief: bool
) -> tuple[Floats, float]:
    """Each row's ‖Σ^½ δ‖ to acceptance, and how far that was sought, as in `Outcomes.horizon`.

    Where the responder does not tell, the game is widened to each of the rising `horizons`, for
    as long as it decides every row; a `brief` search then tries half of the one that failed.
    Whoever is still out has inf. NaN is unknown.
    """
    found = np.concatenate(game.ask(functools.partial(_told, cost), rows))
    left = np.flatnonzero(np.isnan(found))
    # A linear score has no moves that its action set has not searched already.
    if not len(left) or (game.coef is not None and all(game.ask(_tells, rows[:0]))):
        return found, np.inf
    unit = game.costs.reach_interval[1] or 1.0
    plain, horizon = attrs.evolve(cost, transform=Linear(), utility=unit), 0.0
    stated = cost.reach / unit
    factors = [stated, *(each for each in horizons if each > stated)]
    while factors and not game.model.out_of_time():
        factor, near = factors.pop(0), np.full(len(left), np.nan)
        with contextlib.suppress(Exception):  # A model or a plugin need work only within the set.
            wide = game if factor == stated else game.widened(factor, cost=plain, brief=brief)
            asked = cost if wide is game else wide.costs.extremes(np.ones(game.rows.n_features))[1]
            near = np.concatenate(wide.map(functools.partial(_within_reach, asked, rows[left])))
        if np.isnan(near).any():
            factors = [factor / 2] if brief and 0 < 2 * horizon < factor else []
            continue
        found[left], horizon = near, factor
        if not len(left := left[np.isinf(near)]):
            return found, np.inf
    if not horizon:  # Nothing has been sought.
        found[left] = np.nan
    return found, horizon


def _tells(responder: Responder, _: Indices) -> bool:
    return isinstance(responder, Distances)


def _told(cost: Cost, responder: Responder, rows: Indices) -> Floats:
    if len(rows) and isinstance(responder, Distances):
        return np.array(responder.distances(cost, rows), np.float64)
    return np.full(len(rows), np.nan)


def _within_reach(cost: Cost, rows: Indices, block: Block, responder: Responder) -> Floats:
    """For this block's part of the rows: inf if no move is within reach, and NaN if undecided."""
    rows = rows[(block.start <= rows) & (rows < block.start + len(block.y))] - block.start
    verdict = responder.verdict(cost, rows)
    found = np.full(len(rows), np.inf)
    if verdict.undecided is not None and verdict.undecided.any():
        return np.full(len(rows), np.nan)
    movers = np.flatnonzero(verdict.accepted)
    if isinstance(responder, Distances):
        found[movers] = _told(cost, responder, rows[movers])
        return found
    allowed = known_domains(cost.actions, cost.reaches)
    for part in (movers[span] for span in spans(len(movers), block.X.shape[1])):
        before, after = dense(block.X[rows[part]]), dense(responder.respond(cost, rows[part]))
        found[part] = row_lengths(cost.norm, scaled_moves(cost, allowed, before, after))
    return found
