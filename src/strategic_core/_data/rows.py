"""Checked, labelled, weighted rows. Every computation over them is a sum over blocks."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

import attrs
import numpy as np

from strategic_core._data import chunks
from strategic_core._data.chunks import (
    Block,
    Chunk,
    Survey,
)
from strategic_core._data.labels import Labels, has_index, order_labels, require_same_index
from strategic_core._data.levels import Levels
from strategic_core._data.tables import RowFaultError, Schema
from strategic_core._errors import InputError
from strategic_core._pickling import added_fields
from strategic_core._protocols import RowSource
from strategic_core._returns import broken
from strategic_core._types import Columns

T = TypeVar("T")


class _Store(Protocol):
    def sum(self, function: Callable[[Block], T]) -> T | None: ...


@attrs.frozen(eq=False)
class _OneBlock:
    block: Block

    def sum(self, function: Callable[[Block], T]) -> T:
        return function(self.block)


@attrs.frozen(eq=False)
class _InMemory:
    chunk: Chunk

    def sum(self, function: Callable[[Block], T]) -> T | None:
        return chunks.sum_blocks(function, self.chunk.blocks(0))


@attrs.frozen(eq=False)
class _Elsewhere:
    source: RowSource
    schema: Schema
    encoding: tuple[object, float, float]
    starts: Sequence[int]

    def sum(self, function: Callable[[Block], T]) -> T | None:
        task = functools.partial(_sum_chunk, function, self.schema, self.encoding, self.starts)
        results = self.source.map(task)
        if not isinstance(results, Sequence) or len(results) != len(self.starts) - 1:
            raise broken(self.source, "map", "did not return one result for each chunk")
        parts = [part for part in results if part is not None]
        return functools.reduce(chunks.add, parts) if parts else None


@attrs.frozen(eq=False)
class _ByClass:
    store: _Store
    factors: tuple[float, float]

    def sum(self, function: Callable[[Block], T]) -> T | None:
        return self.store.sum(functools.partial(_with_factors, function, self.factors))


def _with_factors(function: Callable[[Block], T], factors: tuple[float, float], block: Block) -> T:
    weight = block.weight * np.where(block.y > 0, factors[1], factors[0])
    return function(attrs.evolve(block, weight=weight))


def _sum_chunk(
    function: Callable[[Block], T],
    schema: Schema,
    encoding: tuple[object, float, float],
    starts: Sequence[int],
    index: int,
    *parts: object,
) -> T | None:
    X, y, sample_weight = parts
    chunk = Chunk.read(X, y, sample_weight, schema).encoded(*encoding)
    if len(chunk.y) != (expected := starts[index + 1] - starts[index]):
        raise InputError(
            f"Chunk {index} of X had {expected} rows at first, and now has {len(chunk.y)}. The "
            "data must be the same at every read: persist it, or seed what makes it."
        )
    return chunks.sum_blocks(function, chunk.blocks(starts[index]))


@added_fields(levels=lambda state: None, groups=lambda state: None)
@attrs.frozen(eq=False, kw_only=True)
class Rows:
    """The data of a problem, wherever it lives. Get one from `Problem.from_data`.

    Attributes
    ----------
    n_rows, n_features
        The shape of the table.
    positive_share
        τ, the weighted share of the label that people want.
    weighted
        Whether the weights above zero differ.
    columns
        The names of the features, if they have any.
    labels
        (negative, positive), as the caller wrote them.
    levels
        The levels from which some columns are derived, as in `LinearClassifier`.
    groups
        The groups that were given, in the order of the rows.
    """

    n_rows: int
    n_features: int
    positive_share: float
    weighted: bool
    columns: Columns | None
    labels: tuple[object, object] | None
    levels: Levels | None = attrs.field(default=None, repr=False)
    groups: object = attrs.field(default=None, repr=False)
    _store: _Store = attrs.field(repr=False, alias="_store")

    def sum(self, function: Callable[[Block], T]) -> T:
        """Read the data once, and add up a function of each block, in row order.

        Parameters
        ----------
        function
            Takes a `Block`. Numbers and arrays add, lists join, and tuples do so entry by entry. It
            may run on another machine, so it should hold only what it needs.
        """
        total = self._store.sum(function)
        assert total is not None, "the function must return a value"
        return total


def of_block(block: Block, like: Rows) -> Rows:
    return attrs.evolve(
        like,
        n_rows=len(block.y),
        positive_share=float(block.weight @ (block.y > 0)),
        weighted=False,
        _store=_OneBlock(block),
    )


def scaled_by_class(rows: Rows, negative: float, positive: float) -> Rows:
    share = rows.positive_share
    total = negative * (1 - share) + positive * share
    store: _Store = _ByClass(rows._store, (negative / total, positive / total))
    if isinstance(rows._store, _OneBlock):  # Once, and not at every pass.
        store = store.sum(_OneBlock) or store
    return attrs.evolve(rows, positive_share=positive * share / total, weighted=True, _store=store)


def read_rows(
    X: object,
    y: object,
    sample_weight: object = None,
    *,
    pos_label: object = None,
    known_labels: Labels | None = None,
    schema: Schema | None = None,
    groups: object = None,
    one_class: bool = False,
) -> Rows:
    """The one door through which data comes in. It checks every value, in one pass.

    With no `y`, every row counts as positive.
    """
    schema = schema or Schema()
    source = chunks.find_source(X, y, sample_weight, groups)
    if groups is not None and hasattr(source, "groups"):
        groups = getattr(source, "groups", None)
    elif has_index(groups):  # Else a lazy X would be read again for nothing.
        require_same_index(X, y=y, groups=groups)
    if source is None:
        try:
            chunk = Chunk.read(X, y, sample_weight, schema)
            surveys = [chunk.survey(schema)]
        except RowFaultError as fault:
            raise fault.at(0) from None
    else:
        surveys = _surveys(source, schema)
    starts = [0, *itertools.accumulate(survey.n_rows for survey in surveys)]
    filled = [survey for survey in surveys if survey.n_rows]
    if not filled:
        raise InputError("X has no rows; give at least one.")
    if len({(survey.n_features, survey.columns) for survey in filled}) > 1:
        raise InputError("The chunks of X differ in their columns; give them all the same.")
    heaviest = max(survey.heaviest for survey in filled)
    if heaviest == 0:
        raise InputError("sample_weight is zero for all rows; give some a weight above zero.")

    weights: dict[object, float] = {}
    for survey in filled:
        for label, weight in survey.label_weights.items():
            weights[label] = weights.get(label, 0.0) + weight * (survey.heaviest / heaviest)
    if y is None:
        weights = {1: starts[-1]}
    negative, positive = order_labels(list(weights), pos_label, known_labels, one_class)
    if not one_class and (unweighted := [label for label, w in weights.items() if w == 0]):
        raise InputError(
            f"sample_weight is zero for every row of class {unweighted[0]!r}, which leaves one "
            "class; fitting needs weight on both."
        )

    total = sum(weights.values())
    store: _Store
    if source is not None:
        store = _Elsewhere(source, schema, (positive, heaviest, total), starts)
    else:
        chunk = chunk.encoded(positive, heaviest, total)
        first = next(chunk.blocks(0))
        store = _OneBlock(first) if len(first.y) == starts[-1] else _InMemory(chunk)
    return Rows(
        n_rows=starts[-1],
        n_features=filled[0].n_features,
        positive_share=weights.get(positive, 0.0) / total,
        weighted=sample_weight is not None and min(s.lightest for s in filled) < heaviest,
        columns=filled[0].columns,
        labels=None if negative is None else (negative, positive),
        levels=None if schema.raw else schema.levels or None,
        groups=groups,
        _store=store,
    )


def _surveys(source: RowSource, schema: Schema) -> list[Survey]:
    results: Any = source.map(functools.partial(chunks.survey_or_fault, schema))
    if not isinstance(results, Sequence) or not all(
        isinstance(result, Survey | RowFaultError) for result in results
    ):
        raise broken(source, "map", "did not return a sequence of the function's results")
    start = 0
    for result in results:
        if isinstance(result, RowFaultError):
            raise result.at(start)
        start += result.n_rows
    return list(results)


def require_labels(y: object) -> None:
    if y is None:
        raise InputError("y is None; give one label for each row of X.")
