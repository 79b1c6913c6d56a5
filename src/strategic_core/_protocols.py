"""The five protocols, and the optional ones through which a component offers more."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Protocol, Self, TypeVar, runtime_checkable

# Pickles name these by this module.
from strategic_core._model_protocols import (  # noqa: F401
    ErrorMaximizer,
    Model,
    ModelAdapter,
    ModelReading,
    Responder,
)
from strategic_core._types import Features, Floats

if TYPE_CHECKING:
    from strategic_core._fitting.problem import Problem, WorstCase
    from strategic_core._fitting.solution import SolverResult
    from strategic_core._game.classifier import LinearClassifier
    from strategic_core._game.matrix import CostMatrix
    from strategic_core._game.moves import Moves

T = TypeVar("T")


@runtime_checkable
class Norm(Protocol):
    """A monotone norm: growing the size of an entry never shrinks it."""

    def __call__(self, v: Floats, /) -> float:
        """The length of a vector.

        Parameters
        ----------
        v
            A vector with one entry for each feature.
        """

    @property
    def dual(self) -> Norm:
        """The dual norm, whose `gradient` is the direction of the best response."""

    def gradient(self, v: Floats, /) -> Floats:
        """A subgradient of the norm, and zero at zero.

        Parameters
        ----------
        v
            The vector at which it is taken.
        """


@runtime_checkable
class MonotoneTransform(Protocol):
    """The non-decreasing function φ that turns a distance into a cost."""

    def __call__(self, r: float, /) -> float:
        """The cost of a move.

        Parameters
        ----------
        r
            The move's distance, at least zero.
        """

    def reach(self, utility: float, /) -> float:
        """u*, the largest distance that is worth going.

        Parameters
        ----------
        utility
            The most that the move may cost.
        """


@runtime_checkable
class UncertaintySet(Protocol):
    """A connected set of cost matrices.

    A set may also have the attributes `columns` and `n_features`, each None if unknown.
    The core checks the data against them. A true attribute `is_diagonal` says that every member
    is diagonal, which rules need, and so do the built-in readers of a model that is not linear.
    """

    def extremes(self, coef: Floats, norm: Norm, /) -> tuple[CostMatrix, CostMatrix]:
        """The dearest and the cheapest member: those with the least and greatest dual norm of
        `coef`.

        Parameters
        ----------
        coef
            The weights of a linear score, in the order of the columns.
        norm
            The norm of the costs.
        """

    def member(self, coef: Floats, norm: Norm, dual_norm: float, /) -> CostMatrix:
        """A member between the two extremes.

        Parameters
        ----------
        coef
            The weights of a linear score, in the order of the columns.
        norm
            The norm of the costs.
        dual_norm
            What ‖Σ^-½ coef‖_* should be under it. Outside the set's range, give the nearer extreme.
        """

    def net(self, n_features: int, size: int, /) -> Sequence[CostMatrix]:
        """Members spread over the set, for solvers that play against a finite list.

        Parameters
        ----------
        n_features
            The dimension of each member.
        size
            About how many are wanted.
        """


@runtime_checkable
class InnerMaximizer(Protocol):
    """Finds the cost under which a classifier's regularised hinge risk is greatest.

    Under rules it is refused, unless its attribute `supports_actions` is True.
    """

    def maximize(self, problem: Problem, classifier: LinearClassifier, /) -> WorstCase:
        """The worst cost, and the risk under it.

        Parameters
        ----------
        problem
            The rows, the costs and the regularization.
        classifier
            A LinearClassifier over the problem's columns.
        """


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
        """Report an iteration. True means: stop.

        Parameters
        ----------
        classifier
            The one that the solver would return now.
        objective
            Its objective, if the solver knows that.
        lower_bound
            A proven bound on the optimum, if it has one.
        """


@runtime_checkable
class OuterSolver(Protocol):
    """Minimises a problem's objective. It keeps no state between calls.

    Under rules it is refused, unless its attribute `supports_actions` is True.
    """

    def solve(self, problem: Problem, monitor: Monitor, /) -> SolverResult:
        """The best classifier found, and why the search ended.

        Parameters
        ----------
        problem
            What to minimise.
        monitor
            To be called once an iteration. The solver stops when it returns True.
        """


@runtime_checkable
class ActionSet(Protocol):
    """Optional: the moves that each person is allowed. Staying is always one of them.

    `X` holds some rows, dense or CSR. A move δ has the length norm(δ / reach), and leaves alone a
    feature whose reach is zero. Like a set of costs, it may have `columns` and `n_features`.
    """

    def best_moves(self, X: Features, coef: Floats, reach: Floats, norm: Norm, /) -> Moves:
        """For each row, the allowed move of length at most one with the greatest coef · δ.

        Parameters
        ----------
        X
            Some rows, dense or CSR.
        coef
            The weights of a linear score, in the order of the columns.
        reach
            How far each feature can move alone.
        norm
            The norm of the costs.
        """

    def cheapest_moves(
        self, X: Features, coef: Floats, reach: Floats, norm: Norm, gaps: Floats, within: float, /
    ) -> tuple[Moves, Floats]:
        """For each row, the shortest allowed move with coef · δ ≥ its gap.

        Parameters
        ----------
        X, coef, reach, norm
            As in `best_moves`.
        gaps
            The score that each row must gain.
        within
            Longer moves need not be found.

        Returns
        -------
        moves, lengths
            A length is inf if there is no such move, and may be if it is above `within`. Where
            `within` is inf, NaN may stand for a move that exists but would take too long to find.
        """


@runtime_checkable
class FeatureLimits(Protocol):
    """Optional, for an ActionSet that can check rows, and tell which features it leaves alone."""

    def check(self, X: Features, first_row: int, /) -> None:
        """Raise InputError for a row that nobody can have.

        Parameters
        ----------
        X
            Some rows, dense or CSR.
        first_row
            The position of the first among all rows, for the message.
        """

    def room(self, X: Features, signs: Floats, /) -> tuple[Floats, Floats]:
        """How far the rules let rows go in each feature.

        Parameters
        ----------
        X
            Some rows, dense or CSR.
        signs
            For each feature, +1 to ask about a rise and −1 about a fall.

        Returns
        -------
        least
            How far all these rows can go. Any fraction of it must be allowed, whatever else
            changes.
        most
            How far any can. It is zero only if no best move changes the feature at all.
        """


@runtime_checkable
class ComparableRows(Protocol):
    """Optional, for an ActionSet that can compare rows. It tightens the audit's ceiling."""

    def lags(
        self, X: Features, coef: Floats, near: Floats, far: Floats, norm: Norm, pairs: Any, /
    ) -> Floats:
        """For each pair of rows, the most by which the second's best move can gain less than the
        first's. It is inf where no bound is known.

        Parameters
        ----------
        X, coef, norm
            As in `ActionSet.best_moves`.
        near, far
            Two reaches. The answer must hold for every reach between them.
        pairs
            Two rows of positions in X: the first of each pair, and the second.
        """


