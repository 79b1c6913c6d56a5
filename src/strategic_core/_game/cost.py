"""One fully known cost."""

from __future__ import annotations

import math
from collections.abc import Iterable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from strategic_core import checks
from strategic_core._errors import IncompatibleError, InputError
from strategic_core._game.actions import (
    CheckedActions,
    checked_actions,
    columns_of,
    require_one_shift,
    restated,
)
from strategic_core._game.matrix import CostMatrix
from strategic_core._game.moves import Moves
from strategic_core._game.rearranged import rearranged
from strategic_core._game.reindexing import checked_columns
from strategic_core._pickling import added_fields
from strategic_core._protocols import ActionSet, ElementwiseTransform, MonotoneTransform, Norm
from strategic_core._registry.resolving import resolve
from strategic_core._returns import checked_reach, returned_size, returned_vector
from strategic_core._types import Columns, Features, Floats


@added_fields(actions=lambda state: None)
@attrs.frozen(init=False)
class Cost:
    """One known cost: moving by δ costs transform(norm(Σ^½ δ)).

    Parameters
    ----------
    matrix
        Σ: a full matrix, a vector for a diagonal, or a CostMatrix. A feature whose reach is r has
        the eigenvalue 1 / r², and one that cannot move has inf.
    norm
        How changes to several features add up to one distance, or its registered name.
    transform
        How a distance becomes a cost, or its registered name.
    utility
        What being accepted is worth.
    columns
        The names of the features. With them, a frame is matched by name.
    actions
        The moves that are possible, such as FeatureRules. Σ must then be diagonal.

    Attributes
    ----------
    spectrum
        Σ as a CostMatrix.
    reach
        u*, the longest distance that costs at most the utility.

    Raises
    ------
    InputError
        If the matrix is not positive definite, or the reach is infinite.

    Examples
    --------
    >>> from strategic_core import Cost
    >>> Cost([1, 4], utility=2).shift([0, 3])  # the second feature can move by 1
    3.0
    """

    spectrum: CostMatrix = attrs.field(alias="matrix")
    norm: Norm
    transform: MonotoneTransform
    utility: float
    columns: Columns | None
    actions: ActionSet | None
    reach: float = attrs.field(init=False, eq=False, repr=False)

    def __init__(
        self,
        matrix: ArrayLike | CostMatrix,
        *,
        norm: Norm | str = "l2",
        transform: MonotoneTransform | str = "linear",
        utility: float = 1.0,
        columns: Iterable[object] | None = None,
        actions: ActionSet | str | None = None,
    ) -> None:
        spectrum = matrix if isinstance(matrix, CostMatrix) else CostMatrix.from_array(matrix)
        transform = resolve("transform", transform, kind="transforms")
        utility = checks.number("utility", utility, at_least=0)
        size = len(spectrum.eigenvalues)
        names = checks.names("columns", columns, count=size, labelled=[matrix])
        actions = checked_actions(actions, names, size)
        if actions is not None and spectrum.basis is not None:
            raise IncompatibleError(
                f"{type(actions).__name__} needs a diagonal cost, but the matrix is full."
            )
        norm = resolve("norm", norm, kind="norms")
        names = names or columns_of(actions)
        self.__attrs_init__(spectrum, norm, transform, utility, names, actions)
        object.__setattr__(self, "reach", checked_reach(transform, utility))

    @property
    def matrix(self) -> Floats:
        """Σ as an array: 1-D if it is diagonal."""
        return self.spectrum.to_array()

    @property
    def reaches(self) -> Floats:
        """u* / √Σⱼⱼ for each feature of a diagonal cost. A move δ is within reach if the norm of
        δ / `reaches` is at most one, so under a p-norm this is how far each can go alone.
        """
        return self.reach / np.sqrt(self.spectrum.eigenvalues)

    def reindex(self, columns: Iterable[object]) -> Cost:
        """The same cost for other columns, as `Reindexable` describes.

        Parameters
        ----------
        columns
            The names of the columns, in their new order.
        """
        names = checked_columns(self.columns, columns)
        actions, names = restated(self.actions, self.columns or (), names)
        matrix, names = self.spectrum.reindex(self.columns or (), names)
        norm = rearranged(self.norm, self.columns or (), names)
        return attrs.evolve(self, matrix=matrix, norm=norm, columns=names, actions=actions)

    def without_actions(self) -> Cost:
        """The same cost for people who may make any move."""
        return self if self.actions is None else attrs.evolve(self, actions=None)

    def prices(self, distances: Floats) -> Floats:
        """What moves of these lengths cost. A length that is inf or NaN stays so.

        Parameters
        ----------
        distances
            A vector of lengths ‖Σ^½ δ‖.
        """
        prices, price = np.array(distances, np.float64), self.transform
        if not (known := np.isfinite(prices) & (prices > 0)).any():
            return prices
        with np.errstate(over="ignore"):
            if isinstance(price, ElementwiseTransform):
                found = np.minimum(price.elementwise(prices[known]), np.finfo(np.float64).max)
                prices[known] = returned_vector(price, "elementwise", found, int(known.sum()))
            else:
                distinct, codes = np.unique(prices[known], return_inverse=True)
                each = map(price, distinct.tolist())
                checked = [returned_size(price, "the cost", v, infinite=True) for v in each]
                prices[known] = np.array(checked)[codes]
        return prices

    def shift(self, coef: ArrayLike) -> float:
        """k = u* ‖Σ^-½ coef‖_*, the most that anyone can add to their score.

        Parameters
        ----------
        coef
            The weights of a linear score, in the order of the columns.

        Raises
        ------
        IncompatibleError
            Under rules, where each person has their own.
        """
        require_one_shift(self.actions, "Cost.shift")
        dual_norm = self.spectrum.dual_norm(checked_coef(coef, self.columns), self.norm)
        return finite_shift(self.reach * dual_norm)

    def shift_gradient(self, coef: ArrayLike) -> Floats:
        """A subgradient of `shift`. It is also the longest move that anyone makes.

        Parameters
        ----------
        coef
            The weights of a linear score, in the order of the columns.
        """
        require_one_shift(self.actions, "Cost.shift_gradient")
        return self.reach * self.spectrum.direction(checked_coef(coef, self.columns), self.norm)

    def best_moves(self, X: Features, coef: ArrayLike) -> Moves:
        """For each row, the move within reach that raises its score the most.

        Parameters
        ----------
        X
            The rows of a `Block`.
        coef
            The weights of a linear score, in the order of the columns.
        """
        if self.actions is None:
            return Moves(common=self.shift_gradient(coef), multiples=np.ones(X.shape[0]))
        return mover(self, coef).best(X, self.reaches)[0]

    def cheapest_moves(self, X: Features, coef: ArrayLike, gaps: Floats) -> tuple[Moves, Floats]:
        """For each row, the shortest move that adds its gap to its score, however far.

        Parameters
        ----------
        X
            The rows of a `Block`.
        coef
            The weights of a linear score, in the order of the columns.
        gaps
            The score that each row must gain.

        Returns
        -------
        moves, distances
            A distance is ‖Σ^½ δ‖: inf where there is no such move, and NaN where the action set
            gave up its search.
        """
        gaps = np.maximum(gaps, 0)
        if self.actions is not None:
            return mover(self, coef).cheapest(
                X, 1 / np.sqrt(self.spectrum.eigenvalues), gaps, math.inf
            )
        coef = checked_coef(coef, self.columns)
        gain = self.spectrum.dual_norm(coef, self.norm)
        distances = gaps / gain if gain else np.where(gaps > 0, np.inf, 0.0)
        multiples = distances if gain else np.zeros(len(gaps))
        return Moves(
            common=self.spectrum.direction(coef, self.norm), multiples=multiples
        ), distances


def mover(cost: Cost, coef: ArrayLike) -> CheckedActions:
    assert cost.actions is not None
    coef = checked_coef(coef, cost.columns)
    finite_shift(cost.reach * cost.spectrum.dual_norm(coef, cost.norm))
    return CheckedActions(cost.actions, coef, cost.norm)


def checked_coef(coef: ArrayLike, columns: Columns | None) -> Floats:
    """A pandas Series must name the costs' columns, in their order."""
    if not isinstance(coef, np.ndarray):
        checks.names("coef", columns, labelled=[coef])
    return checks.array("coef", coef, ndim=(1,))


def finite_shift(shift: float) -> float:
    if math.isinf(shift):
        raise InputError("A shift overflows a 64-bit float. Scale down the coef or the utility.")
    return shift
