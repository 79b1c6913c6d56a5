"""An estimate of what the checker's residual is worth to weights that cancel one another.

The checker accepts a residual e that is tiny beside each column's own Σ α |x|, where α are the
rows' multipliers. Weights v then beat the bound by up to e · v, which matters only if v is huge.
Huge weights are of use only if their terms cancel. For example, a column holds the *code* 999999
for "no record", and a flag marks those rows. Then `column − 999999 · flag` is the column without
its code: its values are ordinary, but its residual is as large as the code's.

So this module finds the combinations v of columns that nearly cancel, and measures e · v against
what is left of each. It may miss one. See "Weights that cancel" in docs/solver-design.md.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from strategic_core import Block, Floats
from strategic_plugins._solvers.auto.conditioning import COLLINEAR, dependencies, statistics
from strategic_plugins._solvers.auto.matrix import DataMatrix

# A code, or an outlier as large, is over this many times the ordinary values of its column.
_CODE = 1e6
# A smaller entry or step may be a tiny probability.
_LEAST_ORDINARY = 1e-6
# What 100 − a − b may leave of percentages a and b that sum to 100.
_ROUNDED_ZERO = 1e-13
# What is left of terms that cancel to this share of their size may be the data's own rounding.
_CANCELLED = 1e-13
# An entry or a term below this share of the sum that it is in counts as lost in that sum.
_LOST = 1e-9
_MOST_COLUMNS = 3_000
_UNIT_ROUNDOFF = 2.0**-53


def relative_residual(
    table: Sequence[Block], alphas: Floats, residual: Floats, sizes: Floats, prices: Floats
) -> float:
    """The sum of |residual · v| / Σ α |x · v|, over the combinations v that nearly cancel.

    `alphas` has an entry for each row. `residual` and `sizes` have one for each column and a last
    for the intercept; a size is the sum of the magnitudes of that residual's terms. `prices` say
    what restrains each weight: a weight far above 1 / price makes J too large.

    Infinity means that nothing is proven: the sum is too large to be a fair estimate, or there are
    too many columns to look at.
    """
    # Keep the columns whose weight can be huge, and the rows that have a multiplier.
    if not len(cheap := np.flatnonzero(prices < COLLINEAR * sizes[:-1])):
        return 0.0
    used, with_intercept = np.flatnonzero(alphas), np.append(cheap, len(prices))
    alphas, residual, sizes = alphas[used], residual[with_intercept], sizes[with_intercept]
    whole = DataMatrix([block.X for block in table], np.ones(len(prices)))
    parts = [X for X in whole.rows(used).only(cheap).parts if X.shape[0]]
    columns = DataMatrix(parts, np.ones(len(cheap)))

    # Where most of a column's distinct values are codes, its spread is that of the codes. Its
    # ordinary values then vary by about the least of them, or by the step from that to the next.
    _, spread, widest = statistics(parts)
    least = _next_ordinary(parts, 0.0)
    with np.errstate(invalid="ignore"):
        step = np.fmin(least, _next_ordinary(parts, least) - least)
    # Only a column with something that is tiny beside the rest can hide it in its rounding.
    lost = np.minimum(step, _least_entries(parts, 0)) < _LOST * sizes[:-1]
    if not (lost | (widest > _CODE * spread)).any():
        return 0.0
    if len(cheap) > _MOST_COLUMNS:
        return math.inf
    spread = np.where(_CODE * step < sizes[:-1], np.minimum(spread, step), spread)

    # Each column of `combinations` is one v. The multipliers are capped for this search, since a
    # merged row that stands for thousands would make all columns look alike.
    weights = np.minimum(alphas, np.median(np.concatenate([block.weight for block in table])))
    combinations = dependencies(columns, weights**2, np.zeros(len(cheap)))[1]
    combinations /= sizes @ np.abs(combinations)
    combinations = combinations[:, ~_is_redundancy(columns, combinations, sizes, spread)]
    if not combinations.size:
        return 0.0
    # They may in turn cancel one another. Rotating them until their scores are orthogonal shows it.
    triangle = np.linalg.qr(columns.scores(combinations) * weights[:, None], mode="r")
    combinations = combinations @ np.linalg.svd(triangle)[2].T
    combinations = combinations[:, ~_is_redundancy(columns, combinations, sizes, spread)]

    errors = np.abs(residual @ combinations) + _UNIT_ROUNDOFF * sizes @ np.abs(combinations)
    total = float((errors / (alphas @ np.abs(columns.scores(combinations)))).sum())
    return total if total < COLLINEAR else math.inf


def _next_ordinary(parts: Sequence[Any], start: Floats | float) -> Floats:
    """Each column's least magnitude above `start`, passing over tiny probabilities.

    As a rule those thin out over many orders of size. Tiny units lie apart from their codes.
    """
    larger = _least_entries(parts, start + _LEAST_ORDINARY)
    apart = _least_entries(parts, start + (larger - start) / _CODE) >= larger
    return np.where(apart, _least_entries(parts, start + _ROUNDED_ZERO), larger)


def _least_entries(parts: Sequence[Any], floor: Floats | float) -> Floats:
    """Each column's least magnitude above its floor, or infinity if it has none."""
    least = np.full(parts[0].shape[1], np.inf)
    for X in parts:
        if isinstance(X, np.ndarray):
            values = np.abs(X)
            least = np.minimum(least, values.min(axis=0, where=values > floor, initial=np.inf))
        else:
            above = np.abs(X.data) > np.broadcast_to(floor, len(least))[X.indices]
            np.minimum.at(least, X.indices[above], np.abs(X.data[above]))
    return least


def _is_redundancy(columns: DataMatrix, combinations: Floats, sizes: Floats, spread: Floats) -> Any:
    """Whether each combination is zero in every row, as the sum of one-hot columns less one is.

    No weight gains from such a one. But it only looks like zero if its rounding is large enough to
    hide how one of its columns varies, which is by about `spread`.
    """
    factors = np.abs(combinations)
    # By row and combination: what is left, and the size of the terms that cancelled.
    left, terms = np.abs(columns.scores(combinations)), columns.absolute().scores(factors)
    # By combination: the least variation that one of its columns adds to it.
    involved = (factors * sizes[:, None] > _LOST * (sizes @ factors))[:-1] & (spread[:, None] > 0)
    signal = np.min(factors[:-1] * spread[:, None], axis=0, where=involved, initial=np.inf)

    rounding_of_factors = np.minimum(_LOST * signal, COLLINEAR * terms)
    looks_like_zero = (left <= _CANCELLED * terms + rounding_of_factors).all(axis=0)
    signal_would_show = signal >= _LOST * np.min(terms, axis=0, where=terms > 0, initial=np.inf)
    return looks_like_zero & signal_would_show
