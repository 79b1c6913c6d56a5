"""The cone as smooth convex constraints g(c) ≤ 0, for the interior-point method.

The unknowns are c = (z, D, t, r), where D = t − s. Every g is homogeneous, so its gradient at c is
a row with g(c) = row · c. A local row touches one coordinate's z and r, and t. The rest are dense.
"""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from strategic_core import Floats
from strategic_plugins._costs.norms import PNorm
from strategic_plugins._solvers.auto.formulation import Cone


@attrs.frozen(eq=False)
class Jacobian:
    """The local rows, each with its coordinate and its factors of (z, r, t), then the dense."""

    index: Any
    local: Floats
    dense: Floats
    size: int

    def apply(self, c: Floats) -> Floats:
        if not len(self.index):
            return self.dense @ c
        by_z, by_r, by_t = self.local
        local = by_z * c[self.index] + by_t * c[self.size + 1]
        if len(c) > self.size + 2:
            local += by_r * c[self.size + 2 :][self.index]
        return np.concatenate([local, self.dense @ c])

    def adjoint(self, multipliers: Floats) -> Floats:
        own, size = multipliers[: len(self.index)], self.size
        result = multipliers[len(own) :] @ self.dense
        if len(own):
            result[:size] += np.bincount(self.index, own * self.local[0], size)
            result[size + 1] += own @ self.local[2]
            if len(result) > size + 2:
                result[size + 2 :] += np.bincount(self.index, own * self.local[1], size)
        return result


