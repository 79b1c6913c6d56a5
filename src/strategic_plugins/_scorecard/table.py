"""The raw columns of a frame or an array, each as numbers or as levels."""

from __future__ import annotations

import collections
import decimal
import numbers
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import Floats, InputError, InputTypeError, checks

_NUMBERS = (numbers.Real, decimal.Decimal, np.bool_)
_GAPS = ("NoneType", "NAType")


@attrs.frozen(eq=False)
class RawTable:
    """A pandas or polars frame, or a dense array. `names` are those of a frame's columns."""

    X: Any
    names: tuple[str, ...] | None

    @classmethod
    def of(cls, X: Any) -> RawTable:
        if scipy.sparse.issparse(X) or hasattr(X, "__dask_graph__"):
            raise InputTypeError(
                f"A scorecard takes a frame or a dense array in memory, not a {type(X).__name__}. "
                "Call toarray() on sparse input, or compute() on Dask's."
            )
        if hasattr(type(X), "column_names"):  # An Arrow table.
            X = X.to_pandas()
        elif hasattr(type(X), "collect_schema") and hasattr(type(X), "collect"):
            X = X.collect()
        names = checks.names("X.columns", getattr(X, "columns", None))
        if isinstance(X, np.ma.MaskedArray):
            X = np.ma.filled(X.astype(object), np.nan)
        elif names is None:  # In a list, one word would turn every number into text.
            X = np.array(X, dtype=object) if isinstance(X, list | tuple) else np.asarray(X)
        if len(X.shape) != 2 or 0 in X.shape:
            raise InputError(
                f"X must have one row for each person and at least one column, but its shape is "
                f"{X.shape}. Use X.reshape(-1, 1) for one feature, X.reshape(1, -1) for one row."
            )
        if names and len(set(names)) < len(names):
            ((name, _),) = collections.Counter(names).most_common(1)
            raise InputError(f"The column names of X repeat ({name!r:.60}). Rename them.")
        return cls(X, names)

    @property
    def shape(self) -> tuple[int, int]:
        return self.X.shape[0], self.X.shape[1]

    def holds_levels(self, place: int) -> bool:
        """Whether the column is categorical, or holds text and no number."""
        column = self._column(place)
        if hasattr(column.dtype, "categories"):
            return True
        if (values := np.asarray(column)).dtype.kind not in "OUT":
            return False
        distinct = self.levels(place)[0] if len(values) else []
        return any(isinstance(each, str) for each in distinct) and all(
            each is None or isinstance(each, str) for each in distinct
        )

    def numbers(self, place: int) -> Floats:
        """The column in float64, with NaN for a gap."""
        values = np.asarray(self._column(place))
        if values.dtype.kind not in "biuf":
            distinct, positions = self.levels(place)
            if words := [each for each in distinct if isinstance(each, str)]:
                raise InputError(
                    f"X holds the text {words[0]!r:.40} in the column {self.name(place)}, which is "
                    "read as numbers. Replace it by a gap or a code, or list the column's levels "
                    "in FeatureRules(categories=...)."
                )
            values = np.array([np.nan if each is None else each for each in distinct])[positions]
        result: Floats = values.astype(np.float64, copy=False)
        if (infinite := np.isinf(result)).any():
            raise InputError(
                f"X holds infinity in the column {self.name(place)}, first at row "
                f"{infinite.argmax()} (counting from 0). Replace it by a gap or a code."
            )
        return result

    def levels(self, place: int) -> tuple[list[Any], Any]:
        """The column's distinct values, with None for a gap, and each row's position in them."""
        column = self._column(place)
        values = np.asarray(column)
        listed = (values.astype(object) if values.dtype.kind not in "mM" else values).tolist()
        kinds = {values.dtype.type} if values.dtype.kind in "mM" else set(map(type, listed))
        for kind in kinds:
            known = issubclass(kind, (str, *_NUMBERS)) or kind.__name__ in _GAPS
            if not known or kind is np.timedelta64:
                raise InputTypeError(
                    f"X holds a {kind.__name__} in the column {self.name(place)}. Each value of "
                    "this argument must be a string, a real number or a gap: drop or encode it."
                )
        index = {value: position for position, value in enumerate(dict.fromkeys(listed))}
        positions = np.fromiter(map(index.__getitem__, listed), np.intp, len(listed))
        return [_plain(value) for value in index], positions

    def places(self, columns: Sequence[str] | None, count: int) -> Sequence[int]:
        """Where a scorecard's `count` columns are: by name if both have names, else in order."""
        if columns is None or self.names is None:
            if self.shape[1] != count:
                raise InputError(
                    f"The scorecard has {count} features, but X has {self.shape[1]} columns. "
                    "Give X the features that it was made for."
                )
            return range(count)
        index = {name: place for place, name in enumerate(self.names)}
        if missing := [name for name in columns if name not in index]:
            raise InputError(f"X lacks the columns {missing!r:.300} of the scorecard.")
        return [index[name] for name in columns]

    def name(self, place: int) -> str:
        return f"{self.names[place]!r:.60}" if self.names else str(place)

    def _column(self, place: int) -> Any:
        return self.X.iloc[:, place] if hasattr(self.X, "iloc") else self.X[:, place]


def _plain(value: Any) -> Any:
    if type(value).__name__ in _GAPS or value != value:
        return None
    if isinstance(value, decimal.Decimal):
        return float(value)
    return value.item() if isinstance(value, np.generic) else value
