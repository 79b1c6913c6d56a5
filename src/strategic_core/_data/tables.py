"""Turning any in-memory X into float64 blocks of rows, without copying an array."""

from __future__ import annotations

import decimal
import numbers
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import checks
from strategic_core._data.columns import positions
from strategic_core._data.levels import Levels, expanded, level_positions, sources
from strategic_core._data.raw import RawRows, is_frame, is_sparse
from strategic_core._errors import InputError, InputTypeError
from strategic_core._pickling import added_fields
from strategic_core._types import Columns

# Squares of larger values would overflow.
_LARGEST_VALUE = 1e150
# A block stays in the cache between the two products of a pass.
_VALUES_PER_BLOCK = 1 << 20
_MOST_ROWS_PER_BLOCK = 1 << 15


class RowFaultError(Exception):
    """A bad value at a row of one chunk. The caller knows where that chunk starts."""

    def __init__(self, what: str, row: int, mend: str) -> None:
        super().__init__(what, row, mend)

    def at(self, first_row: int) -> InputError:
        what, row, mend = self.args
        return InputError(f"{what}, first at row {first_row + row} (counting from 0). {mend}")


@attrs.frozen(eq=False)
class Schema:
    """How X is read.

    Of a frame only the `columns` are, by name. An array's columns have the `names`. A column in
    `levels` holds each level's position. With `gaps` a missing value is NaN, and if `lenient`,
    so is all that is no number. With `raw`, X itself travels with the numbers, in one block.
    Without it, `columns` may be derived from levels.
    """

    columns: Columns | None = None
    levels: Levels = attrs.field(factory=dict)
    names: Columns | None = None
    gaps: bool = False
    lenient: bool = False
    raw: bool = False


