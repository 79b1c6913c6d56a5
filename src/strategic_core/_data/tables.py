"""Turning any in-memory X into float64 blocks of rows, without copying an array."""

from __future__ import annotations

import decimal
import numbers
import sys
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import checks
from strategic_core._data.columns import positions
from strategic_core._errors import InputError, InputTypeError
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


def is_sparse(X: object) -> bool:
    return "scipy.sparse" in sys.modules and scipy.sparse.issparse(X)


def is_frame(X: object) -> bool:
    return hasattr(X, "columns") and hasattr(X, "shape")


@attrs.frozen(eq=False)
class Table:
    """A numeric array or CSR matrix in its own dtype, and its column names."""

    values: Any
    columns: Columns | None

    def blocks(self) -> Iterator[tuple[slice, Any]]:
        n_rows, n_features = self.values.shape
        sparse = is_sparse(self.values)
        per_row = self.values.nnz // max(n_rows, 1) + 1 if sparse else n_features
        step = min(max(_VALUES_PER_BLOCK // per_row, 1), _MOST_ROWS_PER_BLOCK)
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


def as_table(X: Any, wanted: Columns | None = None) -> Table:
    """Read X. Of a frame it takes the columns `wanted`, by name, and ignores any others."""
    if hasattr(type(X), "column_names"):  # Arrow's `columns` holds the values.
        raise InputTypeError(f"X is an Arrow {type(X).__name__}; pass X.to_pandas() instead.")
    columns = checks.names("X.columns", X.columns) if is_frame(X) else None
    if columns is not None:
        if wanted is not None and wanted != columns:
            chosen, columns = positions(wanted, columns, "the classifier"), wanted
            X = X.iloc[:, chosen] if hasattr(X, "iloc") else X[[X.columns[j] for j in chosen]]
        values = _frame_values(X, columns)
    elif is_sparse(X):
        values = X
    else:
        values = _array(X)
    if values.ndim == 1 and hasattr(X, "to_frame"):
        raise InputError(
            "X must have one row for each person, but is a Series. Use frame[[name]] for one "
            "feature, and a slice such as frame[:1] for one row."
        )
    if values.ndim != 2 or values.shape[1] == 0:
        raise InputError(
            f"X must have one row for each person and at least one column, but its shape is "
            f"{values.shape}. Use X.reshape(-1, 1) for one feature, X.reshape(1, -1) for one row."
        )
    if is_sparse(values):
        return Table(_canonical_csr(values), None)
    if values.dtype.kind == "c":
        culprit = int(values.imag.any(axis=0).argmax())
        _numbers(values[:, culprit], str(culprit))
    if values.dtype.kind not in "biuf":
        values = np.column_stack([_numbers(v, str(j)) for j, v in enumerate(values.T)])
    return Table(values, columns)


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


def _frame_values(frame: Any, columns: Columns) -> Any:
    if hasattr(frame, "iloc"):
        dtypes = set(frame.dtypes)
        if len(dtypes) == 1 and all(isinstance(t, np.dtype) and t.kind in "biuf" for t in dtypes):
            return frame.to_numpy()
        series = (frame.iloc[:, position] for position in range(len(columns)))
    else:
        series = (frame[name] for name in frame.columns)
    values = np.empty(frame.shape, order="F")
    for position, column in enumerate(series):
        values[:, position] = _numbers(_column_values(column), _label(columns, position))
    return values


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
