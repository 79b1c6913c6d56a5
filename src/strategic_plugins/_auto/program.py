"""One convex program over rows held in memory, with centred and scaled columns."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import Block, Floats
from strategic_plugins._auto.cones import Cone
from strategic_plugins._auto.objective import Point

_NOISE = 1e-13


@attrs.frozen(eq=False)
class Design:
    """The rows y · ((x − center) / scale, 1), held as columns, and their weights.

    `sizes` is how large each of those entries was before centring, which sets its rounding.
    """

    columns: Any
    y: Floats
    weight: Floats
    center: Floats
    scale: Floats
    sizes: Floats

    @classmethod
    def of(cls, table: Block, reaches: Floats) -> Design:
        X: Any = table.X
        columns: Any
        n_rows = len(table.y)
        if isinstance(X, np.ndarray):
            columns = np.ones((X.shape[1] + 1, n_rows))
            center = X.mean(axis=0)
            centred = np.subtract(X.T, center[:, None], out=columns[:-1])
            sizes = np.abs(centred)
            spread, widest = sizes.mean(axis=1), sizes.max(axis=1)
        else:
            # A column that is mostly zero is near enough to centred, and must stay sparse.
            full = np.bincount(X.indices, minlength=X.shape[1]) > n_rows / 2
            center = np.where(full, X.sum(axis=0) / n_rows, 0.0)
            ones = scipy.sparse.csr_array(np.ones((1, n_rows)))
            centred = X.T - scipy.sparse.csr_array(center[:, None]) @ ones
            sizes = abs(centred)
            spread, widest = sizes.sum(axis=1) / n_rows, sizes.max(axis=1).toarray().ravel()
        # Merging rows leaves noise in a constant column, which must not pass for a signal.
        varies = widest > _NOISE * np.abs(center)
        scale = np.maximum(np.where(varies, spread, np.abs(center)), reaches)
        scale[scale < 1e-290] = 1
        if isinstance(X, np.ndarray):
            centred *= (varies / scale)[:, None]
            columns *= table.y
        else:
            stacked = scipy.sparse.vstack([centred.multiply((varies / scale)[:, None]), ones])
            columns = scipy.sparse.csr_array(stacked.multiply(table.y))
        sizes = np.append((spread + np.abs(center)) / scale, 1.0)
        return cls(columns, table.y, table.weight, center, scale, sizes)

    def gram(self, weights: Floats) -> Floats:
        if isinstance(self.columns, np.ndarray):
            weighted = self.columns * np.sqrt(weights)
            return np.asarray(weighted @ weighted.T)
        return np.asarray((self.columns.multiply(weights) @ self.columns.T).toarray())

    def point(self, x: Floats) -> Point:
        coef = x[: len(self.scale)] / self.scale
        return Point(coef, float(x[len(self.scale)] - self.center @ coef))

    def coordinates(self, point: Point) -> Floats:
        return np.append(point.coef * self.scale, point.level + self.center @ point.coef)


@attrs.frozen(eq=False, kw_only=True)
class Program:
    """Minimise the greatest over branches of Σ a · max(0, 1 − A x) + penalty · x, within the cone.

    `widths(x)` gives the rows that bound D from below. `tether` is (x₀, H), and adds
    ½ (x − x₀)ᵀ H (x − x₀) on the leading unknowns.
    """

    design: Design
    lowered: Floats
    penalties: Floats
    cone: Cone
    widths: Callable[[Floats], Floats]
    tether: tuple[Floats, Floats] | None = None

    @property
    def at_width(self) -> int:
        """The position of D in x. Then comes t."""
        return len(self.design.sizes)

    def constraints(self, x: Floats) -> Floats:
        # D ≤ 2t cuts off no optimum, and keeps D finite where nothing else does.
        ranges = np.zeros((2, len(x)))
        ranges[:, self.at_width : self.at_width + 2] = [[1, -2], [0, -1]]
        return np.vstack([self.cone.rows(x), self.widths(x), ranges])

    def apply(self, x: Floats) -> Floats:
        """A x, for each branch and row."""
        scores: Floats = x[: self.at_width] @ self.design.columns - x[self.at_width] * self.lowered
        return scores

    def adjoint(self, values: Floats) -> Floats:
        """Aᵀ (a · values), one for each branch."""
        weighted = values * self.design.weight
        result = np.zeros(self.penalties.shape)
        result[:, : self.at_width] = weighted @ self.design.columns.T
        result[:, self.at_width] = -np.einsum("bi,bi->b", weighted, self.lowered)
        return result

    def gram(self, values: Floats) -> Floats:
        """Aᵀ diag(a · values) A, summed over the branches."""
        weighted, at = values * self.design.weight, self.at_width
        matrix = np.zeros((self.penalties.shape[1],) * 2)
        matrix[:at, :at] = self.design.gram(weighted.sum(axis=0))
        weighted *= self.lowered
        matrix[at, :at] = matrix[:at, at] = -(self.design.columns @ weighted.sum(axis=0))
        matrix[at, at] = np.vdot(weighted, self.lowered)
        return matrix


def solver_for(matrix: Floats, n_definite: int) -> Callable[[Floats], Floats]:
    """Solves a symmetric system whose leading block is semidefinite, whatever its scaling."""
    diagonal = matrix.diagonal()[:n_definite]
    scale = np.ones(len(matrix))
    scale[:n_definite] = 1 / np.sqrt(np.maximum(diagonal, 1e-30 * diagonal.max() + 1e-300))
    balanced = matrix * scale * scale[:, None]
    # Collinear columns leave it singular. This damps a step and moves no solution.
    balanced[np.arange(n_definite), np.arange(n_definite)] += 1e-14
    return lambda right: scale * np.linalg.solve(balanced, scale * right)
