"""The best use of a length among continuous features, each with its cap: water-filling.

In units of reach, feature j gains a_j for each unit that it moves, and has the cap u_j. The best
move is z_j = min(u_j, s · a_j^(q−1)) at one level s, where q is the dual exponent. So features
fill up in a fixed order, and those not yet full act as one whose rate is their ℓq norm.
"""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from strategic_core import Floats
from strategic_plugins._rules.lengths import Lp


@attrs.frozen(eq=False)
class WaterFilling:
    """Each table has a row for each person. `rates` and `caps` are in the `order` of filling.

    Column k of the other tables is for the stage at which the first k features are full, and the
    *rest* still move. `length` and `gain` are those of the full ones, and `rate` that of the rest.
    The stage ends when the rest's move has the length `filled_at`. The rest include the free
    features, which have no cap and the joint rate `free_rate`.
    """

    norm: Lp
    free_rate: float
    order: Any
    rates: Floats
    caps: Floats
    filled_at: Floats
    length: Floats
    gain: Floats
    rate: Floats

    @classmethod
    def of(cls, norm: Lp, rates: Floats, caps: Floats, free_rate: float) -> WaterFilling:
        """`rates` and `caps` have a row for each person and a column for each feature."""
        power, n_rows = norm.dual.p - 1, len(caps)
        if not caps.shape[1]:
            zeros = np.zeros((n_rows, 1))
            return cls(
                norm, free_rate, caps.astype(int), caps, caps, caps, zeros, zeros, zeros + free_rate
            )
        useful = (caps > 0) & (rates > 0)
        # The level s at which each fills, as a logarithm. Under the 1-norm the best rate is first.
        keys = -rates if power == math.inf else np.log(caps) - power * np.log(rates)
        # Those of no use go last, and are dropped as far as all rows allow.
        order = np.argsort(np.where(useful, keys, np.inf), axis=1, kind="stable")
        order = order[:, : useful.sum(axis=1).max(initial=0)]
        flat = order + caps.shape[1] * np.arange(n_rows)[:, None]
        rates, caps = (np.where(useful, each, 0.0).ravel()[flat] for each in (rates, caps))
        zeros = np.zeros((n_rows, 1))
        rate = norm.dual.accumulate(np.hstack([zeros + free_rate, rates[:, ::-1]]))[:, ::-1]
        filled_at = np.where(caps > 0, caps * (rate[:, :-1] / rates) ** power, np.inf)
        length = norm.accumulate(np.hstack([zeros, caps]))
        gain = np.cumsum(np.hstack([zeros, rates * caps]), axis=1)
        return cls(norm, free_rate, order, rates, caps, filled_at, length, gain, rate)

    def most_gain(self, rows: Any, lengths: Floats) -> tuple[Floats, Any, Floats]:
        """For each of `rows`: the gain, how many features are full, and the rest's length."""
        # The whole move's length at the end of each stage.
        breakpoints = self.norm.add(self.length[:, :-1], self.filled_at)
        full = _passed(breakpoints, rows, lengths)
        rest = self.norm.subtract(lengths, self.length[rows, full])
        return self.gain[rows, full] + self.rate[rows, full] * rest, full, rest

    def least_length(self, rows: Any, gains: Floats) -> tuple[Floats, Any, Floats]:
        """The inverse of `most_gain`. The length is inf for a gain that is out of range."""
        breakpoints = self.gain[:, :-1] + self.rate[:, :-1] * self.filled_at
        full = _passed(breakpoints, rows, gains)
        missing = gains - self.gain[rows, full]
        rest = np.where(missing > 0, missing / self.rate[rows, full], 0.0)
        return self.norm.add(self.length[rows, full], rest), full, rest

    def amounts(self, rows: Any, full: Any, rest: Floats, width: int) -> tuple[Floats, Floats]:
        """How far each of the `width` features given to `of` moves, and the free ones together.

        `full` and `rest` come from `most_gain` or `least_length`.
        """
        power, caps = self.norm.dual.p - 1, self.caps[rows]
        rate, places = self.rate[rows, full], np.arange(caps.shape[1]) - full[:, None]
        shares = np.fmin(self.rates[rows] / rate[:, None], 1) ** power
        free = (self.free_rate / rate) ** power if self.free_rate else np.zeros(len(rate))
        if power == math.inf:  # Among equal rates, one takes all.
            shares *= (places == 0) & (free == 0)[:, None]
        amounts = np.zeros((len(caps), width))
        moved = np.where(places < 0, caps, np.minimum(shares * rest[:, None], caps))
        np.put_along_axis(amounts, self.order[rows], moved, axis=1)
        return amounts, free * rest


def _passed(breakpoints: Floats, rows: Any, values: Floats) -> Any:
    """How many of its row's `breakpoints` each value has reached."""
    # A product sums short rows faster than `sum` does.
    return ((breakpoints[rows] <= values[:, None]) @ np.ones(breakpoints.shape[1])).astype(int)
