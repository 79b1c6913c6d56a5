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
from strategic_plugins._solvers.auto import conditioning
from strategic_plugins._solvers.auto.columns import Columns

# A column holds a code, or an outlier as large, if an entry lies this many spreads out.
_CODE = 1e6
# What is left of terms that cancel to this share of their size may be the data's own rounding.
_CANCELLED = 1e-13
# It hides no signal if it is also below this share of the spread of each column involved.
_SLIGHT = 1e-3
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
    cheap = np.flatnonzero(prices < conditioning.COLLINEAR * sizes[:-1])
    if not len(cheap):
        return 0.0
    used, among = np.flatnonzero(alphas), np.append(cheap, len(prices))
    columns = Columns([block.X for block in table], np.ones(len(prices))).rows(used).only(cheap)
    columns = Columns([X for X in columns.parts if X.shape[0]], columns.factors)
    _, spread, widest = conditioning.statistics(columns.parts)
    if not (widest > _CODE * spread).any():
        return 0.0
    if len(cheap) > _MOST_COLUMNS:
        return math.inf
    alphas, residual, sizes = alphas[used], residual[among], sizes[among]
    # A row that stands for thousands would make all columns look alike.
    weights = np.minimum(alphas, np.median(np.concatenate([block.weight for block in table])))
    combinations = conditioning.dependencies(columns, weights**2, np.zeros(len(cheap)))[1]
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
    return share if share < conditioning.COLLINEAR else math.inf


def _only_rounding(columns: Columns, combinations: Floats, sizes: Floats, spread: Floats) -> Any:
    """Whether each combination is zero in every row, as the sum of one-hot columns less one is."""
    factors = np.abs(combinations)
    left, terms = np.abs(columns.scores(combinations)), columns.absolute().scores(factors)
    involved = (factors * sizes[:, None] > _SLIGHT**3 * (sizes @ factors))[:-1]
    variations = factors[:-1] * spread[:, None]
    finest = np.min(variations, axis=0, where=involved & (variations > 0), initial=np.inf)
    cancels = (left <= _CANCELLED * terms + _SLIGHT**3 * np.nan_to_num(finest, posinf=0)).all(
        axis=0
    )
    # If the terms are huge in every row, a column's ordinary values vanish in their rounding.
    least_terms = np.min(terms, axis=0, where=terms > 0, initial=np.inf)
    return cancels & (_CANCELLED * least_terms <= _SLIGHT * finest)
