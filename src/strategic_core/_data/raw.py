"""The caller's X in its own kind: cutting it, and writing moved values back into a copy."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core._types import Floats, Indices


def is_sparse(X: object) -> bool:
    return "scipy.sparse" in sys.modules and scipy.sparse.issparse(X)


def is_frame(X: object) -> bool:
    return hasattr(type(X), "columns") and hasattr(X, "shape")


def is_missing(value: object) -> bool:
    return value is None or type(value).__name__ == "NAType" or bool(value != value)


@attrs.frozen(eq=False)
class RawRows:
    """The `rows` of X. Column j of the numeric table is X's column `places[j]`."""

    X: Any
    places: Sequence[int]
    rows: Indices

    def copy(self, columns: Sequence[int]) -> Any:
        """A pandas index that repeats is dropped, since a model may join its parts on it."""
        places, X = [self.places[j] for j in columns], self.X
        if places != list(range(X.shape[1])):
            X = X.iloc[:, places] if hasattr(X, "iloc") else X[:, places]
        if not hasattr(X, "iloc"):
            return X[self.rows]
        part = X.iloc[self.rows].copy()
        return part if part.index.is_unique else part.reset_index(drop=True)


def stacked(parts: Sequence[Any]) -> Any:
    """The rows of tables of one kind, one after the other."""
    if hasattr(parts[0], "iloc"):
        pandas = sys.modules["pandas"]
        joined = pandas.concat(parts)
        for j, dtype in enumerate(parts[0].dtypes):  # Unlike categories would turn into text.
            if hasattr(dtype, "categories") and joined.dtypes.iloc[j] != dtype:
                joined.isetitem(j, joined.iloc[:, j].astype("category"))
        return joined
    if is_frame(parts[0]):
        return sys.modules["polars"].concat(parts)
    if is_sparse(parts[0]):
        return scipy.sparse.csr_array(scipy.sparse.vstack(parts))
    return np.vstack(parts) if len(parts) > 1 else parts[0]


def patched(
    X: Any,
    places: Sequence[int],
    old: Any,
    new: Any,
    levels: Mapping[int, Sequence[object]],
    *,
    rounded: bool,
) -> Any:
    """A copy of X, whose columns `places` held the table `old` and now hold `new`.

    `levels` are by the table's column. A frame's column keeps its dtype if the values fit it.
    If `rounded`, they are made to fit float32 where X has that.
    """
    if is_sparse(X):
        result = new.astype(_dtype(X, rounded)).tocsr().sorted_indices()
        if max(result.nnz, *result.shape) < 2**31:  # libsvm takes no wider indices.
            result.indices, result.indptr = (
                each.astype(np.int32) for each in (result.indices, result.indptr)
            )
        return type(X)(result)
    changed = (old != new) & ~np.isnan(old)
    if is_frame(X):
        X = X.copy() if hasattr(X, "iloc") else X.clone()
    else:
        X = np.array(X, dtype=_dtype(X, rounded))
    for j in np.flatnonzero(changed.any(axis=0)).tolist():
        place, values = places[j], new[:, j]
        column = X.iloc[:, place] if hasattr(X, "iloc") else X[:, place]
        if j in levels:
            values = np.array(column if isinstance(X, np.ndarray) else column.to_list(), object)
            values[changed[:, j]] = np.array(levels[j], object)[new[changed[:, j], j].astype(int)]
        elif rounded and str(column.dtype).lower() in ("float32", "float[pyarrow]"):
            values = values.astype(np.float32).astype(np.float64)
        if hasattr(X, "iloc"):
            X.isetitem(place, _like_pandas(column, values))
        elif is_frame(X):
            X.replace_column(place, _like_polars(column, values))
        else:
            X[:, place] = values
    return X


def _dtype(X: Any, rounded: bool) -> Any:
    if rounded and X.dtype == np.float32:
        return X.dtype
    return np.float64 if X.dtype.kind in "biuf" else object


def _like_pandas(column: Any, values: Floats) -> Any:
    series = type(column)(values, index=column.index, dtype=values.dtype)
    if hasattr(column.dtype, "categories"):
        unknown = series[~series.isin(column.dtype.categories)].dropna().unique()
        return series.astype(
            column.cat.add_categories(unknown).dtype if len(unknown) else column.dtype
        )
    try:
        with np.errstate(all="ignore"):
            cast = series.astype(column.dtype)
    except (TypeError, ValueError):
        return series
    fits = values.dtype == object or np.array_equal(cast.astype(float), values, equal_nan=True)
    return cast if fits else series


def _like_polars(column: Any, values: Floats) -> Any:
    if values.dtype == object:
        dtype, given = column.dtype, values.tolist()
        if type(dtype).__name__ == "Enum":
            dtype = type(dtype)(list(dict.fromkeys([*dtype.categories, *filter(None, given)])))
        return type(column)(column.name, given, dtype=dtype)
    series = type(column)(column.name, values, nan_to_null=column.null_count() > 0)
    cast = series.cast(column.dtype, strict=False)
    return cast if cast.cast(float).equals(series) else series
