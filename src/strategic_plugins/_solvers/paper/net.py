"""The finite list of costs that SMDA plays against."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import Cost, CostModel, FixedExtremes, Floats, InputError, LpNorm

_MOST_VALUES = 100_000_000


@attrs.frozen(eq=False)
class _Stacked:
    """Costs under one ℓp norm that share their eigenvectors. Row k holds u* / σ of cost k."""

    reaches: Floats
    basis: Floats | None
    dual_exponent: float

    def evaluate(self, coef: Floats) -> tuple[Floats, Floats]:
        scaled = self._inverse_roots(coef)
        sizes, q = np.abs(scaled), self.dual_exponent
        largest = sizes.max(axis=1, keepdims=True)
        sizes /= np.where(largest > 0, largest, 1)
        slopes: Any
        if math.isinf(q):
            slopes = np.arange(len(coef)) == sizes.argmax(axis=1, keepdims=True)
        else:
            slopes = sizes ** (q - 1)
            # The sum is at least 1, unless the whole row is zero.
            slopes /= np.maximum((slopes * sizes).sum(axis=1, keepdims=True), 1) ** (1 - 1 / q)
        slopes = slopes * np.sign(scaled)
        return (slopes * scaled).sum(axis=1), self._inverse_roots(slopes)

    def _inverse_roots(self, v: Floats) -> Floats:
        if self.basis is None:
            return v * self.reaches
        return (v @ self.basis * self.reaches) @ self.basis.T


@attrs.frozen(eq=False)
class _Listed:
    costs: Sequence[Cost]

    def evaluate(self, coef: Floats) -> tuple[Floats, Floats]:
        shifts = np.array([cost.shift(coef) for cost in self.costs])
        return shifts, np.array([cost.shift_gradient(coef) for cost in self.costs])


@attrs.frozen(eq=False)
class CostNet:
    """The set's own net, with the dearest and the cheapest cost exactly.

    Where those depend on the weights, they are two more entries that follow the weights.
    """

    size: int
    _members: _Stacked | _Listed
    _moving: CostModel | None

    @classmethod
    def of(cls, costs: CostModel, n_features: int, epsilon: float) -> CostNet:
        size = math.ceil(1 / epsilon - 1e-9) + 1
        ends = costs.extremes(np.ones(n_features))
        per_cost = n_features if ends[1].spectrum.basis is None else n_features**2
        if size > (most := max(_MOST_VALUES // per_cost, 2)):
            raise InputError(
                f"epsilon={epsilon:g} asks for a net of {size} costs, but with {n_features} "
                f"features the limit is {most}. Raise epsilon, or leave it out."
            )
        members = costs.net(n_features, size)
        if not isinstance(costs.uncertainty_set, FixedExtremes):
            return cls(len(members) + 2, _together(members), costs)
        members += [end for end in ends if end not in (members[0], members[-1])]
        return cls(len(members), _together(members), None)

    def evaluate(self, coef: Floats) -> tuple[Floats, Floats]:
        """Each cost's shift, and a subgradient of it in each row."""
        shifts, gradients = self._members.evaluate(coef)
        if self._moving is None:
            return shifts, gradients
        end_shifts, end_gradients = _Listed(self._moving.extremes(coef)).evaluate(coef)
        return np.concatenate([shifts, end_shifts]), np.vstack([gradients, end_gradients])


def _together(costs: Sequence[Cost]) -> _Stacked | _Listed:
    dual, basis = costs[0].norm.dual, costs[0].spectrum.basis
    bases: list[Any] = [cost.spectrum.basis for cost in costs]
    if not isinstance(dual, LpNorm) or not all(np.array_equal(bases[0], b) for b in bases):
        return _Listed(costs)
    reaches = np.array([cost.reaches for cost in costs])
    return _Stacked(reaches, basis, dual.lp_exponent)
