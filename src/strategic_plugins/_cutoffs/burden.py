"""The burden of any model, from how far each refused positive is from a way in."""

from __future__ import annotations

import attrs
import numpy as np

from strategic_core import Cost, Floats, Game, IncompatibleError, Indices
from strategic_plugins._moves.distances import distances, refused_positives
from strategic_plugins._thresholds.burden import BurdenWithRecourse

# Where a responder does not tell, ways in are sought to this many times the reach.
_HORIZON = 100.0


@attrs.frozen(eq=False)
class CutoffBurden:
    """`given` is the game of the model as given."""

    given: Game

    def __attrs_post_init__(self) -> None:
        given = self.given
        found = _distances(given, given.enclosure[1], refused_positives(given))
        if np.isnan(found).any() and not given.step():
            raise IncompatibleError(
                f"max_burden needs each refused positive's cheapest way into {given.model.name}, "
                f"however far, and at {_HORIZON:g} times the reaches it is not known: the moves "
                "are too many, or the model fails there. Bound the movable columns, or leave "
                "max_burden out and weigh false rejections with class_weight."
            )

    def __call__(self, game: Game, cost: Cost) -> float:
        positives = game.weight * (game.y > 0)
        burden = BurdenWithRecourse(positives, lambda g: g.accepted, _distances, self.given)
        return burden(game, cost)


def _distances(game: Game, cost: Cost, rows: Indices) -> Floats:
    """Infinite where there is no way in, and NaN where that is not known."""
    wanted = _HORIZON / min(game.costs.reach_interval[1] or 1.0, 1.0)  # And to a distance of 100.
    found, horizon = distances(game, cost, rows, (wanted,), brief=False)
    return found if horizon >= wanted else np.where(np.isinf(found), np.nan, found)
