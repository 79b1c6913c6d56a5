"""A norm or a set may tell features by position, so it is shown them in its own order."""

from __future__ import annotations

import math
from collections.abc import Iterator

import attrs
import numpy as np

from strategic_core._errors import InputError
from strategic_core._game.matrix import CostMatrix
from strategic_core._protocols import LpNorm, Norm, RowwiseNorm, UncertaintySet, UnionOfBoxes
from strategic_core._types import Columns, Floats


@attrs.frozen
class RearrangedNorm:
    """A norm over other columns than those it was stated for. Reindexed costs have one.

    Parameters
    ----------
    norm
        The norm as it was stated.
    positions
        For each new column, where `norm` expects it. A column at −1 must be one that cannot move,
        and adds to the length as under the Euclidean norm.
    size
        The number of columns that `norm` expects.
    summed
        Columns at one position, such as the indicators of a category, count by the largest of
        them, so that a switch is one step. In the dual, where this is True, they count by their
        sum.
    """

    norm: Norm
    positions: tuple[int, ...]
    size: int
    summed: bool = attrs.field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not set(self.positions) <= set(range(-1, self.size)):
            raise InputError(f"positions must be whole numbers from -1 to {self.size - 1}.")

    @property
    def dual(self) -> RearrangedNorm:
        """The dual norm, over the same columns."""
        return attrs.evolve(self, norm=self.norm.dual, summed=not self.summed)

    def __call__(self, v: Floats, /) -> float:
        """The length of a vector.

        Parameters
        ----------
        v
            It has one entry for each new column.
        """
        stated, others = self._parts(v)
        return math.hypot(self.norm(stated), others)

    def rowwise(self, table: Floats, /) -> Floats:
        """The length of each row.

        Parameters
        ----------
        table
            It has one column for each new column.
        """
        (stated, others), norm = self._parts(table), self.norm
        own = norm.rowwise(stated) if isinstance(norm, RowwiseNorm) else [norm(v) for v in stated]
        return np.asarray(np.hypot(own, others))

    def gradient(self, v: Floats, /) -> Floats:
        """A subgradient.

        Parameters
        ----------
        v
            The vector at which it is taken.
        """
        places, (stated, others) = np.array(self.positions), self._parts(v)
        own = self.norm(stated)
        slopes = own * np.abs(self.norm.gradient(stated))[places] * np.sign(v)
        if not self.summed:  # Of the columns at one position, only a largest one counts.
            order = np.lexsort((-np.abs(v), places))
            slopes[order[1:][np.diff(places[order]) == 0]] = 0
        return np.asarray(np.where(places < 0, v, slopes) / (math.hypot(own, others) or 1.0))

    def _parts(self, v: Floats) -> tuple[Floats, Floats]:
        """The sizes as `norm` expects them, and the length in the other columns."""
        places, sizes = np.array(self.positions), np.abs(v).T
        stated = np.zeros((self.size + 1, *sizes.shape[1:]))
        (np.add if self.summed else np.maximum).at(stated, places, sizes)
        return stated[:-1].T, np.hypot.reduce(sizes[places < 0], initial=0)


@attrs.frozen
class RearrangedSet:
    """A diagonal set over other columns than those it was stated for, if it has no `reindex`.

    Parameters
    ----------
    members
        The set as it was stated.
    own
        The names of its columns.
    columns
        The names of the columns, in their new order. Nobody can move one that is new.
    """

    members: UncertaintySet
    own: Columns
    columns: Columns
    is_diagonal = True

    @property
    def is_box(self) -> bool:
        """Whether the stated set is a box."""
        return bool(getattr(self.members, "is_box", False))

    def reindex(self, columns: Columns, /) -> RearrangedSet:
        """The same set for yet other columns.

        Parameters
        ----------
        columns
            Their names.
        """
        return attrs.evolve(self, columns=columns)

    def extremes(self, coef: Floats, norm: Norm, /) -> tuple[CostMatrix, CostMatrix]:
        """The dearest and the cheapest member.

        Parameters
        ----------
        coef, norm
            As in `UncertaintySet.extremes`.
        """
        dearest, cheapest = self.members.extremes(*self._as_stated(coef, norm))
        return self._restated(dearest), self._restated(cheapest)

    def member(self, coef: Floats, norm: Norm, dual_norm: float, /) -> CostMatrix:
        """A member between the two extremes.

        Parameters
        ----------
        coef, norm, dual_norm
            As in `UncertaintySet.member`.
        """
        return self._restated(self.members.member(*self._as_stated(coef, norm), dual_norm))

    def net(self, n_features: int, size: int, /) -> list[CostMatrix]:
        """Members spread over the set.

        Parameters
        ----------
        n_features, size
            As in `UncertaintySet.net`.
        """
        return [self._restated(each) for each in self.members.net(len(self.own), size)]

    def boxes(self, n_features: int, /) -> Iterator[tuple[CostMatrix, CostMatrix, list[int]]]:
        """The boxes of the stated set, or none if it lists none.

        Parameters
        ----------
        n_features
            As in `UnionOfBoxes.boxes`.
        """
        if isinstance(self.members, UnionOfBoxes):
            for dearest, cheapest, axes in self.members.boxes(len(self.own)):
                moved = [axes[j] for j in _places(self.own, self.columns)]
                yield self._restated(dearest), self._restated(cheapest), moved

    def _as_stated(self, coef: Floats, norm: Norm) -> tuple[Floats, Norm]:
        weights = np.append(coef, 0)[list(_places(self.columns, self.own))]
        return weights, rearranged(norm, self.columns, self.own)

    def _restated(self, matrix: CostMatrix) -> CostMatrix:
        return matrix.reindex(self.own, self.columns)[0]


def rearranged(norm: Norm, own: Columns, columns: Columns) -> Norm:
    if own == columns or isinstance(norm, LpNorm):
        return norm
    return RearrangedNorm(norm, _places(own, columns), len(own))


def _places(own: Columns, columns: Columns) -> tuple[int, ...]:
    index = {name: position for position, name in enumerate(own)}
    return tuple(index.get(name, -1) for name in columns)
