"""Centres, spreads and near dependencies of a table's columns.

A column may hold a *code*: a huge value that stands for something else, as 999999 for "no record".
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from strategic_core import Floats
from strategic_plugins._solvers.auto.matrix import DataMatrix

# The share of each entry of X that may be put down to rounding.
ALLOWANCE = 2.0**-46
# A column is collinear if the others explain all but this share of its length.
COLLINEAR = 1e-4
_SAMPLED_ROWS = 128
_FAR_FROM_ZERO = 10
_WIDEST_SPARSE_RANGE = 1e3
_REFINEMENTS = 3


def statistics(parts: Sequence[Any]) -> tuple[Floats, Floats, Floats]:
    """Each column's centre, and its usual and greatest distance from that.

    The centre is zero unless the column lies far from there. `parts` are blocks of rows.
    """
    if isinstance(parts[0], np.ndarray):
        return _of_dense(parts)
    n_features, n_rows = parts[0].shape[1], sum(X.shape[0] for X in parts)
    center, widest, counts, logs = np.zeros((4, n_features))
    least = np.full(n_features, np.inf)
    for X in parts:
        sizes = np.abs(X.data)
        sizes, columns = (
            (sizes, X.indices) if sizes.all() else (sizes[sizes > 0], X.indices[sizes > 0])
        )
        np.maximum.at(widest, columns, sizes)
        np.minimum.at(least, columns, sizes)
        counts += np.bincount(columns, minlength=n_features)
        logs += np.bincount(columns, np.log(sizes), n_features)
    spread = np.minimum(np.exp(logs / np.maximum(counts, 1)), _WIDEST_SPARSE_RANGE * least)
    if len(full := np.flatnonzero(counts > n_rows / 2)):
        center[full], spread[full], widest[full] = _of_dense([X[:, full].toarray() for X in parts])
    return center, spread, widest


def _of_dense(parts: Sequence[Floats]) -> tuple[Floats, Floats, Floats]:
    """Medians of distinct values, which a code cannot drag away even if it fills most rows."""
    step = max(sum(map(len, parts)) // _SAMPLED_ROWS, 1)
    low = np.min([X.min(axis=0) for X in parts], axis=0)
    high = np.max([X.max(axis=0) for X in parts], axis=0)
    values = np.vstack([low, high, *(X[::step] for X in parts)])
    # Where the sample shows only the extremes, one may be a code that fills nearly all rows.
    if len(flags := np.flatnonzero(((values == low) | (values == high)).all(axis=0))):
        rest = np.vstack([X[:, flags] for X in parts])
        between = (rest > low[flags]) & (rest < high[flags])
        values[2, flags] = rest[between.argmax(axis=0), np.arange(len(flags))]
    values.sort(axis=0)
    values[1:][values[1:] == values[:-1]] = np.inf
    center = _lower_median(values)
    distances = np.abs(values - center)
    distances[distances <= ALLOWANCE * np.abs(center)] = np.inf
    spread = _lower_median(distances)
    constant = np.isinf(spread)
    center[~constant & (np.abs(center) < _FAR_FROM_ZERO * spread)] = 0
    widest = np.where(constant, 0, np.maximum(high - center, center - low))
    return center, np.where(constant, 0, spread), widest


def _lower_median(values: Floats) -> Floats:
    """Of each column's finite values. Of two in the middle, the one nearer to zero."""
    ordered, counts = np.sort(values, axis=0), np.isfinite(values).sum(axis=0)
    below, above = ordered[[(counts - 1) // 2, counts // 2], np.arange(len(counts))]
    return np.asarray(np.where(np.abs(below) <= np.abs(above), below, above))


def dependencies(columns: DataMatrix, weights: Floats, prices: Floats) -> tuple[Any, Floats]:
    """The columns that others nearly explain, and for each the combination that leaves the rest.

    It is least squares with the rows' `weights`. Each column's price counts as one more row, so
    that a column whose weight is restrained is not found to depend on others.
    """
    prices = np.append(prices, 0)[:, None]
    gram = columns.gram(weights) + np.diag(prices[:, 0] ** 2)
    lengths = np.sqrt(gram.diagonal())[:, None]
    among = np.flatnonzero(lengths)
    cosines = gram[np.ix_(among, among)] / lengths[among] / lengths[among].T
    favoured = np.append(np.ones(len(among) - 1), 2)  # The constant column is the first pivot.
    pivoted = scipy.linalg.lapack.dpstrf(cosines * np.outer(favoured, favoured), tol=COLLINEAR**2)
    order, rank = pivoted[1] - 1, pivoted[2]
    free, tied = among[order[:rank]], among[order[rank:]]
    combinations = np.eye(len(gram))[:, tied]
    if not len(tied):
        return tied, combinations
    cosines = cosines[np.ix_(order[:rank], order[:rank])]
    for _ in range(_REFINEMENTS):  # Through the rows, which keep the digits that `gram` has lost.
        overlaps = columns.sums(columns.scores(combinations) * weights[:, None])
        overlaps += prices**2 * combinations
        combinations[free] -= (
            np.linalg.solve(cosines, overlaps[free] / lengths[free]) / lengths[free]
        )
    # Left in, a factor's rounding would pick up the prices and codes of other columns.
    shares = np.abs(combinations) * lengths
    combinations[shares < ALLOWANCE * shares.max(axis=0)] = 0
    return tied, combinations
