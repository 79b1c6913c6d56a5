"""Errors that cannot happen together, which tightens the bound on a box of reaches.

A box's plain bound counts every open row as an error. But if a positive is accepted whenever a
negative is, at most one of the two is an error. Give each such pair a *flow*, so that no row's
flows add up to more than its weight. Under any cost each pair has a row that is no error, so the
total flow comes off the bound. That holds for any pairs and any flow, so both are chosen for speed.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from strategic_core import Floats, Indices
from strategic_plugins._models.affine.under_rules import RuledResponder

_PAIRS, _LEAST_PAIRS_PER_ROW = 8_000, 8


def merged(
    responder: RuledResponder, rows: Indices, changes: Floats, near: Floats, far: Floats
) -> tuple[Indices, Floats]:
    """Copies of a row share their fate, so a positive and a negative one cancel.

    It returns one row for each set of copies, with the sum of their `changes`. Copies may differ in
    features that have neither weight nor reach, if by `lags` neither row can gain more.
    """
    X, gaps, places = responder.scores.X[rows], responder.gaps[rows], np.arange(len(rows))
    first = _first_copies(X, gaps)
    if not (used := (responder.actions.coef != 0) | (far > 0)).all():
        alike = _first_copies(X[:, np.flatnonzero(used)], gaps)
        lags = responder.lags(rows, near, far, np.hstack([[places, alike], [alike, places]]))
        first = np.where(lags.reshape(2, -1).max(axis=0) <= 0, alike, first)
    kept = np.unique(first)
    return rows[kept], np.bincount(first, changes)[kept]


def _first_copies(X: Any, gaps: Floats) -> Any:
    if isinstance(X, np.ndarray):
        keys = [row.tobytes() for row in X]
    else:
        spans = map(slice, X.indptr, X.indptr[1:])
        keys = [X.indices[span].tobytes() + X.data[span].tobytes() for span in spans]
    first: dict[tuple[bytes, float], int] = {}
    return np.array(
        [
            first.setdefault(key, row)
            for row, key in enumerate(zip(keys, gaps.tolist(), strict=True))
        ]
    )


def exclusive_weight(
    responder: RuledResponder, rows: Indices, changes: Floats, near: Floats, far: Floats
) -> float:
    """The total flow, for the reaches from `near` to `far`.

    `changes` is what accepting each row adds to the error, so negatives have it above zero.
    """
    pairs = np.array(_candidates(responder.gaps[rows], changes))
    if not pairs.size or not (implied := responder.implies(rows, near, far, pairs)).any():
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
