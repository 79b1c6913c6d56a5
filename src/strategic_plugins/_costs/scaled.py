"""One full cost matrix, known up to a factor."""

from __future__ import annotations

from collections.abc import Iterable

import attrs
from numpy.typing import ArrayLike

from strategic_core import CostMatrix, Floats, IncompatibleError, checks
from strategic_plugins._costs.bounds import by_value, matrix_of, named, reindexed
from strategic_plugins._costs.segment import Segment


@attrs.frozen(init=False)
class ScaledMatrixSet(Segment):
    """One cost matrix, known up to a factor. Any norm will do.

    Parameters
    ----------
    matrix
        A symmetric positive definite matrix, or a vector for a diagonal.
    lower, upper
        The least and the greatest factor.
    columns
        The names of the features.
    """

    matrix: Floats = attrs.field(eq=by_value, hash=False)
    lower: float
    upper: float
    columns: tuple[str, ...] | None
    _spectrum: CostMatrix = attrs.field(init=False, eq=False, repr=False)

    def __init__(
        self,
        matrix: ArrayLike,
        lower: float,
        upper: float,
        *,
        columns: Iterable[object] | None = None,
    ) -> None:
        values = checks.array("matrix", matrix, ndim=(1, 2), infinite=True)
        lower = checks.number("lower", lower, above=0)
        upper = checks.number(
            "upper, being no less than lower,", upper, at_least=lower, infinite=True
        )
        names = checks.names("columns", columns, count=len(values), labelled=[matrix])
        self.__attrs_init__(values, lower, upper, names)
        object.__setattr__(self, "_spectrum", CostMatrix.from_array(values))

    @property
    def n_features(self) -> int:
        """The dimension of the matrix."""
        return len(self.matrix)

    @property
    def is_diagonal(self) -> bool:
        """Whether the matrix is."""
        return self._spectrum.basis is None

    def boxes(self, n_features: int, /) -> list[tuple[CostMatrix, CostMatrix, list[int]]]:
        """One line, along which all reaches grow in step.

        Parameters
        ----------
        n_features
            As in `UnionOfBoxes.boxes`.
        """
        return [(*self._ends(n_features), [0] * n_features)]

    def reindex(self, columns: tuple[str, ...], /) -> ScaledMatrixSet:
        """The same set for other columns, as `Reindexable` describes.

        Parameters
        ----------
        columns
            The names of the columns, in their new order.
        """
        own = named(self.columns)
        if self._spectrum.basis is None:
            matrix = reindexed(self._spectrum.eigenvalues, own, columns)
            return attrs.evolve(self, matrix=matrix, columns=columns)
        if new := [name for name in columns if name not in own]:
            raise IncompatibleError(
                f"A ScaledMatrixSet with a full matrix cannot hold the fixed columns {new!r:.200}. "
                "State a BoxSet with a basis."
            )
        columns = tuple(dict.fromkeys(columns + own))  # Every feature moves the others.
        order = [own.index(name) for name in columns]
        return attrs.evolve(self, matrix=self.matrix[order][:, order], columns=columns)

    def _ends(self, n_features: int) -> tuple[CostMatrix, CostMatrix]:
        dearest, cheapest = (
            matrix_of(factor * self._spectrum.eigenvalues, n_features).eigenvalues
            for factor in (self.upper, self.lower)
        )
        return self._spectrum.with_eigenvalues(dearest), self._spectrum.with_eigenvalues(cheapest)
