"""Centres, spreads and near dependencies of a table's columns. No proof rests on them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy

from strategic_core import Floats
from strategic_plugins._solvers.auto.certificate import ALLOWANCE
from strategic_plugins._solvers.auto.tables import dense

# A column is collinear if the others explain all but this share of its length.
COLLINEAR = 1e-4
_SAMPLED_ROWS = 128
_FAR_FROM_ZERO = 10
_WIDEST_SPARSE_RANGE = 1e3
_REFINEMENTS = 3


def statistics(parts: Sequence[Any]) -> tuple[Floats, Floats, Floats]:
    """Each column's centre, and its usual and greatest distance from that.

    The centre is zero unless the column lies far from there.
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
        center[full], spread[full], widest[full] = _of_dense([dense(X[:, full]) for X in parts])
    return center, spread, widest


def _of_dense(parts: Sequence[Floats]) -> tuple[Floats, Floats, Floats]:
    """Medians of distinct values, which a code cannot drag away even if it fills most rows."""
    step = max(sum(map(len, parts)) // _SAMPLED_ROWS, 1)
    low = np.min([X.min(axis=0) for X in parts], axis=0)
    high = np.max([X.max(axis=0) for X in parts], axis=0)
    values = np.sort(np.vstack([low, high, *(X[::step] for X in parts)]), axis=0)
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


def split(gram: Floats) -> tuple[Any, Any]:
    """Columns that are far from collinear, the last among them, and the rest."""
    among = np.flatnonzero(gram.diagonal() > 0)
    lengths = np.sqrt(gram.diagonal()[among])
    cosines = gram[np.ix_(among, among)] / lengths / lengths[:, None]
    cosines[-1] *= 2  # The longest column is the first pivot.
    cosines[:, -1] *= 2
    _, order, rank, _ = scipy.linalg.lapack.dpstrf(cosines, tol=COLLINEAR**2)
    return among[order[:rank] - 1], among[order[rank:] - 1]


def orthogonalised(gram: Floats, overlaps: Callable[[Floats], Floats]) -> tuple[Any, Floats]:
    """The collinear columns, and for each the combination that leaves what is new in it.

    `overlaps` multiplies by `gram` through the rows, which keeps the digits that it has lost.
    """
    free, tied = split(gram)
    recipes = np.eye(len(gram))[:, tied]
    lengths = np.sqrt(gram.diagonal()[free])[:, None]
    cosines = gram[np.ix_(free, free)] / lengths / lengths.T
    for _ in range(_REFINEMENTS if len(tied) else 0):
        recipes[free] -= np.linalg.solve(cosines, overlaps(recipes)[free] / lengths) / lengths
    return tied, recipes
