"""Solving the positive definite system of a Newton step, in the unknowns (weights, level, D, t)."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import Floats
from strategic_plugins._solvers.auto.matrix import DataMatrix, scaled_rows

Solve = Callable[[Floats], Floats]

MOST_DIRECT = 700
MOST_FACTORED_OFTEN = 100
# A factorisation takes about as long as one product for every so many columns.
_COLUMNS_PER_PRODUCT = 7
_MOST_FACTORED_ROWS = 700
_MOST_ITERATIONS = 200
_ACCURACY = 1e-3
_LEAST_DIAGONAL = 1e-10


@attrs.frozen(eq=False, kw_only=True)
class System:
    """A sum of squares.

    - Each row of the table gives `weights` · (its score − `dear` · D)².
    - Each coordinate z = `forms` · weights gives `stiffness` · (z − `by_top` · t)².
    - Each of the `rows` gives its own square, and each unknown `diagonal` times its square.
    """

    columns: DataMatrix
    weights: Floats
    dear: Floats
    forms: Floats
    stiffness: Floats
    by_top: Floats
    rows: Floats
    diagonal: Floats

    def plus_squares(self, root: Floats) -> System:
        """With ‖`root` · weights‖² added, for a matrix or the diagonal of one."""
        if root.ndim == 1:
            return attrs.evolve(self, diagonal=self.diagonal + np.append(root**2, [0, 0, 0]))
        return attrs.evolve(self, rows=np.vstack([self.rows, np.pad(root, [(0, 0), (0, 3)])]))

    def solver(self) -> Solve:
        n_rows, size = len(self.weights), len(self.diagonal)
        # Conjugate gradients need sparse or few rows, and most columns to have their own curvature.
        hard = not self.columns.sparse and size < n_rows
        hard |= bool(2 * np.count_nonzero(self.stiffness) < size)
        if size <= MOST_DIRECT or self.forms.ndim == 2 or (hard and size < 4 * MOST_DIRECT):
            return cholesky(self._matrix())
        return functools.partial(
            conjugate_gradients, self._product, self._preconditioner(), _ACCURACY
        )

    def _matrix(self) -> Floats:
        matrix = self.rows.T @ self.rows
        matrix[:-2, :-2] += self.columns.gram(self.weights)
        by_width, coupling = self.weights * self.dear, self.stiffness * self.by_top
        side, diagonal = np.zeros((2, len(matrix))), matrix.reshape(-1)[:: len(matrix) + 1]
        if by_width.any():
            side[0, :-2] = self.columns.sums(by_width)
        if self.forms.ndim == 1:
            side[1, :-3] = coupling * self.forms
            diagonal[:-3] += self.stiffness * self.forms**2
        else:
            side[1, :-3] = coupling @ self.forms
            weighted = self.forms * np.sqrt(self.stiffness)[:, None]
            matrix[:-3, :-3] += weighted.T @ weighted
        matrix[-2:] -= side
        matrix[:, -2:] -= side.T
        diagonal += self.diagonal
        diagonal[-2] += by_width @ self.dear
        diagonal[-1] += coupling @ self.by_top
        return matrix

    def _product(self, x: Floats) -> Floats:
        result = self.diagonal * x + (self.rows @ x) @ self.rows
        forces = self.weights * (self.columns.scores(x[:-2]) - self.dear * x[-2])
        result[:-2] += self.columns.sums(forces)
        result[-2] -= forces @ self.dear
        forces = self.stiffness * (self.forms * x[:-3] - self.by_top * x[-1])
        result[:-3] += self.forms * forces
        result[-1] -= forces @ self.by_top
        return result

    def _preconditioner(self) -> Solve:
        """Exact for the heaviest rows, by Woodbury's identity, and diagonal for the others."""
        columns, weights = self.columns, self.weights
        own = self.stiffness * self.forms**2
        whole = columns.square_sums(weights)[:-1] + own + self.diagonal[:-3]
        leverage = weights * columns.square_scores(
            np.append(1 / (own + self.diagonal[:-3] + _LEAST_DIAGONAL * whole), 0)
        )
        heavy = np.flatnonzero(leverage > 1)
        if len(heavy) > _MOST_FACTORED_ROWS:
            heavy = np.sort(np.argpartition(-leverage, _MOST_FACTORED_ROWS)[:_MOST_FACTORED_ROWS])
        light = weights.copy()
        light[heavy] = 0
        base = self.diagonal + np.append(columns.square_sums(light), [light @ self.dear**2, 0])
        floor = np.append(whole, [weights.sum(), weights.sum(), 0]) + (self.rows**2).sum(axis=0)
        base += _LEAST_DIAGONAL * floor
        # In the unknowns weights − shear · t, the coordinates' squares are diagonal too.
        shear = self.stiffness * self.forms * self.by_top / (own + base[:-3])
        base[-1] += (self.stiffness * self.by_top**2) @ (base[:-3] / (own + base[:-3]))
        base[:-3] += own
        scale = base**-0.5

        taken = columns.rows(heavy).parts
        roots, factors = np.sqrt(weights[heavy]), columns.factors * scale[:-3]
        X: Any
        if columns.sparse:
            X = scaled_rows(scipy.sparse.vstack(taken, format="csr"), roots)
            X.data *= factors[X.indices]
        else:
            X = np.vstack(taken) * roots[:, None] * factors
        T = X.T
        side = np.column_stack([roots, -roots * self.dear[heavy], X @ (shear / scale[:-3])])
        side *= scale[-3:]
        rows = self.rows * scale
        rows[:, -1] += self.rows[:, :-3] @ shear * scale[-1]
        count = len(heavy)
        inner = np.empty((count + len(rows),) * 2)
        inner[:count, :count] = side @ side.T
        inner[:count, :count] += (X @ T).toarray() if columns.sparse else X @ T
        inner[:count, count:] = X @ rows[:, :-3].T + side @ rows[:, -3:].T
        inner[count:] = np.hstack([inner[:count, count:].T, rows @ rows.T])
        inner.reshape(-1)[:: len(inner) + 1] += 1
        solve = cholesky(inner)

        def precondition(right: Floats) -> Floats:
            x = right * scale
            x[-1] += shear @ right[:-3] * scale[-1]
            forces = solve(np.concatenate([X @ x[:-3] + side @ x[-3:], rows @ x]))
            x -= forces[count:] @ rows
            x[:-3] -= T @ forces[:count]
            x[-3:] -= forces[:count] @ side
            x *= scale
            x[:-3] += shear * x[-1]
            return x

        return precondition


