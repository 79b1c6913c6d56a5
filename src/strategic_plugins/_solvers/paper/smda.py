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
from strategic_plugins._solvers.paper.game import Game
from strategic_plugins._solvers.paper.geometry import Geometry
from strategic_plugins._solvers.paper.stream import Stream

_FINEST_NET = 1e-5


@attrs.frozen(init=False)
class SMDA:
    """Stochastic mirror descent-ascent against a net of costs. It returns the averaged iterate.

    The net has ⌈1/epsilon⌉ + 1 costs. By default it is the two ends, among which the worst cost
    always lies. `step` and `adversary_step` are constant η_β and η_q. By default both adapt,
    η_β falls to zero at `max_iter`, and the average favours the later iterates.
    A Generator or None for `rng` gives one seed right here, so every run is the same.
    There is no certificate, and the paper's guarantee needs regularization="convex".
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
        """One step for each (X, y) or (X, y, sample_weight), in memory that does not grow.

        Batches must come in random order. It reads at most `max_iter`; `batch_size` and `rng`
        play no part. "convex" is the share of positives so far. The options work as in `fit`.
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

    def _game(self, problem: Problem) -> Game:
        if problem.costs.actions is not None:
            raise IncompatibleError(
                f"SMDA does not support actions, but the costs have "
                f'{type(problem.costs.actions).__name__}. Use fit with solver="auto".'
            )
        return Game(problem, self.max_iter, self.epsilon or 1.0, self.step, self.adversary_step)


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
