"""The one source of lower bounds: weak duality, checked on the caller's own values.

It trusts nothing of the method that found the multipliers. "The checker" in docs/solver-design.md
has the argument, whose steps and letters the comments here refer to.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import Block, Floats
from strategic_plugins._solvers.auto import cancellation
from strategic_plugins._solvers.auto.conditioning import ALLOWANCE
from strategic_plugins._solvers.auto.formulation import Cone, LiftedPoint, Objective, times

# A smaller entry would need a weight that is near overflow, and counts as zero.
NEGLIGIBLE = 1e-290
_EPSILON = 2.0**-52
_VALUES_AT_ONCE = 1 << 15


@attrs.frozen(eq=False)
class Dual:
    """Multipliers. Any values will do, since those out of range are clipped.

    `shares` weigh the branches, and `hinges` each row's loss in each branch. `slopes` are those
    of the cone's coordinates, and `ridge_slopes` those of a tangent to each weight's ridge.
    `inequalities` go with the cone's cheapest, dearest, tangents and ratio, in that order. Each
    dearest row is replaced by its tangent at s / t = `touch` · greatest ρ.
    """

    shares: Floats
    hinges: Floats
    slopes: Floats
    ridge_slopes: Floats
    inequalities: Floats
    touch: Floats


@attrs.frozen(eq=False)
class DualBound:
    """J ≥ `value` − |`residual` · (weights, level)|, for every classifier in the cone.

    `sizes` sum the magnitudes of each residual's terms. `hidden` estimates what the residual is
    worth to huge weights that cancel one another (see `cancellation`), and may be infinite.
    """

    value: float
    residual: Floats
    sizes: Floats
    hidden: float = 0.0

    @property
    def balanced(self) -> bool:
        """Whether the residual is small enough to be put down to rounding."""
        return bool((np.abs(self.residual) <= ALLOWANCE * self.sizes + NEGLIGIBLE).all())

    def bound(self, at: LiftedPoint) -> float:
        """The value, less what rounding is worth to weights as large as these. Zero if unproven."""
        weights = np.abs(np.append(at.coef, at.level))
        here = float((np.abs(self.residual) + 2 * _EPSILON * self.sizes) @ weights)
        bound = self.value - float(np.maximum(here, self.hidden))
        return bound if self.balanced and 0 < bound < math.inf else 0.0


@np.errstate(all="ignore")  # An overflow ends as a bound of zero.
def check(table: Sequence[Block], objective: Objective, cone: Cone, dual: Dual) -> DualBound:
    """Judge a lower bound on the objective of every classifier in the cone."""
    y = np.concatenate([block.y for block in table])
    weight = np.concatenate([block.weight for block in table])
    shares = np.maximum(dual.shares, 0)
    shares /= shares.sum()
    alphas = np.clip(dual.hinges, 0, shares[:, None]) * weight
    penalty, total = objective.regularization, float(alphas.sum())
    # A name by_x is the factor of x in the Lagrangian. The width D is t − s.
    by_width = (alphas * objective.dear_rows(y) * y).sum() - penalty * shares @ objective.dear[:, 2]

    # A weight that nobody games may grow without limit, so its slope must not reward that.
    slopes = np.where(np.isinf(cone.upper), np.minimum(dual.slopes, 0), dual.slopes)
    slopes = np.where(np.isinf(cone.lower), np.maximum(slopes, 0), slopes)
    by_z, by_r, by_top, by_low = _combined(cone, np.maximum(dual.inequalities, 0), dual.touch)
    gains = _greatest_gains(cone, slopes, by_r)
    # Step 3: `excess` is c, rounded up in proportion to the size of its terms.
    excess = gains.sum() - penalty - by_top.sum() - by_low + max(by_low - by_width, 0)
    terms = np.abs(slopes) @ np.maximum(*np.abs(cone.finite_bounds)) + np.abs(by_top).sum()
    terms += np.abs(gains).sum() + (total + penalty + by_low) * objective.dear.any()
    excess += ALLOWANCE * terms
    # The ridge m w² / 2 lies above its tangent h w − h² / (2 m). `total` becomes A.
    by_ridge = np.where(objective.ridge > 0, dual.ridge_slopes, 0)
    ridge_offset = by_ridge @ np.where(by_ridge, by_ridge / objective.ridge, 0) / 2
    total = max(total - ridge_offset - ALLOWANCE * (total + ridge_offset) * by_ridge.any(), 0)
    # Step 4: J ≥ total − excess · t, and J ≥ λ t.
    value = total if excess <= 0 or not cone.counted.any() else total * penalty / (penalty + excess)

    # Step 2: the residual e.
    residual, sizes = _column_sums(table, alphas.sum(axis=0) * y)
    residual[:-1] -= times(cone.root.T, slopes + by_z) + by_ridge
    sizes[:-1] += times(np.abs(cone.root.T), np.abs(slopes) + np.abs(by_z)) + np.abs(by_ridge)
    checked = DualBound(float(value) * (1 - ALLOWANCE), residual, sizes)
    if not checked.balanced or value <= 0:
        return checked
    # What keeps a weight small: the ridge, or λ if people gain from either sign of it.
    prices = np.sqrt(objective.ridge)
    if cone.root.ndim == 1:
        prices = np.maximum(prices, penalty * cone.root * np.isfinite(cone.lower - cone.upper))
    share = cancellation.relative_residual(table, alphas.sum(axis=0), residual, sizes, prices)
    # The scores of a classifier that beats the bound have a Σ α |score| of about 2 J at most.
    return attrs.evolve(checked, hidden=2 * share * checked.value)


def _combined(cone: Cone, multipliers: Floats, touch: Floats) -> tuple[Any, Floats, Floats, float]:
    """The cone's inequalities, summed to by_z · z + by_r · r + Σ by_top t + by_low s ≤ 0."""
    ends = np.cumsum([len(cone.cheapest), len(cone.dearest), len(cone.tangents)])
    cheap, dear, tangent, ratio = np.split(multipliers, ends)
    greatest, powers = cone.dearest_powers()
    share, touch = 1 / cone.exponent, np.abs(touch)
    by_r = cheap @ cone.cheapest - (dear * greatest * share * touch ** (1 - cone.exponent)) @ powers
    by_top = [cheap, dear * greatest * (1 - share) * touch, ratio * (cone.ratio or 0)]
    return -tangent @ cone.tangents, by_r, -np.concatenate(by_top), multipliers[ends[0] :].sum()


