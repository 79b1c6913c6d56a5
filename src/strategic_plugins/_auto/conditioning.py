"""Centring, scaling and mixing a table's columns, so that a good classifier has modest weights.

A column is held as a row of a dense or CSR array. The last one is the intercept's, all ones.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy

from strategic_core import Floats
from strategic_plugins._auto.tables import dense

# Shares of a value, and of its distance from the center, that count as its rounding.
NOISE, _CENTRED_NOISE = 1e-13, 1e-11
# A column is collinear if the others explain all but this share of its length.
COLLINEAR = 1e-4
_MOST_SPREAD_OVER_USUAL = 10
_MOST_ROUNDS = 3
_REFINEMENTS = 3
_VALUES_AT_ONCE = 1 << 22


def centred(X: Any) -> tuple[Any, Floats]:
    """The columns less their medians, which a huge value cannot drag away."""
    n_rows, n_features = X.shape
    if isinstance(X, np.ndarray):
        columns = np.ones((n_features + 1, n_rows))
        columns[:-1] = X.T
        center = _medians(columns[:-1])
        columns[:-1] -= center[:, None]
        return columns, center
    # A column that is mostly zero has that median, and stays sparse.
    full = np.flatnonzero(np.bincount(X.indices, minlength=n_features) > n_rows / 2)
    center = np.zeros(n_features)
    center[full] = _medians(X[:, full].toarray().T)
    ones = scipy.sparse.csr_array(np.ones((1, n_rows)))
    parts = [X.T - scipy.sparse.csr_array(center[:, None]) @ ones, ones]
    return scipy.sparse.csr_array(scipy.sparse.vstack(parts)), center


def spreads(columns: Any, noise: Floats) -> tuple[Floats, Floats]:
    """The mean size of each column's real entries, unless huge ones make it, and the greatest.

    An entry within `noise` is not real. A column that has none has a spread of zero.
    """
    sizes = abs(columns)
    if isinstance(sizes, np.ndarray):
        real, widest = sizes > noise[:, None], sizes.max(axis=1)
        total, counts = sizes.sum(axis=1), np.count_nonzero(real, axis=1)
        logs = np.log(np.where(real, sizes, 1)).sum(axis=1)
    else:
        owners = np.repeat(np.arange(len(noise)), np.diff(sizes.indptr))
        real, widest = sizes.data > noise[owners], sizes.max(axis=1).toarray().ravel()
        total, counts, logs = (
            np.bincount(owners, terms, len(noise))
            for terms in (sizes.data, real, np.log(np.where(real, sizes.data, 1)))
        )
    mean, usual = total / np.maximum(counts, 1), np.exp(logs / np.maximum(counts, 1))
    spread = np.where(counts > 0, mean, 0.0)
    for j in np.flatnonzero(spread > _MOST_SPREAD_OVER_USUAL * usual):
        entries = dense(sizes[[j]])
        median = np.median(entries[entries > noise[j]])
        spread[j] = min(mean[j], _MOST_SPREAD_OVER_USUAL * median)
    return spread, widest


def untangled(columns: Any, reaches: Floats, offsets: Floats) -> tuple[Any, Floats | None]:
    """Replace each collinear column by what the others leave of it, and say how they were mixed.

    A direction with a reach has a price, and needs no such help. What is left is set to zero if
    it is only rounding, and else scaled up.
    """
    n_rows = columns.shape[1]
    mix, current = np.eye(len(reaches)), columns
    alive = np.asarray(abs(columns).sum(axis=1)) > 0
    for _ in range(_MOST_ROUNDS):
        priced = reaches[:, None] * mix
        gram = dense(current @ current.T) / n_rows + priced.T @ priced
        free, tied = _split(gram, np.flatnonzero(alive))
        if not len(tied):
            break
        lengths = np.sqrt(gram.diagonal()[free])[:, None]
        inverse = np.linalg.inv(gram[np.ix_(free, free)] / lengths / lengths.T)
        for part in np.array_split(tied, math.ceil(len(tied) * n_rows / _VALUES_AT_ONCE)):
            recipes = mix[:, part]
            for _ in range(_REFINEMENTS):
                overlap = current @ (columns.T @ recipes) / n_rows
                overlap += priced.T @ (reaches[:, None] * recipes)
                recipes -= mix[:, free] @ (inverse @ (overlap[free] / lengths) / lengths)
            mix[:, part], alive[part] = _rescaled(columns, recipes, reaches, offsets)
        current = scipy.sparse.csr_array((mix * alive).T) @ columns
    return current, None if current is columns else mix


def _medians(columns: Floats) -> Floats:
    middle = columns.shape[1] // 2
    return np.partition(columns, middle, axis=1)[:, middle].copy()


def _split(gram: Floats, among: Any) -> tuple[Any, Any]:
    """Columns that are far from collinear, the intercept's among them, and the rest."""
    lengths = np.sqrt(gram.diagonal()[among])
    cosines = gram[np.ix_(among, among)] / lengths / lengths[:, None]
    cosines[-1] *= 2  # The longest column is the first pivot.
    cosines[:, -1] *= 2
    _, order, rank, _ = scipy.linalg.lapack.dpstrf(cosines, tol=COLLINEAR**2)
    return among[order[:rank] - 1], among[order[rank:] - 1]


def _rescaled(
    columns: Any, recipes: Floats, reaches: Floats, offsets: Floats
) -> tuple[Floats, Any]:
    """Recipes for columns of the usual size, and whether each gives more than rounding."""
    left, sizes, shares = (columns.T @ recipes).T, abs(columns), np.abs(recipes)
    floor = (NOISE * offsets + _CENTRED_NOISE * np.minimum(sizes.mean(axis=1), 1)) @ shares
    alive = (np.abs(left) > floor[:, None] + NOISE * (sizes.T @ shares).T).any(axis=1)
    scale = np.maximum(spreads(left, floor)[0], reaches @ shares)
    # Left in, the rounding of a recipe would give a price to a direction that has none.
    slight = shares * dense(sizes.max(axis=1)).reshape(-1, 1) <= floor
    slight &= shares < shares.max(axis=0) * COLLINEAR**2
    return np.where(alive, recipes / np.where(alive, scale, 1), recipes * ~slight), alive
