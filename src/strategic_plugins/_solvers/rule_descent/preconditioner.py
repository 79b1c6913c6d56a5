"""Coordinates in which the smoothed objective is about as steep in every direction.

Finding everyone's best move is the dear part of a step, so it pays to need few steps.
"""

from __future__ import annotations

import functools
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import Block, Floats, Problem
from strategic_plugins._solvers.corners import Corners
from strategic_plugins._solvers.moments import Moments, Reweighted
from strategic_plugins._solvers.rule_descent.hinge import Evaluation

# Past this many features each is only scaled.
_MOST_WHITENED = 200
# Added to each variance as a share of it, so that collinear columns can be whitened.
_DAMPING = 0.02


@attrs.frozen(eq=False)
class Preconditioner:
    """New coordinates (z, c): coef = `matrix` z, and c is the score of the row `centre`.

    `matrix` is a vector if it only scales. A weight whose sign is prescribed depends on its own z
    alone, so that the sign stays a simple bound.
    """

    matrix: Floats
    centre: Floats

    @classmethod
    def at(cls, problem: Problem, point: Evaluation) -> Preconditioner:
        """From the rows near the boundary, which are those that bend the hinge."""
        model, size = point.model, problem.rows.n_features
        offset = model.intercept + float(point.move @ model.coef)
        near = Reweighted.of(problem.rows, functools.partial(_nearness, model.coef, offset))
        moments = Moments.of(near)
        reach = np.minimum(Corners.of(problem).reach, 1e100)
        variance = moments.spread**2
        # Moves bend it too. A constant column gets no weight, for the intercept does as much.
        curvature = variance + _DAMPING * (variance + reach**2)
        # The hinge's curvature is the variance times the density of rows at its kink. That
        # density is the total nearness over π / 2, the integral of its kernel.
        curvature += problem.ridge_weights / (near.total * 2 / np.pi)
        scale = np.divide(1, np.sqrt(curvature), out=np.zeros(size), where=variance > 0)
        centre = moments.mean + point.move
        if size > _MOST_WHITENED:
            return cls(scale, centre)
        correlation = near.sum(functools.partial(_products, moments.mean, scale))
        np.fill_diagonal(correlation, 1)
        # Whiten by a Cholesky factor, with the signed weights last and not mixed with each other.
        signed = np.zeros(size, bool) if problem.signs is None else problem.signs != 0
        order, free = np.argsort(signed, kind="stable"), np.count_nonzero(~signed)
        factor = scipy.linalg.cholesky(correlation[np.ix_(order, order)])
        factor[free:, free:] = np.diag(factor.diagonal()[free:])
        matrix = np.empty((size, size))
        matrix[np.ix_(order, order)] = scipy.linalg.solve_triangular(factor, np.eye(size))
        return cls(scale[:, None] * matrix, centre)

    def step(self, point: Floats) -> Floats:
        """The change in (coef, intercept) for a change in (z, c)."""
        coef = self.matrix * point[:-1] if self.matrix.ndim == 1 else self.matrix @ point[:-1]
        return np.append(coef, point[-1] - self.centre @ coef)

    def gradient(self, plain: Floats) -> Floats:
        """The gradient in (z, c), from that in (coef, intercept)."""
        by_coef = plain[:-1] - plain[-1] * self.centre
        by_z = by_coef * self.matrix if self.matrix.ndim == 1 else by_coef @ self.matrix
        return np.append(by_z, plain[-1])

    def bounds(self, coef: Floats, signs: Floats | None) -> scipy.optimize.Bounds | None:
        """How far z can go from `coef` within the signs."""
        if signs is None:
            return None
        scale = self.matrix if self.matrix.ndim == 1 else self.matrix.diagonal()
        to_zero = np.append(np.divide(-coef, scale, out=np.zeros(len(coef)), where=scale > 0), 0)
        signs = np.append(signs, 0)
        return scipy.optimize.Bounds(
            np.where(signs > 0, to_zero, -np.inf), np.where(signs < 0, to_zero, np.inf)
        )


def _nearness(coef: Floats, intercept: float, block: Block) -> Floats:
    return block.weight / (1 + (1 - block.y * (block.X @ coef + intercept)) ** 2) ** 2


def _products(mean: Floats, scale: Floats, block: Block) -> Floats:
    X: Any = block.X
    rows = ((X if isinstance(X, np.ndarray) else X.toarray()) - mean) * scale
    return np.asarray(rows.T @ (block.weight[:, None] * rows))
