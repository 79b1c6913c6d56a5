"""A proven lower bound from rough multipliers, with no d × d matrix.

With α = θ a p, the value is at least Σα if Σαy = 0 and v = Σαyx is no steeper than the price of
the shift: v · w ≤ κ k_hi(w) for all w. Directions that cannot move need v = 0 there, which a
small least-squares nudge brings about. Scaling α down does the rest.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from strategic_core import Block, Floats, Rows
from strategic_plugins._auto.certificate import ROUNDING
from strategic_plugins._auto.objective import Objective, Point
from strategic_plugins._auto.program import solver_for
from strategic_plugins._auto.tables import dense

_MOST_FIXED_FEATURES = 1_000
_MOST_REPAIRS = 8
_FACTORS = 1 - np.append(0, np.geomspace(1e-8, 0.9, 60))
# How much of its rounding a row lends to a bound that does not rest on it.
_UNUSED_SHARE = 1e-9

_Terms = Callable[[Floats, Block], tuple[Floats, Floats, Floats]]


def lower_bound(
    objective: Objective, rows: Rows, center: Floats, point: Point, active: Floats, shares: Floats
) -> float:
    """Zero, which is always true, if the multipliers cannot be made feasible.

    Without a ratio, the bound is for the convex objective that touches J at `point`.
    """
    # Any one member's shift is at most k_hi.
    dearest, member = objective.costs.extremes(point.coef)
    eigenvalues, basis = member.spectrum.eigenvalues, member.spectrum.basis
    fixed = np.isinf(eigenvalues) | (member.reach == 0)
    if fixed.sum() > _MOST_FIXED_FEATURES:
        return 0.0
    identity = scipy.sparse.csc_array(scipy.sparse.identity(len(fixed)))
    directions: Any = (identity if basis is None else basis)[:, np.flatnonzero(fixed)]
    terms = functools.partial(_terms, directions, offsets := center @ directions)

    for _ in range(_MOST_REPAIRS):
        residual, sizes, gram, pull, masses = rows.sum(
            functools.partial(_survey, terms, active, shares)
        )
        ridge = (1e-10 * sizes) ** 2 + 1e-200
        sizes[1:] += masses.sum() * np.abs(offsets)
        ridge += (ROUNDING * sizes) ** 2
        if (np.abs(residual) <= ROUNDING * sizes).all():
            break
        # With no play in some direction, the ridge keeps the nudge finite.
        gram += np.diag(ridge)
        nudge = solver_for(gram, len(gram))(residual)
        active = np.hstack(rows.sum(functools.partial(_nudged, terms, active, nudge)))
    else:
        return 0.0

    def steepness(v: Floats) -> float:
        rooted = np.sqrt(np.where(fixed, 0, eigenvalues)) * (v if basis is None else v @ basis)
        return member.norm(rooted if basis is None else basis @ rooted) / (member.reach or 1)

    # k_lo is taken to be ratio · k_hi + tangent · w, with one of the two terms zero.
    ratio, lowered = objective.ratio or 0.0, objective.lowered
    tangent = dearest.shift_gradient(point.coef) * (objective.ratio is None)
    if objective.ratio is None and np.abs(tangent @ directions).max(initial=0) > 1e-12:
        return 0.0
    earned = float((masses * [1, -1] * lowered[:, :2]).sum())
    spared = objective.regularization * float(shares @ lowered[:, 2])
    for factor in _FACTORS:
        per_width = factor * earned - spared
        price = objective.regularization + (1 - ratio) * per_width
        if steepness(factor * pull + per_width * tangent) <= price:
            return float(factor * masses.sum())
    return 0.0


def _terms(
    directions: Any, offsets: Floats, active: Floats, block: Block
) -> tuple[Floats, Floats, Floats]:
    """Each row's y · (1, centred fixed features), its multipliers, and their play."""
    part: Any = block.X @ directions if directions.shape[1] else np.empty((len(block.y), 0))
    part = dense(part) - offsets
    own = active[:, block.start : block.start + len(block.y)]
    return np.column_stack([block.y, part * block.y[:, None]]), own, np.minimum(own, 1 - own)


def _survey(
    terms: _Terms, active: Floats, shares: Floats, block: Block
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    signed, own, play = terms(active, block)
    alphas = shares[:, None] * own * block.weight
    total = alphas.sum(axis=0)
    return (
        total @ signed,
        (total + _UNUSED_SHARE * block.weight) @ np.abs(signed),
        (signed.T * (shares @ play * block.weight)) @ signed,
        block.X.T @ (total * block.y),
        np.column_stack([alphas @ (block.y > 0), alphas @ (block.y < 0)]),
    )


def _nudged(terms: _Terms, active: Floats, nudge: Floats, block: Block) -> list[Floats]:
    signed, own, play = terms(active, block)
    return [np.clip(own - play * (signed @ nudge), 0, 1)]
