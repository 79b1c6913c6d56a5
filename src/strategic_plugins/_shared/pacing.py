"""Long work in parts, so that it can show its progress and stop soon after a deadline."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Iterator

from strategic_core import checks
from strategic_plugins._shared.arrays import VALUES_AT_ONCE

# A part takes about this share of the time that is left, or so many seconds if that is more.
_SHARE, _SECONDS = 0.25, 0.1
_GROWTH = 8
# Fewer rows than this are not worth a call of their own.
_BATCH = 256
# The share of the time left that one check of a reading may take.
READING_SHARE = 0.1
# Of many columns a reader first tries a few, which often show that the model is not its kind.
FEW_COLUMNS, MANY_COLUMNS = 3, 32


def paced(n_rows: int, width: float, deadline: float) -> Iterator[slice]:
    """As `spans`, until the deadline. Before one, each part is sized by how long the last took."""
    most, first = max(VALUES_AT_ONCE / max(width, 1), 1), 0
    size, overhead = most if deadline == float("inf") else 1, 0.0
    while first < n_rows and (began := time.time()) < deadline:
        yield slice(first, first := first + int(size))
        now = time.time()
        overhead = overhead or now - began
        allowed = max(_SECONDS, _SHARE * (deadline - now), min(2 * overhead, deadline - now))
        size = min(max(size * min(allowed / max(now - began, 1e-9), _GROWTH), 1), most)


def needs_pacing(n_rows: int, deadline: float) -> bool:
    return deadline < float("inf") and n_rows > _BATCH


def batches(n_rows: int, deadline: float, share: float = 1.0) -> Iterator[slice]:
    """As `paced`, for a `share` of the time left. However late it is, there is a first batch."""
    if not needs_pacing(n_rows, deadline):
        yield slice(0, n_rows)
        return
    span, end = None, deadline - (1 - share) * (deadline - time.time())
    for span in paced(-(-n_rows // _BATCH), 1, end):
        yield slice(span.start * _BATCH, min(span.stop * _BATCH, n_rows))
    if span is None:
        yield slice(0, _BATCH)


def deadline_of(time_limit: float | None) -> float:
    seconds = float("inf") if time_limit is None else time_limit
    return time.time() + checks.number("time_limit", seconds, at_least=0, infinite=True)


@contextlib.contextmanager
def steps_shown(progress: bool, name: str) -> Iterator[Callable[[], object]]:
    """A function that counts one step, on a bar if the caller wants one."""
    if not progress:
        yield lambda: None
        return
    with checks.extra("tqdm", name="progress").tqdm(desc=name, unit=" steps") as bar:
        yield bar.update
