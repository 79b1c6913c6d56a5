"""The best response to any model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar, overload

import numpy as np

from strategic_core._data.chunks import find_source
from strategic_core._data.tables import is_sparse
from strategic_core._errors import InputTypeError
from strategic_core._game import respond as linear
from strategic_core._game.classifier import LinearClassifier
from strategic_core._game.cost import Cost
from strategic_core._models.reduction import reduced
from strategic_core._types import Floats, Values

T = TypeVar("T")


@overload
def respond(
    model: object, X: Values | Sequence[object], cost: Cost, *, pos_label: object = None
) -> Floats: ...
@overload
def respond(model: object, X: T, cost: Cost, *, pos_label: object = None) -> T: ...
def respond(model: object, X: object, cost: Cost, *, pos_label: object = None) -> object:
    """Where each person goes: by the cheapest accepted move if that is worth it, else nowhere.

    The result is new, and what can move is float64. A frame stays a frame, and a sparse matrix
    stays sparse. `model` is as in `audit`, and its own `predict` accepts everyone who moves.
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
    found = reduced(model, X, cost, pos_label)
    if isinstance(found, LinearClassifier):
        return linear.respond(found, X, cost, pos_label=pos_label)
    moved = found.aligned().replay(found.costs, np.arange(len(found.accepted)))[0]
    queries = found.slopes.queries
    return queries.patched(X if is_sparse(X) else queries.X, moved)
