"""One in-memory chunk of the data: checking it, and cutting it into blocks."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from strategic_core._data.labels import (
    checked_weights,
    column_of,
    distinct_labels,
    require_same_index,
)
from strategic_core._data.raw import RawRows, is_sparse, stacked
from strategic_core._data.tables import RowFaultError, Schema, Table, as_table
from strategic_core._pickling import added_fields
from strategic_core._protocols import RowSource
from strategic_core._registry.registry import default_registry
from strategic_core._returns import broken
from strategic_core._types import Columns, Features, Floats, Indices

T = TypeVar("T")


@added_fields(raw=lambda state: None)
@attrs.frozen(eq=False)
class Block:
    """Some rows. Treat the arrays as read-only: they may be the caller's own.

    Attributes
    ----------
    X
        The values in float64, dense or CSR.
    y
        +1 for the label that people want, and −1 for the other.
    weight
        Each row's weight. They sum to one over all blocks.
    start
        The position of the first row.
    raw
        The caller's own rows, which `BoundModel` hands to a model. It is for no other use.
    """

    X: Features
    y: Floats
    weight: Floats
    start: int = attrs.field(default=0, kw_only=True)
    raw: RawRows | None = attrs.field(default=None, kw_only=True, repr=False)

    def take(self, rows: Indices) -> Block:
        """The block of some of these rows.

        Parameters
        ----------
        rows
            Positions in this block. They may repeat.
        """
        raw = self.raw and attrs.evolve(self.raw, rows=self.raw.rows[rows])
        return Block(self.X[rows], self.y[rows], self.weight[rows], start=self.start, raw=raw)

    @classmethod
    def joined(cls, blocks: Sequence[Block]) -> Block:
        """One block that holds a copy of the rows of several, and keeps no other row alive.

        Parameters
        ----------
        blocks
            Blocks over the same columns.
        """
        y, weight = (
            np.concatenate(each) for each in zip(*((b.y, b.weight) for b in blocks), strict=True)
        )
        X, raw = stacked([each.X for each in blocks]), None
        if copies := [each.raw.copy(range(X.shape[1])) for each in blocks if each.raw]:
            raw = RawRows(stacked(copies), range(X.shape[1]), np.arange(len(y)))
        return cls(X, y, weight, raw=raw)


@attrs.frozen(eq=False)
class Survey:
    """What the first pass learns of a chunk. Weights are in units of the heaviest."""

    n_rows: int
    n_features: int
    columns: Columns | None
    label_weights: dict[object, float]
    heaviest: float
    lightest: float


@attrs.frozen(eq=False)
class Chunk:
    table: Table
    y: Any
    weights: Floats | None

    @classmethod
    def read(cls, X: object, y: object, sample_weight: object, schema: Schema) -> Chunk:
        table = as_table(X, schema)
        n_rows = table.values.shape[0]
        require_same_index(X, y=y, sample_weight=sample_weight)
        return cls(
            table,
            None if y is None else column_of("y", y, n_rows),
            None if sample_weight is None else checked_weights(sample_weight, n_rows),
        )

    def survey(self, schema: Schema) -> Survey:
        if not schema.lenient:
            self.table.require_finite()
        weights, heaviest, lightest = self.weights, 1.0, 1.0
        if weights is not None:
            heaviest = float(weights.max(initial=0))
            lightest = float(weights.min(initial=np.inf, where=weights > 0))
            weights = weights / (heaviest or 1)
        totals = {}
        for label in [] if self.y is None else distinct_labels(self.y):
            chosen = self.y == label
            totals[label] = float(np.count_nonzero(chosen) if weights is None else weights @ chosen)
        n_rows, n_features = self.table.values.shape
        return Survey(n_rows, n_features, self.table.columns, totals, heaviest, lightest)

    def encoded(self, positive: object, heaviest: float, total: float) -> Chunk:
        """The same rows with labels of ±1, and with weights that sum to one over all chunks."""
        n_rows = self.table.values.shape[0]
        wanted = np.ones(n_rows, bool) if self.y is None else self.y == positive
        weights = (
            np.broadcast_to(1 / total, n_rows)
            if self.weights is None
            else self.weights / heaviest / total
        )
        return Chunk(self.table, np.asarray(wanted).view(np.int8) * 2 - 1, weights)

    def blocks(self, start: int) -> Iterator[Block]:
        assert self.weights is not None
        for rows, X in self.table.blocks():
            weight = np.ascontiguousarray(self.weights[rows])
            y = self.y[rows].astype(np.float64)
            yield Block(X, y, weight, start=start + rows.start, raw=self.table.raw)


def find_source(
    X: object, y: object, sample_weight: object, groups: object = None
) -> RowSource | None:
    """The plugin's source for data that is not in memory."""
    parts = [each for each in (X, y, sample_weight, groups) if each is not None]
    if all(isinstance(each, np.ndarray | list | tuple) or is_sparse(each) for each in parts):
        return None
    for factory in default_registry().row_sources.values():
        takes_groups = groups is not None and "groups" in inspect.signature(factory).parameters
        more = {"groups": groups} if takes_groups else {}
        if (source := factory(X, y, sample_weight, **more)) is not None:
            if not callable(getattr(source, "map", None)):
                raise broken(source, "the row source", "lacks map")
            return source
    return None


def survey_or_fault(
    schema: Schema, _index: int, X: object, y: object, sample_weight: object
) -> Survey | RowFaultError:
    try:
        return Chunk.read(X, y, sample_weight, schema).survey(schema)
    except RowFaultError as fault:
        return fault


def add(left: Any, right: Any) -> Any:
    if isinstance(left, tuple):
        return tuple(add(a, b) for a, b in zip(left, right, strict=True))
    return left + right


def sum_blocks(
    function: Callable[[Block], T], blocks: Iterator[Block] | Sequence[Block]
) -> T | None:
    total = None
    for block in blocks:
        total = function(block) if total is None else add(total, function(block))
    return total
