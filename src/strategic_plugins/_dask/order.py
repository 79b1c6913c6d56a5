"""Keeping the rows of Dask data in one order: between the arguments, and between passes.

Dask optimises each selection of a frame as a graph of its own, and a shuffle delivers the rows
of a partition in no fixed order. Either would pair a row with another's label.
"""

from __future__ import annotations

import functools
import re
import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from strategic_core import InputError, RowSource, checks

T = TypeVar("T")

# The lazy blocks, as one list of column chunks for each chunk of rows.
Grid = list[list[Any]]

SHUFFLED = "comes from a Dask shuffle (a merge, sort or set_index), so its rows have no fixed order"
PERSIST = "Put all the columns in one frame, run frame = frame.persist(), and select from that."

_SHUFFLE_TASK = re.compile(r"((disk|task|simple|p2p)shuffle|hashjoinp2p|broadcastjoin)-")
# Simplifying these skips a file's other columns, and cannot reorder the rows.
_ROW_BY_ROW = {"ReadParquet", "Elemwise", "Filter"}
_ROWS_IN_CHECKSUM = 64


def is_lazy(given: object) -> bool:
    return hasattr(given, "__dask_graph__") and hasattr(given, "to_delayed")


def grid_of(collection: Any) -> Grid:
    """Unoptimised, so that X and y share their partitions and the tasks that they come from.

    The optimiser would join more files into a partition of a narrow selection than of a wide one.
    """
    if hasattr(collection, "divisions") and all(
        _ROW_BY_ROW & {kind.__name__ for kind in type(step).__mro__}
        for step in collection.expr.walk()
    ):
        collection = collection.simplify()
    blocks = collection.to_delayed(optimize_graph=False)
    if isinstance(blocks, list):
        return [[partition] for partition in blocks]
    return [list(row) for row in blocks.reshape(len(np.atleast_1d(blocks)), -1)]


def shuffles(grid: Grid) -> frozenset[str]:
    """The names of the shuffles that have yet to run. A persisted one keeps its name."""
    return frozenset(
        key[0]
        for key, task in grid[0][0].__dask_graph__().items()
        if isinstance(key, tuple) and _SHUFFLE_TASK.search(str(key[0])) and _is_call(task)
    )


def _is_call(task: Any) -> bool:
    return callable(task[0] if isinstance(task, tuple) and task else getattr(task, "func", None))


def in_one_order(given: Mapping[str, object]) -> tuple[dict[str, Grid], bool]:
    """The blocks of the lazy arguments, and whether their order holds outside this call too.

    Shuffled data is computed once, and held.
    """
    dask = checks.extra("dask", name="dask")
    grids = {name: grid_of(values) for name, values in given.items() if is_lazy(values)}
    orders = {name: shuffles(grid) for name, grid in grids.items()}
    if not (shuffled := [name for name in orders if orders[name]]):
        return grids, True
    held = iter(dask.persist(*(b for name in shuffled for row in grids[name] for b in row)))
    for name in shuffled:
        grids[name] = [[next(held) for _ in row] for row in grids[name]]
        if all(dask.compute(*(dask.delayed(_sorted_by_key)(row[0]) for row in grids[name]))):
            del orders[name]
    for name in given:
        if (orders.get(name) or None) != (orders.get("X") or None):
            culprit = "X" if orders.get("X") else name
            raise InputError(f"{name} cannot be matched to X: {culprit} {SHUFFLED}. {PERSIST}")
    return grids, not orders.get("X")


def _sorted_by_key(block: Any) -> bool:
    """A merge numbers the rows as they come, but leaves that index without a name."""
    if not hasattr(block, "iloc"):
        return False
    index = block.index
    return bool(index.name is not None and index.is_unique and index.is_monotonic_increasing)


@attrs.frozen(eq=False)
class Verified:
    """A source that refuses to go on if a pass finds other rows than the first did.

    `groups` are in memory, in the order of its rows.
    """

    source: RowSource
    groups: object = None
    _checksums: dict[int, int] = attrs.field(factory=dict, init=False)

    def map(self, function: Callable[[int, object, object, object], T], /) -> Sequence[T]:
        results = self.source.map(functools.partial(_with_checksum, function))
        for index, (checksum, _) in enumerate(results):
            if self._checksums.setdefault(index, checksum) != checksum:
                raise InputError(
                    f"Chunk {index} of the data changed between two reads, in its values or its "
                    f"order. {PERSIST}"
                )
        return [result for _, result in results]


def _with_checksum(function: Callable[..., T], index: int, *parts: Any) -> tuple[int, T]:
    result = function(index, *parts)  # First, as it refuses what is no table.
    return zlib.crc32(b"".join(_sample(part) for part in parts if part is not None)), result


def _sample(part: Any) -> bytes:
    """Evenly spaced rows. Single precision lets two machines round a product differently."""
    if hasattr(part, "nnz"):
        part = part.tocsr().data
    rows = getattr(part, "iloc", part)[:: len(part) // _ROWS_IN_CHECKSUM + 1]
    if hasattr(rows, "select_dtypes"):  # Of other objects, a repr may hold the address.
        others = rows.select_dtypes(exclude="number").to_numpy(object).ravel()
        text = [value for value in others if isinstance(value, str | bool)]
        return repr(text).encode() + _sample(rows.select_dtypes("number").to_numpy())
    values = np.asarray(rows)
    if values.dtype.kind not in "biuf":
        return repr(values.tolist()).encode()
    with np.errstate(over="ignore"):
        return values.astype(np.float32).tobytes()
