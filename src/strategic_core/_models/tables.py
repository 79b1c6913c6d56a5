"""Cutting and patching the caller's X in its own kind, so that text and gaps pass through."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from strategic_core._data.tables import is_frame, is_sparse


def indexable(X: Any) -> Any:
    if is_sparse(X):
        return X.tocsr()
    if is_frame(X) or isinstance(X, np.ma.MaskedArray):
        return X
    values = np.asarray(X)
    return np.array(X, dtype=object) if values.dtype.kind in "US" else values


def take_rows(X: Any, rows: Any) -> Any:
    """A copy. A pandas index that repeats is dropped, since a model may join its parts on it."""
    if not hasattr(X, "iloc"):
        return X[rows]
    part = X.iloc[rows].copy()
    return part if part.index.is_unique else part.reset_index(drop=True)


def take_columns(X: Any, places: Sequence[int]) -> Any:
    if list(places) == list(range(X.shape[1])):
        return X
    return X.iloc[:, list(places)] if hasattr(X, "iloc") else X[:, list(places)]


def with_columns(X: Any, places: Sequence[int], values: Any) -> Any:
    """A copy of X that holds `values` in these columns."""
    if is_sparse(X):
        others = np.setdiff1d(np.arange(X.shape[1]), places)
        joined = scipy.sparse.hstack([values, X.tocsr()[:, others]], format="csr", dtype=float)
        patched = joined[:, np.argsort(np.append(places, others))]
        patched.sort_indices()
        return type(X)(patched)
    if not is_frame(X):
        patched = np.array(X, dtype=np.float64 if X.dtype.kind in "biuf" else object)
        patched[:, places] = values
        return patched
    new = dict(zip(places, values.T, strict=True))
    if not hasattr(X, "iloc"):
        return type(X)({name: new.get(j, X[name]) for j, name in enumerate(X.columns)})
    patched = X.copy()
    for place, column in new.items():
        patched.isetitem(place, column)
    return patched


def with_rows(table: Any, rows: Any, values: Any) -> Any:
    """A copy of a numeric table that holds `values` in these rows."""
    order = np.arange(table.shape[0])
    order[rows] = table.shape[0] + np.arange(len(rows))
    return stacked([table, values])[order]


def stacked(parts: Sequence[Any]) -> Any:
    if is_sparse(parts[0]):
        return scipy.sparse.csr_array(scipy.sparse.vstack(parts))
    return np.vstack(parts)


def dense(values: Any) -> Any:
    return values.toarray() if is_sparse(values) else values


def row_width(table: Any) -> int:
    """The number of values that a typical row stores."""
    return int(table.nnz // table.shape[0] + 1 if is_sparse(table) else table.shape[1])
