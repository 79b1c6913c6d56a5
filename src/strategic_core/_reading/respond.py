"""The best response to any model."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Sequence
from typing import Any, TypeVar, overload

import numpy as np

from strategic_core import checks
from strategic_core._data.chunks import Block, find_source
from strategic_core._data.columns import positions
from strategic_core._data.raw import is_frame, is_sparse, patched, stacked
from strategic_core._data.tables import in_memory
from strategic_core._errors import InputError, InputTypeError, StrategicWarning
from strategic_core._game.cost import Cost
from strategic_core._model_protocols import Model, Responder
from strategic_core._reading.game import Game
from strategic_core._returns import broken
from strategic_core._types import Floats, Indices, Values

T = TypeVar("T")

_MOST_NEW_SPARSE_ENTRIES = 200_000_000


@overload
def respond(
    model: Model,
    X: Values | Sequence[object],
    cost: Cost,
    *,
    pos_label: object = None,
    time_limit: float | None = None,
    progress: bool = False,
) -> Floats: ...
@overload
def respond(
    model: Model,
    X: T,
    cost: Cost,
    *,
    pos_label: object = None,
    time_limit: float | None = None,
    progress: bool = False,
) -> T: ...
def respond(
    model: Model,
    X: object,
    cost: Cost,
    *,
    pos_label: object = None,
    time_limit: float | None = None,
    progress: bool = False,
) -> object:
    """Where each person goes: by the cheapest accepted move if that is worth it, else nowhere.

    Parameters
    ----------
    model
        Any fitted binary model, as in `audit`. Its own `predict` accepts everyone who moves.
    X
        The rows, in memory and as the model takes them.
    cost
        What moving costs everyone, in the units of X.
    pos_label
        The outcome that people want, unless the labels are 0/1, −1/1 or False/True.
    time_limit
        Seconds after which the search stops, with a warning. Whoever has no move by then stays,
        and a move that is made is accepted, but may not be the cheapest.
    progress
        Show a progress bar. It needs tqdm.

    Returns
    -------
    A new table of X's kind. A frame keeps its text, its gaps and each column's dtype, unless a
    moved value does not fit that: the column is then float64, as an array of numbers is. For a
    model that is not linear, float32 stays float32.

    Raises
    ------
    MismatchError
        If the model cannot be read exactly under this cost.
    InputError
        For any other argument that cannot be used.

    Examples
    --------
    >>> from strategic_core import Cost, LinearClassifier, respond
    >>> model = LinearClassifier([1.0], -2.0)  # accepts from 2 upward
    >>> respond(model, [[0.0], [1.5], [3.0]], Cost([1.0])).round(6).tolist()
    [[0.0], [2.0], [3.0]]
    """
    if not isinstance(cost, Cost):
        raise InputTypeError(
            f"cost must be one Cost, not a {type(cost).__name__}. "
            "audit(...).worst_cost picks the worst from a CostModel."
        )
    if find_source(X, None, None) is not None:
        raise InputTypeError(
            "respond would bring all of X into this process. Apply it to each chunk instead, "
            "as in X.map_blocks(lambda part: respond(model, part, cost)), or a frame's "
            "map_partitions."
        )
    table, tqdm = in_memory(X), checks.extra("tqdm", name="progress") if progress else None
    game = Game.from_data(model, table, None, cost, pos_label=pos_label, time_limit=time_limit)
    cost = game.costs.extremes(np.ones(game.rows.n_features))[1]
    if is_sparse(X):
        _require_few_entries(sum(game.map(functools.partial(_new_entries, cost))))
    # Any accepted move is found sooner than the cheapest, so before a deadline that comes first.
    undecided = None if time_limit is None else game.verdicts(cost)[0].undecided
    new = stacked(game.map(functools.partial(_responded, cost, tqdm)))
    if game.step() and (undecided is not None or game.coef is None):
        message = (
            f"The time ran out: {0 if undecided is None else undecided.sum():,} rows stay although "
            "a move may get them accepted, and others may have a cheaper move."
        )
        warnings.warn(message, StrategicWarning, stacklevel=2)
    if (raw := game.model.sample.raw) is None and not (is_frame(table) or is_sparse(X)):
        return new
    places: Sequence[int] = range(game.rows.n_features)
    if not is_frame(table):
        table = table if raw is None or is_sparse(X) else raw.X
    elif game.rows.columns != (own := checks.names("X.columns", table.columns) or ()):
        places = positions(game.rows.columns or (), own, "the model")
    old = None if is_sparse(X) else stacked(game.rows.sum(_values))
    moved = patched(table, places, old, new, game.model.levels, rounded=game.model.keeps_float32)
    kind: Any = type(X)
    return kind.from_pandas(moved) if hasattr(kind, "column_names") else moved


def checked_response(responder: Responder, cost: Cost, block: Block, rows: Indices) -> Any:
    ends = responder.respond(cost, rows)
    if getattr(ends, "shape", None) != (len(rows), block.X.shape[1]):
        raise broken(responder, "respond", "did not return the values of each row")
    return ends


def _responded(cost: Cost, tqdm: Any, block: Block, responder: Responder) -> Any:
    parts = np.array_split(np.arange(len(block.y)), min(20, len(block.y)) if tqdm else 1)
    parts = tqdm.tqdm(parts, desc="respond") if tqdm else parts
    return stacked([checked_response(responder, cost, block, rows) for rows in parts])


def _values(block: Block) -> list[Any]:
    return [block.X]


def _new_entries(cost: Cost, block: Block, responder: Responder) -> int:
    verdict = responder.verdict(cost, np.arange(len(block.y)))
    if verdict.moves is None or verdict.moves.common is None:
        return 0
    movers = np.count_nonzero(verdict.accepted & ~responder.accepted)
    return int(movers) * int(np.count_nonzero(verdict.moves.common))


def _require_few_entries(entries: int) -> None:
    if entries > _MOST_NEW_SPARSE_ENTRIES:
        raise InputError(
            f"The moves would add {entries:.3g} entries to the sparse X, past the limit of "
            f"{_MOST_NEW_SPARSE_ENTRIES:.3g}. Pass fewer rows; audit needs no moved copy."
        )
