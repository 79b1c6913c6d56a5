"""A proven lower bound from an iterate's multipliers.

Take shares θ that sum to one, 0 ≤ p ≤ θ for each term, and π ≥ 0 for the cone's tangents at any
point. Then every feasible x has a value of at least Σ a p + residual · x, where residual =
θ · penalties − Aᵀ(a p) + π · tangents. All are nudged until the residual is mere rounding.
"""

from __future__ import annotations

import numpy as np

from strategic_core import Floats
from strategic_plugins._auto.newton import Iterate
from strategic_plugins._auto.program import Program, solver_for

ROUNDING = 2e-15
_EPSILON = np.finfo(np.float64).eps
_MOST_REPAIRS = 12
_COLLINEAR_ROUNDING = 1e-12


def lower_bound(program: Program, at: Iterate) -> float:
    """Zero, which is always true, if the multipliers cannot be made feasible."""
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            return _repaired_value(program, at)
    except (FloatingPointError, np.linalg.LinAlgError):
        return 0.0


def _repaired_value(program: Program, at: Iterate) -> float:
    active, _, shares, multipliers = at.parts(at.dual)
    shares = shares[:, None] / shares.sum()
    active = np.minimum(active, shares)
    penalty = shares[:, 0] @ program.penalties
    touch, positive = at.x.copy(), slice(program.at_width + 1, None)
    top, root = touch[positive][0], program.cone.root
    if np.count_nonzero(root) > len(root):
        # In a rotated basis, the part of w that cannot move would drown a small rest.
        touch[: root.shape[1]] = np.linalg.lstsq(root, root @ touch[: root.shape[1]], None)[0]
    sizes = np.ones(len(touch))
    sizes[: program.at_width] = program.design.sizes

    for attempts_left in reversed(range(_MOST_REPAIRS)):
        rows = program.constraints(touch)
        residual: Floats = penalty - program.adjoint(active).sum(axis=0) + multipliers @ rows
        rounding = ROUNDING * (sizes + np.abs(penalty) + multipliers @ np.abs(rows))
        # Collinear columns share their rounding, so in the end the coarsest one sets it.
        if not attempts_left:
            rounding[:] = max(rounding.max(), _COLLINEAR_ROUNDING)
        if (np.abs(residual) <= rounding).all():
            value = active.sum(axis=0) @ program.design.weight
            return max(float(value - (np.abs(residual) + _EPSILON * sizes) @ np.abs(at.x)), 0.0)
        # Each multiplier gives way in proportion to its distance from its limits.
        play = np.minimum(active, shares - active)
        cone_play = multipliers / np.einsum("ij,ij->i", rows, rows)
        matrix = program.gram(play) + (rows.T * cone_play) @ rows
        program.cone.add_curvature(matrix, touch, top * multipliers)
        nudge = solver_for(matrix, len(matrix))(residual)
        active = np.clip(active + play * program.apply(nudge), 0, shares)
        multipliers = np.maximum(multipliers - cone_play * (rows @ nudge), 0)
        floor = touch[positive] / 10
        touch -= top * nudge
        np.maximum(touch[positive], floor, out=touch[positive])
    return 0.0
