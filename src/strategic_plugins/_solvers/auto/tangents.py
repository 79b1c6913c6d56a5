"""The shifts under any norm and set, built up from tangents of k_hi by cutting planes."""

from __future__ import annotations

import math

import attrs
import numpy as np

from strategic_core import Cost, Floats, PluginError, Problem
from strategic_plugins._solvers.auto.formulation import Cone
from strategic_plugins._solvers.auto.shifts import Directions, Region, Shifts

_CUTS_PER_FEATURE = 12
_MOST_DEAREST = 40


class Tangents(Shifts):
    """While all members are diagonal the norm ignores signs, and a cut serves every orthant."""

    def __init__(self, problem: Problem, directions: Directions | None) -> None:
        super().__init__(problem, directions)
        self._cuts, self._diagonal = np.zeros((0, self.size)), True
        self._dearest: list[Cost] = []
        # The first cuts bound every weight that can be gamed, and are never dropped.
        self._add(np.ones(self.size))
        while self._diagonal and self._add(np.where(self._cuts.any(axis=0), 0.0, 1.0)):
            pass
        for unit in () if self._diagonal else np.eye(self.size):
            self._add(unit)
        self._n_first = len(self._cuts)

    def cone(self, region: Region) -> Cone:
        cuts, none = self._cuts, np.zeros((0, self.size))
        if self._diagonal or not len(cuts):
            reaches = np.abs(cuts).max(axis=0, initial=0)
            return self._cone(None, reaches, 1, region, np.abs(cuts), none, self.ratio)
        # Each cut is a coordinate. A tangent of k_lo lies below k_hi, so it may be one too.
        frame = np.vstack([cuts, *region.tangents])
        ones = np.ones(len(frame))
        region = Region(-math.inf * ones, math.inf * ones, tuple(np.diag(ones)[len(cuts) :]))
        return self._cone(frame, ones, math.inf, region, frame.T[:0], frame.T[:0], self.ratio)

    def inner_cone(self, coef: Floats) -> Cone:
        coef = self.counted(coef)
        dearest = self.costs.extremes(coef)[0]
        others = [cost for cost in self._dearest if cost.spectrum != dearest.spectrum]
        self._dearest = [*others[-_MOST_DEAREST:], dearest]
        tangents = tuple(
            cost.shift_gradient(coef) * (coef != 0) ** self._diagonal for cost in self._dearest
        )
        return self.cone(attrs.evolve(self.everywhere(), tangents=tangents))

    def learn(self, coefs: list[Floats]) -> float:
        coefs = [self.counted(coef) for coef in coefs]
        error = self.interval(coefs[-1])[1] - self._heights(coefs[-1]).max(initial=0)
        if len(self._cuts) > (most := _CUTS_PER_FEATURE * self.size + 100):
            heights = self._heights(coefs[-1])
            heights[: self._n_first] = np.inf
            self._cuts = self._cuts[np.sort(np.argsort(-heights)[:most])]
        for coef in coefs:
            self._add(coef)
        return float(error)

    def _add(self, coef: Floats) -> bool:
        cheapest = self.costs.extremes(coef)[1]
        self._diagonal &= cheapest.spectrum.basis is None
        shift, known = cheapest.shift(coef), self._heights(coef).max(initial=0)
        cut = cheapest.shift_gradient(coef)
        rounding = 1e-7 * (np.abs(np.vstack([self._cuts, cut])) @ np.abs(coef)).max()
        if max(known, cut @ coef) > shift + rounding:
            norm, members = self.costs.norm, self.costs.uncertainty_set
            raise PluginError(
                f"{type(norm).__name__} with {type(members).__name__}: the cheapest shift fell "
                "below its own tangent, so the gradient or the extremes are wrong, or the norm is "
                "not monotone. strategic_core.testing tells which."
            )
        if new := known < shift * (1 - 1e-11):
            self._cuts = np.vstack([self._cuts, cut])
        return bool(new)

    def _heights(self, coef: Floats) -> Floats:
        return np.abs(self._cuts) @ np.abs(coef) if self._diagonal else np.abs(self._cuts @ coef)
