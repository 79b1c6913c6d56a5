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
        "warm starts."
    ),
    Status.MAX_ITER: 'The solver used all its iterations. Raise max_iter, or use solver="auto".',
    Status.STALLED: (
        "The solver could not prove its tolerance. If it gives a gap, judge the result by that, or "
        'raise the tolerance or the regularization. If not, compare with solver="auto".'
    ),
    Status.TIME_LIMIT: "The time ran out. Raise time_limit, or go on with warm_start.",
    Status.STOPPED: "The callback stopped the solver. Go on with warm_start if you wish.",
}


@added_fields(notices=lambda state: ())
@attrs.frozen
class SolverResult:
    """What a solver returns. `fit` decides on OPTIMAL from the gap alone.

    Attributes
    ----------
    classifier
        The best one that it found.
    status
        Why it stopped: STOPPED if its monitor said so, and STALLED if it converged without a proof.
    lower_bound
        A bound on the least J, which must be proven, or None.
    notices
        Sentences of advice, for the `Solution`.
    """

    classifier: LinearClassifier
    status: Status
    lower_bound: float | None = attrs.field(default=None, kw_only=True)
    notices: tuple[str, ...] = attrs.field(default=(), kw_only=True)


@attrs.frozen(kw_only=True)
class Progress:
    """One iteration, in the solver's own figures.

    Attributes
    ----------
    iteration
        Its number, from 1.
    seconds
        The time since the fit began.
    classifier
        The one that the solver would return now.
    objective
        Its objective, or None if the solver reports none.
    lower_bound
        The solver's bound on the optimum, or None.
    """

    iteration: int
    seconds: float
    classifier: LinearClassifier
    objective: float | None
    lower_bound: float | None


@added_fields(ridge=lambda state: 0.0, notices=lambda state: ())
@attrs.frozen(kw_only=True, repr=False)
class Solution:
    """The result of `fit`. Print it for a summary.

    Attributes
    ----------
    classifier
        The model, with the caller's labels and columns.
    objective
        J at that classifier, computed by the core and not by the solver.
    lower_bound
        A proven bound on the least J, or None.
    status
        Why the fit ended. It is OPTIMAL only if the gap is within the tolerance.
    regularization
        λ.
    ridge
        μ.
    iterations
        How many the solver reported.
    seconds
        How long the fit took.
    history
        Evenly spaced iterations and the last one, thinned on a long run.
    notices
        Sentences of advice on this fit.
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
