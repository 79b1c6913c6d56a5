"""A cost matrix, kept as its spectrum so that an eigenvalue may be infinite."""

from __future__ import annotations

import attrs
import numpy as np
import scipy
from numpy.typing import ArrayLike

from strategic_core import checks
from strategic_core._errors import InputError, malformed
from strategic_core._protocols import Norm
from strategic_core._returns import broken, returned_size, returned_vector
from strategic_core._types import Columns, Floats

by_value = attrs.cmp_using(eq=np.array_equal, require_same_type=False)

_SYMMETRY_TOLERANCE = 1e-10


@attrs.frozen(init=False)
class CostMatrix:
    """Σ = basis · diag(eigenvalues) · basisᵀ, the member of an uncertainty set.

    Parameters
    ----------
    eigenvalues
        Each above zero. An infinite one is a direction that cannot move.
    basis
        An orthogonal matrix with one eigenvector in each column, or None for a diagonal Σ.
    """

    eigenvalues: Floats = attrs.field(eq=by_value, hash=False)
    basis: Floats | None = attrs.field(eq=by_value, hash=False)

    def __init__(self, eigenvalues: ArrayLike, *, basis: ArrayLike | None = None) -> None:
        values = _checked_eigenvalues(eigenvalues)
        vectors = None if basis is None else checks.array("basis", basis, ndim=(2,))
        if vectors is not None and not (
            vectors.shape == (len(values),) * 2
            and np.abs(vectors).max() < 2
            and np.abs(vectors.T @ vectors - np.eye(len(values))).max() <= _SYMMETRY_TOLERANCE
        ):
            raise InputError(
                f"basis must be an orthogonal {len(values)} × {len(values)} matrix, with one "
                "eigenvector in each column. numpy.linalg.qr makes one."
            )
        self.__attrs_init__(values, vectors)

    @classmethod
    def from_array(cls, matrix: ArrayLike) -> CostMatrix:
        """From the entries of Σ.

        Parameters
        ----------
        matrix
            A symmetric positive definite matrix, or a vector for a diagonal.
        """
        full = checks.array("matrix", matrix, ndim=(1, 2), infinite=True)
        if full.ndim == 1:
            return cls(full)
        mend = "matrix must be symmetric positive definite, or 1-D for a diagonal, but"
        if full.shape[0] != full.shape[1]:
            raise InputError(f"{mend} its shape is {full.shape}.")
        diagonal = np.diag(full)
        if diagonal.min() <= 0:
            raise InputError(f"{mend} has {diagonal.min():g} on its diagonal.")
        if np.count_nonzero(full) == len(full):
            return cls(diagonal)
        if not np.isfinite(full).all():
            raise InputError(f"{mend} holds infinity. Give eigenvalues and a basis instead.")
        size = np.sqrt(diagonal)
        if (np.abs(full / 2 - full.T / 2) > _SYMMETRY_TOLERANCE * np.outer(size, size)).any():
            raise InputError(f"{mend} differs from its transpose.")
        try:
            # Unlike eigh, the SVD of the factor keeps small eigenvalues when units differ widely.
            order = np.argsort(-size, kind="stable")
            factor = np.linalg.cholesky(full[np.ix_(order, order)])
        except np.linalg.LinAlgError:
            raise InputError(f"{mend} has an eigenvalue that is not above 0.") from None
        _, roots, vectors = np.linalg.svd(factor.T)
        return cls(roots**2, basis=vectors.T[np.argsort(order)])

    @classmethod
    def between(cls, dearer: CostMatrix, cheaper: CostMatrix, share: float) -> CostMatrix:
        """A matrix on the way between two, whose inverses are interpolated as in the paper's net.

        Parameters
        ----------
        dearer, cheaper
            The two ends, which have the same basis.
        share
            How far along: 0 gives `dearer`, and 1 `cheaper`.
        """
        high, low = dearer.eigenvalues, cheaper.eigenvalues
        if high.shape != low.shape or not (
            dearer.basis is cheaper.basis
            or np.array_equal(np.asarray(dearer.basis), np.asarray(cheaper.basis))
        ):
            raise InputError("dearer and cheaper must have the same dimension and basis.")
        if share <= 0 or share >= 1:
            return dearer if share <= 0 else cheaper
        with np.errstate(divide="ignore", over="ignore"):
            eigenvalues = 1 / ((1 - share) / high + share / low)
        ends = np.minimum(low, high), np.maximum(low, high)
        return dearer.with_eigenvalues(np.clip(eigenvalues, *ends))

    @classmethod
    def with_dual_norm(
        cls, dearer: CostMatrix, cheaper: CostMatrix, coef: Floats, norm: Norm, dual_norm: float
    ) -> CostMatrix:
        """The matrix `between` two under which some weights have a given dual norm, or the nearer
        end.

        It is all that a set's `member` needs, if the way between its extremes stays inside it.

        Parameters
        ----------
        dearer, cheaper
            The two ends, which have the same basis.
        coef, norm, dual_norm
            As in `UncertaintySet.member`.
        """

        def excess(root: float) -> float:
            # The square keeps the search near linear when the dear end cannot move at all.
            return cls.between(dearer, cheaper, root**2).dual_norm(coef, norm) - dual_norm

        if excess(0) >= 0:
            return dearer
        if excess(1) <= 0:
            return cheaper
        root = scipy.optimize.brentq(excess, 0, 1, xtol=1e-300, maxiter=500, disp=False)
        return cls.between(dearer, cheaper, root**2)

    def with_eigenvalues(self, eigenvalues: ArrayLike) -> CostMatrix:
        """Other eigenvalues in this basis, which is not checked again: that takes cubic time.

        Parameters
        ----------
        eigenvalues
            As many as this matrix has.
        """
        values = _checked_eigenvalues(eigenvalues)
        if values.shape != self.eigenvalues.shape:
            raise InputError(f"eigenvalues must be {len(self.eigenvalues)}, not {len(values)}.")
        matrix = object.__new__(CostMatrix)
        matrix.__attrs_init__(values, self.basis)
        return matrix

    def reindex(self, own: Columns, columns: Columns) -> tuple[CostMatrix, Columns]:
        """This matrix restated as `Reindexable` asks, and the columns that it is then over.

        Parameters
        ----------
        own
            The names of its present columns.
        columns
            The names of the columns, in their new order.
        """
        if self.basis is not None:  # Every feature moves the others.
            columns = tuple(dict.fromkeys(columns + own))
        index = {name: position for position, name in enumerate(own)}
        n_new = sum(name not in index for name in columns)
        new = iter(range(len(own), len(own) + n_new))
        order = [index[name] if name in index else next(new) for name in columns]
        eigenvalues = np.append(self.eigenvalues, np.full(n_new, np.inf))
        if self.basis is None:
            return CostMatrix(eigenvalues[order]), columns
        basis = scipy.linalg.block_diag(self.basis, np.eye(n_new))[order]
        return CostMatrix(eigenvalues, basis=basis), columns

    def to_array(self) -> Floats:
        """The diagonal if there is no basis, else the full matrix."""
        if self.basis is None:
            return self.eigenvalues
        if np.isinf(self.eigenvalues).any():
            raise InputError(
                "A rotated cost with a direction that cannot move has no finite matrix. "
                "Read its eigenvalues and basis instead."
            )
        return (self.basis * self.eigenvalues) @ self.basis.T

    def inverse_root(self, v: Floats) -> Floats:
        """Σ^-½ v.

        Parameters
        ----------
        v
            A vector, or a matrix with one in each row.
        """
        if v.shape[-1] != len(self.eigenvalues):
            raise InputError(
                f"The cost matrix has dimension {len(self.eigenvalues)}, but there are "
                f"{v.shape[-1]} features. Give it one eigenvalue for each feature."
            )
        if self.basis is None:
            return v / np.sqrt(self.eigenvalues)
        return (v @ self.basis / np.sqrt(self.eigenvalues)) @ self.basis.T

    def dual_norm(self, coef: Floats, norm: Norm) -> float:
        """‖Σ^-½ coef‖_*, the score gained by the best move of length one.

        Parameters
        ----------
        coef
            The weights of a linear score, in the order of the columns.
        norm
            The norm of the costs.
        """
        dual = norm.dual
        return returned_size(dual, "the dual norm", dual(self.inverse_root(coef)))

    def direction(self, coef: Floats, norm: Norm) -> Floats:
        """The move of length one that gains the most. It is also a subgradient of `dual_norm`.

        Parameters
        ----------
        coef
            The weights of a linear score, in the order of the columns.
        norm
            The norm of the costs.
        """
        dual, scaled = norm.dual, self.inverse_root(coef)
        gradient = returned_vector(dual, "gradient", dual.gradient(scaled), len(coef))
        if scaled.any() and not gradient.any():
            raise broken(dual, "gradient", "returned zero for a vector that is not zero")
        return self.inverse_root(gradient)


def _checked_eigenvalues(eigenvalues: ArrayLike) -> Floats:
    values = checks.array("eigenvalues", eigenvalues, ndim=(1,), infinite=True)
    if values.min() <= 0:
        raise malformed(
            f"Every eigenvalue of a cost matrix must be above 0, but number "
            f"{values.argmin()} is {values.min():g}. Use inf for a feature that cannot move."
        )
    return values
