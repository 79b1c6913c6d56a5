"""Any fitted classifier that follows scikit-learn's conventions."""

from __future__ import annotations

import contextlib
import copy
import operator
import sys
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import InputError, LinearClassifier, checks
from strategic_plugins._adapters.known import has_own_predict
from strategic_plugins._adapters.libraries import class_of, for_lightgbm, past_float32

_LOG_OF_ZERO = float(np.log(np.finfo(np.float64).smallest_subnormal))
_SCORES = ("decision_function", "coef_", "predict_log_proba", "predict_proba")
# With this objective, XGBoost's predict_proba gives no probabilities.
_MARGINS = "binary:logitraw"
# Once fitted on an array, their estimators go by position, but warn of a frame's names.
_BY_POSITION = ("sklearn.", "imblearn.", "strategic_plugins.")


@attrs.frozen(eq=False, kw_only=True)
class SklearnAdapter:
    """`final` is the innermost classifier, and `steps` lead from X to it."""

    model: Any
    steps: Sequence[Any]
    final: Any
    classes: Sequence[object]
    columns: Sequence[str] | None
    pos_label: object
    # What the first step, and the model's predict, get of a frame if they know no names.
    forms: list[Any] = attrs.Factory(list)

    @property
    def all_columns(self) -> Sequence[str] | None:
        names: Sequence[str] | None = _trained_names(self._first)
        return names

    @property
    def cutoff(self) -> float | None:
        """Only our own models know the wanted label, and they give it from a score of zero on."""
        ours = self.pos_label is not None and self.model is self.final
        return 0.0 if ours and not has_own_predict(self.model) else None

    @property
    def decision_function(self) -> Any:
        """The function that gives scores, or None if the model has only labels."""
        return self._score if any(hasattr(self.final, name) for name in _SCORES) else None

    def predict(self, X: Any, /) -> Any:
        given = self.as_in_training(X)
        return self.model.predict(self.forms[1](X) if self.forms else given)

    def as_in_training(self, X: Any) -> Any:
        """X as it is, but for the names of its columns where only one side has them."""
        if lightgbm := class_of(self._first, "lightgbm", "LGBMModel"):
            for_lightgbm(self._first.booster_, X)
        if hasattr(X, "columns"):
            on_array = self.columns is None and hasattr(self._first, "n_features_in_")
            named = all(isinstance(name, str) for name in X.columns)  # Numbers are no names to it.
            if on_array and named and not self.forms:
                self.forms[:] = self._forms_of(X.head(1))
            return self.forms[0](X) if self.forms else X
        if self.all_columns is None or self.columns is None:
            return X
        if lightgbm and past_float32(X):
            return X  # It would round an array to float32, but not a frame.
        values, names = X.toarray() if hasattr(X, "toarray") else X, list(self.columns)
        if "pandas" in sys.modules or "polars" not in sys.modules:
            pandas = checks.extra("pandas", name="pandas")
            return pandas.DataFrame(values, columns=names).infer_objects()
        return sys.modules["polars"].DataFrame(values, schema=names, orient="row")

    def _forms_of(self, row: Any) -> list[Any]:
        """Only a model that fails on a frame gets an array. Others may go by name, or by dtype."""
        held: Any = getattr(self._first, "get_params", dict)().values()
        inner = [getattr(self._first, name, None) for name in ("transform", *_SCORES)]
        inner = [*filter(callable, inner), *(type(each) for each in held if hasattr(each, "fit"))]
        forms = [_form_for(inner), _form_for([*inner, type(self.model), type(self._first)])]
        for each in (forms, [operator.methodcaller("to_numpy")] * 2):
            with contextlib.suppress(Exception):
                self.model.predict(each[1](row))
                return each
        return forms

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
        if (xgboost := class_of(final, "xgboost", "XGBModel")) and final.objective == _MARGINS:
            return xgboost.predict(final, X, output_margin=True)
        if hasattr(final, "coef_"):
            stated = LinearClassifier(np.ravel(final.coef_), np.ravel(final.intercept_)[0])
            return stated.decision_function(X)
        if hasattr(final, "predict_log_proba"):
            logs = np.asarray(final.predict_log_proba(X))
        else:
            logs = np.log(np.asarray(final.predict_proba(X)))
        return np.diff(np.where(logs == -np.inf, _LOG_OF_ZERO, logs), axis=1)


def sklearn_adapter(model: Any) -> SklearnAdapter | None:
    if not (hasattr(model, "classes_") and hasattr(model, "predict")) or callable(model.classes_):
        return None  # A CVBooster of LightGBM answers to every name with a function.
    if model.classes_ is None:
        raise InputError(f"This {type(model).__name__} has no classes yet. Call its fit first.")
    steps, final = unwrapped(model)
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
    """CatBoost makes up names for the columns of an array, and so does LightGBM up to 4.6."""
    catboost = class_of(step, "catboost", "CatBoost")
    names = getattr(step, "feature_names_" if catboost else "feature_names_in_", None)
    made_up = (catboost or hasattr(step, "booster_")) and all(
        name == (str(j) if catboost else f"Column_{j}")
        for j, name in enumerate(() if names is None else names)
    )
    return None if made_up else names


def _form_for(code: list[Any]) -> Any:
    known = all(getattr(each, "__module__", "").startswith(_BY_POSITION) for each in code)
    return _unnamed if known and code else copy.copy


def _unnamed(X: Any) -> Any:
    return X.set_axis(range(X.shape[1]), axis=1) if hasattr(X, "iloc") else X.to_numpy()


def unwrapped(model: Any) -> tuple[list[Any], Any]:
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
