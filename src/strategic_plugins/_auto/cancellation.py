"""The checker's last test: that its allowance for huge entries hides no ordinary ones.

Weights can cancel a code exactly, against a second column with that code or against a flag for it.
The ordinary entries then count in full, though they are below the rounding of the column's sum.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy

from strategic_core import Block, Floats
from strategic_plugins._auto.tables import dense

# Beside a sum this much larger, the allowance is worth 1e-7 to a weight that suits the entry.
_HIDDEN = 1e-7
_NO_MULTIPLIER = 1e-9
# Columns are collinear to this share of their length, and a row's terms cancel to the next.
_COLLINEAR, _CANCELLED = 1e-5, 1e-13
_LARGEST_SHARE = 100
_MOST_COLUMNS, _VALUES_AT_ONCE = 3_000, 1 << 20


def possible(table: Sequence[Block], alphas: Floats, sizes: Floats, prices: Floats) -> bool:
    """Whether some weights cancel in the rows with huge entries, but not in those that they hide.

    `sizes` are the columns' Σ α |x|, and `prices` what a unit of each weight adds to J at least.
    """
    if not (hiding := _hidden_mass(table, alphas, sizes) > _NO_MULTIPLIER).any():
        return False
    # A column with a real price cannot take the huge weight that would cancel a code.
    used = np.flatnonzero(hiding | (prices < 1e-4 * sizes))
    if len(used) > _MOST_COLUMNS:
        return True
    sizes, hiding = np.append(sizes[used], alphas.sum()), np.append(hiding[used], False)
    capped = np.minimum(alphas, np.median(np.concatenate([block.weight for block in table])))
    terms = (X * own[:, None] / sizes for X, own in _pieces(table, capped, used))
    weights = _null_vectors(sum(part.T @ part for part in terms)) / sizes[:, None]
    weights, mass = weights[:, weights[hiding].any(axis=0)], 0.0
    for X, own in _pieces(table, alphas, used):
        hidden = np.abs(X) * (hiding & (np.abs(X) < _HIDDEN * sizes))
        left, whole = np.abs(X @ weights), np.abs(X) @ np.abs(weights)
        # Shares that sum to one have tiny entries too, and these need cancel only roughly.
        ordinary = (hidden * (sizes > _LARGEST_SHARE)) @ np.abs(weights)
        shown = (left < _CANCELLED * whole) & (ordinary > _COLLINEAR * whole)
        cancels = np.where(ordinary > 0, shown, left <= 10 * _COLLINEAR * whole)
        mass += own @ (~cancels & (hidden @ np.abs(weights) > 0)).any(axis=1)
    return bool(mass > _NO_MULTIPLIER)


def _hidden_mass(table: Sequence[Block], alphas: Floats, sizes: Floats) -> Floats:
    """For each column, the multipliers of the rows in which it has a hidden entry."""
    mass, start = np.zeros(len(sizes)), 0
    for block in table:
        X: Any = block.X
        own = alphas[start : (start := start + len(block.y))]
        if isinstance(X, np.ndarray):
            mass += np.einsum("i,ij", own, (np.abs(X) < _HIDDEN * sizes) & (X != 0))
        else:
            places = np.flatnonzero((np.abs(X.data) < _HIDDEN * sizes[X.indices]) & (X.data != 0))
            np.add.at(mass, X.indices[places], own[np.searchsorted(X.indptr, places, "right") - 1])
    return mass


def _null_vectors(gram: Any) -> Floats:
    """For each column that others explain, the combination with them that is about zero."""
    lengths = np.sqrt(gram.diagonal()) + 1e-100
    cosines = gram / lengths / lengths[:, None]
    _, order, rank, _ = scipy.linalg.lapack.dpstrf(cosines, tol=_COLLINEAR**2)
    free, tied = np.split(order - 1, [rank])
    vectors = np.eye(len(gram))[:, tied]
    vectors[free] = -np.linalg.solve(cosines[np.ix_(free, free)], cosines[np.ix_(free, tied)])
    vectors[np.abs(vectors) < _COLLINEAR] = 0
    return np.asarray(vectors / lengths[:, None])


def _pieces(table: Sequence[Block], values: Floats, used: Any) -> Iterator[tuple[Floats, Floats]]:
    """Dense rows (x, 1) of the `used` columns, and their values."""
    start, step = 0, _VALUES_AT_ONCE // (len(used) + 1)
    for block in table:
        whole: Any = block.X
        for first in range(0, len(block.y), step):
            X = dense(whole[first : first + step][:, used])
            yield np.column_stack([X, np.ones(len(X))]), values[start : (start := start + len(X))]
