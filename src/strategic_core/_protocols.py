"""The five protocols, and the optional ones through which a component offers more."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Protocol, Self, TypeVar, runtime_checkable

from strategic_core._types import Floats

if TYPE_CHECKING:
    from strategic_core._fitting.problem import Problem, WorstCase
    from strategic_core._fitting.solution import SolverResult
    from strategic_core._game.classifier import LinearClassifier
    from strategic_core._game.matrix import CostMatrix

T = TypeVar("T")


@runtime_checkable
class Norm(Protocol):
    """A monotone norm: growing the size of an entry never shrinks it."""

    def __call__(self, v: Floats, /) -> float: ...

    @property
    def dual(self) -> Norm: ...

    def gradient(self, v: Floats, /) -> Floats:
        """A subgradient at `v`, and zero at zero."""


@runtime_checkable
class MonotoneTransform(Protocol):
    """The non-decreasing function φ that turns a distance into a cost."""

    def __call__(self, r: float, /) -> float: ...

    def reach(self, utility: float, /) -> float:
        """u*, the largest distance that costs at most `utility`."""


@runtime_checkable
class UncertaintySet(Protocol):
    """A connected set of cost matrices.

    A set may also have the attributes `columns` and `n_features`, each None if unknown.
    The core checks the data against them.
    """

    def extremes(self, coef: Floats, norm: Norm, /) -> tuple[CostMatrix, CostMatrix]:
        """The dearest and the cheapest member: the least and greatest dual norm of `coef`."""

    def member(self, coef: Floats, norm: Norm, dual_norm: float, /) -> CostMatrix:
        """A member under which `coef` has this dual norm, or else the nearer extreme."""

    def net(self, n_features: int, size: int, /) -> Sequence[CostMatrix]:
        """About `size` members spread over the set, for solvers that play against a finite list."""


@runtime_checkable
class InnerMaximizer(Protocol):
    """Finds the cost under which a classifier's regularised hinge risk is greatest."""

    def maximize(self, problem: Problem, classifier: LinearClassifier, /) -> WorstCase: ...


class Monitor(Protocol):
    """The callback that `fit` hands to a solver, to be called once an iteration."""

    def __call__(
        self,
        classifier: LinearClassifier,
        /,
        *,
        objective: float | None = None,
        lower_bound: float | None = None,
    ) -> bool:
        """Report the classifier that the solver would return now. True means: stop."""


@runtime_checkable
class OuterSolver(Protocol):
    """Minimises a problem's objective. It keeps no state between calls."""

    def solve(self, problem: Problem, monitor: Monitor, /) -> SolverResult: ...


@runtime_checkable
class LpNorm(Protocol):
    """Optional, for a norm that is exactly the unweighted ℓp norm."""

    @property
    def lp_exponent(self) -> float: ...


@runtime_checkable
class ElementwiseTransform(Protocol):
    """Optional, for a transform that can price many distances at once."""

    def elementwise(self, distances: Floats, /) -> Floats: ...


@runtime_checkable
class FixedExtremes(Protocol):
    """Optional, for a set whose dearest and cheapest members are the same for all weights."""

    def fixed_extremes(self, n_features: int, norm: Norm, /) -> tuple[CostMatrix, CostMatrix]: ...


class RowSource(Protocol):
    """Data that lives elsewhere, as a fixed sequence of row chunks."""

    def map(self, function: Callable[[int, object, object, object], T], /) -> Sequence[T]:
        """Return `function(index, X, y, sample_weight)` for each chunk, in order.

        The three parts are in-memory and cover the same rows; an absent one is None.
        """


@runtime_checkable
class Reindexable(Protocol):
    """Optional, for a set with `columns`, so that data may come with them in any order."""

    def reindex(self, columns: tuple[str, ...], /) -> Self:
        """The same for these columns, in this order. Nobody can move a column that is new.

        Those left out have no weight. Any that matter even so are kept, after `columns`.
        """
