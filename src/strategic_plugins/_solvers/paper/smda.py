"""The paper's minibatch solver."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Literal

import attrs
import numpy as np

from strategic_core import (
    ConvergenceWarning,
    CostModel,
    IncompatibleError,
    InputError,
    LinearClassifier,
    Monitor,
    Problem,
    Progress,
    ProgressMonitor,
    SolverResult,
    Status,
    checks,
)
from strategic_plugins._solvers.paper.descent import checked_step
from strategic_plugins._solvers.paper.game import DescentAscent
from strategic_plugins._solvers.paper.geometry import Geometry
from strategic_plugins._solvers.paper.stream import Stream

_FINEST_NET = 1e-5


@attrs.frozen(init=False)
class SMDA:
    """The paper's minibatch solver: stochastic mirror descent-ascent against a net of costs.

    It returns the averaged iterate, with no lower bound. The paper's guarantee needs
    regularization="convex". It takes no rules.

    Parameters
    ----------
    max_iter : int, default 2000
        The number of batches. It takes them all.
    batch_size : int, default 128
        Rows in a batch, drawn by weight and with replacement.
    rng : int, numpy.random.Generator or None, default 0
        The seed of the batches. A Generator or None gives one seed right here, so every run of
        this solver is the same.
    epsilon : float, optional
        The net has ⌈1/epsilon⌉ + 1 costs. By default it is the two ends, among which the worst
        cost always lies.
    step : float, optional
        A constant step size for the classifier, the paper's η_β. By default the steps adapt and
        fall to zero at `max_iter`, and the average favours the later iterates.
    adversary_step : float, optional
        A constant step size for the mixture of costs, the paper's η_q. By default it adapts.

    Raises
    ------
    InputError
        If a count or a step is not positive, or `epsilon` is outside [1e-5, 1].

    Examples
    --------
    >>> from strategic_core import CostModel
    >>> from strategic_plugins import SMDA, BoxSet
    >>> batches = [([[0], [1], [4], [5]], [0, 0, 1, 1])] * 50
    >>> SMDA().fit_stream(batches, CostModel(BoxSet(1, 4))).predict([[0], [5]]).tolist()
    [0, 1]
    """

    max_iter: int
    batch_size: int
    rng: int
    epsilon: float | None
    step: float | None
    adversary_step: float | None

    def __init__(
        self,
        *,
        max_iter: int = 2_000,
        batch_size: int = 128,
        rng: int | np.random.Generator | None = 0,
        epsilon: float | None = None,
        step: float | None = None,
        adversary_step: float | None = None,
    ) -> None:
        self.__attrs_init__(
            checks.integer("max_iter", max_iter),
            checks.integer("batch_size", batch_size),
            _seed(rng),
            None if epsilon is None else _checked_epsilon(epsilon),
            checked_step("step", step),
            checked_step("adversary_step", adversary_step),
        )

    def solve(self, problem: Problem, monitor: Monitor, /) -> SolverResult:
        """Minimise the problem's objective J. `fit` calls this.

        Parameters
        ----------
        problem : Problem
            The rows, the costs and the penalties.
        monitor : Monitor
            Hears of each iteration, and may ask to stop.

        Returns
        -------
        SolverResult
            The averaged iterate, with the status MAX_ITER or STOPPED and no lower bound.
        """
        game = self._game(problem)
        batches = problem.minibatches(self.batch_size, rng=self.rng)
        geometry = Geometry.of_problem(problem)
        for _ in range(self.max_iter):
            game.play(next(batches), geometry)
            if monitor(game.average(geometry)):
                return SolverResult(game.average(geometry), Status.STOPPED)
        return SolverResult(game.average(geometry), Status.MAX_ITER)

    def fit_stream(
        self,
        batches: Iterable[Sequence[object]],
        costs: CostModel,
        *,
        regularization: float | Literal["convex"] = 0.01,
        ridge: float = 0.0,
        pos_label: object = None,
        warm_start: LinearClassifier | None = None,
        time_limit: float | None = None,
        callback: Callable[[Progress], object] | None = None,
    ) -> LinearClassifier:
        """Take one step for each batch of a stream, in memory that does not grow.

        Parameters
        ----------
        batches : iterable of tuple
            Each is (X, y) or (X, y, sample_weight). They must come in random order. At most
            `max_iter` are read; `batch_size` and `rng` play no part.
        costs : CostModel
            What moving may cost.
        regularization : float or "convex", default 0.01
            λ, the price of the shift. "convex" is the share of positives so far.
        ridge : float, default 0
            μ, as in `fit`, with the columns' variances over the batches so far.
        pos_label : object, optional
            The label that people want, as in `fit`.
        warm_start : LinearClassifier, optional
            Where to begin.
        time_limit : float, optional
            Seconds after which to read no further.
        callback : callable, optional
            Gets a `Progress` after each batch, and stops the fit by returning True.

        Returns
        -------
        LinearClassifier
            The averaged iterate.

        Raises
        ------
        InputError
            If a batch is malformed or unlike the earlier ones, or all of them hold one class.
        IncompatibleError
            If the costs have rules.

        Warns
        -----
        ConvergenceWarning
            If `max_iter` or `time_limit` ends the reading.
        """
        monitor = ProgressMonitor(callback=callback, time_limit=time_limit)
        stream = Stream(costs, regularization, ridge, pos_label, warm_start)
        game = None
        for iteration, (batch, geometry, importance) in enumerate(stream.read(batches), 1):
            game = game or self._game(batch)
            game.play(batch, geometry, importance)
            model = stream.named(game.average(geometry))
            if monitor(model) and monitor.stopped is Status.STOPPED:
                return model
            if iteration == self.max_iter or monitor.stopped:
                stream.require_both_classes()
                limit = "max_iter" if iteration == self.max_iter else "time_limit"
                warnings.warn(
                    f"SMDA reached its {limit} after {iteration} batches, and read no further. "
                    f"Raise {limit}, or go on with warm_start.",
                    ConvergenceWarning,
                    stacklevel=2,
                )
                return model
        stream.require_both_classes()
        return model

    def _game(self, problem: Problem) -> DescentAscent:
        if problem.costs.actions is not None:
            raise IncompatibleError(
                f"SMDA does not support actions, but the costs have "
                f'{type(problem.costs.actions).__name__}. Use fit with solver="auto".'
            )
        return DescentAscent(
            problem, self.max_iter, self.epsilon or 1.0, self.step, self.adversary_step
        )


def _seed(rng: int | np.random.Generator | None) -> int:
    if rng is None or isinstance(rng, np.random.Generator):
        return int(np.random.default_rng(rng).integers(1 << 62))
    seed = checks.integer("rng, unless it is a numpy Generator,", rng, at_least=0)
    return int(rng) if isinstance(rng, numbers.Integral) else seed  # A float drops low bits.


def _checked_epsilon(epsilon: float) -> float:
    epsilon = checks.number("epsilon", epsilon, above=0, at_most=1)
    if epsilon < _FINEST_NET:
        raise InputError(
            f"epsilon={epsilon:g} asks for a net of {1 / epsilon:.3g} costs, past the limit of "
            f"{1 / _FINEST_NET:.3g}. Raise epsilon, or leave it out: the two ends are exact."
        )
    return epsilon
