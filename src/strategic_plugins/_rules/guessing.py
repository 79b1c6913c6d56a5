"""A first guess at the rules, from what the data shows."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import Floats, InputError
from strategic_plugins._shared.tables import RawColumn, RawTable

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


def guess(table: RawTable, codes: Mapping[int, Sequence[float]]) -> Guess:
    """A floor at zero, 0/1 flags and small counts. Text, gaps and stated `codes` do not count."""
    suspects = {}
    if scipy.sparse.issparse(table.X):
        least, greatest, whole = _sparse_summary(table.X, codes)
    else:
        least, greatest = np.full((2, table.shape[1]), np.nan)
        whole = np.zeros(table.shape[1], bool)
        for j, column in enumerate(map(_finite_numbers, table.columns())):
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


def _finite_numbers(column: RawColumn) -> Floats:
    """There are none in a column that holds anything but numbers and gaps."""
    try:
        values = column.numbers(infinite=True)
    except InputError:
        return np.empty(0)
    return values[np.isfinite(values)]
