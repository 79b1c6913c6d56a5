"""Stating an objective as a convex program, and learning more of its shifts where needed."""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np

from strategic_core import Block, Cost, Floats, PluginError
from strategic_plugins._auto.cones import Cone, Euclidean, Polyhedral, Power
from strategic_plugins._auto.design import Design
from strategic_plugins._auto.geometry import Geometry
from strategic_plugins._auto.objective import Objective, Point
from strategic_plugins._auto.program import Program

_CUTS_PER_FEATURE = 12
_MOST_DEAREST = 40
_USUAL_PENALTY = 0.01
_EPSILON, _ROUNDINGS_OF_A_MEAN = float(np.finfo(np.float64).eps), 16


class Ceiling:
    """k_hi as a cone: exact for a p-norm and a fixed cheapest cost, else built up from tangents."""

    def __init__(self, objective: Objective, geometry: Geometry, n_features: int) -> None:
        self._costs = objective.costs
        self._exact: Cone | None = None
        self._cuts = np.zeros((0, n_features))
        self._diagonal = True
        if (cheapest := geometry.cheapest) is None or geometry.exponent is None:
            for unit in np.eye(n_features):
                self.learn(unit)
            self.reaches: Floats = np.abs(self._cuts).max(axis=0, initial=0)
            self._n_first = len(self._cuts)
            return
        root = self._costs.reach_interval[1] * cheapest.inverse_root(np.eye(n_features))
        self.reaches = np.abs(root).max(axis=0)
        root = root[root.any(axis=1)]
        if geometry.exponent == math.inf or not len(root):
            self._exact = Polyhedral(root)
        elif geometry.exponent == 1:
            self._exact = Polyhedral(root, np.ones((1, len(root))))
        else:
            self._exact = (
                Euclidean(root) if geometry.exponent == 2 else Power(root, geometry.exponent)
            )

    @property
    def exact(self) -> bool:
        return self._exact is not None

    def cone(self) -> Cone:
        if self._exact is not None:
            return self._exact
        if not (self._diagonal and len(self._cuts)):
            return Polyhedral(self._cuts)
        # A monotone norm ignores signs, so one cut serves every orthant.
        sizes = np.abs(self._cuts)
        tops = sizes.max(axis=0)
        return Polyhedral(np.diag(tops)[tops > 0], sizes[:, tops > 0] / tops[tops > 0])

    def learn(self, coef: Floats) -> None:
        if self.exact:
            return
        cheapest = self._costs.extremes(coef)[1]
        self._diagonal &= cheapest.spectrum.basis is None
        shift, known = cheapest.shift(coef), self._heights(coef).max(initial=0)
        if known > shift + 1e-7 * (np.abs(self._cuts) @ np.abs(coef)).max(initial=0):
            norm, members = self._costs.norm, self._costs.uncertainty_set
            raise PluginError(
                f"{type(norm).__name__} with {type(members).__name__}: the cheapest shift fell "
                "below its own tangent, so the gradient or the extremes are wrong, or the norm is "
                "not monotone. strategic_core.testing tells which."
            )
        if known < shift * (1 - 1e-11):
            self._cuts = np.vstack([self._cuts, cheapest.shift_gradient(coef)])

    def prune(self, coef: Floats) -> None:
        """Keep the first cuts, which bound every feature, and those highest at `coef`."""
        room = _CUTS_PER_FEATURE * len(coef) + 100
        if len(self._cuts) > room:
            heights = self._heights(coef)
            heights[: self._n_first] = np.inf
            self._cuts = self._cuts[np.sort(np.argsort(-heights)[:room])]

    def _heights(self, coef: Floats) -> Floats:
        return np.abs(self._cuts) @ np.abs(coef) if self._diagonal else np.abs(self._cuts @ coef)


@attrs.define(eq=False)
class Model:
    """Where the objective is not convex, the tangents of the dearest costs seen replace k_lo.

    `merged` says that tables hold means of many rows, which are rounded more coarsely.
    """

    objective: Objective
    geometry: Geometry
    ceiling: Ceiling
    merged: bool
    _dearest: list[Cost] = attrs.field(init=False, factory=list)

    @property
    def convex(self) -> bool:
        return self.geometry.convex(self.objective)

    def design(self, table: Block) -> Design:
        # With a known cost, the shift matters only through its penalty.
        known = self.objective.ratio == 1
        share = min(self.objective.regularization / _USUAL_PENALTY, 1) if known else 1
        return Design.of(table, share * self.ceiling.reaches)

    def learn(self, coef: Floats) -> None:
        self.ceiling.learn(coef)
        if not self.convex:
            dearest = self.objective.costs.extremes(coef)[0]
            others = [cost for cost in self._dearest if cost.spectrum != dearest.spectrum]
            self._dearest = [*others[-_MOST_DEAREST:], dearest]

    def program(
        self, design: Design, start: Point, room: float, *, follow: bool = False
    ) -> tuple[Program, Floats]:
        """The program and a point inside it. With `follow`, the tangents move with the iterate."""
        objective, cone = self.objective, self.ceiling.cone()
        cone = cone.rooted(design.forms(cone.root))
        regularization = objective.regularization
        if objective.ratio == 1 and not (regularization and self.ceiling.reaches.any()):
            # The shift plays no part. Any price keeps t from drifting off.
            cone, regularization = Polyhedral(np.zeros((0, len(design.scale)))), 1.0
        leading = design.coordinates(start)
        x = np.concatenate([leading, [0], cone.inside(leading[:-1], room)])
        at_width = len(leading)
        widths = functools.partial(self._widths, design)
        fixed = widths(x)
        least = float((fixed @ x).max())
        x[at_width] = least + min(room, x[at_width + 1] - least / 2)

        lowered = objective.lowered
        penalties = np.zeros((len(lowered), len(x)))
        penalties[:, at_width], penalties[:, at_width + 1] = -lowered[:, 2], 1
        program = Program(
            design=design,
            lowered=np.where(design.y > 0, lowered[:, :1], -lowered[:, 1:2]),
            penalties=regularization * penalties,
            cone=cone,
            widths=widths if follow else lambda _: fixed,
            rounding=_EPSILON * (_ROUNDINGS_OF_A_MEAN if self.merged else 1),
        )
        return program, x

    def _widths(self, design: Design, x: Floats) -> Floats:
        at_width = len(design.sizes)
        rows = np.zeros((max(len(self._dearest), 1), len(x)))
        rows[:, at_width] = -1
        if self.objective.ratio is not None:
            rows[:, at_width + 1] = 1 - self.objective.ratio
        elif self.geometry.separable and self.geometry.ratios is not None:
            rows[:, at_width + 2 :] = 1 - self.geometry.ratios
        else:
            coef = design.point(x).coef
            rows[:, at_width + 1] = 1
            for row, cost in zip(rows, self._dearest, strict=True):
                row[: len(coef)] = -design.forms(cost.shift_gradient(coef))
        return rows
