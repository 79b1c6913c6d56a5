"""The one reader of tables in the caller's kind: their columns by name, as numbers or as levels."""

from __future__ import annotations

import collections
import decimal
import numbers
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import Floats, Indices, InputError, InputTypeError, UnknownNameError, checks

_GAPS = ("NoneType", "NAType", "NaTType")


@attrs.frozen(eq=False)
class RawTable:
    """A pandas or polars frame, or an array. Errors call it by the name of its `argument`."""

    X: Any
    names: tuple[str, ...] | None
    argument: str = "X"

    @classmethod
    def of(cls, X: Any, argument: str = "X", *, sparse: bool = False) -> RawTable:
        """With `sparse`, a sparse X passes, and the caller reads its columns."""
        X = as_frame(X)
        is_frame, is_sparse = hasattr(type(X), "columns"), scipy.sparse.issparse(X)
        foreign = is_frame and not (hasattr(X, "iloc") or hasattr(X, "get_column"))
        if foreign or hasattr(X, "__dask_graph__") or (is_sparse and not sparse):
            raise InputTypeError(
                f"{argument} must be a pandas or polars frame or a dense array in memory, not a "
                f"{type(X).__name__}. Call toarray() on sparse input, or compute() on Dask's."
            )
        if not (is_frame or is_sparse or np.ma.isMaskedArray(X)):
            try:  # In a list, one word would turn every number into text.
                X = np.asarray(X, None if hasattr(X, "__array__") else object)
            except ValueError:
                raise InputError(f"{argument} must be a table, with rows of one length.") from None
        if len(X.shape) != 2 or 0 in X.shape:
            raise InputError(
                f"{argument} must have one row for each person, at least one column and rows of "
                f"one length, but its shape is {X.shape}. Use reshape(-1, 1) for one feature, and "
                "reshape(1, -1) for one row."
            )
        return cls(X, names_of(X), argument)

    @property
    def shape(self) -> tuple[int, int]:
        return self.X.shape[0], self.X.shape[1]

    def places(self, wanted: Sequence[str]) -> list[int]:
        """Where these columns are. The names of the others may repeat."""
        names = self.names or ()
        counts, index = collections.Counter(names), {name: j for j, name in enumerate(names)}
        if missing := [name for name in wanted if name not in index]:
            hint = checks.unknown_name(f"column in {self.argument}", missing[0], names)
            raise UnknownNameError(f"{self.argument} lacks the columns {missing!r:.300}. {hint}")
        for name in wanted:
            if counts[name] > 1:
                raise InputError(f"{self.argument} has two columns named {name!r:.60}. Rename one.")
        return [index[name] for name in wanted]

    def selected(self, wanted: Sequence[str]) -> Any:
        """These columns, as a table of the same kind."""
        return getattr(self.X, "iloc", self.X)[:, self.places(wanted)]

    def column(self, place: int) -> RawColumn:
        given = getattr(self.X, "iloc", self.X)[:, place]
        if np.ma.isMaskedArray(given):
            given = np.where(np.ma.getmaskarray(given), np.array(None), given.data)
        values = np.asarray(given)
        if values.ndim > 1:  # A nested column of polars.
            values = np.fromiter(values.tolist(), object)
        name = f"{self.names[place]!r:.60}" if self.names else str(place)
        return RawColumn(given, values, name, self.argument)

    def columns(self, wanted: Sequence[str] | None = None) -> Iterator[RawColumn]:
        """These columns, or else all of them in their order."""
        return map(self.column, range(self.shape[1]) if wanted is None else self.places(wanted))


