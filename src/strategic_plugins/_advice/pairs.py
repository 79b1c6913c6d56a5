"""Two tables of the same people, matched by row and by column, and read as numbers."""

from __future__ import annotations

import decimal
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy

from strategic_core import Floats, InputError, InputTypeError, checks

# Values that differ by less than this share are the same value, stored twice.
_NOISE, _FLOAT32_NOISE = 1e-13, 2.0**-23


def paired_columns(
    X_before: object, X_after: object, stated: Sequence[str] | None
) -> dict[str | int, tuple[Any, Any]]:
    """Each column before and after, by name or else by position. The costs name the `stated`."""
    before, after = _table("X_before", X_before), _table("X_after", X_after)
    if isinstance(before, np.ndarray) != isinstance(after, np.ndarray):
        raise InputTypeError(
            "One of X_before and X_after is a frame and the other is not, so their columns cannot "
            "be matched. Give both in the same form."
        )
    if len(before) != len(after) or not len(before):
        raise InputError(
            f"X_before has {len(before)} rows and X_after has {len(after)}. Give the same people, "
            "at least one, in the same order."
        )
    if hasattr(before, "iloc") and hasattr(after, "iloc") and not before.index.equals(after.index):
        raise InputError(
            "X_before and X_after differ in their index. Align them with "
            "X_after.loc[X_before.index] or, if the rows are in one order, reset both indexes."
        )
    if isinstance(before, np.ndarray):
        keys: Sequence[str | int] = stated or range(before.shape[1])
        if not before.shape[1] == after.shape[1] == len(keys):
            raise InputError(
                f"X_before has {before.shape[1]} columns and X_after has {after.shape[1]}, but "
                f"each needs {len(keys)}. Give both the features of the costs, in their order."
            )
        return {key: (before[:, j], after[:, j]) for j, key in enumerate(keys)}
    names = stated or tuple(dict.fromkeys(map(str, [*before.columns, *after.columns])))
    each = _columns("X_before", before, names), _columns("X_after", after, names)
    return dict(zip(names, zip(*each, strict=True), strict=True))


def _table(name: str, X: Any) -> Any:
    if hasattr(type(X), "compute") or hasattr(type(X), "collect") or scipy.sparse.issparse(X):
        raise InputTypeError(
            f"{name} must be a frame or a dense array in memory, not a {type(X).__name__}. Pass "
            "its compute(), collect() or toarray()."
        )
    if hasattr(type(X), "column_names"):  # An Arrow table, whose `columns` are the values.
        return X.to_pandas()
    if hasattr(type(X), "columns"):
        return X
    if isinstance(X, np.ma.MaskedArray):
        X = np.where(np.ma.getmaskarray(X), np.array(None), X.data)
    table = np.asarray(X) if isinstance(X, np.ndarray) else np.array(X, dtype=object)
    if table.ndim != 2 or not table.shape[1]:
        raise InputError(
            f"{name} must have one row for each person and at least one column, but its shape is "
            f"{table.shape}."
        )
    return table


def _columns(name: str, frame: Any, wanted: Sequence[str]) -> list[Any]:
    own, found = list(map(str, frame.columns)), []
    for column in wanted:
        if column not in own:
            raise checks.unknown_name(f"column in {name}", column, own)
        if own.count(column) > 1:
            raise InputError(f"{name} has two columns named {column!r:.60}. Rename one.")
        j = own.index(column)
        found.append(np.asarray(frame.iloc[:, j] if hasattr(frame, "iloc") else frame[:, j]))
    return found


def read_pair(
    key: str | int, pair: tuple[Any, Any], levels: Sequence[object] | None, movable: bool
) -> tuple[Floats, Floats, Floats, Any]:
    """A column as numbers before and after, their rounding error, and who has changed it.

    A level is its position. A gap, an unlisted level and any other text are NaN.
    """
    if levels is None and all(column.dtype.kind in "biuf" for column in pair):
        before, after = (column.astype(np.float64) for column in pair)
        other_changed = np.zeros(len(before), bool)
    else:
        positions = None if levels is None else {level: k for k, level in enumerate(levels)}
        values = [_objects(column) for column in pair]
        before, after = (np.array([_number(v, positions) for v in each], float) for each in values)
        other_changed = np.array([bool(a != b) for a, b in zip(*values, strict=True)])
        other_changed &= np.isnan(before) & np.isnan(after)
        if movable and levels is None:
            _refuse_text(key, values[0], before)
            _refuse_text(key, values[1], after)
    if np.isinf(before).any() or np.isinf(after).any():
        raise InputError(f"The column {key!r:.60} holds infinity. Make it a gap, or drop the row.")
    share = _FLOAT32_NOISE if any(column.dtype == np.float32 for column in pair) else _NOISE
    noise = np.nan_to_num(share * np.maximum(np.abs(before), np.abs(after)))
    changed = (np.abs(after - before) > noise) | (np.isnan(before) != np.isnan(after))
    return before, np.where(changed, after, before), noise, changed | other_changed


def _objects(column: Any) -> list[object]:
    """With None for every kind of gap. Dates stay NumPy's, which compare across units."""
    values = list(column) if column.dtype.kind in "mM" else column.tolist()
    return [None if type(v).__name__ == "NAType" or v != v else v for v in values]


def _number(value: Any, positions: Mapping[object, int] | None) -> float:
    if positions is not None:
        return positions.get(value, np.nan)
    is_real = isinstance(value, numbers.Real | decimal.Decimal | np.bool_)
    return float(value) if is_real and not isinstance(value, np.timedelta64) else np.nan


def _refuse_text(key: str | int, values: list[object], read: Floats) -> None:
    for row in np.flatnonzero(np.isnan(read)).tolist():
        if values[row] is not None:
            raise InputError(
                f"The column {key!r:.60} has a reach, but holds {values[row]!r:.40} at row {row} "
                "(counting from 0). Give it a reach of 0 or, for text, list its levels in "
                "FeatureRules(categories=...)."
            )
