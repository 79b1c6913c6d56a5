"""Errors that cannot happen together, which tightens the bound on a box of reaches.

If a positive is accepted whenever a negative is, at most one of the two is an error. Any flow
along such pairs, within each row's weight, therefore comes off the sum of the weights.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy

from strategic_core._game.people import People
from strategic_core._types import Floats

_PAIRS, _LEAST_PAIRS_PER_ROW = 8_000, 8
_CAPACITY = 2**30  # SciPy's flows are 32-bit integers.


def exclusive_weight(people: People, changes: Floats, near: Floats, far: Floats) -> float:
    """`changes` is what accepting each row adds to the error, so negatives have it above zero."""
    negatives, positives = _candidates(people.gaps, changes)
    if not len(negatives) or not (implied := people.implies(near, far, negatives, positives)).any():
        return 0.0
    negatives, positives, size = negatives[implied], positives[implied], len(changes)
    unit = np.abs(changes).sum() / _CAPACITY
    capacities, rows = (np.abs(changes) // unit).astype(np.int32), np.arange(size, dtype=np.int32)
    source, sink = np.int32(size), np.int32(size + 1)
    tails = np.append(np.where(changes > 0, source, rows), negatives.astype(np.int32))
    heads = np.append(np.where(changes > 0, rows, sink), positives.astype(np.int32))
    edges = np.append(capacities, capacities[negatives]), (tails, heads)
    network = scipy.sparse.csr_array(edges, shape=(size + 2, size + 2))
    return float(scipy.sparse.csgraph.maximum_flow(network, size, size + 1).flow_value * unit)


def _candidates(gaps: Floats, changes: Floats) -> tuple[Any, Any]:
    """Each negative with some positives of a smaller gap: the nearest, then ever fewer."""
    negatives, positives = np.flatnonzero(changes > 0), np.flatnonzero(changes < 0)
    if not len(negatives) or not len(positives):
        return negatives[:0], positives[:0]
    positives = positives[np.argsort(gaps[positives], kind="stable")]
    count = min(max(_PAIRS // len(negatives), _LEAST_PAIRS_PER_ROW), len(positives))
    steps = np.arange(count)
    offsets = steps + np.rint((len(positives) - count + 1) ** (steps / max(count - 1, 1)))
    places = np.searchsorted(gaps[positives], gaps[negatives])[:, None] - offsets.astype(int)
    return negatives[np.nonzero(places >= 0)[0]], positives[places[places >= 0]]
