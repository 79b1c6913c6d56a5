"""The exact best response."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import scipy

from strategic_core import checks
from strategic_core._data.chunks import Block
from strategic_core._data.columns import positions
from strategic_core._data.labels import require_favoured
from strategic_core._data.rows import Rows
from strategic_core._data.tables import is_frame, is_sparse
from strategic_core._errors import InputError
from strategic_core._game.actions import check_rows
from strategic_core._game.classifier import LinearClassifier, exact_scores, rows_for
from strategic_core._game.cost import Cost, mover, reaches
from strategic_core._game.matching import for_data, for_model
from strategic_core._game.moves import Moves
from strategic_core._game.people import People
from strategic_core._game.ties import limit
from strategic_core._returns import broken
from strategic_core._types import Floats

_MOST_NEW_SPARSE_ENTRIES = 200_000_000
_MOST_NUDGES = 200


def respond(model: object, X: object, cost: Cost, *, pos_label: object = None) -> object:
    """The public `respond`, for a model that is a LinearClassifier of X's columns."""
    classifier = LinearClassifier.from_estimator(model, pos_label=pos_label)
    require_favoured(pos_label, classifier.labels, [])
    classifier, cost = for_model(classifier, cost)
    rows = rows_for(classifier, X)
    cost = for_data(rows.columns, cost)
    check_rows(cost.actions, rows)
    if is_sparse(X):
        _require_room(classifier, rows, cost)
    move = _moved if cost.actions is None else _moved_under_rules
    parts = rows.sum(functools.partial(move, classifier, cost))
    if is_sparse(X):
        kind: Any = type(X)
        return kind(scipy.sparse.vstack(parts))
    moved = np.vstack(parts)
    return _as_frame(X, moved, rows.columns) if is_frame(X) else moved


def _require_room(model: LinearClassifier, rows: Rows, cost: Cost) -> None:
    entries = rows.sum(functools.partial(_new_entries, model, cost))
    if entries > _MOST_NEW_SPARSE_ENTRIES:
        raise InputError(
            f"The moves would add {entries:.3g} entries to the sparse X, past the limit of "
            f"{_MOST_NEW_SPARSE_ENTRIES:.3g}. Pass fewer rows; audit needs no moved copy."
        )


def _new_entries(model: LinearClassifier, cost: Cost, block: Block) -> int:
    moves, gaps = cost.best_moves(block.X, model.coef), -exact_scores(model, block.X)
    movers = np.count_nonzero((gaps > 0) & (gaps < moves.gains(model.coef)))
    return 0 if moves.common is None else int(movers) * int(np.count_nonzero(moves.common))


def _moved_under_rules(model: LinearClassifier, cost: Cost, block: Block) -> list[Any]:
    return [People.of_block(model, mover(cost, model.coef), block).responded(reaches(cost))]


def _moved(model: LinearClassifier, cost: Cost, block: Block) -> list[Any]:
    shift, move = cost.shift(model.coef), cost.shift_gradient(model.coef)
    gain = float(move @ model.coef)
    if abs(gain - shift) > 1e-6 * shift + np.finfo(np.float64).tiny:
        raise broken(cost.norm.dual, "gradient", "does not attain the norm, so it is no best move")
    per_score = move / gain if gain > 0 else move
    gaps = -exact_scores(model, block.X)
    movers = (gaps > 0) & (gaps < limit(shift, model.intercept))
    # Step past the boundary by the worst rounding of a score, so that any summation accepts.
    X: Any = block.X
    size = abs(X) @ np.abs(model.coef) + abs(model.intercept) + np.abs(gaps)
    nudge = np.finfo(np.float64).eps * (np.count_nonzero(model.coef) + 2) * size
    for _ in range(_MOST_NUDGES):
        moved = Moves(common=per_score, multiples=np.where(movers, gaps + nudge, 0.0)).added_to(X)
        short = movers & (exact_scores(model, moved) < 0)
        if not short.any():
            return [moved]
        nudge[short] = 2 * nudge[short] + np.finfo(np.float64).tiny
    raise InputError("A move is too small for a 64-bit float to hold. Rescale X and the costs.")


def _as_frame(like: Any, values: Floats, columns: tuple[str, ...] | None) -> object:
    """Columns that the classifier does not use stay as they are."""
    own = checks.names("X.columns", like.columns) or ()
    places = range(len(own)) if columns in (None, own) else positions(columns or (), own, "it")
    moved = dict(zip(places, values.T, strict=True))
    if not hasattr(like, "iloc"):
        return type(like)({name: moved.get(j, like[name]) for j, name in enumerate(like.columns)})
    parts = {j: moved[j] if j in moved else like.iloc[:, j].array for j in range(len(own))}
    return type(like)(parts, index=like.index).set_axis(like.columns, axis=1)