@attrs.frozen(eq=False)
class RawColumn:
    """A column as it was `given`, and as an array of `values`. `name` is as errors show it."""

    given: Any
    values: Any
    name: str
    argument: str

    def numbers(self, *, lenient: bool = False, infinite: bool = False) -> Floats:
        """In float64, with NaN for a gap, and if `lenient` for all else that is no number."""
        values = self.values
        if values.dtype.kind not in "biuf":
            kinds = list(map(type, values))
            real = {kind: _is_real(kind) for kind in set(kinds)}
            is_real = np.fromiter(map(real.__getitem__, kinds), bool, len(kinds))
            for row in () if lenient else np.flatnonzero(~is_real).tolist():
                if not _is_gap(values[row]):
                    raise self._fault(row)
            values = np.where(is_real, values.astype(object, copy=False), np.nan)
        try:
            result: Floats = values.astype(np.float64, copy=False)
        except OverflowError:
            raise InputError(
                f"{self.argument} holds a number too large for a 64-bit float in the column "
                f"{self.name}. Replace it by a gap or a code."
            ) from None
        if not infinite and np.isinf(result).any():
            raise self._fault(int(np.isinf(result).argmax()))
        return result

    def entries(self) -> list[Any]:
        """With None for every kind of gap. Dates stay NumPy's, which compare across units."""
        listed = self.values if self.values.dtype.kind in "mM" else self.values.tolist()
        return [None if _is_gap(value) else value for value in listed]

    def positions(self, levels: Sequence[object]) -> Floats:
        """Each row's position among the `levels`, with NaN for a gap or an unlisted value."""
        index = {level: position for position, level in enumerate(levels)}
        return np.array([index.get(entry, np.nan) for entry in self.entries()], np.float64)

    def levels(self) -> tuple[list[Any], Indices]:
        """The distinct texts and numbers, with None for a gap, and each row's position in them."""
        listed = list(self.values) if self.values.dtype.kind in "mM" else self.values.tolist()
        for kind in set(map(type, listed)):
            if not (issubclass(kind, str) or _is_real(kind) or kind.__name__ in _GAPS):
                raise self._fault(list(map(type, listed)).index(kind))
        index = {value: position for position, value in enumerate(dict.fromkeys(listed))}
        positions = np.fromiter(map(index.__getitem__, listed), np.intp, len(listed))
        return [_plain(value) for value in index], positions

    def holds_levels(self) -> bool:
        """Whether it is categorical, or holds text and no number."""
        if hasattr(self.given.dtype, "categories"):
            return True
        if self.values.dtype.kind not in "OUT":
            return False
        return {isinstance(each, str) for each in self.levels()[0] if each is not None} == {True}

    def _fault(self, row: int) -> InputError:
        value = self.values[row]
        where = f"in the column {self.name}, first at row {row} (counting from 0)"
        if isinstance(value, str):
            return InputError(
                f"{self.argument} holds the text {str(value)!r:.40} {where}. That column is read "
                "as numbers, like any that has a reach and no levels. Replace the text by a gap "
                "or a code, or list the levels with FeatureRules(categories=...) or ordered=, or "
                "give the column a reach of 0."
            )
        if _is_real(type(value)):
            return InputError(
                f"{self.argument} holds infinity {where}. Replace it by a gap or a code."
            )
        return InputTypeError(  # scikit-learn's checks look for these words.
            f"{self.argument} holds a {type(value).__name__} {where}. Each value of this argument "
            "must be a string, a real number or a gap: drop or encode it."
        )


def collected(X: Any) -> Any:
    """A polars LazyFrame is run once, here, and not by everyone who asks for its columns."""
    return X.collect() if hasattr(type(X), "collect_schema") and hasattr(type(X), "collect") else X


def as_frame(X: Any) -> Any:
    """As `collected`, and an Arrow table goes to pandas, since its `columns` are the values."""
    return X.to_pandas() if hasattr(type(X), "column_names") else collected(X)


def names_of(X: Any) -> tuple[str, ...] | None:
    return checks.names("X.columns", getattr(X, "columns", None))


def _is_real(kind: type) -> bool:
    real = issubclass(kind, numbers.Real | decimal.Decimal | np.bool_)
    return real and kind is not np.timedelta64


def _is_gap(value: Any) -> bool:
    scalar = isinstance(value, float | decimal.Decimal | np.generic)
    return bool(value != value) if scalar else type(value).__name__ in _GAPS


def _plain(value: Any) -> Any:
    if _is_gap(value):
        return None
    if isinstance(value, decimal.Decimal):
        return float(value)
    return value.item() if isinstance(value, np.generic) else value
