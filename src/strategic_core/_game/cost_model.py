"""All the costs that are thought possible."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from strategic_core import checks
from strategic_core._errors import IncompatibleError, InputError, InputTypeError, NotDiagonalError
from strategic_core._game.actions import checked_actions, columns_of, require_one_shift, restated
from strategic_core._game.cost import Cost, checked_coef, finite_shift
from strategic_core._game.matrix import CostMatrix
from strategic_core._game.rearranged import RearrangedSet, rearranged
from strategic_core._game.reindexing import checked_columns, reindexed
from strategic_core._pickling import added_fields
from strategic_core._protocols import (
    ActionSet,
    FixedExtremes,
    LpNorm,
    MonotoneTransform,
    Norm,
    Reindexable,
    UncertaintySet,
)
from strategic_core._registry.resolving import resolve
from strategic_core._returns import (
    blaming,
    broken,
    checked_reach,
    returned_size,
)
from strategic_core._types import Columns, Floats

_SLACK = 1 + 1e-9  # For the rounding of a dual norm.


@added_fields(actions=lambda state: None)
@attrs.frozen(init=False)
class CostModel:
    """All the costs that are thought possible. A component may be given by its registered name.

    Parameters
    ----------
    uncertainty_set
        The possible cost matrices, such as `BoxSet.from_reach(...)`.
    norm
        How changes to several features add up to one distance.
    transform
        How a distance becomes a cost.
    utility
        What being accepted is worth: a number, or an interval (low, high). One that starts at zero
        allows that nobody games.
    per_person
        Whether each person may have a different cost from the set.
    actions
        The moves that are possible, such as FeatureRules. The set must then be diagonal.

    Attributes
    ----------
    reach_interval
        u*, the longest distance worth going, at each end of the utility.

    Raises
    ------
    IncompatibleError
        If the components do not fit together.

    Examples
    --------
    >>> from strategic_core import CostModel
    >>> from strategic_plugins import BoxSet
    >>> costs = CostModel(BoxSet.from_reach({"income": (500, 2_000), "age": 0}))
    >>> [round(end) for end in costs.shift_interval([1, 1])]
    [500, 2000]
    """

    uncertainty_set: UncertaintySet
    norm: Norm
    transform: MonotoneTransform
    utility: float | tuple[float, float]
    per_person: bool
    actions: ActionSet | None
    reach_interval: tuple[float, float] = attrs.field(init=False, eq=False, repr=False)

    def __init__(
        self,
        uncertainty_set: UncertaintySet | str,
        *,
        norm: Norm | str = "l2",
        transform: MonotoneTransform | str = "linear",
        utility: float | Sequence[float] = 1.0,
        per_person: bool = False,
        actions: ActionSet | str | None = None,
    ) -> None:
        if not isinstance(per_person, bool | np.bool_):
            raise InputTypeError(f"per_person must be True or False, not {per_person!r:.60}.")
        transform, checked = (
            resolve("transform", transform, kind="transforms"),
            _checked_utility(utility),
        )
        low, high = (checked_reach(transform, end) for end in _ends(checked))
        if low > high:
            raise broken(transform, "reach", "falls as the utility grows")
        members = resolve("uncertainty_set", uncertainty_set, kind="uncertainty_sets")
        n_features = getattr(members, "n_features", None)
        columns = checks.names("columns", getattr(members, "columns", None))
        actions = checked_actions(actions, columns, n_features)
        norm = resolve("norm", norm, kind="norms")
        self.__attrs_init__(members, norm, transform, checked, bool(per_person), actions)
        object.__setattr__(self, "reach_interval", (low, high))
        if actions is not None:
            require_diagonal(self, type(actions).__name__)
        if n_features is not None:
            self._matrices(np.ones(n_features))  # An unfit set and norm are refused right here.

    @classmethod
    def from_cost(cls, cost: Cost) -> CostModel:
        """The set of one known cost.

        Parameters
        ----------
        cost
            Its only member.
        """
        checks.instance("cost", cost, Cost)
        return cls(
            OneMatrix(cost.spectrum, cost.columns),
            norm=cost.norm,
            transform=cost.transform,
            utility=cost.utility,
            actions=cost.actions,
        )

    @property
    def columns(self) -> Columns | None:
        """The feature names that the set or the actions were stated for, if any."""
        stated = checks.names("columns", getattr(self.uncertainty_set, "columns", None))
        return stated or columns_of(self.actions)

    @property
    def is_box(self) -> bool:
        """Whether the set says that it is a box of diagonal costs."""
        return bool(getattr(self.uncertainty_set, "is_box", False))

    @property
    def is_diagonal(self) -> bool:
        """Whether the set says that all its members are diagonal."""
        return self.is_box or bool(getattr(self.uncertainty_set, "is_diagonal", False))

    def reindex(self, columns: Iterable[object]) -> CostModel:
        """The same costs for other columns, as `Reindexable` describes.

        Parameters
        ----------
        columns
            The names of the columns, in their new order.
        """
        own, names = self.columns or (), checked_columns(self.columns, columns)
        actions, names = restated(self.actions, own, names)
        members = self.uncertainty_set
        if own != names and self.is_diagonal and not self._follows(own, names):
            members = RearrangedSet(members, own, names)
        members, names = reindexed(members, own, names)
        norm = rearranged(self.norm, own, names)
        return attrs.evolve(self, uncertainty_set=members, norm=norm, actions=actions)

    def without_actions(self) -> CostModel:
        """The same costs for people who may make any move."""
        return self if self.actions is None else attrs.evolve(self, actions=None)

    def shift_interval(self, coef: ArrayLike) -> tuple[float, float]:
        """[k_lo, k_hi]: what people can add to their score under the dearest and cheapest cost.

        Parameters
        ----------
        coef
            The weights of a linear score, in the order of the columns.

        Raises
        ------
        IncompatibleError
            Under rules, where each person has their own.
        """
        require_one_shift(self.actions, "shift_interval")
        least, greatest = self._dual_norms(self._coef(coef))
        return self.reach_interval[0] * least, finite_shift(self.reach_interval[1] * greatest)

    def extremes(self, coef: ArrayLike) -> tuple[Cost, Cost]:
        """The dearest and the cheapest cost against these weights.

        Parameters
        ----------
        coef
            The weights of a linear score, in the order of the columns.
        """
        dearest, cheapest = self._matrices(self._coef(coef))
        low, high = _ends(self.utility)
        return self._cost(dearest, low), self._cost(cheapest, high)

    def enclosure(self, n_features: int) -> tuple[Cost, Cost]:
        """The dearest and the cheapest corner of the box around the set. They need not be members.

        Parameters
        ----------
        n_features
            The number of features, which a set of scalars does not know.

        Raises
        ------
        IncompatibleError
            If the set is not diagonal.
        """
        require_diagonal(self, "A model that is not linear in what can move")
        if self.is_box or isinstance(self.uncertainty_set, FixedExtremes):
            return self.extremes(np.ones(n_features))
        pairs = (self._matrices(np.eye(1, n_features, j)[0]) for j in range(n_features))
        ends = np.transpose([[end.eigenvalues[j] for end in pair] for j, pair in enumerate(pairs)])
        low, high = _ends(self.utility)
        return self._cost(CostMatrix(ends[0]), low), self._cost(CostMatrix(ends[1]), high)

    def cost_at(self, coef: ArrayLike, shift: float) -> Cost:
        """A cost in the set with this shift, up to rounding, or else the nearer extreme.

        Where the transform is flat, an interval of utilities can skip some shifts. The cost
        then has the next greater one.

        Parameters
        ----------
        coef
            The weights of a linear score, in the order of the columns.
        shift
            What people should be able to add to that score.
        """
        require_one_shift(self.actions, "cost_at")
        coef = self._coef(coef)
        shift = checks.number("shift", shift)
        least, greatest = self._dual_norms(coef)
        (low, high), (near, far) = _ends(self.utility), self.reach_interval
        if shift >= far * greatest:
            return self.extremes(coef)[1]
        if shift <= near * least:
            return self.extremes(coef)[0]
        if shift >= far * least:
            utility, reach = high, far
        elif shift <= near * greatest:
            utility, reach = low, near
        else:
            price = self.transform(shift / greatest)
            utility = min(max(returned_size(self.transform, "the cost", price), low), high)
            reach = max(checked_reach(self.transform, utility), shift / greatest)
        with blaming(self.uncertainty_set, "member"):
            member = self.uncertainty_set.member(coef, self.norm, max(shift / reach, least))
        self._checked("member", [member], len(coef))
        if not least / _SLACK <= member.dual_norm(coef, self.norm) <= greatest * _SLACK:
            raise broken(self.uncertainty_set, "member", "returned a matrix beyond its extremes")
        return self._cost(member, utility)

    def net(self, n_features: int, size: int) -> list[Cost]:
        """The set's finite net as costs, at both ends of the utility if that is an interval.

        Parameters
        ----------
        n_features, size
            As in `UncertaintySet.net`.
        """
        size = checks.net_size(size, n_features)
        self._require_dimension(n_features)
        with blaming(self.uncertainty_set, "net"):
            members = self._checked("net", self.uncertainty_set.net(n_features, size), n_features)
        utilities = sorted(set(_ends(self.utility)))
        return [self._cost(member, utility) for utility in utilities for member in members]

    def farthest(self, n_features: int) -> Floats:
        """How far each feature can change under any of the costs, if no rule stops it.

        Parameters
        ----------
        n_features
            The number of features, which a set of scalars does not know.
        """
        cheapest = self.extremes(np.ones(n_features))[1]
        one_corner = isinstance(self.uncertainty_set, FixedExtremes)
        if one_corner and cheapest.spectrum.basis is None and isinstance(self.norm, LpNorm):
            return cheapest.reaches
        units = (np.eye(1, n_features, j)[0] for j in range(n_features))
        return np.array([self.reach_interval[1] * self._dual_norms(unit)[1] for unit in units])

    def _follows(self, own: Columns, names: Columns) -> bool:
        """Whether the set can restate itself, or need not since it treats all features alike."""
        if getattr(members := self.uncertainty_set, "columns", None):
            return isinstance(members, Reindexable)
        if getattr(members, "n_features", None) or not set(names) <= set(own):
            return False
        alike = self.is_box and all(len(set(end.matrix)) == 1 for end in self.enclosure(len(own)))
        return alike or isinstance(members, Reindexable)

    def _coef(self, coef: ArrayLike) -> Floats:
        return checked_coef(coef, None if isinstance(coef, np.ndarray) else self.columns)

    def _cost(self, matrix: CostMatrix, utility: float) -> Cost:
        return Cost(
            matrix,
            norm=self.norm,
            transform=self.transform,
            utility=utility,
            columns=self.columns,
            actions=self.actions,
        )

    def _dual_norms(self, coef: Floats) -> tuple[float, float]:
        least, greatest = (matrix.dual_norm(coef, self.norm) for matrix in self._matrices(coef))
        if least > greatest * _SLACK:
            raise broken(self.uncertainty_set, "extremes", "did not return (dearest, cheapest)")
        return min(least, greatest), greatest

    def _require_dimension(self, n_features: int) -> None:
        stated = getattr(self.uncertainty_set, "n_features", None)
        if stated not in (None, n_features):
            raise InputError(
                f"costs: the {type(self.uncertainty_set).__name__} has dimension {stated}, but "
                f"there are {n_features} features. State one cost for each feature."
            )

    def _matrices(self, coef: Floats) -> Sequence[CostMatrix]:
        self._require_dimension(len(coef))
        with blaming(self.uncertainty_set, "extremes"):
            answer = self.uncertainty_set.extremes(coef, self.norm)
        pair = self._checked("extremes", answer, len(coef))
        if len(pair) != 2:
            raise broken(self.uncertainty_set, "extremes", f"returned {len(pair)} members, not 2")
        return pair

    def _checked(self, call: str, members: object, n_features: int) -> Sequence[CostMatrix]:
        if not (isinstance(members, Sequence) and members):
            raise broken(self.uncertainty_set, call, "returned no sequence of members")
        for member in members:
            if not isinstance(member, CostMatrix) or len(member.eigenvalues) != n_features:
                expected = f"a CostMatrix of dimension {n_features}"
                raise broken(self.uncertainty_set, call, f"gave {member!r:.80}, not {expected}")
            if member.basis is not None and self.is_diagonal:
                raise broken(self.uncertainty_set, call, "gave a full matrix, against is_diagonal")
        return members


@attrs.frozen
class OneMatrix:
    """The uncertainty set of a known cost."""

    matrix: CostMatrix
    columns: Columns | None

    @property
    def n_features(self) -> int:
        return len(self.matrix.eigenvalues)

    @property
    def is_box(self) -> bool:
        return self.matrix.basis is None

    def reindex(self, columns: Columns, /) -> OneMatrix:
        return OneMatrix(*self.matrix.reindex(self.columns or (), columns))

    def extremes(self, *_: object) -> tuple[CostMatrix, CostMatrix]:
        return self.matrix, self.matrix

    fixed_extremes = extremes

    def member(self, *_: object) -> CostMatrix:
        return self.matrix

    def net(self, *_: object) -> list[CostMatrix]:
        return [self.matrix]


def as_cost_model(costs: object) -> CostModel:
    if isinstance(costs, Cost):
        return CostModel.from_cost(costs)
    if not isinstance(costs, CostModel):
        raise InputTypeError(
            f"costs must be a CostModel or a Cost, not a {type(costs).__name__}. Wrap an "
            "uncertainty set as CostModel(set)."
        )
    return costs


def require_diagonal(costs: CostModel, subject: str) -> None:
    if not costs.is_diagonal:
        name = type(costs.uncertainty_set).__name__.replace("OneMatrix", "Cost")
        raise NotDiagonalError(
            f"{subject} needs diagonal costs, and this {name} does not say that it is diagonal. "
            "State the costs without a basis or a full matrix; "
            "give a set of your own the attribute is_diagonal = True."
        )


def require_symmetric(norm: Norm, n_features: int) -> None:
    """Every shift assumes that a step costs the same in both directions."""
    if isinstance(norm, LpNorm):
        return
    v = np.random.default_rng(0).uniform(0.5, 1, n_features)
    up, down = (returned_size(norm, "the norm", norm(each)) for each in (v, -v))
    if max(up, down) > _SLACK * min(up, down):
        raise IncompatibleError(
            f"{type(norm).__name__} is no norm: it gives {up:.4g} for a vector and {down:.4g} for "
            "its negative. For features that move one way, use a symmetric norm and "
            "FeatureRules(increase_only=..., decrease_only=...)."
        )


def _ends(utility: float | tuple[float, float]) -> tuple[float, float]:
    return utility if isinstance(utility, tuple) else (utility, utility)


def _checked_utility(utility: float | Sequence[float]) -> float | tuple[float, float]:
    given = checks.array("utility", utility, ndim=(0, 1))
    ends = [checks.number("utility", end, at_least=0) for end in given.ravel()]
    if given.ndim == 0:
        return ends[0]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(f"utility must be a number or (low, high) with low ≤ high, not {ends}.")
    return ends[0], ends[1]