def _greatest_gains(cone: Cone, slopes: Floats, prices: Floats) -> Floats:
    """The maximum of slope · u − price · |u|^q over each coordinate's range of u = z / t."""
    (lower, upper), q = cone.finite_bounds, cone.exponent
    peak = np.zeros(len(slopes))
    if 1 < q < math.inf:
        stationary = np.sign(slopes) * (np.abs(slopes) / (q * prices)) ** (1 / (q - 1))
        peak = np.where(prices > 0, stationary, 0)
    candidates = np.array([lower, upper, np.clip(peak, lower, upper)])
    return np.asarray((slopes * candidates - prices * np.abs(candidates) ** q).max(axis=0))


def _column_sums(table: Sequence[Block], factors: Floats) -> tuple[Floats, Floats]:
    """Σ factor · (x, 1) with no error but that of each product, and Σ |factor · (x, 1)|."""
    n_features = table[0].X.shape[1]
    sizes, high, low = np.zeros((3, n_features))
    for terms, columns in _products(table, factors):
        sizes += _by_column(np.abs(terms, out=terms), columns, n_features)
    for terms, columns in _products(table, factors):
        # Adding a large number rounds the terms to one grid, on which they add up exactly.
        large = 4 * (sizes if columns is None else sizes[columns])
        rounded = terms + large
        rounded -= large
        terms -= rounded
        high += _by_column(rounded, columns, n_features)
        low += _by_column(terms, columns, n_features)
    size = np.abs(factors).sum()
    rounded = (factors + 4 * size) - 4 * size
    return np.append(high + low, rounded.sum() + (factors - rounded).sum()), np.append(sizes, size)


def _products(table: Sequence[Block], factors: Floats) -> Iterator[tuple[Floats, Any]]:
    """The terms factor · x, in pieces. Those of a sparse block come with their columns."""
    ends = np.cumsum([len(block.y) for block in table])
    for block, own in zip(table, np.split(factors, ends[:-1]), strict=True):
        whole: Any = block.X
        step = max(_VALUES_AT_ONCE, 2 * whole.shape[1]) * len(own) // (whole.size + 1) + 1
        for start in range(0, len(own), step):
            X = whole[start : start + step]
            if isinstance(X, np.ndarray):
                yield X * own[start : start + step, None], None
            else:
                yield X.data * np.repeat(own[start : start + step], np.diff(X.indptr)), X.indices


def _by_column(terms: Floats, columns: Any, n_features: int) -> Any:
    if columns is None:
        return np.ones(len(terms)) @ terms
    return np.bincount(columns, terms, n_features)
