"""Any other object with a `predict`, whose labels only its answers tell."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import attrs

# What a library's unfitted model or regressor has. Those deserve an error of their own.
_NOT_A_CLASSIFIER = ("get_params", "params")


@attrs.frozen(eq=False)
class PlainAdapter:
    predict: Callable[[Any], Any]
    decision_function: Any  # None without a score.
    columns: Sequence[str] | None
    classes: None = None


def plain_adapter(model: Any) -> PlainAdapter | None:
    if isinstance(model, type) or not callable(getattr(model, "predict", None)):
        return None
    if any(hasattr(model, name) for name in _NOT_A_CLASSIFIER):
        return None
    return PlainAdapter(
        model.predict,
        getattr(model, "decision_function", None),
        getattr(model, "feature_names_in_", None),
    )
