"""Given moves, in the units of one cost."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from strategic_core import Cost, Floats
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
