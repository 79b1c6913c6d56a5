"""A proven lower bound from an iterate's multipliers.

Take shares θ that sum to one, 0 ≤ p ≤ θ for each term, and π ≥ 0 for the cone's tangents at any
point. Then every feasible x has a value of at least Σ a p + residual · x, where residual =
θ · penalties − Aᵀ(a p) + π · tangents. All are nudged until the residual is mere rounding.
"""

from __future__ import annotations

import numpy as np

from strategic_core import Floats
from strategic_plugins._auto.newton import Iterate
from strategic_plugins._auto.program import Program, solver_for, weighted_gram

ROUNDING = 2e-15
_MOST_REPAIRS = 12
_LAST_ROUNDING = 1e-12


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
    design, entries = program.design, abs(program.design.columns)
    reaches = np.abs(root).max(axis=0, initial=0)

    for attempts_left in reversed(range(_MOST_REPAIRS)):
        rows = program.constraints(touch)
        residual: Floats = penalty - program.adjoint(active).sum(axis=0) + multipliers @ rows
        # Only the rows that the bound rests on may lend it their rounding.
        used = active.sum(axis=0) * design.weight
        sizes = np.full(len(touch), value := used.sum())
        sizes[: program.at_width] = value * design.sizes + entries @ used
        terms = sizes + np.abs(penalty) + multipliers @ np.abs(rows)
        terms[: len(reaches)] += multipliers.sum() * reaches
        if (np.abs(residual) <= (ROUNDING if attempts_left else _LAST_ROUNDING) * terms).all():
            error = (np.abs(residual) + program.rounding * sizes) @ np.abs(at.x)
            return max(float(value - error), 0.0)
        # Each multiplier gives way in proportion to its distance from its limits.
        play = np.minimum(active, shares - active)
        cone_play = multipliers / np.einsum("ij,ij->i", rows, rows)
        matrix = program.gram(play) + weighted_gram(rows, cone_play)
        program.cone.add_curvature(matrix, touch, top * multipliers)
        nudge = solver_for(matrix, len(matrix))(residual)
        active = np.clip(active + play * program.apply(nudge), 0, shares)
        multipliers = np.maximum(multipliers - cone_play * (rows @ nudge), 0)
        floor = touch[positive] / 10
        touch -= top * nudge
        np.maximum(touch[positive], floor, out=touch[positive])
    return 0.0
