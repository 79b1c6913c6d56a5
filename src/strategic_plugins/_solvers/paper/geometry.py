"""The preconditioner: coordinates in which one step size suits every feature."""

from __future__ import annotations

import attrs
import numpy as np

from strategic_core import CostModel, FixedExtremes, Floats, Problem
from strategic_plugins._solvers.moments import Moments

# Asking a set about each feature in turn takes quadratic time.
_MOST_AXES = 2_000


def reach_of(costs: CostModel, n_features: int) -> Floats:
    """u* Σ_min^-½, as a vector if it is diagonal.

    A set with no one cheapest member gets the diagonal of each feature's longest move, or, with
    very many features, its cheapest member against equal weights.
    """
    if not isinstance(costs.uncertainty_set, FixedExtremes) and n_features <= _MOST_AXES:
        axes = (np.eye(1, n_features, feature)[0] for feature in range(n_features))
        return np.array([costs.shift_interval(axis)[1] for axis in axes])
    cheapest = costs.extremes(np.ones(n_features))[1]
    unit = np.ones(n_features) if cheapest.spectrum.basis is None else np.eye(n_features)
    return cheapest.reach * cheapest.spectrum.inverse_root(unit)


@attrs.frozen(eq=False)
class Geometry:
    """Coordinates z with coef = T z[:-1], in which z[-1] is the score of the mean row.

    The preconditioner T Tᵀ is the proof's Σ_min / u*², lowered to 1 / variance wherever the data
    spreads farther than anyone can move. That covers features that cannot move at all.
    """

    mean: Floats
    transform: Floats

    @classmethod
    def of_problem(cls, problem: Problem) -> Geometry:
        reach = reach_of(problem.costs, problem.rows.n_features)
        return cls.of(reach, Moments.of(problem.rows), problem.ridge)

    @classmethod
    def of(cls, reach: Floats, moments: Moments, ridge: float = 0.0) -> Geometry:
        spread = moments.spread * max(ridge, 1) ** 0.5  # So the ridge's curvature is at most one.
        longest = reach if reach.ndim == 1 else np.linalg.norm(reach, axis=0)
        # A constant column has only rounding for a gradient, and any unit of its size will do.
        spare = np.where(longest > 0, longest, np.where(moments.mean == 0, 1, np.abs(moments.mean)))
        unit = np.where(spread > 0, spread, spare)
        if reach.ndim == 1:
            return cls(moments.mean, 1 / np.maximum(reach, unit))
        _, lengths, directions = np.linalg.svd(reach / unit)
        return cls(moments.mean, directions.T / np.maximum(lengths, 1) @ directions / unit[:, None])

    def gradient(self, by_coef: Floats, by_intercept: float) -> Floats:
        """A gradient for (coef, intercept), as one for z."""
        centred, T = by_coef - by_intercept * self.mean, self.transform
        return np.concatenate([centred * T if T.ndim == 1 else centred @ T, [by_intercept]])

    def move(self, z: Floats) -> tuple[Floats, float]:
        """A move in z, as one of (coef, intercept)."""
        coef = self.transform * z[:-1] if self.transform.ndim == 1 else self.transform @ z[:-1]
        return coef, float(z[-1] - coef @ self.mean)

    def position(self, coef: Floats, intercept: float) -> Floats:
        """The inverse of `move`."""
        T = self.transform
        z = coef / T if T.ndim == 1 else np.linalg.solve(T, coef)
        return np.append(z, intercept + coef @ self.mean)
