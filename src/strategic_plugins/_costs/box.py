"""The paper's uncertainty set: an interval for each eigenvalue."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from strategic_core import (
    CostMatrix,
    Floats,
    IncompatibleError,
    InputError,
    InputTypeError,
    Norm,
    checks,
)
from strategic_plugins._costs.bounds import by_value, matrix_of, named, rising_eigenvalues
from strategic_plugins._costs.segment import Segment

Name = TypeVar("Name")


@attrs.frozen(init=False)
class BoxSet(Segment):
    """Every Σ whose eigenvalues lie in given intervals. `from_reach` states it in the data's units.

    Parameters
    ----------
    lower, upper
        The cheapest and the dearest eigenvalues: scalars, or one for each feature. An infinite
        eigenvalue cannot move.
    basis
        The eigenvectors as columns. It needs the Euclidean norm; without it Σ is diagonal.
    columns
        The names of the features.
    """

    lower: Floats = attrs.field(eq=by_value, hash=False)
    upper: Floats = attrs.field(eq=by_value, hash=False)
    basis: Floats | None = attrs.field(eq=by_value, hash=False)
    columns: tuple[str, ...] | None

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        basis: ArrayLike | None = None,
        columns: Iterable[object] | None = None,
    ) -> None:
        vectors = None if basis is None else checks.array("basis", basis, ndim=(2,))
        size = None if vectors is None else len(vectors)
        (low, high), names = rising_eigenvalues(columns, size, lower=lower, upper=upper)
        if vectors is not None:
            vectors = CostMatrix(low, basis=vectors).basis
        self.__attrs_init__(low, high, vectors, names)

    @classmethod
    def from_reach(
        cls,
        reach: Mapping[Name, float | Sequence[float]],
        *,
        columns: Iterable[object] | None = None,
        default: float | Sequence[float] | None = None,
    ) -> BoxSet:
        """From how far a person would move each feature alone, in its own units, at u* = 1.

        Parameters
        ----------
        reach
            For each feature's name, (least, most) or one number. Zero cannot move.
        columns
            All the data's features, by default those of `reach`.
        default
            The reach of any that `reach` leaves out. Without it, those are an error.

        Examples
        --------
        >>> from strategic_plugins import BoxSet
        >>> box = BoxSet.from_reach({"cards": (1, 2)}, columns=["age", "cards"], default=0)
        >>> box.lower.tolist(), box.upper.tolist()
        ([inf, 0.25], [inf, 1.0])
        """
        if not isinstance(reach, Mapping):
            raise InputTypeError("reach must map each feature's name to its (least, most) move.")
        names = checks.names("columns", reach if columns is None else columns) or ()
        stated, known = {str(name): value for name, value in reach.items()}, set(names)
        if len(known) < len(names):
            repeated = next(name for name in names if names.count(name) > 1)
            raise InputError(f"The column names repeat ({repeated!r:.60}). Rename them.")
        for name in stated:
            if name not in known:
                raise checks.unknown_name("feature", name, names)
        if default is None and (unnamed := [name for name in names if name not in stated]):
            raise InputError(
                f"reach says nothing of the columns {unnamed!r:.300}. Name them, or pass "
                "default=0 if they cannot move."
            )
        if not names:
            raise InputError("reach names no feature; name at least one, or pass columns.")
        ends = np.array([_interval(name, stated.get(name, default)) for name in names])
        with np.errstate(divide="ignore", over="ignore"):
            return cls(ends[:, 1] ** -2.0, ends[:, 0] ** -2.0, columns=names)

    @property
    def n_features(self) -> int | None:
        """None for scalar bounds, which suit any data."""
        return len(self.lower) if self.lower.ndim else None

    @property
    def is_box(self) -> bool:
        """Whether the members are diagonal."""
        return self.basis is None

    def reindex(self, columns: tuple[str, ...], /) -> BoxSet:
        """The same set for other columns, as `Reindexable` describes.

        Parameters
        ----------
        columns
            The names of the columns, in their new order.
        """
        own = named(self.columns)
        (dearest, names), (cheapest, _) = (end.reindex(own, columns) for end in self._corners)
        return BoxSet(cheapest.eigenvalues, dearest.eigenvalues, basis=dearest.basis, columns=names)

    def fixed_extremes(self, n_features: int, norm: Norm, /) -> tuple[CostMatrix, CostMatrix]:
        if self.basis is not None and getattr(norm, "lp_exponent", None) != 2:
            raise IncompatibleError(
                f"A BoxSet with a basis needs the Euclidean norm, not {norm!r}: under another, "
                "its extremes need not be corners. Use PNorm(2), or a ScaledMatrixSet."
            )
        return self._ends(n_features)

    def _ends(self, n_features: int) -> tuple[CostMatrix, CostMatrix]:
        if n_features == self.n_features:
            return self._corners
        return matrix_of(self.upper, n_features), matrix_of(self.lower, n_features)

    @functools.cached_property
    def _corners(self) -> tuple[CostMatrix, CostMatrix]:
        dearest = CostMatrix(self.upper, basis=self.basis)
        return dearest, dearest.with_eigenvalues(self.lower)


def _interval(name: str, reach: object) -> Floats:
    ends = checks.array(f"The reach of {name!r}", reach, ndim=(0, 1))
    ends = np.repeat(ends, 2) if ends.ndim == 0 else ends
    if len(ends) != 2 or not 0 <= ends[0] <= ends[1]:
        raise InputError(
            f"The reach of {name!r} must be one number or (least, most), with "
            f"0 ≤ least ≤ most, not {reach!r:.60}. For a one-way feature use "
            "FeatureRules(decrease_only=...)."
        )
    return ends
