"""One fully known cost."""

from __future__ import annotations

import math
from collections.abc import Iterable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from strategic_core import checks
from strategic_core._errors import InputError
from strategic_core._game.matrix import CostMatrix
from strategic_core._game.reindexing import checked_columns
from strategic_core._protocols import MonotoneTransform, Norm
from strategic_core._registry.resolving import resolve
from strategic_core._returns import checked_reach
from strategic_core._types import Columns, Floats


@attrs.frozen(init=False)
class Cost:
    """Moving by δ costs transform(norm(Σ^½ δ)), and being accepted is worth `utility`.

    `matrix` is Σ: a full matrix, a vector for a diagonal, or a CostMatrix.
    """

    spectrum: CostMatrix = attrs.field(alias="matrix")
    norm: Norm
    transform: MonotoneTransform
    utility: float
    columns: Columns | None
    reach: float = attrs.field(init=False, eq=False, repr=False)

    def __init__(
        self,
        matrix: ArrayLike | CostMatrix,
        *,
        norm: Norm | str = "l2",
        transform: MonotoneTransform | str = "linear",
        utility: float = 1.0,
        columns: Iterable[object] | None = None,
    ) -> None:
        spectrum = matrix if isinstance(matrix, CostMatrix) else CostMatrix.from_array(matrix)
        transform = resolve("transform", transform, kind="transforms")
        utility = checks.number("utility", utility, at_least=0)
        self.__attrs_init__(
            spectrum,
            resolve("norm", norm, kind="norms"),
            transform,
            utility,
            checks.names("columns", columns, count=len(spectrum.eigenvalues), labelled=[matrix]),
        )
        object.__setattr__(self, "reach", checked_reach(transform, utility))

    @property
    def matrix(self) -> Floats:
        """Σ as an array: 1-D if it is diagonal."""
        return self.spectrum.to_array()

    def reindex(self, columns: Iterable[object]) -> Cost:
        """The same cost for these columns, as `Reindexable` describes."""
        names = checked_columns(self.columns, columns, self.norm)
        matrix, names = self.spectrum.reindex(self.columns or (), names)
        return attrs.evolve(self, matrix=matrix, columns=names)

    def shift(self, coef: ArrayLike) -> float:
        """k = u* ‖Σ^-½ coef‖_*, the most that anyone can add to their score."""
        dual_norm = self.spectrum.dual_norm(checked_coef(coef, self.columns), self.norm)
        return finite_shift(self.reach * dual_norm)

    def shift_gradient(self, coef: ArrayLike) -> Floats:
        """A subgradient of `shift`. It is also the longest move that anyone makes."""
        return self.reach * self.spectrum.direction(checked_coef(coef, self.columns), self.norm)


def checked_coef(coef: ArrayLike, columns: Columns | None) -> Floats:
    """A pandas Series must name the costs' columns, in their order."""
    if not isinstance(coef, np.ndarray):
        checks.names("coef", columns, labelled=[coef])
    return checks.array("coef", coef, ndim=(1,))


def finite_shift(shift: float) -> float:
    if math.isinf(shift):
        raise InputError("A shift overflows a 64-bit float. Scale down the coef or the utility.")
    return shift
