"""A first guess at the rules, from what the data shows beyond doubt."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

from strategic_core import InputError, InputTypeError

# Larger whole numbers are amounts more often than counts, and rounding them matters little.
_LARGEST_COUNT = 100


def summarize(X: Any) -> tuple[Any, Any, Any]:
    """Each column's least and greatest value, and whether all are whole. Gaps do not count.

    A column that is no number, or has no value, gets NaN.
    """
    if hasattr(X, "__dask_graph__"):
        raise InputTypeError(
            "FeatureRules.from_data reads X in memory. Pass a sample of the Dask data, or state "
            "the rules yourself."
        )
    if not scipy.sparse.issparse(X) and not hasattr(type(X), "columns"):
        X = _array(X)
    elif not scipy.sparse.issparse(X) and not hasattr(X, "iloc") and not hasattr(X, "get_column"):
        raise InputTypeError(
            f"FeatureRules.from_data cannot read a {type(X).__name__}. Pass an array, or a pandas "
            "or polars DataFrame."
        )
    if len(X.shape) != 2 or 0 in X.shape:
        raise InputError(f"X must have rows and columns, but its shape is {X.shape}.")
    given: Any = X
    if scipy.sparse.issparse(X):
        X = scipy.sparse.csc_array(given, dtype=np.float64, copy=True)
        X.sum_duplicates()
        X.data[~np.isfinite(X.data)] = 0
        ends = (X.min(axis=0), X.max(axis=0), abs(X - X.rint()).max(axis=0))
        least, greatest, fraction = (each.toarray().ravel() for each in ends)
        return least, greatest, fraction == 0
    rows = [
        (v.min(), v.max(), (v == np.round(v)).all()) if len(v) else (np.nan, np.nan, False)
        for v in map(_numbers, _columns(X))
    ]
    least, greatest, whole = map(np.array, zip(*rows, strict=True))
    return least, greatest, whole


def guess(
    least: Any, greatest: Any, whole: Any
) -> tuple[dict[int, tuple[int, int | None]], list[int]]:
    """The bounds and the whole-number columns: a floor at zero, 0/1 flags and small counts."""
    flags = whole & (least >= 0) & (greatest == 1)
    bounds = {int(j): (0, 1 if flags[j] else None) for j in np.flatnonzero(least >= 0)}
    counts = whole & (least >= 0) & (greatest >= 1) & (greatest <= _LARGEST_COUNT)
    return bounds, np.flatnonzero(counts).tolist()


def _array(X: Any) -> Any:
    if isinstance(X, np.ndarray):
        return X if isinstance(X, np.ma.MaskedArray) else np.asarray(X)
    try:
        # Among text, NumPy would make text of the numbers too.
        return table if (table := np.asarray(X)).dtype.kind not in "US" else np.array(X, object)
    except ValueError:
        raise InputError("X must be a table, with rows of one length.") from None


def _columns(X: Any) -> Iterator[Any]:
    if hasattr(X, "iloc"):
        return (X.iloc[:, position] for position in range(X.shape[1]))
    return (X[name] for name in X.columns) if hasattr(X, "columns") else iter(X.T)


def _numbers(column: Any) -> Any:
    values = column.compressed() if isinstance(column, np.ma.MaskedArray) else np.asarray(column)
    if values.dtype.kind == "O":
        present = [v for v in values if v is not None and type(v).__name__ != "NAType"]
        try:
            values = np.array(
                [] if any(isinstance(v, str | bytes) for v in present) else present, float
            )
        except (TypeError, ValueError, OverflowError):
            return np.empty(0)
    if values.dtype.kind not in "biuf" or values.ndim != 1:
        return np.empty(0)
    values = values.astype(np.float64)
    return values[np.isfinite(values)]
