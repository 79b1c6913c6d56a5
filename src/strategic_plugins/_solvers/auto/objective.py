"""The hinge risk as a function of the weights, the level and the two shifts."""

from __future__ import annotations

import attrs
import numpy as np

from strategic_core import Block, Floats, Problem


@attrs.frozen(eq=False)
class Point:
    """`top` stands for k_hi, `width` for k_hi − k_lo, and `level` for the intercept plus k_hi."""

    coef: Floats
    level: float = 0.0
    width: float = 0.0
    top: float = 0.0

    def toward(self, other: Point, share: float) -> Point:
        ends = zip(*(attrs.astuple(each, recurse=False) for each in (self, other)), strict=True)
        return Point(*(ours + share * (theirs - ours) for ours, theirs in ends))


@attrs.frozen(eq=False)
class Objective:
    """The greatest of one or two branches, each a hinge risk plus λ times a shift.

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

    def margins(self, point: Point, block: Block) -> Floats:
        """How far each row is past each branch's kink. Above zero is a loss."""
        y, scores = block.y, block.X @ point.coef
        margins = np.empty((len(self.dear), len(y)))
        for row, (negatives, positives, _) in zip(margins, self.dear.tolist(), strict=True):
            dear = positives if negatives == positives else y > 0
            np.subtract(dear * point.width - point.level, scores, out=row)
        margins *= y
        margins += 1
        return margins

    def hinges(self, point: Point, block: Block) -> Floats:
        margins = self.margins(point, block)
        return np.asarray(np.maximum(margins, 0, out=margins) @ block.weight)

    def value(self, point: Point, hinges: Floats) -> float:
        shifts = point.top - self.dear[:, 2] * point.width
        ridge = (self.ridge * point.coef).dot(point.coef) / 2
        return float(max((hinges + self.regularization * shifts).tolist()) + ridge)
