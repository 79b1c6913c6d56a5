"""What the checker's residual is worth to weights that cancel one another.

The checker asks each column's residual to be tiny beside that column's own sum. That says little
of a combination whose terms cancel. Take a column that holds 999999 for "no record", and a flag for
those rows: `column − 999999 · flag` is of ordinary size, but has the rounding of the code. So the
residual of each such combination is measured against what is left of that combination.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from strategic_core import Block, Floats
from strategic_plugins._solvers.auto.conditioning import COLLINEAR, dependencies, statistics
from strategic_plugins._solvers.auto.matrix import DataMatrix

# A column holds a code, or an outlier as large, if an entry lies this many spreads out.
_CODE = 1e6
# What is left of terms that cancel to this share of their size may be the data's own rounding.
_CANCELLED = 1e-13
# An entry or a term below this share of the sum that it is in is lost there.
_LOST = 1e-9
_MOST_COLUMNS = 3_000


def relative_residual(
    table: Sequence[Block], alphas: Floats, residual: Floats, sizes: Floats, prices: Floats
) -> float:
    """The sum of |residual · v| / Σ α |x · v|, over the combinations v that nearly cancel.

    `alphas` are the rows' multipliers. `residual` and `sizes` have an entry for each column and for
    the level. `prices` are what a unit of each weight adds to J at least. The result is infinite
    where it is too large to be a fair estimate, or where there are too many columns to look.
    """
    # A weight that has a real price cannot grow enough to matter.
    if not len(cheap := np.flatnonzero(prices < COLLINEAR * sizes[:-1])):
        return 0.0
    used, among = np.flatnonzero(alphas), np.append(cheap, len(prices))
    alphas, residual, sizes = alphas[used], residual[among], sizes[among]
    parts = DataMatrix([block.X for block in table], prices).rows(used).only(cheap).parts
    columns = DataMatrix([X for X in parts if X.shape[0]], np.ones(len(cheap)))
    _, spread, widest = statistics(columns.parts)
    if not ((widest > _CODE * spread).any() or any(_has_lost_entry(X, sizes) for X in parts)):
        return 0.0
    if len(cheap) > _MOST_COLUMNS:
        return math.inf
    # A row that stands for thousands would make all columns look alike.
    weights = np.minimum(alphas, np.median(np.concatenate([block.weight for block in table])))
    combinations = dependencies(columns, weights**2, np.zeros(len(cheap)))[1]
    combinations /= sizes @ np.abs(combinations)
    combinations = combinations[:, ~_only_rounding(columns, combinations, sizes, spread)]
    if not combinations.size:
        return 0.0
    # These may in turn cancel one another, so make them orthogonal.
    triangle = np.linalg.qr(columns.scores(combinations) * weights[:, None], mode="r")
    combinations = combinations @ np.linalg.svd(triangle)[2].T
    combinations = combinations[:, ~_only_rounding(columns, combinations, sizes, spread)]
    errors = np.abs(residual @ combinations) + 2.0**-53 * sizes @ np.abs(combinations)
    share = float((errors / (alphas @ np.abs(columns.scores(combinations)))).sum())
    return share if share < COLLINEAR else math.inf


def _has_lost_entry(X: Any, sizes: Floats) -> bool:
    values, sums = (X, sizes[:-1]) if isinstance(X, np.ndarray) else (X.data, sizes[X.indices])
    return bool(((np.abs(values) < _LOST * sums) & (values != 0)).any())


def _only_rounding(columns: DataMatrix, combinations: Floats, sizes: Floats, spread: Floats) -> Any:
    """Whether each combination is zero in every row, as the sum of one-hot columns less one is."""
    factors = np.abs(combinations)
    left, terms = np.abs(columns.scores(combinations)), columns.absolute().scores(factors)
    # The least that one of its columns usually varies by: the size of a signal that it could hide.
    involved = (factors * sizes[:, None] > _LOST * (sizes @ factors))[:-1] & (spread[:, None] > 0)
    finest = np.min(factors[:-1] * spread[:, None], axis=0, where=involved, initial=np.inf)
    of_factors = np.minimum(_LOST * finest, COLLINEAR * terms)  # The factors are rounded too.
    cancels = (left <= _CANCELLED * terms + of_factors).all(axis=0)
    # If the terms are huge in every row, such a signal would vanish in their rounding.
    return cancels & (finest >= _LOST * np.min(terms, axis=0, where=terms > 0, initial=np.inf))
