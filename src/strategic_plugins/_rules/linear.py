"""What FeatureRules answers for a linear score: the way in to the searches, for all the rows.

The searches divide by a zero reach or rate on purpose, so NumPy's warnings are off within them.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import Features, Floats, Indices, Moves, Norm
from strategic_plugins._rules import best, cheapest, other_norms
from strategic_plugins._rules.decimals import after_steps
from strategic_plugins._rules.lags import lags_in
from strategic_plugins._rules.layout import Layout
from strategic_plugins._rules.lengths import lp_of
from strategic_plugins._rules.limits import Limits, entries_at


class SteppedMoves(Moves):
    """Moves whose whole steps end on decimals. No float added to 5.3 gives 0.1."""

    limits: Limits  # No field, since callers take the fields of any Moves for its arrays.

    def __reduce__(self) -> tuple[Any, ...]:
        return _stepped, (self.limits, Moves(**attrs.asdict(self, recurse=False)))

    def take(self, rows: Indices) -> Moves:
        return _stepped(self.limits, super().take(rows))

    def added_to(self, X: Features) -> Features:
        moved: Any = super().added_to(X)
        changes: Any = self.individual
        limits, columns = self.limits, np.flatnonzero(self.limits.decimal)
        rows, places = changes[:, columns].nonzero()
        j = columns[places]
        start, change, plain = (entries_at(each, rows, j) for each in (table(X), changes, moved))
        step = limits.step[j]
        ends = after_steps(start, np.rint(change / step), step, limits.floor[j], limits.ceiling[j])
        if (off := ends != plain).any():
            moved[rows[off], j[off]] = ends[off]
        return moved  # type: ignore[no-any-return]


def _stepped(limits: Limits, moves: Moves) -> Moves:
    if moves.individual is not None and limits.decimal.any():
        moves = SteppedMoves(**attrs.asdict(moves, recurse=False))
        object.__setattr__(moves, "limits", limits)
    return moves


def table(X: Features) -> Any:
    return X if isinstance(X, np.ndarray) else scipy.sparse.csr_array(X)  # type: ignore[call-overload]


def best_moves(limits: Limits, X: Features, coef: Floats, reach: Floats, norm: Norm) -> Moves:
    rows = table(X)
    with np.errstate(all="ignore"):
        if (lp := lp_of(norm)) is None:
            return _stepped(limits, other_norms.best_moves(limits, rows, coef, reach, norm))
        layout = Layout.of(limits, rows, coef, reach, lp, 1.0)
        found = [best.best_moves(layout, rows[span]) for span in layout.slices(rows)]
        return _stepped(limits, layout.joined(found))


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
            listed = other_norms.cheapest_moves(limits, rows, coef, reach, norm, gaps, within)
            return _stepped(limits, listed[0]), listed[1]
        layout = Layout.of(limits, rows, coef, reach, lp, within, gaps.max(initial=0))
        spans = layout.slices(rows, staged=True)
        found = [cheapest.cheapest_moves(layout, rows[span], gaps[span]) for span in spans]
        moves, lengths = zip(*found, strict=True)
        return _stepped(limits, layout.joined(moves)), np.concatenate(lengths)


def lags(
    limits: Limits, X: Features, coef: Floats, near: Floats, far: Floats, norm: Norm, pairs: Any
) -> Floats:
    rows = table(X)
    with np.errstate(all="ignore"):
        if (lp := lp_of(norm)) is None:
            return np.full(len(pairs[0]), np.inf)  # No bound is known without a p-norm.
        return lags_in(Layout.of(limits, rows, coef, far, lp, 1.0), rows, near, *pairs)
