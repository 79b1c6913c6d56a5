"""Minimal components, and problems built from them whose optimum has a closed form."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from strategic_core._fitting.problem import Problem
from strategic_core._game.cost_model import CostModel
from strategic_core._game.matrix import CostMatrix
from strategic_core._protocols import Norm
from strategic_core._types import Floats

# The mobility of each feature, as the diagonal of Σ^-½, up to the factor of an Interval.
_MOBILITY = (1.0, 0.7, 1.4)


@attrs.frozen
class Minkowski:
    """The ℓp norm, for 1 < p < ∞."""

    lp_exponent: float

    @property
    def dual(self) -> Minkowski:
        return Minkowski(self.lp_exponent / (self.lp_exponent - 1))

    def __call__(self, v: Floats, /) -> float:
        return float(np.linalg.norm(v, self.lp_exponent))

    def gradient(self, v: Floats, /) -> Floats:
        return np.asarray(np.sign(v) * (np.abs(v) / (self(v) or 1.0)) ** (self.lp_exponent - 1))


@attrs.frozen
class Identity:
    def __call__(self, r: float, /) -> float:
        return r

    def reach(self, utility: float, /) -> float:
        return utility


@attrs.frozen
class Interval:
    """Every Σ^-½ = factor · diag(_MOBILITY), with the factor between `low` and `high`."""

    low: float
    high: float
    n_features = len(_MOBILITY)

    def fixed_extremes(self, n_features: int, norm: Norm, /) -> tuple[CostMatrix, CostMatrix]:
        return _matrix(self.low), _matrix(self.high)

    def extremes(self, coef: Floats, norm: Norm, /) -> tuple[CostMatrix, CostMatrix]:
        return self.fixed_extremes(len(coef), norm)

    def member(self, coef: Floats, norm: Norm, dual_norm: float, /) -> CostMatrix:
        factor = dual_norm / (_matrix(1.0).dual_norm(coef, norm) or 1.0)
        return _matrix(min(max(factor, self.low), self.high))

    def net(self, n_features: int, size: int, /) -> list[CostMatrix]:
        return [_matrix(float(factor)) for factor in np.linspace(self.low, self.high, size)]


def _matrix(factor: float) -> CostMatrix:
    return CostMatrix((factor * np.array(_MOBILITY)) ** -2.0)


def cost_model(low: float, high: float, p: float = 2.0, **options: Any) -> CostModel:
    return CostModel(Interval(low, high), norm=Minkowski(p), transform=Identity(), **options)


@attrs.frozen(eq=False)
class Known:
    """A problem and its optimum. `X` is the very array that the problem reads.

    A solver may refuse one that is `optional`.
    """

    name: str
    problem: Problem
    X: Floats
    optimum: float
    optional: bool


def known_problems(rng: np.random.Generator) -> list[Known]:
    """Two classes at ±1 along one direction, with shifts from 0.25 ‖w‖ to 0.75 ‖w‖.

    That is in the units where Σ is a multiple of I. The rows are mirrored across the direction,
    so by convexity some best w lies along it. Let t be its length.
    """
    low, high = 0.25, 0.75
    width, plain = high - low, cost_model(low, high)

    def known(
        name: str,
        optimum: float,
        regularization: float,
        costs: CostModel = plain,
        weights: tuple[float, float, float, float] = (1, 1, 0, 0),
    ) -> Known:
        X, y, sample_weight = _rows(weights, rng)
        problem = Problem.from_data(
            X, y, costs, regularization=regularization, sample_weight=sample_weight
        )
        return Known(name, problem, X, optimum, regularization < 0.5)

    small = 0.2
    return [
        # At λ ≥ τ only the cheapest cost counts, and the margin is 1 at t = 1.
        known("separable classes", 0.5 * high, 0.5),
        # The same t. A tenth of the weight is on the wrong side, and has a hinge of 2.
        known("weighted label noise", 0.2 + 0.5 * high, 0.5, weights=(9, 9, 1, 1)),
        # Any t costs more than it saves, so all are accepted and a quarter have a hinge of 2.
        known("a constant optimum", 0.5, 0.8, weights=(3, 1, 0, 0)),
        # t grows until the dearest cost's hinge is down to λ (k_hi − k_lo).
        known("a small regularization", small * high / (1 - width * (0.5 - small)), small),
        # t grows until the dearest positives and the cheapest negatives both have a margin of 1.
        known(
            "a cost per person and an interval of utilities",
            small * high / (1 - width / 2),
            small,
            cost_model(2 * low, high, utility=(0.5, 1.0), per_person=True),
        ),
        planted("another norm", cost_model(low, high, 8.0), np.array([1.0, -1.0, 1.0]), rng),
        planted("a sign", plain, np.array([1.0, -1.0, 0.0]), rng, barred=2),
        planted("a ridge", plain, np.array([1.0, 0.0, 0.0]), rng, ridge=2.5),
    ]


def planted(
    name: str,
    costs: CostModel,
    coef: Floats,
    rng: np.random.Generator,
    *,
    barred: int | None = None,
    ridge: float = 0.0,
) -> Known:
    """A problem with λ = τ = ½, under any shared costs, whose best weights lie along `coef`.

    Let g be the gradient of the greatest shift k at `coef`, so that k(w) ≥ g · w for every w. The
    classes lie at ±4g/3, mirrored across `coef`. With t = 4 g · w / 3, convexity then gives
    J ≥ max(0, 1 − t) + 3t/8, with equality along `coef`. A feature `barred` parts the classes
    further, but signs forbid its use. A ridge adds μt²/2, if g and `coef` lie along one axis.
    """
    gradient, size = costs.extremes(coef)[1].shift_gradient(coef), len(coef)
    units = np.where((reach := costs.farthest(size)) > 0, reach, 1.0)
    across = rng.standard_normal((3, size)) * units
    across -= np.outer(across @ coef, gradient / (gradient @ coef))
    signs = -1.0 * (np.arange(size) == barred)
    positives = 4 * gradient / 3 - 2 * signs * units + np.vstack([across, -across])
    X, y = np.vstack([positives, -positives]), np.repeat([1.0, -1.0], len(positives))
    problem = Problem.from_data(X, y, costs, regularization=0.5, signs=signs, ridge=ridge)
    t = min(1, 5 / 8 / ridge) if ridge else 1
    return Known(name, problem, X, 1 - 5 * t / 8 + ridge * t**2 / 2, optional=True)


def _rows(
    weights: tuple[float, float, float, float], rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """`weights` are those of the positives, the negatives, and each of them on the wrong side."""
    frame = np.linalg.qr(rng.standard_normal((len(_MOBILITY),) * 2))[0]
    across = np.vstack([frame[1:], -frame[1:]])
    centre = rng.uniform(-0.5, 0.5, len(_MOBILITY))
    clusters = [
        (centre + side * frame[0] + across, label, weight)
        for side, label, weight in zip((1, -1, -1, 1), (1, -1, 1, -1), weights, strict=True)
        if weight
    ]
    points, labels, shares = zip(*clusters, strict=True)
    return (
        np.vstack(points) * _MOBILITY,
        np.repeat(labels, len(across)).astype(np.float64),
        np.repeat(shares, len(across)).astype(np.float64),
    )
