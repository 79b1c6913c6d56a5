"""Whether all rows have the same shift, so that the problem is as convex as without rules."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import NDArray

from strategic_core import Block, FeatureLimits, Floats, Problem


def shared_directions(problem: Problem) -> tuple[NDArray[np.bool_], NDArray[np.bool_]] | None:
    """Which features (can rise, can fall), if in each direction all rows are free or none is."""
    actions, size = problem.costs.actions, problem.rows.n_features
    if actions is None:
        return np.ones(size, bool), np.ones(size, bool)
    if not isinstance(actions, FeatureLimits):
        return None
    cheapest = problem.costs.extremes(np.ones(size))[1]
    reach = cheapest.reaches
    # By block, direction (up, down), end (least, greatest) and feature.
    caps = np.array(problem.rows.sum(functools.partial(_caps, actions)))
    free, blocked = caps[:, :, 0].min(axis=0) >= reach, caps[:, :, 1].max(axis=0) == 0
    return (free[0], free[1]) if (free | blocked).all() else None


def _caps(limits: FeatureLimits, block: Block) -> list[list[tuple[Floats, Floats]]]:
    return [[limits.room(block.X, np.full(block.X.shape[1], sign)) for sign in (1.0, -1.0)]]
