"""A convex relaxation as both the methods and the checker read it: an objective, and a cone.

A *shift* is the most that a person can add to their score: t = k_hi under the cheapest cost, and
s = k_lo under the dearest. Here they are unknowns of their own. The objective is convex in the
weights and in them, and the cone holds inequalities that tie them to every classifier's weights.
"""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from strategic_core import Block, Floats, Problem


@attrs.frozen(eq=False)
class LiftedPoint:
    """`top` stands for k_hi, `width` for k_hi − k_lo, and `level` for the intercept plus k_hi."""

    coef: Floats
    level: float = 0.0
    width: float = 0.0
    top: float = 0.0

    def toward(self, other: LiftedPoint, share: float) -> LiftedPoint:
        ends = zip(*(attrs.astuple(each, recurse=False) for each in (self, other)), strict=True)
        return LiftedPoint(*(ours + share * (theirs - ours) for ours, theirs in ends))


@attrs.frozen(eq=False)
class Objective:
    """The greatest of one or two branches, each a hinge risk plus λ times a shift.

    These branches are terms of a maximum, and have nothing to do with branch and bound.
    A branch's row of `dear` says whether its negatives, its positives and its penalty take the
    dearest cost (1) or the cheapest (0). Half of `ridge` · coef² is added to all.
    """

    dear: Floats
    regularization: float
    ridge: Floats

    @classmethod
    def of(cls, problem: Problem, *, one_cost: bool) -> Objective:
        per_person = problem.costs.per_person
        dear = [[0, 0, 0]] if one_cost else [[0, 1, 0]] if per_person else [[0, 0, 0], [1, 1, 1]]
        return cls(np.array(dear, dtype=np.float64), problem.regularization, problem.ridge_weights)

    def dear_rows(self, y: Floats) -> Floats:
        return np.where(y > 0, self.dear[:, 1:2], self.dear[:, :1])

    def margins(self, point: LiftedPoint, block: Block) -> Floats:
        """How far each row is past each branch's kink. Above zero is a loss."""
        y, scores = block.y, block.X @ point.coef
        margins = np.empty((len(self.dear), len(y)))
        for row, (negatives, positives, _) in zip(margins, self.dear.tolist(), strict=True):
            dear = positives if negatives == positives else y > 0
            np.subtract(dear * point.width - point.level, scores, out=row)
        margins *= y
        margins += 1
        return margins

    def hinges(self, point: LiftedPoint, block: Block) -> Floats:
        margins = self.margins(point, block)
        return np.asarray(np.maximum(margins, 0, out=margins) @ block.weight)

    def value(self, point: LiftedPoint, hinges: Floats) -> float:
        shifts = point.top - self.dear[:, 2] * point.width
        ridge = (self.ridge * point.coef).dot(point.coef) / 2
        return float(max((hinges + self.regularization * shifts).tolist()) + ridge)


@attrs.frozen(eq=False, kw_only=True)
class Cone:
    """Facts about t = k_hi and s = k_lo, in the coordinates z = `root` · w.

    `root` is a matrix, or the diagonal of one. Each z_j lies between `lower`_j t and `upper`_j t.
    An infinite bound says that nobody gains from that sign of z_j, which then counts as zero in
    r_j = t |z_j / t|^q. The exponent q is `exponent`. Further:

    - each row e of `cheapest` has e · r ≤ t;
    - each row ρ of `dearest` has s ≤ t (ρ^q · r / t)^(1/q);
    - each row a of `tangents` has s ≤ a · z;
    - s ≤ `ratio` · t, unless that is None because s plays no part.
    """

    root: Floats
    exponent: float
    lower: Floats
    upper: Floats
    cheapest: Floats
    dearest: Floats
    tangents: Floats
    ratio: float | None

    @property
    def counted(self) -> Any:
        """The coordinates that can add to a shift."""
        lower, upper = self.lower, self.upper
        return ((upper > 0) & (upper < math.inf)) | ((lower < 0) & (lower > -math.inf))

    @property
    def finite_bounds(self) -> tuple[Floats, Floats]:
        """The range of z / t as it counts in r."""
        lower, upper = self.lower, self.upper
        return np.where(np.isinf(lower), 0, lower), np.where(np.isinf(upper), 0, upper)

    def dearest_powers(self) -> tuple[Floats, Floats]:
        """Each row's greatest ρ, and (ρ / greatest)^q, rounded up where it would underflow."""
        greatest = self.dearest.max(axis=1, initial=1e-300)
        return greatest, np.maximum((self.dearest / greatest[:, None]) ** self.exponent, 1e-150)


def times(root: Floats, vector: Floats) -> Floats:
    """The product with a matrix that may be given by its diagonal."""
    return root * vector if root.ndim == 1 else root @ vector
