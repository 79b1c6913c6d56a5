"""What a cut-off must keep to, whatever the cost."""

from __future__ import annotations

import functools
from typing import Any

import attrs
import numpy as np

from strategic_core import Cost, Floats, Game, IncompatibleError, Indices, checks
from strategic_plugins._refine.burden import mean_price


@attrs.frozen
class RateLimits:
    """A rate of one, or an infinite burden, is no limit."""

    acceptance_rate: float
    bad_rate: float
    burden: float

    @classmethod
    def of(cls, acceptance_rate: object, bad_rate: object, burden: object) -> RateLimits:
        rates = {"max_acceptance_rate": acceptance_rate, "max_bad_rate": bad_rate}
        acceptance, bad = (
            1.0 if rate is None else checks.number(name, rate, at_least=0, at_most=1)
            for name, rate in rates.items()
        )
        burden = np.inf if burden is None else burden
        return cls(acceptance, bad, checks.number("max_burden", burden, at_least=0, infinite=True))

    @property
    def on_rates(self) -> bool:
        return min(self.acceptance_rate, self.bad_rate) < 1


def require_burden(given: Game) -> None:
    """Refuse a model for which `audit` leaves the burden out."""
    rows = _refused_positives(given)
    if not all(given.ask(_has_distances, rows[:0])) or (
        np.isnan(_distances(given, given.corners[1], rows)).any()
    ):
        raise IncompatibleError(
            "max_burden needs each refused positive's cheapest way in, however far, and that is "
            f"not known for {given.model.name}, read {given.reading.description}. Leave "
            "max_burden out, and weigh false rejections with class_weight instead."
        )


def burden(game: Game, given: Game, cost: Cost) -> float:
    """The mean price of acceptance among the positives who have a way in.

    It is infinite if a price is unknown, or if someone has no way in who has one in `given`.
    """
    rows = _refused_positives(game)
    distances = _distances(game, cost, rows)
    stuck = np.isinf(distances)
    if (
        given.accepted[rows[stuck]].any()
        or not np.isinf(_distances(given, cost, rows[stuck])).all()
    ):
        return np.inf
    if stuck.all():
        return 0.0
    total = game.weight @ (game.y > 0) - game.weight[rows[stuck]].sum()
    return mean_price(cost, distances[~stuck], game.weight[rows[~stuck]] / total)


def _refused_positives(game: Game) -> Indices:
    return np.flatnonzero((game.y > 0) & ~game.accepted & (game.weight > 0))


def _has_distances(responder: Any, _: Indices) -> bool:
    return hasattr(responder, "distances")


def _distances(game: Game, cost: Cost, rows: Indices) -> Floats:
    return np.concatenate(game.ask(functools.partial(_own_distances, cost), rows))


def _own_distances(cost: Cost, responder: Any, rows: Indices) -> Floats:
    return np.asarray(responder.distances(cost, rows) if len(rows) else (), np.float64)
