"""Small operations that treat dense and sparse tables alike."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from strategic_core import Floats, Indices, Mask

# A table that is only a step on the way holds about this many values.
VALUES_AT_ONCE = 1 << 21


def is_sparse(table: Any) -> bool:
    return not isinstance(table, np.ndarray)


def stacked(parts: Sequence[Any]) -> Any:
    if is_sparse(parts[0]):
        return scipy.sparse.csr_array(scipy.sparse.vstack(parts))
    return np.vstack(parts)


def row_width(table: Any) -> int:
    """The number of values that a typical row stores."""
    return int(table.size // table.shape[0] + 1)


def dense(values: Any) -> Any:
    return values.toarray() if hasattr(values, "toarray") else values


def dense_columns(X: Any, columns: Any) -> Floats:
    values: Floats = dense(X[:, columns])
    return values


def spans(n_rows: int, width: float) -> list[slice]:
    """Consecutive rows, few enough that tables of this width take bounded memory."""
    size = max(int(VALUES_AT_ONCE / max(width, 1)), 1)
    return [slice(start, start + size) for start in range(0, n_rows, size)]


def spaced(values: Any, count: int) -> Any:
    """Up to `count` of the distinct values (or rows), evenly by rank, with the first and last."""
    single = np.shape(values)[1:] == (1,)  # Sorting whole rows is far slower.
    values = np.unique(values)[:, None] if single else np.unique(values, axis=0)
    return values[np.linspace(0, len(values) - 1, min(count, len(values))).round().astype(int)]


def distinct(table: Floats) -> tuple[Floats, Any]:
    """The distinct rows, and each row's place among them. Gaps count as equal."""
    if table.shape[1] == 1:
        values, places = np.unique(table[:, 0], return_inverse=True)
        return values[:, None], places
    keys = np.ascontiguousarray(table).view(f"V{table.itemsize * table.shape[1]}").ravel()
    _, first, places = np.unique(keys, return_index=True, return_inverse=True)
    return table[first], places


def spread(counts: Any) -> tuple[Any, Any]:
    """For ranges of these sizes laid end to end: each entry's range, and its place in that."""
    owners = np.arange(len(counts)).repeat(counts)
    return owners, np.arange(len(owners)) - (counts.cumsum() - counts)[owners]


def dense_floats(values: Any) -> Floats:
    return np.asarray(dense(values), np.float64)


def best_of_each_row(rows: Indices, merit: Floats, among: Mask, count: int) -> Mask:
    """Of the entries `among`, each row's `count` of the most merit. Of equal ones, the first."""
    order = np.flatnonzero(among)
    order = order[np.lexsort((-merit[order], rows[order]))]
    place = np.arange(len(order)) - rows[order].searchsorted(rows[order])
    chosen = np.zeros(len(rows), bool)
    chosen[order[place < count]] = True
    return chosen
