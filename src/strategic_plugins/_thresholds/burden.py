"""The burden that a model puts on the positives, and who would lose their way in by it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, TypeVar

import attrs
import numpy as np

from strategic_core import Cost, Floats, Indices, Mask

M = TypeVar("M")


@attrs.frozen(eq=False)
class BurdenWithRecourse(Generic[M]):
    """`positives` has each row's weight, or zero for a negative. `accepted` is without gaming.

    `distances` is asked only about refused rows. It gives infinity where there is no way in, and
    NaN where that is not known.
    """

    positives: Floats
    accepted: Callable[[M], Mask]
    distances: Callable[[M, Cost, Indices], Floats]
    given: M | None

    def __call__(self, model: M, cost: Cost) -> float:
        """The mean price of acceptance among the positives who have a way in.

        It is infinite if a price is unknown, or if someone has no way in who has one in `given`.
        """
        rows = np.flatnonzero((self.positives > 0) & ~self.accepted(model))
        distances = self.distances(model, cost, rows)
        stuck = np.isinf(distances)
        if stuck.any() and (
            self.given is None
            or self.accepted(self.given)[rows[stuck]].any()
            or not np.isinf(self.distances(self.given, cost, rows[stuck])).all()
        ):
            return np.inf
        shares = self.positives[rows[~stuck]] / np.delete(self.positives, rows[stuck]).sum()
        return mean_price(cost, distances[~stuck], shares) if len(shares) else 0.0


def mean_price(cost: Cost, distances: Floats, shares: Floats) -> float:
    """Infinite if any distance is, or is unknown."""
    if not np.isfinite(distances).all():
        return np.inf
    with np.errstate(over="ignore"):
        return float(shares @ cost.prices(distances))
