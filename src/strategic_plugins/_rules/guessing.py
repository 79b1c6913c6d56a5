"""A first guess at the rules, from what the data shows."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import Floats, InputError, InputTypeError

# Larger whole numbers are amounts more often than counts, and rounding them matters little.
_LARGEST_COUNT = 100
# What people choose for "unknown": 96, 998, 9999, 777, 8888.
_CODE_DIGITS = re.compile(r"9+[5-9]|77+|88+")
_MOST_CODES_AT_AN_END, _LEAST_ROWS_WITH_CODES = 3, 5
# Codes lie this many usual spacings from the other values, or are this many times as frequent.
_APART = 3


@attrs.frozen
class Guess:
    """By position: bounds, whole-number columns, and values that look like codes."""

    bounds: dict[int, tuple[int, int | None]]
    integer: list[int]
    suspects: dict[int, tuple[float, ...]]


def checked_table(X: Any) -> Any:
    """X as an array, a sparse array or a frame, with rows and columns."""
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
    return X


def guess(X: Any, codes: Mapping[int, Sequence[float]]) -> Guess:
    """A floor at zero, 0/1 flags and small counts. Text, gaps and stated `codes` do not count."""
    suspects = {}
    if scipy.sparse.issparse(X):
        least, greatest, whole = _sparse_summary(X, codes)
    else:
        least, greatest = np.full((2, X.shape[1]), np.nan)
        whole = np.zeros(X.shape[1], bool)
        for j, column in enumerate(map(_numbers, _columns(X))):
            values, counts = np.unique(
                column[~np.isin(column, codes.get(j, ()))], return_counts=True
            )
            if len(values):
                least[j], greatest[j], whole[j] = values[0], values[-1], not (values % 1).any()
                if found := _likely_codes(values, counts):
                    suspects[j] = found
    flags = whole & (least >= 0) & (greatest == 1)
    bounds = {int(j): (0, 1 if flags[j] else None) for j in np.flatnonzero(least >= 0)}
    small = whole & (least >= 0) & (greatest >= 1) & (greatest <= _LARGEST_COUNT)
    return Guess(bounds, np.flatnonzero(small).tolist(), suspects)


def _likely_codes(values: Floats, counts: Any) -> tuple[float, ...]:
    """Of a column's sorted distinct values, those at its ends that look like codes.

    They are whole: negative where nothing else is, or with digits such as 99. And they stand out
    from the nearest other value, by their distance or by their number.
    """
    found: list[float] = []
    spacing = np.median(np.diff(values)) if len(values) > 1 else 0.0
    for order in (slice(None), slice(None, None, -1)):
        outermost, frequency = values[order], counts[order]
        for size in range(min(_MOST_CODES_AT_AN_END, len(values) - 3), 0, -1):
            candidates, others = outermost[:size], outermost[size:]
            if (candidates % 1).any() or frequency[:size].sum() < _LEAST_ROWS_WITH_CODES:
                continue
            negative = candidates.max() < 0 <= others.min()
            # The least values of a positive column may well be 77 or 96.
            digits = abs(candidates[0]) > abs(others[0]) and all(
                _CODE_DIGITS.fullmatch(f"{abs(each):.0f}") for each in candidates
            )
            far = abs(candidates[-1] - others[0]) > _APART * spacing
            many = frequency[size - 1] > _APART * frequency[size] + _LEAST_ROWS_WITH_CODES
            if (negative or digits) and (far or many):
                found += candidates.tolist()
                break
    return tuple(sorted(found))


def _sparse_summary(X: Any, codes: Mapping[int, Sequence[float]]) -> tuple[Any, Any, Any]:
    """Each column's least and greatest value, and whether all are whole."""
    X = scipy.sparse.csc_array(X, dtype=np.float64, copy=True)
    X.sum_duplicates()
    X.data[~np.isfinite(X.data)] = 0
    for column, own in codes.items():
        stored = X.data[X.indptr[column] : X.indptr[column + 1]]
        stored[np.isin(stored, own)] = 0
    ends = (X.min(axis=0), X.max(axis=0), abs(X - X.rint()).max(axis=0))
    least, greatest, fraction = (each.toarray().ravel() for each in ends)
    return least, greatest, fraction == 0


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
