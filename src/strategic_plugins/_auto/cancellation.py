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

# Beside a sum this much larger, the allowance is worth 1e-7 to a weight that suits the entry.
_HIDDEN = 1e-7
_NO_MULTIPLIER = 1e-9
_COLLINEAR = 1e-10
_MOST_COLUMNS = 3_000


def possible(table: Sequence[Block], alphas: Floats, sizes: Floats, prices: Floats) -> bool:
    """Whether columns that hide entries are collinear in their huge rows, but not in all.

    `sizes` are the columns' Σ α |x|, and `prices` what a unit of each weight adds to J at least.
    """
    mass, least = np.zeros(len(sizes)), np.full(len(sizes), np.inf)
    for X, own in _blocks(table, alphas):
        if isinstance(X, np.ndarray):
            rows, columns = np.divmod(np.flatnonzero(np.abs(X) < _HIDDEN * sizes), len(sizes))
            values = np.abs(X[rows, columns])
        else:
            places = np.flatnonzero(np.abs(X.data) < _HIDDEN * sizes[X.indices])
            rows = np.searchsorted(X.indptr, places, "right") - 1
            columns, values = X.indices[places], np.abs(X.data[places])
        hidden = (values > 0) & (own[rows] > 0)
        np.add.at(mass, columns[hidden], own[rows[hidden]])
        np.minimum.at(least, columns[hidden], values[hidden])
    if not (hiding := mass > _NO_MULTIPLIER).any():
        return False
    # A column with a real price cannot take the huge weight that would cancel a code.
    others = ~hiding & (prices < 1e-4 * sizes)
    if (hiding | others).sum() > _MOST_COLUMNS:
        return True
    alphas = np.minimum(alphas, np.median(np.concatenate([block.weight for block in table])))
    if (seen := _rank_added(table, alphas, hiding, others)) == hiding.sum():
        return False
    excess = [np.abs(_dense(block.X, hiding) / least[hiding]).max(axis=1) for block in table]
    return _rank_added(table, alphas / np.maximum(np.concatenate(excess), 1), hiding, others) > seen


def _rank_added(table: Sequence[Block], factors: Floats, chosen: Any, others: Any) -> int:
    """By the chosen columns, to that of the others and the level, with rows times `factors`."""
    used = chosen | others

    def terms() -> Iterator[Floats]:
        for X, own in _blocks(table, factors):
            yield np.column_stack([_dense(X, used), np.ones(len(own))]) * own[:, None]

    largest = np.max([np.abs(part).max(axis=0) for part in terms()], axis=0) + 1e-300
    gram: Any = sum(part.T @ part for part in (part / largest for part in terms()))
    lengths = np.sqrt(gram.diagonal()) + 1e-100
    cosines, rest = gram / lengths / lengths[:, None], np.append(others[used], True)
    whole, part = (
        scipy.linalg.lapack.dpstrf(each, tol=_COLLINEAR)[2]
        for each in (cosines, cosines[np.ix_(rest, rest)])
    )
    return int(whole - part)


def _blocks(table: Sequence[Block], values: Floats) -> Iterator[tuple[Any, Floats]]:
    start = 0
    for block in table:
        yield block.X, values[start : (start := start + len(block.y))]


def _dense(X: Any, columns: Any) -> Any:
    return X[:, columns] if isinstance(X, np.ndarray) else X[:, np.flatnonzero(columns)].toarray()
