"""The columns' weighted variances, which make a ridge free of units."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from strategic_core._data.chunks import Block
from strategic_core._data.rows import Rows
from strategic_core._types import Floats


def column_variances(rows: Rows) -> Floats:
    """With no n − 1. The second pass corrects the mean, so a constant column gets exactly zero."""
    mean = rows.sum(functools.partial(_deviations, np.zeros(rows.n_features)))[0]
    excess, squares = rows.sum(functools.partial(_deviations, mean))
    variances = squares - excess**2
    return np.where(variances > 1e-9 * squares, variances, 0.0)


def _deviations(centre: Floats, block: Block) -> tuple[Floats, Floats]:
    """The weighted sums of X − centre and of its square."""
    X: Any = block.X
    if isinstance(X, np.ndarray):
        deviations = X - centre
        return block.weight @ deviations, block.weight @ deviations**2
    size, weights = len(centre), np.repeat(block.weight, np.diff(X.indptr))
    stored = X.data - centre[X.indices]
    full = np.bincount(X.indices, weights > 0, size) == np.count_nonzero(block.weight)
    of_zeros = np.where(full, 0.0, block.weight.sum() - np.bincount(X.indices, weights, size))
    return (
        np.bincount(X.indices, weights * stored, size) - of_zeros * centre,
        np.bincount(X.indices, weights * stored**2, size) + of_zeros * centre**2,
    )
