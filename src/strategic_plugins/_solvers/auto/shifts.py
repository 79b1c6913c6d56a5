"""What is known of the shifts: the cone that this gives, and how to learn more.

The shifts k_lo and k_hi are the most that a person can add to their score, under the dearest cost
and under the cheapest. `Members` and `Tangents` are the two ways to know them.
"""

from __future__ import annotations

import math

import attrs
import numpy as np
from numpy.typing import NDArray

from strategic_core import CostMatrix, FixedExtremes, Floats, LpNorm, PluginError, Problem
from strategic_plugins._costs.norms import PNorm
from strategic_plugins._solvers.auto.formulation import Cone, LiftedPoint, Objective

Directions = tuple[NDArray[np.bool_], NDArray[np.bool_]]

# Ratios that differ by the rounding of 1/reach² count as one.
_SAME_RATIO = 1e-12
_USUAL_PENALTY = 0.01


class FrameChangedError(Exception):
    """The set has members with different eigenvectors."""


@attrs.frozen(eq=False)
class Region:
    """Some of the classifiers, in the frame's coordinates v of their weights.

    They have `lower` ≤ v / k_hi ≤ `upper`, k_lo ≤ a · v for each a of `tangents`, and a k_lo no
    greater than under each of the reaches in `dearest`.
    """

    lower: Floats
    upper: Floats
    tangents: tuple[Floats, ...] = ()
    dearest: tuple[Floats, ...] = ()


