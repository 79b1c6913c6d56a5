"""The length and the price of given moves under one cost."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from strategic_core import Cost, ElementwiseTransform, Floats, LpNorm
from strategic_plugins._rules.domains import CategoryDomain, Domain

# Under a full cost matrix, this share of a move may point where nothing can move, by rounding.
_ROUNDING = 1e-9


def scaled_moves(cost: Cost, domains: Sequence[Domain], before: Floats, after: Floats) -> Floats:
    """Σ^½ δ for each row. It is infinite in a direction that cannot move, and a gap counts as 0."""
    moves, basis = np.nan_to_num(after - before), cost.spectrum.basis
    for domain in domains:
        if isinstance(domain, CategoryDomain):
            moves[:, domain.columns] = moves[:, domain.columns] != 0
    roots = np.sqrt(cost.spectrum.eigenvalues)
    fixed = np.isinf(roots)
    if basis is None:
        return np.where(fixed & (moves != 0), np.inf, moves * np.where(fixed, 0, roots))
    turned = moves @ basis
    stuck = np.abs(turned[:, fixed]).sum(axis=1) > _ROUNDING * np.abs(moves).sum(axis=1)
    scaled = (turned * np.where(fixed, 0, roots)) @ basis.T
    return np.where(stuck[:, None] & (moves != 0), np.inf, scaled)


def lengths_of(cost: Cost, scaled: Floats) -> Floats:
    """The norm of each row of `scaled_moves`."""
    lengths: Floats = np.abs(scaled).max(axis=1)
    rows = np.flatnonzero((lengths > 0) & np.isfinite(lengths))
    if isinstance(cost.norm, LpNorm):  # Relative to the largest entry, no power overflows.
        relative = scaled[rows] / lengths[rows, None]
        lengths[rows] *= np.linalg.norm(relative, cost.norm.lp_exponent, axis=1)
    else:
        lengths[rows] = [cost.norm(scaled[row]) for row in rows]
    return lengths


def prices_of(cost: Cost, lengths: Floats) -> Floats:
    """Staying is free, and an impossible move has no price, whatever the transform gives."""
    prices, rows = lengths.copy(), (lengths > 0) & np.isfinite(lengths)
    if isinstance(cost.transform, ElementwiseTransform):
        with np.errstate(over="ignore"):
            prices[rows] = cost.transform.elementwise(lengths[rows])
    else:
        prices[rows] = [cost.transform(length) for length in lengths[rows].tolist()]
    return prices
