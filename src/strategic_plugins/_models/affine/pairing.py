"""Errors that cannot happen together, which tightens the bound on a box of reaches.

A box's plain bound counts every open row as an error. But if a positive is accepted whenever a
negative is, at most one of the two is an error. Give each such pair a *flow*, so that no row's
flows add up to more than its weight. Under any cost each pair has a row that is no error, so the
total flow comes off the bound. That holds for any pairs and any flow, so both are chosen for speed.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from strategic_core import Floats, Indices, Mask
from strategic_plugins._shared.arrays import distinct, is_sparse

_PAIRS, _LEAST_PAIRS_PER_ROW = 8_000, 8


def first_copies(X: Any, gaps: Floats) -> Indices:
    """For each row, the first that has the same values and the same gap."""
    if is_sparse(X):
        spans, seen = map(slice, X.indptr, X.indptr[1:]), dict[bytes, int]()
        keys = (X.indices[span].tobytes() + X.data[span].tobytes() for span in spans)
        X = np.array([seen.setdefault(key, len(seen)) for key in keys])
    kinds = distinct(np.column_stack([X, gaps]))[1]
    return np.asarray(np.unique(kinds, return_index=True)[1][kinds])


def exclusive_weight(gaps: Floats, changes: Floats, implies: Callable[[Indices], Mask]) -> float:
    """The total flow. `implies(pairs)` says where the second is accepted whenever the first is.

    `changes` is what accepting each row adds to the error, so negatives have it above zero.
    """
    pairs = np.array(_candidates(gaps, changes))
    if not pairs.size or not (implied := implies(pairs)).any():
        return 0.0
    pairs = pairs[:, implied]
    # Rows with few partners go first, which comes close to the greatest flow.
    order = np.lexsort(np.bincount(pairs.ravel())[pairs[::-1]])
    left, total = np.abs(changes).tolist(), 0.0
    for negative, positive in zip(*pairs[:, order].tolist(), strict=True):
        if left[negative] and left[positive]:
            flow = min(left[negative], left[positive])
            left[negative] -= flow
            left[positive] -= flow
            total += flow
    return total


def _candidates(gaps: Floats, changes: Floats) -> tuple[Any, Any]:
    """Each negative with some positives of a smaller gap: the nearest, then ever fewer."""
    negatives, positives = np.flatnonzero(changes > 0), np.flatnonzero(changes < 0)
    if not len(negatives) or not len(positives):
        return negatives[:0], positives[:0]
    positives = positives[np.argsort(gaps[positives], kind="stable")]
    count = min(max(_PAIRS // len(negatives), _LEAST_PAIRS_PER_ROW), len(positives))
    steps = np.arange(count)
    # How many places below the negative's gap: from 1 to all the positives, ever farther apart.
    offsets = steps + np.rint((len(positives) - count + 1) ** (steps / max(count - 1, 1)))
    places = np.searchsorted(gaps[positives], gaps[negatives])[:, None] - offsets.astype(int)
    return negatives[np.nonzero(places >= 0)[0]], positives[places[places >= 0]]