class UpdatedSolver:
    """Solves a run of systems: the rows' Gram matrix + a diagonal + `left`ᵀ `right`.

    It uses conjugate gradients, roughly, until they once take longer than a factorisation would.
    Many columns without a price bring that about, since only the rows give them curvature.
    """

    def __init__(self, size: int) -> None:
        self.factors = size <= MOST_FACTORED_OFTEN

    def __call__(
        self,
        columns: DataMatrix,
        weights: Floats,
        diagonal: Floats,
        left: Floats,
        right: Floats,
        b: Floats,
    ) -> Floats:
        """The last unknown is in no row. `left` and `right` share two large first rows."""
        if self.factors:
            matrix = left.T.dot(right)
            matrix[:-1, :-1] += columns.gram(weights)
            matrix.reshape(-1)[:: len(b) + 1] += diagonal
            return cholesky(matrix)(b)
        products = itertools.count(1)

        def product(x: Floats) -> Floats:
            self.factors = next(products) > len(b) / _COLUMNS_PER_PRODUCT
            result = diagonal * x + (right @ x) @ left
            result[:-1] += columns.sums(weights * columns.scores(x[:-1]))
            return result

        own = diagonal + np.append(columns.square_sums(weights), 0)
        correction = left[:2] / own
        correction = np.linalg.solve(
            np.linalg.cholesky(np.eye(2) + correction @ left[:2].T), correction
        )
        return conjugate_gradients(
            product, lambda r: r / own - (correction @ r) @ correction, 0.1, b
        )


def conjugate_gradients(product: Solve, precondition: Solve, accuracy: float, b: Floats) -> Floats:
    x, residual = np.zeros(len(b)), b.copy()
    direction = precondition(residual)
    size = first = residual @ direction
    for _ in range(_MOST_ITERATIONS):
        if not size > accuracy**2 * first:
            break
        image = product(direction)
        length = size / (direction @ image)
        x += length * direction
        residual -= length * image
        improved, before = precondition(residual), size
        size = residual @ improved
        direction = improved + size / before * direction
    return x


def cholesky(matrix: Floats) -> Solve:
    """For a semidefinite matrix, whatever its scaling. The matrix is overwritten."""
    if not len(matrix):
        return lambda right: right
    diagonal = matrix.reshape(-1)[:: len(matrix) + 1]
    np.maximum(diagonal, 1e-200, out=diagonal)
    # Collinear columns leave it singular. This damps a step and moves no solution.
    for damping in (1e-15, 1e-13, 1e-10, 1e-6):
        diagonal *= 1 + damping
        with contextlib.suppress(np.linalg.LinAlgError):
            factor, solve = _upper_factor(matrix), scipy.linalg.blas.dtrsv
            return lambda right: solve(factor, solve(factor, right, trans=1))
    raise np.linalg.LinAlgError


def _upper_factor(matrix: Floats) -> Any:
    # SciPy's call is lighter, but a large one would wake its threads, which slow NumPy's.
    if len(matrix) <= MOST_FACTORED_OFTEN / 2:
        factor, failed = scipy.linalg.lapack.dpotrf(matrix)
        if not failed:
            return factor
    return np.linalg.cholesky(matrix.T).T
