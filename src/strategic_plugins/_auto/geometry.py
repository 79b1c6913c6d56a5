"""What the solver can learn of the shifts k_lo and k_hi before it starts."""

from __future__ import annotations

import math

import attrs
import numpy as np

from strategic_core import CostMatrix, FixedExtremes, Floats, LpNorm, Norm, PluginError, Problem
from strategic_plugins._auto.objective import Objective
from strategic_plugins._norms import PNorm

# Ratios that differ by the rounding of 1/reach² count as one.
_SAME_RATIO = 1e-12


@attrs.frozen(eq=False, kw_only=True)
class Geometry:
    """k_lo ≤ `ratio` · k_hi everywhere. `tight` means that equality there leaves J as it is.

    `cheapest` is the cheapest matrix if it is fixed, and `exponent` the dual norm's if it has one.
    `ratios` holds each eigenvalue's own ratio, where those settle k_lo.
    """

    ratio: float
    tight: bool
    cheapest: CostMatrix | None
    exponent: float | None
    ratios: Floats | None

    @classmethod
    def of(cls, problem: Problem) -> Geometry:
        costs, n_features = problem.costs, problem.rows.n_features
        near, far = costs.reach_interval
        exponent = _dual_exponent(costs.norm, n_features)
        ratio, tight = (near / far if far else 1.0), near == 0
        cheapest = ratios = None
        if isinstance(members := costs.uncertainty_set, FixedExtremes):
            dearest, cheapest = members.fixed_extremes(n_features, costs.norm)
            _require_extremes(problem, dearest, cheapest)
            movable = np.isfinite(cheapest.eigenvalues)
            if not (far and movable.any()):
                ratio, tight = 1.0, True
            elif np.array_equal(np.asarray(dearest.basis), np.asarray(cheapest.basis)):
                roots = np.sqrt(cheapest.eigenvalues[movable])
                each = ratio * roots / np.sqrt(dearest.eigenvalues[movable])
                tight = bool(np.ptp(each) <= _SAME_RATIO * each.max())
                if tight or cheapest.basis is None or exponent == 2:
                    ratio, ratios = min(float(each.max()), 1.0), each
        if not costs.per_person and problem.regularization >= problem.rows.positive_share:
            ratio, tight = 1.0, True  # The cheapest cost is then always the worst.
        return cls(ratio=ratio, tight=tight, cheapest=cheapest, exponent=exponent, ratios=ratios)

    @property
    def separable(self) -> bool:
        """Whether both shifts are weighted ℓ1 norms, so that their difference is one too."""
        return self.exponent == 1 and self.ratios is not None

    def convex(self, objective: Objective) -> bool:
        return objective.ratio is not None or self.separable


def _probe(n_features: int) -> Floats:
    return np.cos(np.arange(1, n_features + 1, dtype=np.float64))


def _dual_exponent(norm: Norm, n_features: int) -> float | None:
    if not isinstance(norm, LpNorm):
        return None
    # The certificate rests on this claim, which a subclass can inherit by mistake.
    claimed, probe = PNorm(norm.lp_exponent).dual, _probe(n_features)
    if not math.isclose(norm.dual(probe), claimed(probe)):
        raise PluginError(
            f"{type(norm).__name__}: lp_exponent is {norm.lp_exponent:g}, but it is not that "
            "unweighted p-norm. Mend that component, or remove the attribute."
        )
    return claimed.p


def _require_extremes(problem: Problem, *claimed: CostMatrix) -> None:
    probe, costs = _probe(problem.rows.n_features), problem.costs
    for matrix, cost in zip(claimed, costs.extremes(probe), strict=True):
        size = cost.spectrum.dual_norm(probe, costs.norm)
        if not math.isclose(matrix.dual_norm(probe, costs.norm), size):
            raise PluginError(
                f"{type(costs.uncertainty_set).__name__}: fixed_extremes differs from extremes. "
                "Mend that component, or remove the method."
            )
