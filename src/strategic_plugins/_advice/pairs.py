"""Two tables of the same people, matched by row and by column, and read as numbers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import Floats, InputError, InputTypeError
from strategic_plugins._rules.decimals import as_typed
from strategic_plugins._shared.tables import RawColumn, RawTable

# Values that differ by less than this share are the same value, stored twice.
_NOISE, _FLOAT32_NOISE = 1e-13, 2.0**-23


def paired_columns(
    X_before: object, X_after: object, stated: Sequence[str] | None
) -> dict[str | int, tuple[RawColumn, RawColumn]]:
    """Each column before and after, by name or else by position. The costs name the `stated`."""
    before, after = RawTable.of(X_before, "X_before"), RawTable.of(X_after, "X_after")
    if (before.names is None) != (after.names is None):
        raise InputTypeError(
            "One of X_before and X_after is a frame and the other is not, so their columns cannot "
            "be matched. Give both in the same form."
        )
    if before.shape[0] != after.shape[0]:
        raise InputError(
            f"X_before has {before.shape[0]} rows and X_after has {after.shape[0]}. Give the same "
            "people in the same order."
        )
    indexed = hasattr(before.X, "iloc") and hasattr(after.X, "iloc")
    if indexed and not before.X.index.equals(after.X.index):
        raise InputError(
            "X_before and X_after differ in their index. Align them with "
            "X_after.loc[X_before.index] or, if the rows are in one order, reset both indexes."
        )
    names = tuple(stated) if stated else None
    needed = len(names) if names else before.shape[1]
    if before.names and after.names:
        names = names or tuple(dict.fromkeys(before.names + after.names))
    elif before.shape[1] == after.shape[1] == needed:
        before, after = attrs.evolve(before, names=names), attrs.evolve(after, names=names)
    else:
        raise InputError(
            f"X_before has {before.shape[1]} columns and X_after has {after.shape[1]}, but "
            f"each needs {needed}. Give both the features of the costs, in their order."
        )
    pairs = zip(before.columns(names), after.columns(names), strict=True)
    return dict(zip(names or range(needed), pairs, strict=True))


def read_pair(
    pair: tuple[RawColumn, RawColumn], levels: Sequence[object] | None, movable: bool
) -> tuple[Floats, Floats, Floats, Any]:
    """A column as numbers before and after, their rounding error, and who has changed it.

    A level is its position. A gap, an unlisted level and any other text are NaN.
    """
    before, after = (
        column.numbers(lenient=not movable) if levels is None else column.positions(levels)
        for column in pair
    )
    before, after = as_typed(before), as_typed(after)
    other_changed = np.isnan(before) & np.isnan(after)
    rows = np.flatnonzero(other_changed)
    entries = (attrs.evolve(column, values=column.values[rows]).entries() for column in pair)
    other_changed[rows] = [bool(a != b) for a, b in zip(*entries, strict=True)]
    share = _FLOAT32_NOISE if any(column.values.dtype == np.float32 for column in pair) else _NOISE
    noise = np.nan_to_num(share * np.maximum(np.abs(before), np.abs(after)))
    changed = (np.abs(after - before) > noise) | (np.isnan(before) != np.isnan(after))
    return before, np.where(changed, after, before), noise, changed | other_changed
