"""The paper's minibatch solver."""

from __future__ import annotations

import numbers

import attrs
import numpy as np

from strategic_core import InputError, Monitor, Problem, SolverResult, Status, checks
from strategic_plugins._paper.descent import checked_step
from strategic_plugins._paper.game import Game
from strategic_plugins._paper.geometry import Geometry, reach_of
from strategic_plugins._paper.moments import Moments

_FINEST_NET = 1e-5


@attrs.frozen(init=False)
class SMDA:
    """Stochastic mirror descent-ascent against a net of costs. It returns the averaged iterate.

    The net has ⌈1/epsilon⌉ + 1 costs. By default it is the two ends, among which the worst cost
    always lies. `step` and `adversary_step` are constant η_β and η_q; by default both adapt.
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
        reach = reach_of(problem.costs, problem.rows.n_features)
        geometry = Geometry.of(reach, Moments.of(problem.rows))
        for _ in range(self.max_iter):
            game.play(next(batches), geometry)
            if monitor(game.average):
                return SolverResult(game.average, Status.STOPPED)
        return SolverResult(game.average, Status.MAX_ITER)

    def _game(self, problem: Problem) -> Game:
        return Game(problem, self.epsilon or 1.0, self.step, self.adversary_step)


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
