"""The Hessian that many kinks add up to, estimated from the rows near them."""

from __future__ import annotations

import numpy as np

from strategic_core import Floats
from strategic_plugins._auto import tables
from strategic_plugins._auto.design import Design
from strategic_plugins._auto.objective import Objective
from strategic_plugins._auto.rarity import RARE_SHARE
from strategic_plugins._auto.reads import Reading

_LEAST_CURVATURE = 0.15
_VALUES_AT_ONCE = 1 << 22


def hessian(
    objective: Objective, here: Reading, shares: Floats, damping: float, sample: Design
) -> Floats:
    """In (w, c, D), in the coordinates of the sample."""
    near, reach = here.near, here.band * here.view.leverage
    densities = shares[:, None] * (np.abs(here.view.margins) < reach) * near.weight / (2 * reach)
    size = len(sample.sizes) + 1
    matrix = np.zeros((size, size))
    n_parts = 1 + len(near.y) * size // _VALUES_AT_ONCE
    for density, lowered in zip(densities, objective.lowered, strict=True):
        for chosen in np.array_split(np.flatnonzero(density), n_parts):
            part = sample.restated(tables.take(near, chosen))
            by_width = np.where(part.y > 0, -lowered[0], lowered[1])
            weighted = np.vstack([part.columns, by_width]) * np.sqrt(density[chosen])
            matrix += weighted @ weighted.T

    # A rare feature may have no row in the band, and so no curvature of its own.
    frequencies = np.clip(abs(sample.columns) @ sample.weight, 0.3 / len(sample.y), 1)
    usual = max(matrix[-2, -2], 1e-3) * frequencies
    least = _LEAST_CURVATURE * usual * (frequencies < RARE_SHARE)
    leading = np.arange(size - 1)
    matrix[leading, leading] = np.maximum(matrix[leading, leading], least) + damping * usual
    return matrix