class Constraints:
    """|z_j| ≤ r_j^(1/q) t^(1−1/q) is smooth even at zero. A plain ℓ2 cone needs no r."""

    def __init__(self, cone: Cone) -> None:
        self.cone, self.size = cone, len(cone.lower)
        lower, upper, q = cone.lower, cone.upper, cone.exponent
        self.counted = counted = cone.counted
        plain = ((lower == -1) | (lower == 0)) & ((upper == 0) | (upper == 1))
        self.euclidean = bool(
            q == 2
            and len(cone.cheapest) == 1
            and not len(cone.dearest)
            and (plain & (cone.cheapest[0] == 1))[counted].all()
        )
        self.lifted = bool(counted.any() and q < math.inf and not self.euclidean)
        self.curved = self.euclidean or (self.lifted and q > 1)
        self.length = self.size + 2 + self.size * self.lifted

        rows: list[tuple[Any, ...]] = []
        for sign, end in ((1, upper), (-1, -lower)):
            rows.append(((end > 0) & (end < math.inf) & (not self.euclidean), sign, 0, 0))
        self._n_power = int(sum(row[0].sum() for row in rows))
        rows += [(upper <= 0, 1, 0, -upper), (lower >= 0, -1, 0, lower)]
        self._secants = np.zeros(self.size, bool)
        if self.lifted:
            rows.append((counted, 0, -1, 0))
        if self.lifted and q > 1 and len(cone.dearest):
            rows.append(self._secant_rows())
        self._index = np.concatenate([np.flatnonzero(chosen) for chosen, *_ in rows])
        zeros = np.zeros(self.size)
        self._local = np.hstack([[(zeros + v)[chosen] for v in each] for chosen, *each in rows])
        if q in (1, math.inf):
            self._local[1 if q == 1 else 2, : self._n_power] = -1
        self._greatest, self._powers = cone.dearest_powers()
        self._powers *= counted
        self._dense = self._dense_rows()
        self._dearest = slice(len(cone.cheapest), len(cone.cheapest) + len(cone.dearest))
        self.count = len(self._index) + len(self._dense)

    def _secant_rows(self) -> tuple[Any, ...]:
        """r stays under the chord of |u|^q over the range of u, unless the rest implies that."""
        cone = self.cone
        low, high = cone.finite_bounds
        at_low, at_high = np.abs(low) ** cone.exponent, np.abs(high) ** cone.exponent
        slope = (at_high - at_low) / np.where(self.counted, high - low, 1)
        one_way = np.isinf(cone.lower) | np.isinf(cone.upper)
        slope[one_way] = 0
        height = np.where(one_way, np.maximum(at_low, at_high), at_low - slope * low)
        self._ceiling = np.maximum((at_low + at_high) / 2, 1e-100)
        height = np.where(self._ceiling > 1e-100, height, 2e-100)
        implied = (slope == 0) & (height * cone.cheapest.max(axis=0) >= 1)
        self._secants = self.counted & ~implied
        return self._secants, -slope / self._ceiling, 1 / self._ceiling, -height / self._ceiling

    def _dense_rows(self) -> Floats:
        cone, size = self.cone, self.size
        ends = np.cumsum([len(cone.cheapest), len(cone.dearest), len(cone.tangents)])
        self.n_inequalities = ends[2] + (cone.ratio is not None)
        rows = np.zeros((self.n_inequalities, self.length))
        rows[: ends[0], size + 1] = -1
        if self.lifted:
            rows[: ends[0], size + 2 :] = cone.cheapest * self.counted
        rows[ends[0] :, size : size + 2] = -1, 1
        rows[ends[1] : ends[2], :size] = -cone.tangents
        rows[ends[2] :, size + 1] -= cone.ratio or 0
        # t ≥ 0 follows from the rest, but its multiplier gives the certificate slack at λ = 0.
        return np.vstack([rows, -np.eye(1, self.length, size + 1)])

    def start(self, z: Floats, margin: float) -> Floats:
        """(D, t, r) for these z, about `margin` inside all constraints but the bounds on z."""
        cone, q, size = self.cone, self.cone.exponent, self.size
        c = np.concatenate([z, np.zeros(self.length - size)])
        sizes = np.abs(z) * self.counted * np.isfinite(np.where(z > 0, cone.upper, cone.lower))
        members = cone.cheapest ** (1 / q) if len(cone.cheapest) else [1]
        c[size + 1] = top = max(PNorm(q)(member * sizes) for member in members) + margin
        if self.lifted:
            least = top * (sizes / top) ** q
            spare = (top - (cone.cheapest @ least).max()) / (cone.cheapest.sum(axis=1).max() + 1)
            c[size + 2 :] = least + spare
            if self._secants.any():
                c[size + 2 :] = least + np.minimum(spare, top * self._ceiling / 2)
        if cone.ratio is not None:
            widths = self.linearised(c).dense[len(cone.cheapest) : -1] @ c
            c[size] = widths.max() + min(margin, max(top - widths.max() / 2, margin / 2))
        return c[size:]

    def touch(self, c: Floats) -> Floats:
        """Each dearest row's bound on s / t, over its greatest ρ."""
        if not len(self._powers):
            return np.zeros(0)
        powers: Floats = self._powers @ c[self.size + 2 :] / c[self.size + 1]
        return powers ** (1 / self.cone.exponent)

    def linearised(self, c: Floats) -> Jacobian:
        size, q, local, dense = self.size, self.cone.exponent, self._local, self._dense
        top = c[size + 1]
        if self.euclidean:
            unit, dense = c[:size] * self.counted / top, dense.copy()
            dense[0, :size], dense[0, size + 1] = 2 * unit, -1 - unit @ unit
        elif self.curved:
            local, shares = local.copy(), c[size + 2 :][self._index[: self._n_power]] / top
            roots = shares ** (1 / q)
            local[1:, : self._n_power] = roots / (-q * shares), (1 / q - 1) * roots
        if len(self._powers):
            touch, dense = self.touch(c), dense.copy()
            dense[self._dearest, size + 1] -= self._greatest * (1 - 1 / q) * touch
            by_r = self._greatest / q * touch ** (1 - q)
            dense[self._dearest, size + 2 :] = -by_r[:, None] * self._powers
        return Jacobian(self._index, local, dense, size)

    def curvature(self, c: Floats, multipliers: Floats) -> tuple[Jacobian, Floats]:
        """Rows and their weights, whose Gram matrix is the Hessian of multipliers · g."""
        size, share, top = self.size, 1 / self.cone.exponent, c[self.size + 1]
        index = np.flatnonzero(self.counted & self.curved)
        local, of_dense = np.zeros((3, len(index))), multipliers[len(self._index) :]
        if self.euclidean:
            local[0], local[2] = 1, c[index] / -top
            weights = np.full(len(index), 2 * of_dense[0] / top)
            return Jacobian(index, local, self._dense[:0], size), weights
        if not self.curved:
            return Jacobian(index, local, self._dense[:0], size), np.zeros(0)
        r, bend = c[size + 2 :], share * (1 - share) * top
        local[1], local[2] = 1 / r[index], -1 / top
        both = np.bincount(self._index[: self._n_power], multipliers[: self._n_power], size)
        dense = np.zeros((len(self._powers), len(c)))
        dense[:, size + 1], dense[:, size + 2 :] = -1 / top, self._powers
        dense[:, size + 2 :] /= (self._powers @ r)[:, None]
        of_dearest = of_dense[self._dearest] * self._greatest * self.touch(c)
        weights = bend * np.concatenate([(both * (r / top) ** share)[index], of_dearest])
        return Jacobian(index, local, dense, size), weights
