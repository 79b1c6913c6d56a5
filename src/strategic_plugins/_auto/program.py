"""One convex program over rows held in memory."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import Floats
from strategic_plugins._auto.cones import Cone
from strategic_plugins._auto.design import Design

_LARGE = 400


@attrs.frozen(eq=False, kw_only=True)
class Program:
    """Minimise the greatest over branches of Σ a · max(0, 1 − A x) + penalty · x, within the cone.

    `widths(x)` gives the rows that bound D from below. `tether` is (x₀, H), and adds
    ½ (x − x₀)ᵀ H (x − x₀) on the leading unknowns. Past `far` from zero, x moves slowly.
    `rounding` is the relative error of the rows.
    """

    design: Design
    lowered: Floats
    penalties: Floats
    cone: Cone
    widths: Callable[[Floats], Floats]
    tether: tuple[Floats, Floats] | None = None
    rounding: float
    far: float = 100.0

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


def weighted_gram(rows: Floats, weights: Floats) -> Floats:
    """rowsᵀ · diag(weights) · rows. Most constraints touch only a few unknowns."""
    if rows.shape[1] < _LARGE or np.count_nonzero(rows) > rows.size / 50:
        return (rows.T * weights) @ rows
    sparse: Any = scipy.sparse.csr_array(rows)
    return np.asarray((sparse.T.multiply(weights) @ sparse).toarray())


def solver_for(matrix: Floats, n_definite: int) -> Callable[[Floats], Floats]:
    """Solves a symmetric system whose leading block is semidefinite, whatever its scaling."""
    diagonal = matrix.diagonal()[:n_definite]
    scale = np.ones(len(matrix))
    # One huge column must not set the floor of the others.
    floor = 1e-30 * min(diagonal.max(), 1e12) + 1e-300
    scale[:n_definite] = 1 / np.sqrt(np.maximum(diagonal, floor))
    balanced = matrix * scale * scale[:, None]
    # Collinear columns leave it singular. This damps a step and moves no solution.
    balanced[np.arange(n_definite), np.arange(n_definite)] += 1e-14
    if len(matrix) < _LARGE:  # SciPy's BLAS has its own threads, which would fight NumPy's.
        return lambda right: scale * np.linalg.solve(balanced, scale * right)
    factors, pivots, singular = scipy.linalg.lapack.dgetrf(balanced)
    if singular:
        raise np.linalg.LinAlgError
    return lambda right: scale * scipy.linalg.lapack.dgetrs(factors, pivots, scale * right)[0]