@added_fields(raw=lambda state: None)
@attrs.frozen(eq=False)
class Table:
    """A numeric array or CSR matrix in its own dtype, and its column names."""

    values: Any
    columns: Columns | None
    raw: RawRows | None = None

    def blocks(self) -> Iterator[tuple[slice, Any]]:
        n_rows, n_features = self.values.shape
        sparse = is_sparse(self.values)
        per_row = self.values.nnz // max(n_rows, 1) + 1 if sparse else n_features
        step = min(max(_VALUES_PER_BLOCK // per_row, 1), _MOST_ROWS_PER_BLOCK)
        step = step if self.raw is None else max(n_rows, 1)
        for start in range(0, n_rows, step):
            rows = slice(start, min(start + step, n_rows))
            if sparse:
                yield rows, _sparse_rows(self.values, rows)
            else:
                yield rows, self.values[rows].astype(np.float64, copy=False)

    def require_finite(self) -> None:
        for rows, block in self.blocks():
            flat = block.ravel(order="K") if isinstance(block, np.ndarray) else block.data
            with np.errstate(all="ignore"):
                if flat @ flat <= _LARGEST_VALUE**2:
                    continue
            entries = scipy.sparse.coo_array(block)
            for bad in np.flatnonzero(~(np.abs(entries.data) <= _LARGEST_VALUE))[:1]:
                value = entries.data[bad]
                what = "NaN" if np.isnan(value) else "infinity" if np.isinf(value) else f"{value:g}"
                raise RowFaultError(
                    f"X holds {what} in column {_label(self.columns, entries.col[bad])}",
                    rows.start + int(entries.row[bad]),
                    f"Every value must be finite and within ±{_LARGEST_VALUE:g}: "
                    "impute or rescale it, or drop the row.",
                )


def in_memory(X: Any) -> Any:
    """Arrow's `columns` holds the values, so such a table is read through pandas."""
    if hasattr(type(X), "collect_schema") and not hasattr(type(X), "shape"):
        raise InputTypeError(f"X is a {type(X).__name__}; pass X.collect() instead.")
    return X.to_pandas() if hasattr(type(X), "column_names") else X


def as_table(X: Any, schema: Schema) -> Table:
    if schema.levels and schema.columns and not schema.raw:
        given = sources(schema.columns, schema.levels)
        table = _table(X, attrs.evolve(schema, columns=given, names=given))
        if table.values.shape[1] != len(given) or is_sparse(table.values):
            raise InputError(f"X must be a frame or a dense array of the columns {given!r:.300}.")
        return Table(expanded(table.values, schema.columns, schema.levels), schema.columns)
    return _table(X, schema)


def _table(X: Any, schema: Schema) -> Table:
    X = in_memory(X)
    columns = checks.names("X.columns", X.columns) if is_frame(X) else None
    values = X if columns is not None or is_sparse(X) else _array(X)
    _require_two_dimensions(X, values)
    places: Sequence[int] = range(values.shape[1])
    if columns is not None and schema.columns not in (None, columns):
        places, columns = positions(schema.columns or (), columns, "the classifier"), schema.columns
    raw = None
    if schema.raw:
        source = values.tocsr() if is_sparse(values) else values
        raw = RawRows(source, places, np.arange(values.shape[0]))
    if is_sparse(values):
        return Table(_canonical_csr(values), None, raw)
    return Table(_dense_values(values, places, columns, schema), columns, raw)


def _require_two_dimensions(X: Any, values: Any) -> None:
    if len(values.shape) == 1 and hasattr(X, "to_frame"):
        raise InputError(
            "X must have one row for each person, but is a Series. Use frame[[name]] for one "
            "feature, and a slice such as frame[:1] for one row."
        )
    if len(values.shape) != 2 or values.shape[1] == 0:
        raise InputError(
            f"X must have one row for each person and at least one column, but its shape is "
            f"{values.shape}. Use X.reshape(-1, 1) for one feature, X.reshape(1, -1) for one row."
        )


def _label(columns: Columns | None, position: Any) -> str:
    return str(position) if columns is None else repr(columns[position])


def _array(X: Any) -> Any:
    if isinstance(X, np.ma.MaskedArray):
        return np.ma.filled(X.astype(np.float64 if X.dtype.kind in "biuf" else object), np.nan)
    try:
        values = np.asarray(X)
    except ValueError:
        raise InputError("X has rows of different lengths; give every row each feature.") from None
    if values.ndim == 2 and isinstance(X, list | tuple) and any(map(np.ma.is_masked, X)):
        return np.array([_array(row) for row in X])
    if values.ndim == 0:
        raise InputTypeError(f"X must be an array, a frame or a sparse matrix, not {X!r:.60}.")
    # One word in a nested list turns every number into text, and hides where it was.
    return np.array(X, dtype=object) if values.dtype.kind in "US" else values


def _dense_values(X: Any, places: Sequence[int], columns: Columns | None, schema: Schema) -> Any:
    if hasattr(X, "iloc") and len(places) < X.shape[1]:
        X, places = X.iloc[:, list(places)], range(len(places))
    dtypes = set(X.dtypes) if columns is not None else {X.dtype}
    numeric = all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in dtypes)
    if len(dtypes) == 1 and numeric and not schema.levels:
        values = X if columns is None else X.to_numpy()
        return values if list(places) == list(range(X.shape[1])) else values[:, list(places)]
    if columns is None and X.dtype.kind == "c":
        culprit = int(X.imag.any(axis=0).argmax())
        _numbers(X[:, culprit], str(culprit))
    values, names = np.empty((X.shape[0], len(places)), order="F"), columns or schema.names or ()
    for j, place in enumerate(places):
        column = _column_values(X.iloc[:, place] if hasattr(X, "iloc") else X[:, place])
        if levels := schema.levels.get(names[j] if j < len(names) else j, schema.levels.get(j)):
            values[:, j] = level_positions(column, levels)
            continue
        if column.dtype.kind == "O" and (schema.gaps or schema.lenient):
            column = _gaps_as_nan(column, schema.lenient)
        try:
            values[:, j] = _numbers(column, _label(columns, j))
        except RowFaultError:
            if not schema.lenient:
                raise
            values[:, j] = np.nan
    return values


def _gaps_as_nan(column: Any, lenient: bool) -> Any:
    if lenient and len(column) and isinstance(column[0], str):  # It spares a look at each value.
        return np.full(len(column), np.nan)
    gaps = [value is None or type(value).__name__ == "NAType" for value in column]
    return np.where(gaps, np.nan, column)


def _column_values(column: Any) -> Any:
    dtype = column.dtype
    if hasattr(dtype, "is_nested"):  # Polars, which has types that NumPy lacks.
        if dtype.is_nested():
            return np.fromiter(column.head(1).to_list(), dtype=object)  # Refused by its type.
        if dtype.is_integer():
            column = column.cast(float)
    return np.asarray(column)


def _numbers(column: Any, label: str) -> Any:
    if column.dtype.kind in "biuf":
        return column
    if len(column) == 0:
        return np.empty(0)
    if column.dtype.kind == "O":
        real = (numbers.Real, decimal.Decimal, np.bool_)
        if all(issubclass(kind, real) for kind in set(map(type, column))):
            try:
                return column.astype(np.float64)
            except OverflowError:
                return np.clip(column, -1e300, 1e300).astype(np.float64)  # Refused as too large.
        row = next(i for i, value in enumerate(column) if not isinstance(value, real))
    else:
        row = int(np.argmax(column.imag != 0)) if column.dtype.kind == "c" else 0
    value = column[row].item() if column.dtype.kind in "cUS" else column[row]
    if value is None or type(value).__name__ in {"NAType", "NaTType"}:
        what, mend = "a missing value (NaN)", "Impute it, or drop the row."
    else:
        kind = "text" if isinstance(value, str | bytes) else type(value).__name__
        what, mend = (
            f"the {kind} value {value!r:.40}",
            "Drop that column, or encode it as real numbers.",
        )
    raise RowFaultError(f"X holds {what} in column {label}", row, mend)


def _canonical_csr(X: Any) -> Any:
    if X.dtype.kind not in "biuf":
        entries = X.tocoo()
        first = np.flatnonzero(entries.data.imag)[:1]
        row, column = (int(index[first].sum()) for index in (entries.row, entries.col))
        raise RowFaultError(f"X holds complex values in column {column}", row, "Use real numbers.")
    if X.format == "csr" and X.has_canonical_format:
        return X
    # Repeated entries are added up, which would overflow a narrow type. True twice is True.
    matrix = X.astype(bool if X.dtype.kind == "b" else np.float64, copy=True).tocsr()
    matrix.sum_duplicates()
    return matrix


def _sparse_rows(matrix: Any, rows: slice) -> Any:
    # Slicing, and the constructor too, would copy the entries.
    first, last = matrix.indptr[rows.start], matrix.indptr[rows.stop]
    block = scipy.sparse.csr_array((rows.stop - rows.start, matrix.shape[1]), dtype=np.float64)
    block.data = _detached(matrix.data[first:last].astype(np.float64, copy=False))
    block.indices = _detached(matrix.indices[first:last])
    block.indptr = matrix.indptr[rows.start : rows.stop + 1] - first
    return block


def _detached(view: Any) -> Any:
    """The same memory. SciPy's transpose copies any array that it sees is part of a larger one."""
    return np.frombuffer(np.ascontiguousarray(view).data, view.dtype) if len(view) else view
