"""The shifts under a p-norm, from members of the set that share their eigenvectors.

Each member is a vector of reaches. "The lifted cone" in docs/solver-design.md derives the cone.
"""

from __future__ import annotations

import math

import attrs
import numpy as np

from strategic_core import CostMatrix, Floats, Problem
from strategic_plugins._costs.norms import PNorm
from strategic_plugins._solvers.auto.formulation import Cone
from strategic_plugins._solvers.auto.shifts import (
    Directions,
    FrameChangedError,
    Region,
    Shifts,
    same_basis,
)

_MOST_MEMBERS = 300
_LEAST_PART = 0.2


class Members(Shifts):
    """`cheapest` and `dearest` have a row of reaches for each extreme member met so far.

    `exponent` is q, that of the dual norm.
    """

    def __init__(self, problem: Problem, directions: Directions | None, exponent: float) -> None:
        super().__init__(problem, directions)
        self.exponent, self._norm = exponent, PNorm(exponent)
        first = (self.ends or self._extremes(np.ones(self.size)))[1]
        self._basis = first.basis
        self.frame = None if first.basis is None else first.basis.T
        if first.basis is not None and exponent != 2:
            if not (self.ends and self.proportional and np.isfinite(first.eigenvalues).all()):
                raise FrameChangedError
            self.frame = first.inverse_root(np.eye(self.size))
            self.cheapest = np.full((1, self.size), self.costs.reach_interval[1])
            self.dearest = self.ratio * self.cheapest
            return
        self.dearest, self.cheapest = (row[None] for row in self._reaches(np.ones(self.size)))
        # Each coordinate that can move must do so under some known member.
        while self.ends is None and (unseen := ~self.cheapest.any(axis=0)).any():
            if not self.learn([self.weights(np.where(unseen, 1.0, 0.0))], counted=False):
                break

    def coordinates(self, coef: Floats) -> Floats:
        return self.counted(coef) if self.frame is None else self.frame @ coef

    def weights(self, coordinates: Floats) -> Floats:
        return coordinates if self._basis is None else self._basis @ coordinates

    def interval(self, coef: Floats) -> tuple[float, float]:
        if self.ends is None or self.frame is not None:
            return super().interval(coef)
        coef = self.counted(coef)
        return self._norm(self.dearest[0] * coef), self._norm(self.cheapest[0] * coef)

    @property
    def reaches(self) -> Floats:
        """The greatest known, which k_hi never falls below."""
        return np.asarray(np.maximum(self.cheapest.max(axis=0), self.dearest.max(axis=0)))

    def cone(self, region: Region) -> Cone:
        reaches, ratio = self.reaches, self.ratio
        dearest = self.dearest[:0]
        if not self.proportional:
            dearest = np.vstack([self.dearest, *region.dearest])
        if len(dearest) and self.exponent == math.inf:
            # Only under this norm do the greatest reaches, all at once, give no more than k_hi.
            ratio = min(ratio, (dearest / np.where(reaches, reaches, 1)).max(axis=1).min())
            dearest = dearest[:0]
        return self._cone(self.frame, reaches, self.exponent, region, self.cheapest, dearest, ratio)

    def inner_cone(self, coef: Floats) -> Cone:
        self.learn([coef])
        tangents = (row * self._norm.gradient(row * self.coordinates(coef)) for row in self.dearest)
        region = attrs.evolve(self.everywhere(), tangents=tuple(tangents))
        arguments = self.cheapest, self.dearest[:0], self.ratio
        return self._cone(self.frame, self.reaches, self.exponent, region, *arguments)

    def learn(self, coefs: list[Floats], *, counted: bool = True) -> float:
        error = 0.0
        for coef in coefs if self.ends is None else ():
            coef = self.counted(coef) if counted else coef
            v = coef if self.frame is None else self.frame @ coef
            dear, cheap = self._reaches(coef)
            lows, highs = self._shifts(self.dearest, v), self._shifts(self.cheapest, v)
            error, high = 0.0, self._norm(cheap * v)
            if high > highs.max() * (1 + 1e-11):
                error += high - highs.max()
                self.cheapest = np.vstack([self.cheapest, cheap])
            if not self.proportional and (low := self._norm(dear * v)) < lows.min() * (1 - 1e-11):
                error += lows.min() - low
                self.dearest = np.vstack([self.dearest[np.argsort(lows)[:_MOST_MEMBERS]], dear])
        return error

    def split(self, region: Region, coef: Floats, low: float, u: Floats, r: Floats) -> list[Region]:
        """Regions that cover this one, and rule out a solution whose `low` is above k_lo.

        `u` and `r` are its z / t and r / t. Empty if there is no way to.
        """
        if self.proportional or self.exponent == 1:
            return []
        if self.exponent == math.inf:
            return self._by_greatest(region, self.coordinates(coef), low)
        cone, size, q = self.cone(region), self.size, self.exponent
        if not len(cone.dearest):
            return []
        lower, upper = (ends[:size] for ends in cone.finite_bounds)
        u, r = np.clip(u[:size], lower, upper), r[:size] * cone.counted[:size]
        # Raising an r above |u|^q pays most where the two reaches are closest.
        powers = cone.dearest_powers()[1][:, :size]
        powers = powers[np.argmin(self._shifts(cone.dearest[:, :size], np.abs(u)))]
        gains = (r - np.abs(u) ** q) * (powers - 0.99 * powers[cone.counted[:size]].min())
        if not gains[j := int(gains.argmax())] > 0 or upper[j] - lower[j] < 1e-7:
            return []
        margin = _LEAST_PART * (upper[j] - lower[j])
        cut = np.clip(u[j], lower[j] + margin, upper[j] - margin) / self.reaches[j]
        if np.isinf(cone.upper[j] - cone.lower[j]):
            cut = 0.0
        below, above = region.upper.copy(), region.lower.copy()
        below[j] = above[j] = cut
        return [attrs.evolve(region, upper=below), attrs.evolve(region, lower=above)]

    def _by_greatest(self, region: Region, v: Floats, low: float) -> list[Region]:
        """Under the ℓ1 cost one coordinate sets k_lo: this one, with either sign, or another."""
        known = np.vstack([*region.dearest[::-1], self.dearest])
        shifts = self._shifts(known, v)
        dear = known[shifts.argmin()]
        if not (dear.any() and shifts.min() < low * (1 - 1e-9)):
            return []
        j = int((dear / np.where(self.reaches, self.reaches, 1)).argmax())
        alone = dear * (np.arange(self.size) == j)
        regions = [attrs.evolve(region, tangents=(*region.tangents, s * alone)) for s in (1, -1)]
        possible = [
            each
            for each, s in zip(regions, (1, -1), strict=True)
            if self.coordinates(self.weights(s * alone))[j]
        ]
        return [*possible, attrs.evolve(region, dearest=(*region.dearest, dear - alone))]

    def _shifts(self, members: Floats, v: Floats) -> Floats:
        sizes = np.abs(members * v)
        largest = sizes.max(axis=1, initial=1e-300)
        return np.asarray(largest * np.linalg.norm(sizes / largest[:, None], self.exponent, axis=1))

    def _extremes(self, coef: Floats) -> list[CostMatrix]:
        return [cost.spectrum for cost in self.costs.extremes(coef)]

    def _reaches(self, coef: Floats) -> list[Floats]:
        members = self.ends or self._extremes(coef)
        if not all(same_basis(member.basis, self._basis) for member in members):
            raise FrameChangedError
        ends = zip(self.costs.reach_interval, members, strict=True)
        return [reach / np.sqrt(member.eigenvalues) for reach, member in ends]