class Shifts:
    """What all ways to know the shifts share. Everywhere, k_lo ≤ `ratio` · k_hi.

    `proportional` means that taking k_lo = `ratio` · k_hi leaves J as it is, so that J is convex.
    `ends` are the dearest and cheapest matrix, or None if which they are depends on the weights.
    The coordinates v are the weights themselves, or `frame` times them.
    """

    frame: Floats | None = None

    def __init__(self, problem: Problem, directions: Directions | None) -> None:
        self.costs, self.size = problem.costs, problem.rows.n_features
        self.signs = np.zeros(self.size) if problem.signs is None else problem.signs
        self._directions, self._regularization = directions, problem.regularization
        near, far = self.costs.reach_interval
        self.ratio, self.proportional = (near / far if far else 1.0), near == 0
        self.ends: tuple[CostMatrix, CostMatrix] | None = None
        if isinstance(members := self.costs.uncertainty_set, FixedExtremes):
            self.ends = dearest, cheapest = members.fixed_extremes(self.size, self.costs.norm)
            self._require_extremes(dearest, cheapest)
            movable = np.isfinite(cheapest.eigenvalues)
            self.proportional |= not movable.any()  # Both shifts are zero.
            if movable.any() and same_basis(dearest.basis, cheapest.basis):
                roots = np.sqrt(cheapest.eigenvalues[movable])
                each = self.ratio * roots / np.sqrt(dearest.eigenvalues[movable])
                self.proportional = bool(np.ptp(each) <= _SAME_RATIO * each.max())
                if self.proportional or cheapest.basis is None or exponent_of(problem) == 2:
                    self.ratio = min(float(each.max()), 1.0)
        # At such a λ the cheapest cost is always the worst.
        collapsed = (
            not self.costs.per_person and problem.regularization >= problem.rows.positive_share
        )
        self._one_cost = collapsed or (self.proportional and self.ratio == 1)
        self.proportional |= self._one_cost
        self.objective = Objective.of(problem, one_cost=self._one_cost)

    def counted(self, coef: Floats) -> Floats:
        """The weights, with zero for each that nobody can gain from."""
        if self._directions is None:
            return coef
        return np.asarray(coef * np.where(coef > 0, *self._directions))

    def interval(self, coef: Floats) -> tuple[float, float]:
        return self.costs.shift_interval(self.counted(coef))

    def exact(self, point: LiftedPoint) -> LiftedPoint:
        """The point with the signs that were asked for, and with its true shifts."""
        coef = np.where(point.coef * self.signs < 0, 0.0, point.coef)
        low, high = self.interval(coef)
        return LiftedPoint(coef, point.level, high - low, high)

    def everywhere(self) -> Region:
        signs = self.signs if self.frame is None else np.zeros(self.size)
        return Region(np.where(signs > 0, 0, -math.inf), np.where(signs < 0, 0, math.inf))

    def prices(self, cone: Cone) -> Floats:
        """What restrains each weight: past about 1 / price, the shifts or the ridge spoil J."""
        both = cone.counted & np.isfinite(cone.lower) & np.isfinite(cone.upper)
        reaches = np.abs(cone.root.T * both)
        share = min(self._regularization / _USUAL_PENALTY, 1) if self._one_cost else 1
        prices = share * (reaches if reaches.ndim == 1 else reaches.max(axis=1))
        return np.asarray(np.maximum(prices, np.sqrt(self.objective.ridge)))

    def cone(self, region: Region) -> Cone:
        raise NotImplementedError

    def learn(self, coefs: list[Floats]) -> float:
        """Take in the extremes at these weights. By how much was the cone off at the last?"""
        raise NotImplementedError

    def inner_cone(self, coef: Floats) -> Cone:
        """One in which k_lo is replaced by its tangents here, which lie below it."""
        raise NotImplementedError

    def _cone(
        self,
        frame: Floats | None,
        reaches: Floats,
        exponent: float,
        region: Region,
        cheapest: Floats,
        dearest: Floats,
        ratio: float,
    ) -> Cone:
        """From reaches along the frame's rows, of which `reaches` are the greatest."""
        if self._one_cost and not self._regularization:
            reaches = 0 * reaches  # The shift plays no part.
        rises, falls = self._directions or (True, True)
        rises, falls, units = (
            rises & (reaches > 0),
            falls & (reaches > 0),
            np.where(reaches, reaches, 1),
        )
        lower, upper = region.lower * units, region.upper * units
        lower = np.where(falls, np.clip(lower, -1, 1 - 1e-9), lower)
        upper = np.where(rises, np.clip(upper, 1e-9 - 1, 1), upper)
        movable = reaches > 0
        root = units if frame is None else units[:, None] * frame
        tables = [
            (cheapest * movable / units) ** exponent if exponent < math.inf else cheapest[:0],
            dearest * movable / units,
            np.reshape(region.tangents, (-1, len(units))) / units,
        ]
        if frame is not None and len(signed := np.flatnonzero(self.signs)):
            root = np.vstack([root, np.eye(self.size)[signed] * self.signs[signed, None]])
            lower = np.append(lower, np.zeros(len(signed)))
            upper = np.append(upper, np.full(len(signed), math.inf))
            tables = [np.pad(table, [(0, 0), (0, len(signed))]) for table in tables]
        cheapest, dearest, tangents = tables
        cone = Cone(
            root=root,
            exponent=exponent,
            lower=lower,
            upper=upper,
            cheapest=cheapest,
            dearest=dearest[:0],
            tangents=tangents,
            ratio=None if self._one_cost else ratio,
        )
        if not cone.counted.any():
            return attrs.evolve(
                cone,
                cheapest=cheapest[:0],
                tangents=tangents[:0],
                ratio=None if self._one_cost else 0.0,
            )
        idle = ~(dearest * cone.counted).any(axis=1)
        return attrs.evolve(cone, ratio=0.0) if idle.any() else attrs.evolve(cone, dearest=dearest)

    def _require_extremes(self, *claimed: CostMatrix) -> None:
        probe, costs = _probe(self.size), self.costs
        for matrix, cost in zip(claimed, costs.extremes(probe), strict=True):
            if matrix is cost.spectrum:
                continue
            size = cost.spectrum.dual_norm(probe, costs.norm)
            if not math.isclose(matrix.dual_norm(probe, costs.norm), size):
                raise PluginError(
                    f"{type(costs.uncertainty_set).__name__}: fixed_extremes differs from "
                    "extremes. Mend that component, or remove the method."
                )


def exponent_of(problem: Problem) -> float | None:
    """q, if the dual norm is the ℓq norm."""
    if not isinstance(norm := problem.costs.norm, LpNorm):
        return None
    # The certificate rests on this claim, which a subclass can inherit by mistake.
    claimed, probe = PNorm(norm.lp_exponent).dual, _probe(problem.rows.n_features)
    if not math.isclose(norm.dual(probe), claimed(probe)):
        raise PluginError(
            f"{type(norm).__name__}: lp_exponent is {norm.lp_exponent:g}, but it is not that "
            "unweighted p-norm. Mend that component, or remove the attribute."
        )
    return claimed.p


def same_basis(first: Floats | None, second: Floats | None) -> bool:
    return first is second or np.array_equal(np.asarray(first), np.asarray(second))


def _probe(n_features: int) -> Floats:
    return np.cos(np.arange(1, n_features + 1, dtype=np.float64))
