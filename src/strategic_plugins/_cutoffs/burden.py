"""The burden of any model, from how far each refused positive is from a way in."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from strategic_core import (
    Block,
    Cost,
    Floats,
    Game,
    IncompatibleError,
    Indices,
    MismatchError,
    Responder,
    TooManyMovesError,
)
from strategic_plugins._moves.movable import MovableColumns
from strategic_plugins._thresholds.burden import BurdenWithRecourse

# A responder that tells no distances is asked for its moves within this many times the reach.
_HORIZON = 100.0


@attrs.frozen(eq=False)
class CutoffBurden:
    """`given` is the game of the model as given. `play(model, costs=...)` makes another."""

    given: Game
    play: Callable[..., Game]

    def __attrs_post_init__(self) -> None:
        given, cause = self.given, "that is not known"
        try:
            distances = self._distances(given, given.corners[1], _refused_positives(given))
            if not np.isnan(distances).any():
                return
        except (MismatchError, TooManyMovesError) as error:
            cause = f"at {_HORIZON:g} times the reaches it is not known ({error})"
        raise IncompatibleError(
            f"max_burden needs each refused positive's cheapest way into {given.model.name}, "
            f"however far, and {cause}. Bound the movable columns, or leave max_burden out and "
            "weigh false rejections with class_weight."
        )

    def __call__(self, game: Game, cost: Cost) -> float:
        positives = game.weight * (game.y > 0)
        burden = BurdenWithRecourse(positives, lambda g: g.accepted, self._distances, self.given)
        return burden(game, cost)

    def _distances(self, game: Game, cost: Cost, rows: Indices) -> Floats:
        """Infinite where there is no way in, and NaN where that is not known."""
        if not len(rows):
            return np.zeros(0)
        if all(game.ask(_has_distances, rows[:0])):
            return np.concatenate(game.ask(functools.partial(_own_distances, cost), rows))
        horizon = _HORIZON * min(max(cost.reach, 1.0), 1e100)  # Its square must be finite.
        matrix = cost.spectrum.eigenvalues / horizon**2
        far = Cost(matrix, norm=cost.norm, columns=cost.columns, actions=cost.actions)
        wide = self.play(game.model.model, costs=far)
        return horizon * _lengths_of_moves(wide, *wide.gather(rows))


def _refused_positives(game: Game) -> Indices:
    return np.flatnonzero((game.y > 0) & ~game.accepted & (game.weight > 0))


def _has_distances(responder: Any, _: Indices) -> bool:
    return hasattr(responder, "distances")


def _own_distances(cost: Cost, responder: Any, rows: Indices) -> Floats:
    return np.asarray(responder.distances(cost, rows) if len(rows) else (), np.float64)


def _lengths_of_moves(game: Game, block: Block, responder: Responder, rows: Indices) -> Floats:
    """Of the cheapest accepted moves under the game's one cost, as shares of its reach."""
    cost, movable = game.corners[1], MovableColumns.of(game.model)
    verdict = responder.verdict(cost, rows)
    lengths = np.where(verdict.possible, np.nan, np.inf)
    if len(movers := rows[verdict.accepted]):
        before = block.take(movers)
        starts = movable.starts(before)
        ends = movable.starts(attrs.evolve(before, X=responder.respond(cost, movers)))
        parts = zip(movable.domains, movable.parts, strict=True)
        sizes = np.hstack([domain.sizes(starts[:, part], ends[:, part]) for domain, part in parts])
        lengths[verdict.accepted] = movable.lengths(sizes, movable.reach(cost))
    return lengths
