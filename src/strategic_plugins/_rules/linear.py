"""What FeatureRules answers for a linear score: the way in to the searches, for all the rows.

The searches divide by a zero reach or rate on purpose, so NumPy's warnings are off within them.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy

from strategic_core import Features, Floats, Moves, Norm
from strategic_plugins._rules import best, cheapest, other_norms
from strategic_plugins._rules.lags import lags_in
from strategic_plugins._rules.layout import Layout
from strategic_plugins._rules.lengths import lp_of
from strategic_plugins._rules.limits import Limits


def table(X: Features) -> Any:
    return X if isinstance(X, np.ndarray) else scipy.sparse.csr_array(X)  # type: ignore[call-overload]


def best_moves(limits: Limits, X: Features, coef: Floats, reach: Floats, norm: Norm) -> Moves:
    rows = table(X)
    with np.errstate(all="ignore"):
        if (lp := lp_of(norm)) is None:
            return other_norms.best_moves(limits, rows, coef, reach, norm)
        layout = Layout.of(limits, rows, coef, reach, lp, 1.0)
        return layout.joined([best.best_moves(layout, rows[span]) for span in layout.slices(rows)])


def cheapest_moves(
    limits: Limits,
    X: Features,
    coef: Floats,
    reach: Floats,
    norm: Norm,
    gaps: Floats,
    within: float,
) -> tuple[Moves, Floats]:
    rows = table(X)
    with np.errstate(all="ignore"):
        if (lp := lp_of(norm)) is None:
            return other_norms.cheapest_moves(limits, rows, coef, reach, norm, gaps, within)
        layout = Layout.of(limits, rows, coef, reach, lp, within, gaps.max(initial=0))
        spans = layout.slices(rows, staged=True)
        found = [cheapest.cheapest_moves(layout, rows[span], gaps[span]) for span in spans]
        moves, lengths = zip(*found, strict=True)
        return layout.joined(moves), np.concatenate(lengths)


def lags(
    limits: Limits, X: Features, coef: Floats, near: Floats, far: Floats, norm: Norm, pairs: Any
) -> Floats:
    rows = table(X)
    with np.errstate(all="ignore"):
        if (lp := lp_of(norm)) is None:
            return np.full(len(pairs[0]), np.inf)  # No bound is known without a p-norm.
        return lags_in(Layout.of(limits, rows, coef, far, lp, 1.0), rows, near, *pairs)
