"""What either kind of analysis finds, from which the report is put together."""

from __future__ import annotations

import attrs
import numpy as np

from strategic_core._auditing.report import ShiftCurve, WideningCurve
from strategic_core._game.cost import Cost
from strategic_core._game.sweep import Scored
from strategic_core._types import Floats, Mask


@attrs.frozen(eq=False, kw_only=True)
class Findings:
    """`costs` are the worst, of (positives, negatives). Under them, each row is `accepted` or not.

    `distances` are those to acceptance of the rejected positives that have weight, in order.
    `move` is the mean of the best moves.
    """

    scored: Scored
    clean_error: float
    error: float
    ceiling: float
    hinge: float
    costs: tuple[Cost, Cost]
    accepted: Mask
    distances: Floats
    move: Floats
    shift: float
    shift_interval: tuple[float, float]
    curve: ShiftCurve
    widening: WideningCurve
    out_of_range_share: float | None


def burdened(scores: Floats, y: Floats, weight: Floats) -> Mask:
    return np.asarray((y > 0) & (scores < 0) & (weight > 0))
