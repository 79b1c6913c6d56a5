"""How many movers end beyond the range of the data, a sign that their moves are not possible."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core._data.chunks import Block
from strategic_core._game.sweep import Scored
from strategic_core._types import Floats, Mask

# Past this many values the movers are a sample, which spares a second pass.
_MOST_VALUES = 1 << 20
# NumPy is slow to reduce many short rows, so this many are read as one.
_ROWS_AT_ONCE = 64
_ROUNDING = 1 + 1e-9


@attrs.frozen(eq=False)
class Survey:
    """A block's range in each column, and some of its rows with their positions."""

    least: Floats
    greatest: Floats
    X: Any
    rows: Any


def survey(n_rows: int, block: Block) -> list[Survey]:
    X: Any = block.X
    rows = np.flatnonzero(block.weight)
    if not len(rows):
        return []
    counted = X if len(rows) == X.shape[0] else X[rows]
    rows = rows[:: int(n_rows * X.size / X.shape[0] // _MOST_VALUES) + 1]
    ends = (_reduced(function, counted) for function in (np.minimum, np.maximum))
    return [Survey(next(ends), next(ends), X[rows], block.start + rows)]


def out_of_range_share(
    surveys: Sequence[Survey],
    scored: Scored,
    accepted: Mask,
    coef: Floats,
    moves: tuple[Floats, Floats],
) -> float:
    """`moves` point the way of (positives, negatives)."""
    scores, y, weight = scored
    least = np.min([each.least for each in surveys], axis=0)
    greatest = np.max([each.greatest for each in surveys], axis=0)
    leaving = moving = 0.0
    for label, move in zip((1, -1), moves, strict=True):
        if not (gain := float(move @ coef)) > 0:
            continue
        edge = np.where(move > 0, greatest, least)
        for each in surveys:
            chosen = accepted[each.rows] & (scores[each.rows] < 0) & (y[each.rows] == label)
            rows = each.rows[chosen]
            X = each.X[np.flatnonzero(chosen)]
            leaving += float(weight[rows] @ _passes(X, -scores[rows] / gain, move, edge))
            moving += float(weight[rows].sum())
    return min(leaving / moving, 1.0) if moving else 0.0


def _passes(X: Any, multiples: Floats, move: Floats, edge: Floats) -> Any:
    """Which rows pass the edge in some column."""

    def room(values: Any, columns: Any) -> Any:
        """The multiple of the move at which a value meets the edge."""
        with np.errstate(all="ignore"):
            multiple = (edge[columns] - values) / move[columns]
        return np.where(move[columns] == 0, np.inf, _ROUNDING * multiple)

    if isinstance(X, np.ndarray):
        return multiples > room(X, slice(None)).min(axis=1)
    # Count as if all entries were zero, and correct that for the stored ones.
    of_zero, rows = room(0, slice(None)), np.repeat(np.arange(X.shape[0]), np.diff(X.indptr))
    stored = 1.0 * (multiples[rows] > room(X.data, X.indices)) - (
        multiples[rows] > of_zero[X.indices]
    )
    return np.searchsorted(np.sort(of_zero), multiples) + np.bincount(rows, stored, X.shape[0]) > 0


def _reduced(function: np.ufunc, X: Any) -> Floats:
    n_rows, n_features = X.shape
    if not isinstance(X, np.ndarray):
        full = np.bincount(X.indices, minlength=n_features) == n_rows
        ends = np.where(full, np.inf if function is np.minimum else -np.inf, 0.0)
        function.at(ends, X.indices, X.data)
        return ends
    if X.flags.c_contiguous and (whole := n_rows - n_rows % _ROWS_AT_ONCE):
        folded = function.reduce(X[:whole].reshape(-1, _ROWS_AT_ONCE * n_features))
        X = np.vstack([folded.reshape(-1, n_features), X[whole:]])
    return np.asarray(function.reduce(X))
