"""The objective with each maximum in it smoothed around its current multiplier.

The maxima are the hinges, the choice of branch, and the dual norm in k_hi. At the right
multipliers the smooth objective has the same minimum as the exact one.
"""

from __future__ import annotations

import functools

import attrs
import numpy as np

from strategic_core import Block, Floats, Rows
from strategic_plugins._auto.geometry import Geometry
from strategic_plugins._auto.objective import Branches, Objective, Point
from strategic_plugins._auto.wide import balls
from strategic_plugins._norms import PNorm


@attrs.frozen(eq=False, kw_only=True)
class Smoothing:
    """`active`, `shares` and `move` are the multipliers, and `blur` is the width of a smooth kink.

    `norm_blur` sets the norm's blur against a hinge's. Without a ratio, k_lo is `tangent` · w.
    `discount` lowers λ a little, which leaves the multipliers room to be feasible at λ = 0.
    """

    objective: Objective
    geometry: Geometry
    rows: Rows
    active: Floats
    shares: Floats
    move: Floats
    tangent: Floats
    norm_blur: float
    blur: float = 0.2
    discount: float = 0.0

    def at(self, point: Point) -> tuple[float, Floats, float]:
        """The value, and its gradient in the weights and in the level."""
        objective, lowered = self.objective, self.objective.lowered
        high, by_high, _ = self._ceiling(point.coef)
        hinges, pulls, masses = self.rows.sum(
            functools.partial(
                _sums, branches := self._branches(point, high), self.active, self.blur
            )
        )
        heights = hinges + branches.penalties
        shares, signed = self._shares(heights), masses * [1, -1]
        per_width = (signed * lowered[:, :2]).sum(axis=1) - objective.regularization * lowered[:, 2]
        by_width = (1 - (objective.ratio or 0)) * by_high - self.tangent
        by_coef = (shares @ per_width) * by_width - shares @ pulls
        by_coef += (objective.regularization - self.discount) * by_high
        value = shares @ heights - self.blur / 8 * (shares[-1] - self.shares[-1]) ** 2
        return float(value - self.discount * high), by_coef, -float(shares @ signed.sum(axis=1))

    def recentred(self, point: Point) -> tuple[Smoothing, float]:
        """The smoothing around this point's multipliers, and how much that raises the value."""
        high, _, move = self._ceiling(point.coef)
        branches = self._branches(point, high)
        hinges, moves, parts = self.rows.sum(
            functools.partial(_multipliers, branches, self.active, self.blur)
        )
        shares = self._shares(hinges + branches.penalties)
        moved = attrs.evolve(self, active=np.hstack(parts), shares=shares, move=move)
        return moved, float(shares @ moves)

    def _branches(self, point: Point, high: float) -> Branches:
        low = (self.objective.ratio or 0) * high + float(self.tangent @ point.coef)
        return self.objective.branches(point, (low, high))

    def _shares(self, heights: Floats) -> Floats:
        if len(heights) == 1:
            return self.shares
        dear = np.clip(self.shares[1] + 4 * (heights[1] - heights[0]) / self.blur, 0, 1)
        return np.array([1 - dear, dear])

    def _ceiling(self, coef: Floats) -> tuple[float, Floats, Floats]:
        """k_hi, its gradient, and the multiplier of the norm."""
        matrix, exponent = self.geometry.cheapest, self.geometry.exponent
        if matrix is None or exponent is None:
            gradient = self.objective.costs.extremes(coef)[1].shift_gradient(coef)
            return float(gradient @ coef), gradient, self.move
        reach, blur = self.objective.costs.reach_interval[1], self.blur * self.norm_blur
        scaled = reach * matrix.inverse_root(coef)
        move = balls.nearest(self.move + scaled / blur, PNorm(exponent).dual.p)
        high = move @ scaled - blur / 2 * np.sum((move - self.move) ** 2)
        return float(high), reach * matrix.inverse_root(move), move


def _smooth_hinges(
    at: Branches, centers: Floats, blur: float, block: Block
) -> tuple[Floats, Floats, Floats]:
    margins, before = at.margins(block), centers[:, block.start : block.start + len(block.y)]
    active = np.clip(before + margins / blur, 0, 1)
    moves = blur / 2 * (active - before) ** 2 @ block.weight
    return (active * margins) @ block.weight - moves, moves, active


def _sums(
    at: Branches, centers: Floats, blur: float, block: Block
) -> tuple[Floats, Floats, Floats]:
    hinges, _, active = _smooth_hinges(at, centers, blur, block)
    active *= block.weight
    masses = np.column_stack([active @ (block.y > 0), active @ (block.y < 0)])
    return hinges, (block.X.T @ (active * block.y).T).T, masses


def _multipliers(
    at: Branches, centers: Floats, blur: float, block: Block
) -> tuple[Floats, Floats, list[Floats]]:
    hinges, moves, active = _smooth_hinges(at, centers, blur, block)
    return hinges, moves, [active]