@runtime_checkable
class LpNorm(Protocol):
    """Optional, for a norm that is exactly the unweighted ℓp norm."""

    @property
    def lp_exponent(self) -> float:
        """p, from 1 to infinity."""


@runtime_checkable
class RowwiseNorm(Protocol):
    """Optional, for a norm that can measure many moves at once, as the searches need to."""

    def rowwise(self, table: Floats, /) -> Floats:
        """The length of each row.

        Parameters
        ----------
        table
            A finite matrix with one column for each feature.
        """


@runtime_checkable
class ElementwiseTransform(Protocol):
    """Optional, for a transform that can price many distances at once."""

    def elementwise(self, distances: Floats, /) -> Floats:
        """The cost of each move.

        Parameters
        ----------
        distances
            A vector of distances.
        """


@runtime_checkable
class FixedExtremes(Protocol):
    """Optional, for a set whose dearest and cheapest members are the same for all weights.

    If it holds exactly the diagonal matrices between those two, it may say so with a true
    attribute `is_box`, which implies `is_diagonal`.
    """

    def fixed_extremes(self, n_features: int, norm: Norm, /) -> tuple[CostMatrix, CostMatrix]:
        """The dearest and the cheapest member.

        Parameters
        ----------
        n_features
            The dimension of each.
        norm
            The norm of the costs.
        """


@runtime_checkable
class UnionOfBoxes(Protocol):
    """Optional, for a diagonal set that is made of boxes. Its ceiling is then that of the set, and
    not that of the one box around it.
    """

    def boxes(self, n_features: int, /) -> Iterable[tuple[CostMatrix, CostMatrix, Sequence[int]]]:
        """Boxes that together hold every member and nothing else. They may overlap.

        Parameters
        ----------
        n_features
            The dimension of each.

        Returns
        -------
        dearest, cheapest, axes
            For each box: its two corners, and a number for each feature. Features with the same
            number have their reaches at the same share of the way from one corner to the other.
            So `range(n_features)` gives a full box, and one number for all a line.
        """


class RowSource(Protocol):
    """Data that lives elsewhere, as a fixed sequence of row chunks."""

    def map(self, function: Callable[[int, object, object, object], T], /) -> Sequence[T]:
        """One pass over the data, with one result for each chunk, in order.

        Parameters
        ----------
        function
            To be called as `function(index, X, y, sample_weight)`. The three parts are in memory
            and cover the same rows; an absent one is None.
        """


@runtime_checkable
class Reindexable(Protocol):
    """Optional, for a set with `columns`, so that data may come with them in any order."""

    def reindex(self, columns: tuple[str, ...], /) -> Self:
        """The same for other columns. Nobody can move a column that is new.

        Those left out have no weight. Any that matter even so are kept, after the given ones.

        Parameters
        ----------
        columns
            The names of the columns, in their new order.
        """
