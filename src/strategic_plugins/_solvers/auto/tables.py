"""Small tables of rows: picking, stacking and merging them.

Rows of one label may be merged into their weighted mean. By Jensen's inequality that never raises
a hinge risk, and it changes nothing while the rows stay on one side of every kink.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import Block, Floats

_SMALL = 1 << 18
_ROWS_PER_SUM = 256


def take(block: Block, chosen: Any) -> Block:
    return Block(block.X[chosen], block.y[chosen], block.weight[chosen])


def stacked(parts: Sequence[Block]) -> Block:
    tables: list[Any] = [part.X for part in parts]
    if all(isinstance(X, np.ndarray) for X in tables):
        X: Any = np.vstack(tables)
    else:
        X = scipy.sparse.csr_array(scipy.sparse.vstack(list(map(scipy.sparse.csr_array, tables))))
    y, weight = zip(*((part.y, part.weight) for part in parts), strict=True)
    return compact(Block(X, np.concatenate(y), np.concatenate(weight)))


def compact(block: Block) -> Block:
    """Dense if it is small or well filled, and sparse if it is large and mostly zeros."""
    X: Any = block.X
    n_rows, n_features = X.shape
    if not isinstance(X, np.ndarray):
        filled = n_rows * n_features < max(_SMALL / 4, 4 * X.size)
        return attrs.evolve(block, X=X.toarray()) if filled else block
    if X.size < _SMALL or 8 * np.count_nonzero(some := X[:: n_rows // 64 + 1]) > some.size:
        return block
    places = np.flatnonzero(X != 0)  # Several times as fast as SciPy's conversion.
    starts = np.searchsorted(places, np.arange(n_rows + 1) * n_features).astype(np.int32)
    entries = X.take(places), (places % n_features).astype(np.int32), starts
    X = scipy.sparse.csr_array(entries, X.shape)
    return attrs.evolve(block, X=X)


def cell_sums(X: Any, weight: Floats, codes: Any, n_cells: int) -> tuple[Floats, Floats]:
    """Each cell's weighted sum of rows, and its weight. Short sums keep the rounding small."""
    n_runs = -(-len(codes) // _ROWS_PER_SUM)
    places = np.arange(len(codes) + 1, dtype=np.int32)
    used = np.arange(n_cells * n_runs)
    owners = codes * np.int32(n_runs) + places[:-1] // _ROWS_PER_SUM
    if thinned := len(used) > len(codes) // 16:
        used, owners = np.unique(owners, return_inverse=True)
    members: Any = scipy.sparse.csc_array((weight, owners, places), (len(used), len(codes)))
    weights = np.bincount(owners, weight, len(used))
    if isinstance(X, np.ndarray) and not thinned:
        sums = (members @ X).reshape(n_cells, n_runs, X.shape[1])
        return sums.sum(axis=1), weights.reshape(n_cells, n_runs).sum(axis=1)
    entries = np.ones(len(used)), used // n_runs, np.arange(len(used) + 1)
    runs: Any = scipy.sparse.csc_array(entries, (n_cells, len(used)))
    sums = (members if isinstance(X, np.ndarray) else members.tocsr()) @ X
    return dense(runs @ sums), runs @ weights


def cells(sums: Floats, weights: Floats) -> Block:
    """One mean row for each cell that has any. Odd cells hold positives."""
    filled = np.flatnonzero(weights)
    return Block(sums[filled] / weights[filled, None], 2.0 * (filled % 2) - 1, weights[filled])


def copies(block: Block) -> tuple[Any, Any]:
    """A row of each set of equal ones with equal labels, and each row's set."""
    X: Any = block.X
    sizes = abs(X).T @ np.ones(len(block.y))
    keys = X @ (np.cos(np.arange(len(sizes))) / np.where(sizes > 1e-290, sizes, 1))
    order = np.lexsort((keys, block.y))
    X, y, new = X[order], block.y[order], np.ones(len(order), bool)
    new[1:] = (y[1:] != y[:-1]) | (abs(X[1:] - X[:-1]) @ np.ones(len(sizes)) > 0)
    sets = np.empty(len(order), np.int32)
    sets[order] = np.cumsum(new) - 1
    return order[new], sets


def dense(matrix: Any) -> Any:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
