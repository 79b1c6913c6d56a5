"""Deciding which columns of the caller's X are read as numbers, and restating the costs to fit."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import Any, TypeVar

import attrs
import numpy as np
import scipy

from strategic_core import checks
from strategic_core._data.columns import positions
from strategic_core._data.labels import order_labels, plain, require_favoured
from strategic_core._data.rows import read_rows
from strategic_core._data.tables import RowFaultError, Table, as_table, is_frame, is_sparse
from strategic_core._errors import InputError
from strategic_core._game.classifier import LinearClassifier
from strategic_core._game.cost import Cost
from strategic_core._game.cost_model import CostModel
from strategic_core._game.matching import for_data, for_model
from strategic_core._models.queries import Queries
from strategic_core._models.tables import indexable, take_columns, with_columns
from strategic_core._protocols import ModelAdapter
from strategic_core._types import Columns

C = TypeVar("C", Cost, CostModel)


def matched(
    name: str, adapter: ModelAdapter, X: Any, costs: C, pos_label: object
) -> tuple[Queries, C]:
    """Queries with no table yet, over the model's columns and any others that the costs need."""
    if not (is_frame(X) or is_sparse(X) or isinstance(X, np.ndarray)) or len(X.shape) != 2:
        with contextlib.suppress(RowFaultError):
            as_table(X)  # It says what is wrong with the kind or the shape.
    X = indexable(X)
    if 0 in X.shape:
        read_rows(X, None)
    given = checks.names("X.columns", X.columns) if is_frame(X) else None
    columns = used = checks.names("The model's columns", adapter.columns)
    if used is None:
        costs = for_data(given, costs)
        columns = given or (costs.columns if len(costs.columns or ()) == X.shape[1] else None)
    else:
        blank, costs = for_model(LinearClassifier(np.zeros(len(used)), 0, columns=used), costs)
        columns = blank.columns
    places = list(range(X.shape[1]))
    if columns and given and columns != given:
        places = positions(columns, given, "the classifier")
    elif columns and len(columns) != X.shape[1]:
        raise InputError(
            f"The classifier has {len(columns)} features, but X has {X.shape[1]} columns. "
            "Give X the features that it was made for."
        )
    labels, sign = _labels(adapter, pos_label)
    queries = Queries(
        name=name,
        adapter=adapter,
        labels=labels,
        sign=sign,
        X=X,
        inputs=places[: len(used or places)],
        table=None,
        columns=columns,
        live=range(len(places)),
        places=places,
    )
    return queries, costs


def reading(queries: Queries, read: Sequence[int], live: Sequence[int]) -> Queries:
    """With a table of these columns, and zero in the others. `live` are some of them."""
    names, width = queries.columns, len(queries.places)
    values: Any = np.empty((queries.X.shape[0], 0))
    if len(read):
        part = take_columns(queries.X, [queries.places[j] for j in read])
        labels: Any = [names[j] if names else j for j in read]
        try:
            values = as_table(part).values
            Table(values, labels).require_finite()
        except RowFaultError as fault:
            raise fault.at(0) from None
    if len(read) < width:
        shape = queries.X.shape[0], width
        blank: Any = scipy.sparse.csr_array(shape) if is_sparse(queries.X) else np.zeros(shape)
        values = with_columns(blank, read, values) if len(read) else blank
    return attrs.evolve(
        queries,
        table=scipy.sparse.csr_array(values, dtype=np.float64) if is_sparse(values) else values,
        live=live,
        places=[queries.places[j] for j in live],
    )


def narrowed(queries: Queries, columns: Columns) -> Queries:
    """Over only these columns, before any is read."""
    chosen = positions(columns, queries.columns or (), "the costs")
    return attrs.evolve(queries, columns=columns, places=[queries.places[j] for j in chosen])


def numeric_columns(queries: Queries) -> list[int]:
    """The columns that hold only finite numbers."""

    def numeric(places: Sequence[int]) -> bool:
        try:
            as_table(take_columns(queries.X, places)).require_finite()
        except (RowFaultError, InputError):
            return False
        return True

    every = numeric(queries.places)
    return [j for j, place in enumerate(queries.places) if every or numeric([place])]


def _labels(adapter: ModelAdapter, pos_label: object) -> tuple[tuple[object, object], float]:
    """(rejected, accepted), and +1 if the score rises towards the latter."""
    classes = [plain(label) for label in adapter.classes]
    if len(classes) != 2:
        raise InputError(f"model has {len(classes)} classes; only two are supported.")
    own = getattr(adapter, "pos_label", None)
    wanted = pos_label if own is None else own
    labels = order_labels(classes, wanted, None, one_class=False, source="model")
    require_favoured(pos_label, labels, [pos_label])
    return labels, 1.0 if labels[1] == classes[1] else -1.0
