"""The constraint t ≥ k_hi(w), in three forms.

The unknowns are x = (w, c, D, t, r): weights, level, a bound on k_hi − k_lo, a bound on k_hi, and
any helpers. Every constraint g(x) ≤ 0 is convex and homogeneous, so its gradient at any point
is a row with g(x) = row · x there, and row · x' ≤ 0 for every feasible x'.
"""

from __future__ import annotations

from typing import Protocol

import attrs
import numpy as np

from strategic_core import Floats
from strategic_plugins._norms import PNorm


class Cone(Protocol):
    @property
    def root(self) -> Floats:
        """M, through which alone the cone sees w."""

    def rooted(self, root: Floats) -> Cone:
        """The same cone with another M."""

    def inside(self, coef: Floats, room: float) -> Floats:
        """(t, r) for these weights, with t about `room` above its least value."""

    def rows(self, x: Floats) -> Floats: ...

    def add_curvature(self, matrix: Floats, x: Floats, multipliers: Floats) -> None: ...


@attrs.frozen(eq=False)
class Euclidean:
    """‖Mw‖² / t ≤ t."""

    root: Floats

    def rooted(self, root: Floats) -> Euclidean:
        return Euclidean(root)

    def inside(self, coef: Floats, room: float) -> Floats:
        return np.array([np.linalg.norm(self.root @ coef) + room])

    def rows(self, x: Floats) -> Floats:
        unit = self.root @ x[:-3] / x[-1]
        return np.concatenate([2 * unit @ self.root, [0, 0, -1 - unit @ unit]])[None]

    def add_curvature(self, matrix: Floats, x: Floats, multipliers: Floats) -> None:
        factor = np.zeros((len(self.root), len(x)))
        factor[:, :-3], factor[:, -1] = self.root, -(self.root @ x[:-3]) / x[-1]
        matrix += (2 * multipliers[0] / x[-1]) * (factor.T @ factor)


@attrs.frozen(eq=False)
class Power:
    """‖Mw‖_q ≤ t as |Mw|ⱼ ≤ rⱼ^(1/q) t^(1−1/q) with Σr ≤ t, which is smooth even at a zero."""

    root: Floats
    exponent: float

    def rooted(self, root: Floats) -> Power:
        return Power(root, self.exponent)

    def inside(self, coef: Floats, room: float) -> Floats:
        sizes = np.abs(self.root @ coef)
        top = PNorm(self.exponent)(sizes) + room
        least = top * (sizes / top) ** self.exponent
        return np.append(top, least + (top - least.sum()) / (len(least) + 1))

    def rows(self, x: Floats) -> Floats:
        count, n_features = self.root.shape
        share, at_top = 1 / self.exponent, n_features + 2
        means, helpers = self._means(x), np.arange(at_top + 1, len(x))
        rows, each = np.zeros((3 * count + 1, len(x))), np.arange(count)
        rows[each, at_top] = (share - 1) * means / x[at_top]
        rows[each, helpers] = -share * means / x[helpers]
        rows[count : 2 * count] = rows[:count]
        rows[: 2 * count, :n_features] = np.vstack([self.root, -self.root])
        rows[2 * count + each, helpers] = -1
        rows[-1, at_top], rows[-1, helpers] = -1, 1
        return rows

    def add_curvature(self, matrix: Floats, x: Floats, multipliers: Floats) -> None:
        count, n_features = self.root.shape
        share, at_top = 1 / self.exponent, n_features + 2
        helpers = np.arange(at_top + 1, len(x))
        bend = multipliers[:count] + multipliers[count : 2 * count]
        bend *= share * (1 - share) * self._means(x)
        mixed = bend / x[helpers] / x[at_top]
        matrix[helpers, helpers] += bend / x[helpers] ** 2
        matrix[at_top, helpers] -= mixed
        matrix[helpers, at_top] -= mixed
        matrix[at_top, at_top] += bend.sum() / x[at_top] ** 2

    def _means(self, x: Floats) -> Floats:
        top, helpers = x[-len(self.root) - 1], x[-len(self.root) :]
        means: Floats = top * (helpers / top) ** (1 / self.exponent)
        return means


@attrs.frozen(eq=False)
class Polyhedral:
    """|Mw| ≤ r and Gr ≤ t, for a G with no negative entry. Without G it is |Mw| ≤ t."""

    root: Floats
    facets: Floats | None = None

    def rooted(self, root: Floats) -> Polyhedral:
        return Polyhedral(root, self.facets)

    def inside(self, coef: Floats, room: float) -> Floats:
        sizes = np.abs(self.root @ coef)
        if self.facets is None:
            return np.array([sizes.max(initial=0) + room])
        helpers = sizes + room / 2 / self.facets.sum(axis=1).max()
        return np.append((self.facets @ helpers).max() + room / 2, helpers)

    def rows(self, x: Floats) -> Floats:
        count, n_features = self.root.shape
        at_top = n_features + 2
        rows = np.zeros((2 * count + (0 if self.facets is None else len(self.facets)), len(x)))
        rows[: 2 * count, :n_features] = np.vstack([self.root, -self.root])
        if self.facets is None:
            rows[:, at_top] = -1
        else:
            rows[np.arange(2 * count), np.tile(np.arange(at_top + 1, len(x)), 2)] = -1
            rows[2 * count :, at_top], rows[2 * count :, at_top + 1 :] = -1, self.facets
        return rows

    def add_curvature(self, matrix: Floats, x: Floats, multipliers: Floats) -> None:
        """A polyhedron has none."""
