"""One full cost matrix, known up to a factor."""

from __future__ import annotations

from collections.abc import Iterable

import attrs
from numpy.typing import ArrayLike

from strategic_core import CostMatrix, Floats, checks
from strategic_plugins._sets.bounds import by_value, matrix_of
from strategic_plugins._sets.segment import Segment


@attrs.frozen(init=False)
class ScaledMatrixSet(Segment):
    """Every factor · `matrix` with the factor between `lower` and `upper`. Any norm will do."""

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
        return len(self.matrix)

    def _ends(self, n_features: int) -> tuple[CostMatrix, CostMatrix]:
        dearest, cheapest = (
            matrix_of(factor * self._spectrum.eigenvalues, n_features).eigenvalues
            for factor in (self.upper, self.lower)
        )
        return self._spectrum.with_eigenvalues(dearest), self._spectrum.with_eigenvalues(cheapest)
