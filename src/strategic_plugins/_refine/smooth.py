"""Descent on a smoothed worst-case error.

Each feature is blurred by a share of its spread, and so each score by ‖blur · coef‖. A row's
error becomes a logistic function of its margin in that unit. The result depends neither on the
length of coef nor on the units of a column, and leaning on a few noisy features is discouraged.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np
import scipy

from strategic_core import Block, Floats, LinearClassifier, Problem
from strategic_plugins._refine.known import KnownPlays
from strategic_plugins._solvers.corners import Corners
from strategic_plugins._solvers.lbfgs import lowest_point
from strategic_plugins._solvers.moments import Summable
from strategic_plugins._solvers.signs import sign_bounds, within_signs

# From (coef, intercept): a value, its gradient in coef, and its slope in the intercept.
Term = Callable[[Floats, float], tuple[float, Floats, float]]

_MOST_STEPS = 25
# The logistic function of 1.7 t is close to the normal distribution function of t.
_STEEPNESS = 1.7
# The larger of two errors is smoothed over this share of the constant classifier's error.
_SOFTNESS = 0.01
# A feature that people can move farther than this many spreads gets shorter steps.
_FAR = 4.0
# Under rules the best moves are found this many times for a descent, and kept. For a larger table
# they would take too much memory, and are found at every step.
_ROUNDS = 2
_MOST_KNOWN_VALUES = 1 << 21


@attrs.frozen(eq=False)
class SmoothedError:
    """A function of (z, c): coef is along z / `unit`, and c scores `centre` at the middle shift.

    Only the two extreme costs count here. The exact intercept sees the others afterwards.
    """

    problem: Problem
    rows: Summable
    centre: Floats
    blur: Floats
    unit: Floats
    class_weights: tuple[float, float]
    penalty: Term | None = None
    # A descent ends at gains below this share of the constant classifier's error.
    progress: ClassVar[float] = 1e-5

    @classmethod
    def of(
        cls,
        problem: Problem,
        centre: Floats,
        spread: Floats,
        width: float,
        *,
        balanced: bool = False,
        rows: Summable | None = None,
    ) -> SmoothedError:
        """The blur is `width` × `spread`. A feature without spread gets no weight.

        A ridge μ keeps ‖spread · coef‖ below a multiple of 1 / √μ at a margin of one. Only the
        direction of coef matters here, so the same is had from a blur that grows as √μ.
        """
        width = float(np.hypot(width, np.sqrt(problem.ridge)))
        unit = np.where(spread > 0, spread, np.inf)
        cheapest = problem.costs.extremes(1 / unit)[1]
        basis, inverse = cheapest.spectrum.basis, 1 / cheapest.spectrum.eigenvalues
        reach = cheapest.reach * np.sqrt(inverse if basis is None else basis**2 @ inverse)
        tiny = np.finfo(np.float64).eps
        shares = np.maximum([problem.rows.positive_share, 1 - problem.rows.positive_share], tiny)
        weights = 1 / (shares if balanced else np.full(2, shares.min()))
        blur, unit = width / _STEEPNESS * spread, np.maximum(unit, reach / _FAR)
        kind = SmoothedError if problem.costs.actions is None else SmoothedUnderRules
        return kind(problem, rows or problem.rows, centre, blur, unit, tuple(weights))

    def normalised(self, model: LinearClassifier) -> LinearClassifier:
        """`model`, which must weigh some feature that has spread, with scores in blurs."""
        length = scipy.linalg.norm(self.blur * model.coef)
        return LinearClassifier(model.coef / length, model.intercept / length)

    def mean_moves(self, coef: Floats) -> Floats:
        """At the dearest and at the cheapest cost."""
        return np.array([cost.shift_gradient(coef) for cost in self.problem.costs.extremes(coef)])

    def descend(self, start: LinearClassifier) -> LinearClassifier:
        """L-BFGS from `start`, within the problem's signs."""
        start = self.normalised(start)
        middle = start.intercept + self._moved_centre(start.coef)[0] @ start.coef
        first = np.append(np.where(self.blur > 0, self.unit, 0) * start.coef, middle)
        bounds = sign_bounds(self.problem.signs)
        point, _ = lowest_point(self, first, bounds, progress=self.progress, most_steps=_MOST_STEPS)
        coef, _ = self._coef(point)
        coef = within_signs(coef, self.problem.signs)
        if not coef.any():
            return start
        return LinearClassifier(coef, point[-1] - self._moved_centre(coef)[0] @ coef)

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        """The value and the gradient."""
        coef, length = self._coef(point)
        centre, moves = self._moved_centre(coef)
        intercept = point[-1] - centre @ coef
        errors, by_coef, by_intercept = self._errors(coef, intercept, moves)
        value, shares = smooth_maximum(errors)
        slope, by_middle = shares @ by_coef, shares @ by_intercept
        if self.penalty is not None:
            more = self.penalty(coef, intercept)
            value, slope, by_middle = value + more[0], slope + more[1], by_middle + more[2]
        slope -= by_middle * centre
        slope -= (slope @ coef) * self.blur * (self.blur * coef)  # Its length stays one.
        return float(value), np.append(slope / self.unit / length, by_middle)

    def _errors(
        self, coef: Floats, intercept: float, moves: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """For each way to be worst: the error, its gradient in coef, and its other slope."""
        # Each row is one way: the extremes that (positives, negatives) have.
        ways = moves[[[0, 1]] if self.problem.costs.per_person else [[0, 0], [1, 1]]]
        # A norm is its gradient times its argument.
        errors, by_offset, by_coef = self.rows.sum(
            functools.partial(_smoothed, coef, intercept + ways @ coef, self.class_weights)
        )
        return errors, by_coef + np.einsum("wc,wcj->wj", by_offset, ways), by_offset.sum(axis=1)

    def _coef(self, point: Floats) -> tuple[Floats, float]:
        coef = point[:-1] / self.unit
        length = float(np.linalg.norm(self.blur * coef)) or 1.0
        return coef / length, length

    def _moved_centre(self, coef: Floats) -> tuple[Floats, Floats]:
        """The centre after the middle move, and the moves of the dearest and the cheapest cost."""
        moves = self.mean_moves(coef)
        return self.centre + moves.mean(axis=0), moves


@attrs.frozen(eq=False)
class SmoothedUnderRules(SmoothedError):
    """Each row has its own shift. The centre keeps the mean move of the start."""

    known: KnownPlays | None = None
    progress: ClassVar[float] = 2e-3  # A step costs far more here.

    def mean_moves(self, coef: Floats) -> Floats:
        corners = Corners.of(self.problem)
        return self.rows.sum(functools.partial(corners.mean_moves, coef))

    def descend(self, start: LinearClassifier) -> LinearClassifier:
        rows, model, known = self.problem.rows, self.normalised(start), KnownPlays()
        if rows.n_rows * rows.n_features > _MOST_KNOWN_VALUES:
            centre = self.centre + self.mean_moves(model.coef).mean(axis=0)
            return SmoothedError.descend(attrs.evolve(self, centre=centre), model)
        for _ in range(_ROUNDS):
            known = known.extended(Corners.of(self.problem), self.rows, model.coef)
            centre = self.centre + self.rows.sum(known.mean_move)
            model = SmoothedError.descend(attrs.evolve(self, centre=centre, known=known), model)
        return model

    def _errors(
        self, coef: Floats, intercept: float, moves: Floats
    ) -> tuple[Floats, Floats, Floats]:
        corners = self.known or Corners.of(self.problem)
        return self.rows.sum(
            functools.partial(_smoothed_under_rules, corners, coef, intercept, self.class_weights)
        )

    def _moved_centre(self, coef: Floats) -> tuple[Floats, Floats]:
        return self.centre, np.zeros(0)


def smooth_maximum(errors: Floats) -> tuple[float, Floats]:
    """Of errors in units of the constant classifier's: the value, and its slope in each."""
    shares = scipy.special.softmax(errors / _SOFTNESS)
    # This is logsumexp, whose own call takes as long as a pass over thousands of rows.
    return float(errors.max() - _SOFTNESS * np.log(shares.max())), shares


def smoothed_error(scores: Floats, y: Floats, signed: Floats) -> tuple[float, Floats]:
    """The logistic share of wrong outcomes, and its slope in each score. `signed` is y × weight."""
    outcomes = np.tanh(scores / 2)
    return float(signed @ (y - outcomes) / 2), signed * (outcomes * outcomes - 1) / 4


def _smoothed(
    coef: Floats, offsets: Floats, class_weights: tuple[float, float], block: Block
) -> tuple[Floats, Floats, Floats]:
    """For each pair of offsets: the error, its slope in each offset, and its gradient in coef."""
    positive = (block.y + 1) / 2
    signed = block.weight * (sum(class_weights) * positive - class_weights[1])
    half_scores = block.X @ (coef / 2)
    errors, by_offset, by_coef = [], [], []
    for of_positives, of_negatives in offsets / 2:
        # tanh(t / 2) is the logistic function of t, stretched to (−1, 1), and is faster.
        outcomes = np.tanh(half_scores + (of_negatives + (of_positives - of_negatives) * positive))
        slopes = signed * (outcomes * outcomes - 1)
        errors.append(signed @ (block.y - outcomes) / 2)
        by_offset.append([slopes @ positive, slopes.sum() - slopes @ positive])
        by_coef.append(block.X.T @ slopes)
    return np.array(errors), np.array(by_offset) / 4, np.array(by_coef) / 4


def _smoothed_under_rules(
    corners: Corners | KnownPlays,
    coef: Floats,
    intercept: float,
    class_weights: tuple[float, float],
    block: Block,
) -> tuple[Floats, Floats, Floats]:
    signed = block.weight * np.where(block.y > 0, class_weights[0], -class_weights[1])
    scores, results = block.X @ coef + intercept, []
    for play in corners.plays(coef, block):
        error, slopes = smoothed_error(scores + play.shifts(coef), block.y, signed)
        by_coef = block.X.T @ slopes + play.gradient(slopes)
        results.append((error, by_coef, slopes.sum()))
    errors, by_coef, by_intercept = map(np.array, zip(*results, strict=True))
    return errors, by_coef, by_intercept
