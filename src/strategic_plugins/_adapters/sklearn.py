"""Any fitted classifier that follows scikit-learn's conventions."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import LinearClassifier, checks

_LOG_OF_ZERO = float(np.log(np.finfo(np.float64).smallest_subnormal))
_SCORES = ("decision_function", "coef_", "predict_log_proba", "predict_proba")


@attrs.frozen(eq=False, kw_only=True)
class SklearnAdapter:
    """`final` is the innermost classifier, and `steps` lead from X to it."""

    model: Any
    steps: Sequence[Any]
    final: Any
    classes: Sequence[object]
    columns: Sequence[str] | None
    pos_label: object

    @property
    def all_columns(self) -> Sequence[str] | None:
        names: Sequence[str] | None = _trained_names(self._first)
        return names

    @property
    def decision_function(self) -> Any:
        """The function that gives scores, or None if the model has only labels."""
        return self._score if any(hasattr(self.final, name) for name in _SCORES) else None

    def predict(self, X: Any, /) -> Any:
        return self.model.predict(self.as_in_training(X))

    def as_in_training(self, X: Any) -> Any:
        """Where only one side has names, the library goes by position, but warns."""
        if hasattr(X, "columns"):
            on_array = self.columns is None and hasattr(self._first, "n_features_in_")
            named = all(isinstance(name, str) for name in X.columns)  # Numbers are no names to it.
            return X.to_numpy() if on_array and named else X
        if self.all_columns is None or self.columns is None:
            return X
        values, names = X.toarray() if hasattr(X, "toarray") else X, list(self.columns)
        if "pandas" in sys.modules or "polars" not in sys.modules:
            pandas = checks.extra("pandas", name="pandas")
            return pandas.DataFrame(values, columns=names).infer_objects()
        return sys.modules["polars"].DataFrame(values, schema=names, orient="row")

    @property
    def _first(self) -> Any:
        return self.steps[0] if self.steps else self.final

    def _score(self, X: Any) -> Any:
        X = self.as_in_training(X)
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
    if (names := _trained_names(first)) is None:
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


def _trained_names(step: Any) -> Any:
    """Up to version 4.6, LightGBM makes up names for the columns of an array."""
    names = getattr(step, "feature_names_in_", None)
    made_up = hasattr(step, "booster_") and all(
        name == f"Column_{j}" for j, name in enumerate(() if names is None else names)
    )
    return None if made_up else names


def _unwrapped(model: Any) -> tuple[list[Any], Any]:
    """Thresholds and calibration only move the cut-off, which a reader finds from `predict`."""
    steps: list[Any] = []
    while True:
        if hasattr(model, "steps"):
            steps += _transformers(model.steps[:-1])
            model = model.steps[-1][1]
        elif hasattr(model, "best_estimator_"):
            model = model.best_estimator_
        elif hasattr(model, "response_method") and hasattr(model, "estimator"):
            model = getattr(model, "estimator_", model.estimator)
        elif len(getattr(model, "calibrated_classifiers_", ())) == 1:
            model = model.calibrated_classifiers_[0].estimator
        elif type(model).__name__ == "FrozenEstimator":
            model = model.estimator
        else:
            return steps, model


def _transformers(steps: Sequence[tuple[str, Any]]) -> list[Any]:
    return [step for _, step in steps if hasattr(step, "transform")]
