"""The costs of a box as the points of a unit cube.

The point of all zeros is the dearest cost, and that of all ones the cheapest. No reach falls along
any axis, so each smaller box has its dearest cost at `low` and its cheapest at `high`.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from strategic_core import Cost, Floats, Mask
from strategic_plugins._rules.allowed import whole_steps
from strategic_plugins._shared.tolerances import SLACK

_NARROWEST = 1e-11
# A reach that starts at zero counts as starting at this share of its end.
_LEAST_RATIO = 0.1
# As shares of a whole step's size: a reach that surely forbids it, and one that surely allows it.
_AROUND_A_STEP = 1 - (SLACK - 1) * np.array([1.5, 0.5])


@attrs.frozen(eq=False)
class Box:
    """The costs between two corners, as points of a unit cube. The last axis is the utility.

    `axes` gives each feature's axis. Under a p-norm, features that the rules leave alone act only
    through their joint shift, so they share axis 0, which is unused if there are none. Those that
    the set moves in step share another. `steps` has the size of a whole step in each feature, or 0.
    """

    dearest: Cost
    cheapest: Cost
    axes: Any
    steps: Floats

    @classmethod
    def of(cls, dearest: Cost, cheapest: Cost, labels: Any, free: Mask) -> Box:
        """Features with the same one of `labels` move in step."""
        _, axes, counts = np.unique(labels, return_inverse=True, return_counts=True)
        free = free & (counts[axes] == 1)
        axes = np.unique(np.append(np.where(free, -1, axes), -1), return_inverse=True)[1][:-1]
        return cls(dearest, cheapest, axes, whole_steps(cheapest.actions, len(free)) * ~free)

    @property
    def n_axes(self) -> int:
        return int(self.axes.max()) + 2

    def cost(self, point: Floats) -> Cost:
        eigenvalues, utility = self._at(point)
        return attrs.evolve(self.dearest, matrix=eigenvalues, utility=utility)

    def reach(self, point: Floats) -> Floats:
        """As `self.cost(point).reaches`, to the bit."""
        eigenvalues, utility = self._at(point)
        return self.dearest.transform.reach(utility) / np.sqrt(eigenvalues)

    def rough_reaches(self, points: Floats) -> Floats:
        """`reach` for each row of `points`, as if it were linear in the utility."""
        ends = self.dearest, self.cheapest
        near, far = (cost.spectrum.eigenvalues**-0.5 for cost in ends)
        lengths = np.interp(points[:, -1:], [0, 1], [cost.reach for cost in ends])
        return np.asarray(lengths * (near + points[:, self.axes] * (far - near)))

    def cut(self, low: Floats, high: Floats, axis: int) -> tuple[float, float]:
        """Where on this axis the lower part of a box ends, and where the upper part begins.

        That is the middle, unless the box spans a reach that allows one more whole step. Many rows
        turn accepted at just that reach, and halving would leave them open in one half for ever.
        So the parts end on either side of it. The reaches between them are in neither part: they
        span a relative 1e-9, which counts as the rounding of a reach.
        """
        start, end, features = low[axis], high[axis], np.flatnonzero(self.axes == axis)
        one_utility = self._at(low)[1] == self._at(high)[1]
        if one_utility and len(features) == 1 and (step := self.steps[features[0]]):
            near, far = (self.reach(point)[features[0]] for point in (low, high))
            below, above = np.rint((near + far) / 2 / step) * step * _AROUND_A_STEP
            if near < below and above < far:
                first, second = np.interp([below, above], [near, far], [start, end])
                return float(first), float(second)
        return (start + end) / 2, (start + end) / 2

    def widths(self, low: Floats, high: Floats, usage: Floats) -> Floats:
        """For each axis, about how much longer the known moves get from `high` to `low`.

        `usage` is each feature's part in their squared lengths. It only picks the axis to split.
        """
        (dear, least), (cheap, most) = self._at(low), self._at(high)
        ratios = np.sqrt(np.divide(cheap, dear, out=np.ones(len(dear)), where=cheap < np.inf))
        widths = np.bincount(
            self.axes, usage / np.maximum(ratios, _LEAST_RATIO) - usage, self.n_axes
        )
        if least < most:
            near, far = (self.dearest.transform.reach(each) for each in (least, most))
            widths[-1] = usage.sum() * (1 / max(near / far, _LEAST_RATIO) - 1) if far else 0
        return np.where(high - low > _NARROWEST, widths, 0)

    def _at(self, point: Floats) -> tuple[Floats, float]:
        dear, cheap = self.dearest.spectrum.eigenvalues, self.cheapest.spectrum.eigenvalues
        share, low, high = point[self.axes], self.dearest.utility, self.cheapest.utility
        with np.errstate(divide="ignore", over="ignore"):
            inside = np.clip(((1 - share) * dear**-0.5 + share * cheap**-0.5) ** -2.0, cheap, dear)
        eigenvalues = np.where(share == 0, dear, np.where(share == 1, cheap, inside))
        return eigenvalues, min(max(float((1 - point[-1]) * low + point[-1] * high), low), high)


def diagonal(dearest: Cost, cheapest: Cost, shares: Iterable[float]) -> list[Cost]:
    """The costs at these shares of the way from one corner to the other."""
    axes = np.zeros(len(dearest.matrix), np.intp)
    box = Box(dearest, cheapest, axes, np.zeros(len(axes)))
    return [box.cost(np.full(2, share)) for share in shares]
