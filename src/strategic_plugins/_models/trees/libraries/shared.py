"""What the converters have in common."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from strategic_core import Floats, Indices
from strategic_plugins._adapters.libraries import class_of
from strategic_plugins._shared.arrays import dense_floats


def is_a(model: Any, library: str, *names: str) -> bool:
    """`isinstance`, without importing the library."""
    return class_of(model, library, *names) is not None


def category_columns(Z: Any) -> list[int]:
    """The positions of a pandas frame's columns of the dtype category."""
    if not hasattr(Z, "iloc"):
        return []
    return [j for j, dtype in enumerate(Z.dtypes) if dtype.name == "category"]


def numbers(Z: Any, used: Indices, categories: Mapping[int, Sequence[Any]] | None = None) -> Floats:
    """These columns as floats. One in `categories` gives its values' positions in that list."""
    if hasattr(Z, "tocsr"):
        return dense_floats(Z.tocsr()[:, used])
    if not hasattr(Z, "iloc"):
        return np.asarray(np.asarray(Z)[:, used], float)
    table, columns = np.empty((len(Z), len(used)), order="F"), [each for _, each in Z.items()]
    for k, j in enumerate(used.tolist()):
        if categories and j in categories:
            codes = columns[j].cat.set_categories(categories[j]).cat.codes.to_numpy()
            table[:, k] = np.where(codes < 0, np.nan, codes)
        else:
            table[:, k] = columns[j].to_numpy(dtype=float, na_value=np.nan)
    return table


def as_float32(values: Any) -> Floats:
    with np.errstate(over="ignore"):
        return np.asarray(values, np.float32).astype(float)


def set_bits(words: Any) -> Indices:
    """The members of a set that is kept as the bits of 32-bit words."""
    return np.flatnonzero(np.unpackbits(np.array(words, "<u4").view(np.uint8), bitorder="little"))
