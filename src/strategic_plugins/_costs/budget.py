"""A nominal cost from which only a few features deviate."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from strategic_core import CostMatrix, Floats, IncompatibleError, LpNorm, Norm, checks
from strategic_plugins._costs.bounds import (
    by_value,
    matrix_of,
    reach_eigenvalues,
    reindexed,
    rising_eigenvalues,
)
from strategic_plugins._shared.messages import stated_name

Name = TypeVar("Name")

_MOST_SUBSETS = 2_000


@attrs.frozen(init=False)
class BudgetSet:
    """Every diagonal Σ that has its nominal eigenvalues in all but a few features.

    Which of them matter depends on the model. `from_reach` states it in the data's units.

    Parameters
    ----------
    nominal
        The usual eigenvalues: a scalar, or one for each feature.
    lower, upper
        The limits for the features that deviate.
    budget
        Γ, how many features may.
    columns
        The names of the features.
    """

    nominal: Floats = attrs.field(eq=by_value, hash=False)
    lower: Floats = attrs.field(eq=by_value, hash=False)
    upper: Floats = attrs.field(eq=by_value, hash=False)
    budget: int
    columns: tuple[str, ...] | None
    is_diagonal = True

    def __init__(
        self,
        nominal: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        budget: int,
        columns: Iterable[object] | None = None,
    ) -> None:
        (low, middle, high), names = rising_eigenvalues(
            columns, lower=lower, nominal=nominal, upper=upper
        )
        budget = checks.integer("budget", budget, at_least=0)
        self.__attrs_init__(middle, low, high, budget, names)

    @classmethod
    def from_reach(
        cls,
        reach: Mapping[Name, float | Sequence[float]],
        *,
        budget: int,
        columns: Iterable[object] | None = None,
        default: float | Sequence[float] | None = None,
    ) -> BudgetSet:
        """From how far a person would move each feature alone, in its own units, at u* = 1.

        Parameters
        ----------
        reach
            For each feature's name, (least, usual, most) or one number. Zero cannot move.
        budget
            How many features may have another reach than their usual one.
        columns
            All the data's features, by default those of `reach`.
        default
            The reach of any that `reach` leaves out. Without it, those are an error.

        Examples
        --------
        >>> from strategic_plugins import BudgetSet
        >>> members = BudgetSet.from_reach({"cards": (0.5, 1, 2), "age": 0}, budget=1)
        >>> members.nominal.tolist(), members.lower.tolist()
        ([1.0, inf], [0.25, inf])
        """
        ends, names = reach_eigenvalues(reach, columns, default, ("least", "usual", "most"))
        return cls(ends[1], ends[2], ends[0], budget=budget, columns=names)

    @property
    def n_features(self) -> int | None:
        """None for scalar bounds, which suit any data."""
        return len(self.nominal) if self.nominal.ndim else None

    def reindex(self, columns: tuple[str, ...], /) -> BudgetSet:
        """The same set for other columns, as `Reindexable` describes.

        Parameters
        ----------
        columns
            The names of the columns, in their new order.
        """
        ends = (reindexed(v, self.columns, columns) for v in (self.nominal, self.lower, self.upper))
        return BudgetSet(*ends, budget=self.budget, columns=columns)

    def extremes(self, coef: Floats, norm: Norm, /) -> tuple[CostMatrix, CostMatrix]:
        return self._extreme(coef, norm, self.upper, -1), self._extreme(coef, norm, self.lower, 1)

    def member(self, coef: Floats, norm: Norm, dual_norm: float, /) -> CostMatrix:
        # The straight way between the extremes would leave the set; the nominal joins them.
        nominal = matrix_of(self.nominal, len(coef))
        dearest, cheapest = self.extremes(coef, norm)
        dear = dual_norm < nominal.dual_norm(coef, norm)
        ends = (dearest, nominal) if dear else (nominal, cheapest)
        return CostMatrix.with_dual_norm(*ends, coef, norm, dual_norm)

    def net(self, n_features: int, size: int, /) -> list[CostMatrix]:
        """Both corners of each choice of features. It holds every extreme if `size` allows."""
        size = checks.net_size(size, n_features)
        free = np.flatnonzero(np.broadcast_to(self.lower < self.upper, n_features))
        count = min(self.budget, len(free))
        subsets: Iterable[Iterable[int]]
        if 2 * math.comb(len(free), count) <= size:
            subsets = itertools.combinations(free, count)
        else:
            rng = np.random.default_rng(0)
            subsets = (rng.choice(free, count, replace=False) for _ in range(size // 2))
        return [
            self._deviating(list(subset), bound, n_features)
            for subset in subsets
            for bound in (self.upper, self.lower)
        ]

    def boxes(self, n_features: int, /) -> Iterator[tuple[CostMatrix, CostMatrix, range]]:
        """One box for each choice of the features that deviate.

        Parameters
        ----------
        n_features
            As in `UnionOfBoxes.boxes`.
        """
        free = np.flatnonzero(np.broadcast_to(self.lower < self.upper, n_features)).tolist()
        for subset in map(list, itertools.combinations(free, min(self.budget, len(free)))):
            dear, cheap = (self._deviating(subset, v, n_features) for v in (self.upper, self.lower))
            yield dear, cheap, range(n_features)

    def _deviating(self, subset: list[int], bound: Floats, n_features: int) -> CostMatrix:
        eigenvalues = matrix_of(self.nominal, n_features).eigenvalues.copy()
        eigenvalues[subset] = np.broadcast_to(bound, n_features)[subset]
        return CostMatrix(eigenvalues)

    def _extreme(self, coef: Floats, norm: Norm, bound: Floats, sign: int) -> CostMatrix:
        size = len(coef)
        before, after = (
            np.abs(matrix_of(v, size).inverse_root(coef)) for v in (self.nominal, bound)
        )
        if isinstance(dual := norm.dual, LpNorm):
            gains = _gains(np.minimum(before, after), np.maximum(before, after), dual.lp_exponent)
            chosen = np.argsort(-gains, kind="stable")[: self.budget]
            return self._deviating(chosen.tolist(), bound, size)
        free = np.flatnonzero(np.broadcast_to(self.nominal != bound, size) & (coef != 0))
        count = min(self.budget, len(free))
        if math.comb(len(free), count) > _MOST_SUBSETS:
            raise IncompatibleError(
                f"BudgetSet must try every choice of {count} of {len(free)} features under "
                f"{stated_name(norm)}, which lacks lp_exponent, and the limit is "
                f"{_MOST_SUBSETS} choices. Use a PNorm, or lower the budget."
            )
        corners = (
            self._deviating(list(subset), bound, size)
            for subset in itertools.combinations(free.tolist(), count)
        )
        return max(corners, key=lambda corner: sign * corner.dual_norm(coef, norm))


def _gains(small: Floats, large: Floats, exponent: float) -> Floats:
    """(large^q − small^q)^(1/q), which ranks the features by their effect on an ℓq norm."""
    changed = small < large
    if math.isinf(exponent):
        return np.where(changed, large, 0.0)
    ratio = np.divide(small, large, out=np.ones_like(large), where=changed)
    gains: Floats = large * (1 - ratio**exponent) ** (1 / exponent)
    return gains
