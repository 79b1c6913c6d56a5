"""The paper's uncertainty set: an interval for each eigenvalue."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import attrs
from numpy.typing import ArrayLike

from strategic_core import (
    Cost,
    CostMatrix,
    CostModel,
    Floats,
    IncompatibleError,
    Norm,
    UnionOfBoxes,
    checks,
)
from strategic_plugins._costs.bounds import (
    by_value,
    matrix_of,
    named,
    reach_eigenvalues,
    rising_eigenvalues,
)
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
        ends, names = reach_eigenvalues(reach, columns, default, ("least", "most"))
        return cls(ends[1], ends[0], columns=names)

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


def box_around(costs: CostModel, n_features: int) -> BoxSet:
    """The least box that holds a diagonal set."""
    dearest, cheapest = costs.enclosure(n_features)
    return BoxSet(cheapest.matrix, dearest.matrix, columns=costs.columns)


def listed_boxes(costs: CostModel, n_features: int, most: int) -> list[tuple[Cost, Cost, Any]]:
    """As `UnionOfBoxes.boxes`, with the utility. Empty if the set lists none, or over `most`."""
    dearest, cheapest = costs.enclosure(n_features)
    if costs.is_box:
        return [(dearest, cheapest, range(n_features))]
    if not isinstance(members := costs.uncertainty_set, UnionOfBoxes):
        return []
    listed = list(itertools.islice(members.boxes(n_features), most + 1))
    return [
        (attrs.evolve(dearest, matrix=dear), attrs.evolve(cheapest, matrix=cheap), axes)
        for dear, cheap, axes in (listed if len(listed) <= most else ())
    ]
