"""Descent on a smoothed worst-case error.

Each feature is blurred by a share of its spread, and so each score by ‖blur · coef‖. A row's
error becomes a logistic function of its margin in that unit. The result depends neither on the
length of coef nor on the units of a column, and leaning on a few noisy features is discouraged.
"""

from __future__ import annotations

import functools

import attrs
import numpy as np
import scipy

from strategic_core import Block, Floats, LinearClassifier, Problem

_MOST_STEPS = 25
# The logistic function of 1.7 t is close to the normal distribution function of t.
_STEEPNESS = 1.7
# The larger of two errors is smoothed over this share of the constant classifier's error.
_SOFTNESS = 0.01
# A feature that people can move farther than this many spreads gets shorter steps.
_FAR = 4.0


@attrs.frozen(eq=False)
class SmoothedError:
    """A function of (z, c): coef is along z / `unit`, and c scores `centre` at the middle shift.

    Only the two extreme costs count here. The exact intercept sees the others afterwards.
    """

    problem: Problem
    centre: Floats
    blur: Floats
    unit: Floats
    class_weights: tuple[float, float]

    @classmethod
    def of(
        cls, problem: Problem, centre: Floats, spread: Floats, width: float, *, balanced: bool
    ) -> SmoothedError:
        """The blur is `width` × `spread`. A feature without spread gets no weight."""
        unit = np.where(spread > 0, spread, np.inf)
        cheapest = problem.costs.extremes(1 / unit)[1]
        basis, inverse = cheapest.spectrum.basis, 1 / cheapest.spectrum.eigenvalues
        reach = cheapest.reach * np.sqrt(inverse if basis is None else basis**2 @ inverse)
        tiny = np.finfo(np.float64).eps
        shares = np.maximum([problem.rows.positive_share, 1 - problem.rows.positive_share], tiny)
        weights = 1 / (shares if balanced else np.full(2, shares.min()))
        blur = width / _STEEPNESS * spread
        return cls(problem, centre, blur, np.maximum(unit, reach / _FAR), tuple(weights))

    def descend(self, start: LinearClassifier) -> LinearClassifier:
        """L-BFGS from `start`, which must weigh some feature that has spread."""
        length = scipy.linalg.norm(self.blur * start.coef)
        middle = start.intercept + self._middle_score(start.coef)
        z = np.where(self.blur > 0, self.unit, 0) * start.coef
        point = scipy.optimize.minimize(
            self,
            np.append(z, middle) / length,
            jac=True,
            method="L-BFGS-B",
            options={"maxiter": _MOST_STEPS, "maxfun": 2 * _MOST_STEPS, "ftol": 1e-7, "gtol": 0},
        ).x
        coef, _ = self._coef(point)
        return LinearClassifier(coef, point[-1] - self._middle_score(coef))

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        """The value and the gradient, in one pass."""
        coef, length = self._coef(point)
        dearest, cheapest = self.problem.costs.extremes(coef)
        by_width = (cheapest.shift_gradient(coef) - dearest.shift_gradient(coef)) / 2
        # Each row is one way to be worst: the end that (positives, negatives) are shifted to.
        ends = np.array([[-1, 1]] if self.problem.costs.per_person else [[-1, -1], [1, 1]])
        # A norm is its gradient times its argument.
        offsets = point[-1] - self.centre @ coef + ends * (by_width @ coef)
        errors, by_offset, by_coef = self.problem.rows.sum(
            functools.partial(_smoothed, coef, offsets, self.class_weights)
        )
        shares = np.exp((errors - errors.max()) / _SOFTNESS)
        value = errors.max() + _SOFTNESS * np.log(shares.sum())
        shares /= shares.sum()
        by_middle = shares @ by_offset.sum(axis=1)
        slope = shares @ by_coef - by_middle * self.centre
        slope += shares @ (ends * by_offset).sum(axis=1) * by_width
        slope -= (slope @ coef) * self.blur * (self.blur * coef)  # Its length stays one.
        return float(value), np.append(slope / self.unit / length, by_middle)

    def _coef(self, point: Floats) -> tuple[Floats, float]:
        coef = point[:-1] / self.unit
        length = float(np.linalg.norm(self.blur * coef)) or 1.0
        return coef / length, length

    def _middle_score(self, coef: Floats) -> float:
        return float(self.centre @ coef) + sum(self.problem.shift_interval(coef)) / 2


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
