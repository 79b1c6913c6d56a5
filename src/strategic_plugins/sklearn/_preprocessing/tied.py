"""A solver for weights that are tied to each other, as when two columns enter as their sum."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from strategic_core import (
    Block,
    Floats,
    LinearClassifier,
    Monitor,
    Problem,
    SolverResult,
    Status,
)
from strategic_plugins._shared.arrays import dense

_MOST_STEPS = 2_000
_MOST_TRIALS = 30
# The descent ends once this many steps together have gained less than the tolerance.
_PATIENCE = 10


@attrs.frozen(eq=False)
class TiedWeights:
    """Minimises the objective over the weights `tie @ v`, to a local optimum and with no bound.

    It is BFGS with a weak Wolfe line search, which copes with kinks (Lewis and Overton, 2013).
    """

    tie: Any
    supports_actions = True

    def solve(self, problem: Problem, monitor: Monitor, /) -> SolverResult:
        axes, mean, point = _whitened(problem, self.tie)

        def classifier(point: Floats) -> LinearClassifier:
            coef = axes @ point[:-1]
            return LinearClassifier(coef, point[-1] - mean @ coef)

        def evaluate(point: Floats) -> tuple[float, Floats]:
            model = classifier(point)
            worst = problem.worst_case(model)
            by_coef, by_intercept = problem.subgradient(model, at=worst)
            return worst.risk, np.append((by_coef - by_intercept * mean) @ axes, by_intercept)

        value, gradient = evaluate(point)
        inverse: Floats = np.eye(len(point))
        values, status = [value], Status.MAX_ITER
        for _ in range(_MOST_STEPS):
            if monitor(classifier(point), objective=value):
                status = Status.STOPPED
                break
            found = _line_search(evaluate, point, -inverse @ gradient, value, gradient)
            if found is None or (
                len(values) > _PATIENCE and values[-_PATIENCE] - value < problem.tolerance
            ):
                status = Status.LOCAL
                break
            step, value, new = found
            inverse = _updated(inverse, step, new - gradient)
            point, gradient = point + step, new
            values.append(value)
        return SolverResult(classifier(point), status)


def _whitened(problem: Problem, tie: Any) -> tuple[Floats, Floats, Floats]:
    """Weights whose scores are uncorrelated, the mean row, and the least-squares fit over them."""
    mean = problem.rows.sum(lambda block: block.X.T @ block.weight)
    covariance, with_labels = problem.rows.sum(functools.partial(_moments, tie, mean @ tie))
    spread = np.sqrt(covariance.diagonal())
    scale = 1 / np.where(spread > 1e-9 * (np.abs(mean) @ abs(tie)), spread, np.inf)
    variances, vectors = np.linalg.eigh(covariance * np.outer(scale, scale))
    kept = variances > 1e-10
    axes = scale[:, None] * vectors[:, kept] / np.sqrt(variances[kept])
    return tie @ axes, mean, np.append(with_labels @ axes, 2 * problem.rows.positive_share - 1)


def _moments(tie: Any, mean: Floats, block: Block) -> tuple[Floats, Floats]:
    centred = dense(block.X @ tie) - mean
    weighted = centred.T * block.weight
    return weighted @ centred, weighted @ block.y


def _line_search(
    evaluate: Callable[[Floats], tuple[float, Floats]],
    point: Floats,
    direction: Floats,
    value: float,
    gradient: Floats,
) -> tuple[Floats, float, Floats] | None:
    """A step that gains enough and ends on a flatter slope, with the value and gradient there."""
    slope, low, high, length = gradient @ direction, 0.0, np.inf, 1.0
    for _ in range(_MOST_TRIALS if slope < 0 else 0):
        there, new = evaluate(point + length * direction)
        if there > value + 1e-4 * length * slope:
            high = length
        elif new @ direction < 0.9 * slope:
            low = length
        else:
            return length * direction, there, new
        length = min((low + high) / 2, 2 * length)
    return None


def _updated(inverse: Floats, step: Floats, change: Floats) -> Floats:
    """The BFGS update of the inverse Hessian."""
    curvature, image = step @ change, inverse @ change
    along = (1 + change @ image / curvature) * step - image
    updated: Floats = inverse + (np.outer(along, step) - np.outer(step, image)) / curvature
    return updated
