"""Dask arrays and frames as a row source: one task for each block of rows and pass."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np
import scipy

from strategic_core import InputError, checks
from strategic_plugins._dask.order import PERSIST, SHUFFLED, Verified, in_one_order, is_lazy
from strategic_plugins._shared.messages import warn

T = TypeVar("T")

# Lazy pieces of y, the weights or the groups, each with the rows of it that a block needs.
_Pieces = list[tuple[Any, int, int]]


def dask_rows(
    X: object, y: object, sample_weight: object, *, groups: Any = None
) -> Verified | None:
    """A source if X is a Dask collection. The others may be lazy or in memory."""
    if is_lazy(groups) and not hasattr(groups, "divisions") and groups.ndim == 2:
        groups = groups.rechunk({1: -1})
    others = {"y": y, "sample_weight": sample_weight, "groups": groups}
    if not is_lazy(X):
        if lazy := {name: given for name, given in others.items() if is_lazy(given)}:
            in_one_order({"X": None, **lazy})  # It refuses those that come in no fixed order.
        return None
    dask = checks.extra("dask", name="dask")
    if getattr(X, "ndim", None) != 2:
        raise InputError(
            "X must be a 2-D Dask array or a Dask frame, with one row for each person. "
            "For one feature, use X[:, None] or X.to_frame()."
        )
    parts = {name: given for name, given in {"X": X, **others}.items() if given is not None}
    grids, fixed_order = in_one_order(parts)
    if len(parts) == 1:
        if not fixed_order:
            message = f"X {SHUFFLED}, and the results may not line up with it. {PERSIST}"
            warn(message)
        return Verified(DaskRows([(row, None, None) for row in grids["X"]]))

    (lengths,) = dask.compute({name: _lengths(dask, parts[name], grids[name]) for name in grids})
    edges = [0, *itertools.accumulate(lengths["X"])]
    if not (is_lazy(groups) or hasattr(groups, "iloc")):  # They go by position, as they are.
        others["groups"] = None
    aligned: dict[str, Sequence[_Pieces | None]] = {}
    for name, given in others.items():
        if given is None:
            aligned[name] = [None] * len(grids["X"])
        elif name in grids:
            if len(grids[name][0]) != 1:
                raise InputError(f"{name} must hold one value for each row, but has several.")
            _require_length(name, sum(lengths[name]), edges[-1])
            aligned[name] = _overlaps([row[0] for row in grids[name]], lengths[name], edges)
        else:
            aligned[name] = _sent(dask, name, given, edges)

    def rows_with(name: str) -> DaskRows:
        return DaskRows(list(zip(grids["X"], aligned["y"], aligned[name], strict=True)))

    if others["groups"] is not None:
        groups = _concatenated(list(rows_with("groups").map(_matching_groups)))
    return Verified(rows_with("sample_weight"), groups)


def _matching_groups(_index: int, X: Any, y: Any, groups: Any) -> Any:
    """One chunk's groups, unless their index says that they belong to other rows."""
    for name, part in {"X": X, "y": y}.items():
        indexed = hasattr(part, "iloc") and hasattr(groups, "iloc")
        if indexed and not groups.index.equals(part.index):
            raise InputError(
                f"The index of groups differs from that of {name}, so their rows may not match. "
                "Select both from one frame, or pass arrays."
            )
    return groups


@attrs.frozen(eq=False)
class DaskRows:
    blocks: Sequence[tuple[Any, ...]]

    def map(self, function: Callable[[int, object, object, object], T], /) -> Sequence[T]:
        dask = checks.extra("dask", name="dask")
        task = dask.delayed(_Task(function), name="strategic-pass", pure=False)
        tasks = [task(index, *block) for index, block in enumerate(self.blocks)]
        return list(dask.compute(*tasks))


@attrs.frozen(eq=False)
class _Task:
    function: Callable[[int, object, object, object], object]

    def __call__(
        self, index: int, columns: list[Any], y: _Pieces | None, sample_weight: _Pieces | None
    ) -> object:
        X = columns[0]
        if len(columns) > 1:
            X = (scipy.sparse if scipy.sparse.issparse(X) else _arrays(columns)).hstack(columns)
        return self.function(index, X, _joined(y), _joined(sample_weight))


def _arrays(parts: list[Any]) -> Any:
    """Plain NumPy would drop a mask, and so hide a missing value."""
    return np.ma if any(map(np.ma.is_masked, parts)) else np


def _lengths(dask: Any, collection: Any, grid: list[list[Any]]) -> list[Any]:
    chunks = getattr(collection, "chunks", None)  # Of a frame, that could only be a column.
    if isinstance(chunks, tuple) and chunks and not any(map(math.isnan, chunks[0])):
        return list(chunks[0])
    return [dask.delayed(_n_rows)(row[0]) for row in grid]


def _n_rows(block: Any) -> int:
    return int(np.shape(block)[0]) if np.ndim(block) else 1


def _require_length(name: str, length: int, n_rows: int) -> None:
    if length != n_rows:
        raise InputError(
            f"X has {n_rows} rows but {name} has length {length}; give one for each row."
        )


def _overlaps(pieces: list[Any], lengths: list[int], edges: list[int]) -> list[_Pieces]:
    starts = [0, *itertools.accumulate(lengths)]
    result = []
    for first, last in itertools.pairwise(edges):
        begin = min(bisect.bisect_right(starts, first), len(pieces)) - 1
        needed = range(begin, max(bisect.bisect_left(starts, last), begin + 1))
        result.append([(pieces[i], max(first - starts[i], 0), last - starts[i]) for i in needed])
    return result


def _sent(dask: Any, name: str, given: Any, edges: list[int]) -> list[_Pieces]:
    """Values held in memory go to the workers once, and not with every pass."""
    if not (hasattr(given, "iloc") or isinstance(given, np.ndarray | list | tuple)):
        given = np.asarray(given)
    if isinstance(given, np.ndarray) and not given.ndim:
        raise InputError(f"{name} must hold one value for each row, not {given!r:.60}.")
    _require_length(name, len(given), edges[-1])
    spans = list(itertools.pairwise(edges))
    pieces = (dask.delayed(_rows(given, *span), traverse=False, pure=False) for span in spans)
    sent = dask.persist(*pieces)
    return [[(piece, 0, last - first)] for piece, (first, last) in zip(sent, spans, strict=True)]


def _rows(values: Any, first: int, last: int) -> Any:
    return getattr(values, "iloc", values)[first:last]


def _joined(pieces: _Pieces | None) -> object:
    return None if pieces is None else _concatenated([_rows(*piece) for piece in pieces])


def _concatenated(parts: list[Any]) -> object:
    if len(parts) == 1:
        return parts[0]
    if hasattr(parts[0], "iloc"):
        return checks.extra("pandas", name="dask").concat(parts)
    return _arrays(parts).concatenate(parts)
