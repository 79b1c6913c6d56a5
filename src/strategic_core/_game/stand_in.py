"""A classifier that stands in for another model, which has the last word on the boundary."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs

from strategic_core._game.classifier import LinearClassifier
from strategic_core._types import Floats, Mask


@attrs.frozen(init=False, eq=False)
class StandIn(LinearClassifier):  # type: ignore[override]
    """For one table. Each row's score may be off by its `rounding`.

    `accepts(rows, ends)` is the model's own answer, if those rows of the table moved to `ends`.
    """

    rounding: Floats
    accepts: Callable[[Any, Any], Mask]

    def __init__(
        self, model: LinearClassifier, rounding: Floats, accepts: Callable[[Any, Any], Mask]
    ) -> None:
        self.__attrs_init__(
            model.coef, model.intercept, model.labels, model.columns, rounding, accepts
        )
