"""Small tables of rows: picking, stacking and merging them.

Rows of one label may be merged into their weighted mean. By Jensen's inequality that never raises
a hinge risk, and it changes nothing while the rows stay on one side of every kink.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from strategic_core import Block, Floats

_FAR_FROM_ZERO = 1e3


def take(block: Block, chosen: Any) -> Block:
    return Block(block.X[chosen], block.y[chosen], block.weight[chosen])


def stacked(parts: Sequence[Block]) -> Block:
    tables: list[Any] = [part.X for part in parts]
    if all(isinstance(X, np.ndarray) for X in tables):
        X: Any = np.vstack(tables)
    else:
        X = scipy.sparse.csr_array(scipy.sparse.vstack(list(map(scipy.sparse.csr_array, tables))))
    y, weight = zip(*((part.y, part.weight) for part in parts), strict=True)
    return Block(X, np.concatenate(y), np.concatenate(weight))


def cell_sums(X: Any, weight: Floats, codes: Any, n_cells: int) -> tuple[Floats, Floats]:
    """Each cell's weighted sum of rows, and its weight."""
    members = _membership(codes, weight, n_cells)
    if isinstance(X, np.ndarray) and not X.flags.c_contiguous and n_cells < 20:
        members = members.toarray()  # The sparse product would copy X first.
    sums, weights = dense(members @ X), members @ np.ones(len(weight))
    # Far from zero, as timestamps are, the rounding of a long sum would drown the spread.
    first = dense(X[:1]).sum(axis=0) * weights.sum()
    far = np.flatnonzero(np.abs(sums.sum(axis=0) - first) < np.abs(first) / _FAR_FROM_ZERO)
    if len(far):
        part = dense(X[:, far])
        sums[:, far] = members @ (part - part[0]) + np.outer(weights, part[0])
    return sums, weights


def cells(sums: Floats, weights: Floats) -> Block:
    """One mean row for each cell that has any. Odd cells hold positives."""
    filled = np.flatnonzero(weights)
    return Block(sums[filled] / weights[filled, None], 2.0 * (filled % 2) - 1, weights[filled])


def merge_ties(block: Block, margins: Floats, most: float = np.inf) -> Block:
    """Merge the copies of each row or, if that leaves more than `most`, all of one margin."""
    distinct, codes = np.unique(margins, return_inverse=True)
    if len(distinct) == len(margins):
        return block
    # Where a weight is zero, rows that differ share a margin.
    X: Any = block.X
    sizes = abs(X).T @ np.full(len(margins), 1 / len(margins))
    probe = np.cos(np.arange(len(sizes))) / np.where(sizes > 1e-290, sizes, 1)
    distinct, finer = np.unique(margins + X @ probe, return_inverse=True)
    codes = finer if len(distinct) <= most else codes
    groups, first, codes = np.unique(
        2 * codes + (block.y > 0), return_index=True, return_inverse=True
    )
    weights = np.bincount(codes, block.weight).astype(np.float64)
    members = _membership(codes, block.weight / weights[codes], len(groups)).tocsr()
    # A plain mean of copies would differ from them by rounding, which could pass for a signal.
    means = X[first] + members @ (X - X[first[codes]])
    return Block(means, 2.0 * (groups % 2) - 1, weights)


def dense(matrix: Any) -> Any:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def _membership(codes: Any, weight: Floats, n_groups: int) -> Any:
    starts = np.arange(len(codes) + 1, dtype=np.int32)
    return scipy.sparse.csc_array((weight, codes, starts), shape=(n_groups, len(codes)))
