"""Random minibatches, drawn many at a time so that one pass serves them all."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

from strategic_core._data.chunks import Block
from strategic_core._data.rows import Rows, of_block
from strategic_core._errors import InputError
from strategic_core._types import Floats

_VALUES_PER_POOL = 1 << 21
# Drawing a batch holds three copies of it: 24 GB at this size.
_MOST_VALUES_PER_BATCH = 1_000_000_000


def minibatches(rows: Rows, size: int, rng: np.random.Generator) -> Iterator[Rows]:
    try:
        yield from _batches(rows, size, rng)
    except MemoryError as error:
        raise InputError(
            f"A batch of {size:,} rows does not fit in memory. Lower the batch size."
        ) from error


def _batches(rows: Rows, size: int, rng: np.random.Generator) -> Iterator[Rows]:
    starts, weights, n_values, per_row = rows.sum(_census)
    if size * per_row > _MOST_VALUES_PER_BATCH + 0.5:
        raise InputError(
            f"A batch of {size:,} rows would hold about {size * per_row:,.0f} values, and may "
            f"hold at most {_MOST_VALUES_PER_BATCH:,}. Lower the batch size."
        )
    batches_per_pool = max(int(_VALUES_PER_POOL / (size * (n_values / rows.n_rows + 1))), 1)
    shares = np.array(weights) / np.sum(weights)
    weight = np.full(size, 1 / size)
    n_batches = 1
    while True:
        # Pools grow, so that a short run does not pay for a long one.
        n_batches = min(8 * n_batches, batches_per_pool)
        counts = dict(zip(starts, rng.multinomial(size * n_batches, shares), strict=True))
        seed = int(rng.integers(1 << 62))
        parts, labels = rows.sum(functools.partial(_draw, counts, seed))
        X: Any = (
            np.vstack(parts) if isinstance(parts[0], np.ndarray) else scipy.sparse.vstack(parts)
        )
        y = np.concatenate(labels)
        for chosen in rng.permutation(len(y)).reshape(n_batches, size):
            yield of_block(Block(X[chosen], y[chosen], weight), rows)


def _census(block: Block) -> tuple[list[int], list[float], int, float]:
    """The last adds up to the mean number of values in a row that is drawn by weight."""
    X: Any = block.X
    lengths = X.shape[1] if isinstance(X, np.ndarray) else np.diff(X.indptr)
    per_row = float(np.sum(block.weight * lengths))
    return [block.start], [float(block.weight.sum())], X.size, per_row


def _draw(counts: dict[int, int], seed: int, block: Block) -> tuple[list[Any], list[Floats]]:
    if not (count := counts[block.start]):
        return [], []
    rng = np.random.default_rng([seed, block.start])
    chosen = rng.choice(len(block.y), size=count, p=block.weight / block.weight.sum())
    return [block.X[chosen]], [block.y[chosen]]
