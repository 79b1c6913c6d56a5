"""What a class needs that wraps any model with a score."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import (
    Floats,
    InputError,
    InputTypeError,
    LinearClassifier,
    ModelAdapter,
    checks,
    default_registry,
)
from strategic_plugins._shared.tables import RawTable, as_frame, names_of


@attrs.frozen(eq=False)
class WrapperAdapter:
    """The `inner` model's adapter, for the `outer` one that wraps it."""

    outer: Any
    inner: Any

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name in ("outer", "inner"):  # As while it is unpickled.
            raise AttributeError(name)
        return getattr(self.inner, name)

    @property
    def final(self) -> Any:
        return getattr(self.inner, "final", self.outer.model)


@attrs.frozen
class _OwnAdapter:
    """For a LinearClassifier, which the core reads without one. It matches columns itself."""

    decision_function: Callable[[Any], Floats]
    predict: Callable[[Any], Any]
    classes: Sequence[object]
    pos_label: object
    columns: Sequence[str] | None


def adapter_of(model: object) -> Any:
    if isinstance(model, LinearClassifier):
        labels, columns = model.labels or (-1, 1), None if model.levels else model.columns
        return _OwnAdapter(model.decision_function, model.predict, labels, labels[1], columns)
    for factory in reversed(list(default_registry().model_adapters.values())):
        if (adapter := factory(model)) is not None:
            require_score(adapter, type(model).__name__)
            return adapter
    raise InputTypeError(f"model must be a fitted binary model, not this {type(model).__name__}.")


def require_score(adapter: ModelAdapter, name: str) -> None:
    if adapter.decision_function is None:
        raise InputError(
            f"{name} gives labels but no score, so it has no cut-off to move, and none to climb. "
            "Give it a decision_function, or audit it as it is."
        )


def model_input(adapter: Any, X: Any) -> Any:
    """X cut to the columns that the model reads, in its order, as an adapter expects it."""
    X = as_frame(X)
    if not hasattr(X, "shape"):
        numbers = np.asarray(X)
        X = numbers if numbers.dtype.kind in "biuf" else np.array(X, dtype=object)
    if (wanted := checks.names("The model's columns", adapter.columns)) is None:
        return X
    if hasattr(X, "columns"):
        names = names_of(X) or ()  # LightGBM writes "_" for a space.
        spelled = {name.replace(" ", "_"): name for name in names} | {name: name for name in names}
        return RawTable(X, names).selected([spelled.get(name, name) for name in wanted])
    trained_on = checks.names("The model's columns", getattr(adapter, "all_columns", None))
    if trained_on and X.shape[1:] == (len(trained_on),) and trained_on != wanted:
        return X[:, [trained_on.index(name) for name in wanted]]
    return X
