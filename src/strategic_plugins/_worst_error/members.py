"""The costs of a set that are worth trying, and the boxes that make it up."""

from __future__ import annotations

from typing import Any

import numpy as np

from strategic_core import Cost, Game, WorstError
from strategic_plugins._costs.box import listed_boxes
from strategic_plugins._shared.tolerances import SAME_ERROR

_MOST_BOXES, _NET_SIZE = 256, 32


def boxes(game: Game) -> list[tuple[Cost, Cost, Any]]:
    return listed_boxes(game.costs, game.rows.n_features, _MOST_BOXES)


def members(game: Game) -> list[Cost]:
    """The corners of the boxes, or else the set's net and its extremes in some directions."""
    if game.coef is not None and game.costs.actions is None:
        return list(game.corners)
    if listed := game.costs.is_diagonal and game.cached(boxes):
        return list(dict.fromkeys(corner for box in listed for corner in box[:2]))
    reach = game.model.reach
    units = (np.eye(1, len(reach), j)[0] for j in np.flatnonzero(reach)[:_NET_SIZE])
    evenly = np.divide(1, reach, out=np.zeros(len(reach)), where=reach > 0)
    directions = [evenly if game.coef is None else game.coef, *units]
    extremes = [end for each in directions for end in game.costs.extremes(each)]
    return list(dict.fromkeys([*extremes, *game.costs.net(len(reach), _NET_SIZE)]))


def ends(game: Game) -> tuple[Cost, Cost]:
    """Of those members, the worst for the positives and for the negatives: a box's two corners."""
    if game.costs.is_box or (game.coef is not None and game.costs.actions is None):
        return game.corners
    costs, positive = game.cached(members), game.y > 0
    # Of equally bad ones, the ends are those that accept the fewest, and the most, of all rows.
    keys = [
        (game.weight @ (accepted & positive), game.weight @ (accepted & ~positive))
        for accepted in (verdict.favouring(positive) for verdict in game.verdicts(*costs))
    ]
    places = range(len(costs))
    dear, cheap = min(places, key=keys.__getitem__), max(places, key=lambda k: keys[k][::-1])
    return costs[dear], costs[cheap]


def best_found(game: Game, found: list[Cost], ceiling: float) -> WorstError:
    """The worst of `found` and the members. Per person, each class has its own end."""
    pairs = [(each, each) for each in (*found, *game.cached(members)[::-1])]
    pairs = [game.cached(ends)] if game.costs.per_person else pairs
    game.verdicts(*(cost for pair in pairs for cost in pair))  # In one pass.
    errors = [game.error(*game.verdicts(*pair)) for pair in pairs]
    error, (positives_cost, cost) = max(errors), pairs[int(np.argmax(errors))]
    ceiling = min(ceiling, 1.0) if ceiling > error + SAME_ERROR else error
    return WorstError(error=error, ceiling=ceiling, cost=cost, positives_cost=positives_cost)
