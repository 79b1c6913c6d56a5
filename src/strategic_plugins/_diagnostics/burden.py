"""How far the rejected positives are from acceptance, from which the report takes its burden."""

from __future__ import annotations

import numpy as np

from strategic_core import Diagnostics, Game, WorstError
from strategic_plugins._moves.distances import distances, refused_positives
from strategic_plugins._shared.messages import warn

# Each takes another reading of the model, so they are few.
_HORIZONS = (1.0, 4.0, 16.0)


def burden(game: Game, worst: WorstError) -> Diagnostics:
    rows, every = refused_positives(game), np.zeros(len(game.y))
    every[rows], horizon = distances(game, worst.positives_cost, rows, _HORIZONS, brief=True)
    if game.coef is not None and horizon == np.inf and (unknown := np.isnan(every).sum()):
        warn(
            f"The time ran out before the cheapest move of {unknown:,} rows was found, so the "
            "social burden is NaN."
            if game.model.out_of_time()
            else f"{type(game.costs.actions).__name__} gave up the search for the cheapest move of "
            f"{unknown} rows far out of reach, so the social burden is NaN. The other figures "
            "are not affected. Treat columns of many whole steps as continuous."
        )
    return {"distances": every, "horizon": horizon}
