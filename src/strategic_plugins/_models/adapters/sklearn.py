"""Any fitted classifier that follows scikit-learn's conventions."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import InputError, InputTypeError, LinearClassifier

_LOG_OF_ZERO = float(np.log(np.finfo(np.float64).smallest_subnormal))


@attrs.frozen(eq=False, kw_only=True)
class SklearnAdapter:
    """`final` is the innermost classifier, and `steps` lead from X to it."""

    model: Any
    steps: Sequence[Any]
    final: Any
    classes: Sequence[object]
    columns: Sequence[str] | None
    pos_label: object

    def decision_function(self, X: Any, /) -> Any:
        return self._quietly(self._score, X)

    def predict(self, X: Any, /) -> Any:
        return self._quietly(self.model.predict, X)

    def _quietly(self, method: Callable[[Any], Any], X: Any) -> Any:
        """Where only one side has names, the library's rule is to go by position."""
        if hasattr(X, "columns") == hasattr(self.model, "feature_names_in_") == bool(self.columns):
            return method(X)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "X (does not have valid|has) feature names")
            return method(X)

    def _score(self, X: Any) -> Any:
        for step in self.steps:
            X = step.transform(X)
        final = self.final
        if hasattr(final, "decision_function"):
            return final.decision_function(X)
        if hasattr(final, "coef_"):
            stated = LinearClassifier(np.ravel(final.coef_), np.ravel(final.intercept_)[0])
            return stated.decision_function(X)
        if hasattr(final, "predict_log_proba"):
            logs = np.asarray(final.predict_log_proba(X))
        else:
            logs = np.log(np.asarray(final.predict_proba(X)))
        return np.diff(np.where(logs == -np.inf, _LOG_OF_ZERO, logs), axis=1)


def sklearn_adapter(model: Any) -> SklearnAdapter | None:
    if not (hasattr(model, "classes_") and hasattr(model, "predict")):
        return None
    steps, final = _unwrapped(model)
    scores = ("decision_function", "coef_", "predict_log_proba", "predict_proba")
    if not any(hasattr(final, name) for name in scores):
        raise InputTypeError(
            f"{type(final).__name__} gives labels but no score. A model needs decision_function "
            "or predict_proba."
        )
    own = getattr(final, "classifier_", None)
    labels = own.labels if isinstance(own, LinearClassifier) else None
    columns: Sequence[str] | None = used_columns(steps[0] if steps else final)
    if columns is None and own is not None and not steps and hasattr(final, "coef_"):
        columns = getattr(own, "columns", None)  # Those of its costs.
    return SklearnAdapter(
        model=model,
        steps=steps,
        final=final,
        classes=list(model.classes_),
        columns=columns,
        pos_label=labels[1] if labels else None,
    )


def used_columns(first: Any) -> list[str] | None:
    """The names that a fitted first step reads, less those that a ColumnTransformer drops."""
    while hasattr(first, "steps") and _transformers(first.steps):
        first = _transformers(first.steps)[0]
    if (names := getattr(first, "feature_names_in_", None)) is None:
        return None
    if getattr(first, "preprocessor_", None) is not None and hasattr(first, "classifier_"):
        read = {*(used_columns(first.preprocessor_) or names), *(first.classifier_.columns or ())}
        return [name for name in names if name in read]
    if not hasattr(first, "transformers_"):
        return list(names)
    used: set[str] = set()
    rest = set(names)
    for label, transformer, chosen in first.transformers_:
        if isinstance(chosen, slice):  # Of names or of positions.
            return list(names)
        columns = rest  # Reading the remainder's own list warns in scikit-learn 1.6.
        if label != "remainder":
            keys = np.ravel(chosen)
            columns = set(names[keys] if keys.dtype.kind in "biu" else keys)
            rest = rest - columns
        if not isinstance(transformer, str) or transformer != "drop":
            used |= columns
    return [name for name in names if name in used]


def _unwrapped(model: Any) -> tuple[list[Any], Any]:
    """Thresholds and calibration only move the cut-off, which the core finds from `predict`."""
    steps: list[Any] = []
    while True:
        if hasattr(model, "steps"):
            steps += _transformers(model.steps[:-1])
            model = model.steps[-1][1]
        elif hasattr(model, "best_estimator_"):
            model = model.best_estimator_
        elif hasattr(model, "response_method") and hasattr(model, "estimator"):
            model = getattr(model, "estimator_", model.estimator)
        elif hasattr(model, "calibrated_classifiers_"):
            if len(parts := model.calibrated_classifiers_) > 1:
                raise InputError(
                    f"This {type(model).__name__} averages {len(parts)} models, so it has no one "
                    "linear score. Fit it with ensemble=False."
                )
            model = parts[0].estimator
        else:
            return steps, model


def _transformers(steps: Sequence[tuple[str, Any]]) -> list[Any]:
    return [step for _, step in steps if hasattr(step, "transform")]
