"""What a solver returns, and what `fit` makes of it."""

from __future__ import annotations

import enum
from typing import TYPE_CHECKING

import attrs

from strategic_core._data.labels import favoured
from strategic_core._game.classifier import LinearClassifier
from strategic_core._pickling import added_fields


class Status(enum.Enum):
    """Why a fit ended."""

    OPTIMAL = "optimal"
    LOCAL = "local"
    MAX_ITER = "max_iter"
    STALLED = "stalled"
    TIME_LIMIT = "time_limit"
    STOPPED = "stopped"

    @property
    def advice(self) -> str:
        """What the status means, and what to do about it."""
        return _ADVICE[self]


_ADVICE = {
    Status.OPTIMAL: "The objective is proven to be within the tolerance of the best.",
    Status.LOCAL: (
        "A local optimum; the gap, if any, says how much better a classifier could be. Try other "
        "warm starts. If there is a gap, raising max_branches of the solver Auto can narrow it."
    ),
    Status.MAX_ITER: 'The solver used all its iterations. Raise max_iter, or use solver="auto".',
    Status.STALLED: (
        "The solver could not prove its tolerance. If it gives a gap, judge the result by that, or "
        'raise the tolerance or the regularization. If not, compare with solver="auto".'
    ),
    Status.TIME_LIMIT: "The time ran out. Raise time_limit, or go on with warm_start.",
    Status.STOPPED: "The callback stopped the solver. Go on with warm_start if you wish.",
}


@attrs.frozen
class SolverResult:
    """A solver's classifier and why it stopped. A `lower_bound` on J must be proven.

    A solver that its monitor stopped says STOPPED, and one that converged without a proof says
    STALLED. `fit` decides on OPTIMAL from the gap alone.
    """

    classifier: LinearClassifier
    status: Status
    lower_bound: float | None = attrs.field(default=None, kw_only=True)


@attrs.frozen(kw_only=True)
class Progress:
    """One iteration, in the solver's own figures; None where it has none."""

    iteration: int
    seconds: float
    classifier: LinearClassifier
    objective: float | None
    lower_bound: float | None


@added_fields(ridge=lambda state: 0.0, notices=lambda state: ())
@attrs.frozen(kw_only=True, repr=False)
class Solution:
    """The result of `fit`. The core computes `objective`; `lower_bound` is proven or None.

    `history` holds evenly spaced iterations and the last one, thinned on a long run.
    """

    classifier: LinearClassifier
    objective: float
    lower_bound: float | None
    status: Status
    regularization: float
    iterations: int
    seconds: float = attrs.field(eq=False)
    history: tuple[Progress, ...] = attrs.field(eq=False)
    ridge: float = 0.0
    notices: tuple[str, ...] = ()

    if TYPE_CHECKING:  # So that it is no `Model`.

        def __sizeof__(self) -> None: ...  # type: ignore[override]

    @property
    def gap(self) -> float | None:
        """The most by which any classifier can beat this one's objective."""
        return None if self.lower_bound is None else self.objective - self.lower_bound

    def __repr__(self) -> str:
        bound = "none" if self.gap is None else f"{self.lower_bound:.6f} (gap {self.gap:.1e})"
        penalties = f"regularization {self.regularization:.4g}"
        penalties += f", ridge {self.ridge:.4g}" if self.ridge else ""
        return (
            f"Solution: {self.status.name}\n"
            f"  objective    {self.objective:.6f} at {penalties}\n"
            f"  lower bound  {bound}\n"
            f"  favoured     {favoured(self.classifier.labels)}\n"
            f"  work         {self.iterations} iterations in {self.seconds:.3g} s\n"
            f"  {self.status.advice}"
        ) + "".join(f"\n  {notice}" for notice in self.notices)
