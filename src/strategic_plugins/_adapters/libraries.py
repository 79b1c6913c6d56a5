"""Telling a model's library without importing it, and what a library asks of its input."""

from __future__ import annotations

from typing import Any

from strategic_core import InputError


def class_of(model: Any, library: str, *names: str) -> Any:
    """The library's own class of one of these names, if the model is of it or of a subclass."""
    own = (kind for kind in type(model).__mro__ if kind.__module__.partition(".")[0] == library)
    return next((kind for kind in own if kind.__name__ in names), None)


def past_float32(X: Any) -> bool:
    """Whether this array or sparse matrix holds integers that float32 may not."""
    return hasattr(X, "dtype") and X.dtype.kind in "iu" and bool(abs(X).max() > 2**24)


def for_lightgbm(booster: Any, X: Any) -> Any:
    """X, if it has the categories of training. LightGBM's own error names no column."""
    if not hasattr(X, "iloc") or (trained := booster.pandas_categorical) is None:
        return X
    if len(given := [name for name, t in X.dtypes.items() if t.name == "category"]) != len(trained):
        fitting = [name for name in X if any(X[name].dropna().isin(t).all() for t in trained)]
        raise InputError(
            f"its category columns are {given}, but training had {len(trained)}. "
            f"Restore the dtypes with astype. The levels of training fit the columns {fitting}"
        )
    return X
