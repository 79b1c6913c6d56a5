"""J, or a convex relaxation of it, in the coordinates that make it convex."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from strategic_core import Block, CostModel, Floats, LinearClassifier


@attrs.frozen(eq=False)
class Point:
    """Weights, and `level` = b + k_hi: the intercept as those with the cheapest cost meet it."""

    coef: Floats
    level: float

    def toward(self, other: Point, share: float) -> Point:
        return Point(
            self.coef + share * (other.coef - self.coef),
            self.level + share * (other.level - self.level),
        )


@attrs.frozen(eq=False)
class Outcome:
    """If the objective is not convex, `bound` only says how much lower it is near `point`.

    `shares` is the weight of each branch at the optimum.
    """

    point: Point
    value: float
    bound: float
    shares: Floats

    @property
    def gap(self) -> float:
        return self.value - self.bound


@attrs.frozen(eq=False)
class Objective:
    """The greatest of one or two branches, each a hinge risk plus a penalty.

    With a `ratio`, k_lo is taken to be ratio · k_hi.
    """

    costs: CostModel
    regularization: float
    ratio: float | None = None

    @property
    def lowered(self) -> Floats:
        """For each branch: whether positives, negatives and the penalty have the dearest cost."""
        if self.ratio == 1:
            return np.array([[0.0, 0, 0]])
        if self.costs.per_person:
            return np.array([[1.0, 0, 0]])
        return np.array([[0.0, 0, 0], [1, 1, 1]])

    def shifts(self, coef: Floats) -> tuple[float, float]:
        low, high = self.costs.shift_interval(coef)
        return (low if self.ratio is None else self.ratio * high), high

    def branches(self, point: Point, shifts: tuple[float, float] | None = None) -> Branches:
        low, high = shifts or self.shifts(point.coef)
        drops = self.lowered * (high - low)
        penalties = self.regularization * (high - drops[:, 2])
        return Branches(point.coef, point.level - drops[:, :2], penalties)

    def value(self, point: Point, table: Block) -> float:
        branches = self.branches(point)
        return branches.value(np.maximum(branches.margins(table), 0) @ table.weight)

    def point(self, classifier: LinearClassifier) -> Point:
        return Point(classifier.coef, classifier.intercept + self.shifts(classifier.coef)[1])

    def classifier(self, point: Point) -> LinearClassifier:
        return LinearClassifier(point.coef, point.level - self.shifts(point.coef)[1])


@attrs.frozen(eq=False)
class Branches:
    """One point as plain arrays, light enough to send to the data.

    `intercepts` holds each branch's b + k for (positives, negatives).
    """

    coef: Floats
    intercepts: Floats
    penalties: Floats

    def margins(self, block: Block) -> Floats:
        """1 − y · score for each branch and row: the hinge, before it is cut off at zero."""
        signed = block.X @ self.coef
        signed *= block.y
        of_positives, of_negatives = self.intercepts.T[:, :, None]
        margins: Floats = (-0.5 * (of_positives + of_negatives)) * block.y
        margins += 1 - 0.5 * (of_positives - of_negatives)
        margins -= signed
        return margins

    def value(self, hinges: Any) -> float:
        return float(np.max(hinges + self.penalties))
