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
from strategic_plugins._solvers.auto.tables import dense

# Beside a sum this much larger, the allowance is worth 1e-7 to a weight that suits the entry.
_HIDDEN = 1e-7
# Below this share of the sum, an entry is not the code that makes the sum.
_SMALL = 0.1
_NO_MULTIPLIER = 1e-9
# Columns are collinear to this share of their length, and a row's terms cancel to the next.
_COLLINEAR, _CANCELLED = 1e-5, 1e-13
_LARGEST_SHARE = 100
_MOST_COLUMNS, _VALUES_AT_ONCE = 3_000, 1 << 20


def possible(table: Sequence[Block], alphas: Floats, sizes: Floats, prices: Floats) -> bool:
    """Whether cancelling weights could gain what the allowance put down to rounding.

    `sizes` are the columns' Σ α |x|, and `prices` what a unit of each weight adds to J at least.
    """
    # A column with a real price cannot take the huge weight that would cancel a code.
    cheap = prices < 1e-4 * sizes
    return _uncovers(table, alphas, sizes, cheap) or _singles_out(table, alphas, sizes, cheap)


def _uncovers(table: Sequence[Block], alphas: Floats, sizes: Floats, cheap: Any) -> bool:
    """Whether weights cancel in the rows with huge entries, but not in those that they hide."""
    clustered, one_code = _clusters(table, sizes) if cheap.any() else (cheap, cheap)
    limits = np.where(clustered, _SMALL, _HIDDEN) * sizes
    if not (hiding := _hidden_mass(table, alphas, limits) > _NO_MULTIPLIER).any():
        return False
    if len(used := np.flatnonzero(hiding | cheap)) > _MOST_COLUMNS:
        return True
    # Shares that sum to one have tiny entries too, and these need cancel only roughly.
    no_share = np.append(((sizes > _LARGEST_SHARE) | (clustered & one_code))[used], False)
    limits = np.append((limits * hiding)[used], 0)
    weights = _null_vectors(table, alphas, sizes, used)
    weights, mass = weights[:, weights[limits > 0].any(axis=0)], 0.0
    for X, own in _pieces(table, alphas, used):
        hidden = np.abs(X) * (np.abs(X) < limits)
        left, whole = np.abs(X @ weights), np.abs(X) @ np.abs(weights)
        ordinary = (hidden * no_share) @ np.abs(weights)
        shown = (left < _CANCELLED * whole) & (ordinary > _COLLINEAR * whole)
        cancels = np.where(ordinary > 0, shown, left <= 10 * _COLLINEAR * whole)
        mass += own @ (~cancels & (hidden @ np.abs(weights) > 0)).any(axis=1)
    return bool(mass > _NO_MULTIPLIER)


def _singles_out(table: Sequence[Block], alphas: Floats, sizes: Floats, cheap: Any) -> bool:
    """Whether weights cancel in all rows but those whose codes make a tiny multiplier count.

    Such a multiplier vanishes in the rounding of the other columns, which could move its row alone.
    """
    tiny = alphas * (alphas < 10 * _CANCELLED * alphas.sum())
    if not (cheap.any() and tiny.any()):
        return False
    inverse = np.divide(1, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
    coded = tiny * np.concatenate([abs(X) @ inverse for X in _slices(table)]) > _HIDDEN
    if not coded.any():
        return False
    if len(used := np.flatnonzero(cheap)) > _MOST_COLUMNS:
        return True
    weights = _null_vectors(table, alphas * ~coded, sizes, used)
    weights = weights[:, np.count_nonzero(weights, axis=0) > 1]
    return any(
        (np.abs(X[own] @ weights) > 10 * _COLLINEAR * np.abs(X[own]) @ np.abs(weights)).any()
        for X, own in _pieces(table, coded, used)
    )


def _clusters(table: Sequence[Block], sizes: Floats) -> tuple[Any, Any]:
    """Whether each column's small entries differ by a hidden amount, and the rest not at all.

    That finds what a code hides whatever the offset and the unit.
    """
    least, greatest = np.full((2, len(sizes)), np.inf), np.full((2, len(sizes)), -np.inf)
    for X in _slices(table):
        if isinstance(X, np.ndarray):
            small = np.abs(X) < _SMALL * sizes
            for low, high, among in zip(least, greatest, (small & (X != 0), ~small), strict=True):
                np.minimum(low, np.where(among, X, np.inf).min(axis=0), out=low)
                np.maximum(high, np.where(among, X, -np.inf).max(axis=0), out=high)
        else:
            values, columns = X.data[X.data != 0], X.indices[X.data != 0]
            places = columns + len(sizes) * (np.abs(values) >= _SMALL * sizes[columns])
            np.minimum.at(least.reshape(-1), places, values)
            np.maximum.at(greatest.reshape(-1), places, values)
    of_small, of_large = greatest - least
    return (of_small > 0) & (of_small < _HIDDEN * sizes), of_large == 0


def _hidden_mass(table: Sequence[Block], alphas: Floats, limits: Floats) -> Floats:
    """For each column, the multipliers of the rows in which it has an entry below its limit."""
    mass, start = np.zeros(len(limits)), 0
    for block in table:
        X: Any = block.X
        own = alphas[start : (start := start + len(block.y))]
        if isinstance(X, np.ndarray):
            mass += np.einsum("i,ij", own, (np.abs(X) < limits) & (X != 0))
        else:
            places = np.flatnonzero((np.abs(X.data) < limits[X.indices]) & (X.data != 0))
            np.add.at(mass, X.indices[places], own[np.searchsorted(X.indptr, places, "right") - 1])
    return mass


def _null_vectors(table: Sequence[Block], alphas: Floats, sizes: Floats, used: Any) -> Floats:
    """For each `used` column that others explain, the combination with them that is about zero."""
    sizes = np.append(sizes[used], alphas.sum())
    capped = np.minimum(alphas, np.median(np.concatenate([block.weight for block in table])))
    terms = (X * own[:, None] / sizes for X, own in _pieces(table, capped, used))
    gram: Any = sum(part.T @ part for part in terms)
    lengths = np.sqrt(gram.diagonal()) + 1e-100
    cosines = gram / lengths / lengths[:, None]
    _, order, rank, _ = scipy.linalg.lapack.dpstrf(cosines, tol=_COLLINEAR**2)
    free, tied = np.split(order - 1, [rank])
    vectors = np.eye(len(gram))[:, tied]
    vectors[free] = -np.linalg.solve(cosines[np.ix_(free, free)], cosines[np.ix_(free, tied)])
    vectors[np.abs(vectors) < _COLLINEAR] = 0
    return np.asarray(vectors / lengths[:, None] / sizes[:, None])


def _pieces(table: Sequence[Block], values: Any, used: Any) -> Iterator[tuple[Floats, Any]]:
    """Dense rows (x, 1) of the `used` columns, and their values."""
    start, step = 0, _VALUES_AT_ONCE // (len(used) + 1)
    for block in table:
        whole: Any = block.X
        for first in range(0, len(block.y), step):
            X = dense(whole[first : first + step][:, used])
            yield np.column_stack([X, np.ones(len(X))]), values[start : (start := start + len(X))]


def _slices(table: Sequence[Block]) -> Iterator[Any]:
    for block in table:
        whole: Any = block.X
        step = _VALUES_AT_ONCE * len(block.y) // (whole.size + 1) + 1
        yield from (whole[first : first + step] for first in range(0, len(block.y), step))
