"""One thin converter for each library. Each returns None for a model that is not its own."""

from __future__ import annotations

from typing import Any

from strategic_core import MismatchError
from strategic_plugins._adapters.sklearn import unwrapped
from strategic_plugins._models.trees.ensemble import Ensemble
from strategic_plugins._models.trees.libraries import (
    catboost,
    interpret,
    lightgbm,
    sklearn,
    xgboost,
)


def converted(estimator: Any) -> Ensemble | None:
    for library in (sklearn, lightgbm, xgboost, catboost, interpret):
        ensemble: Ensemble | None = library.convert(estimator)
        if ensemble is not None:
            return ensemble
    folds = getattr(estimator, "calibrated_classifiers_", ())
    if folds and converted(unwrapped(folds[0].estimator)[1]):
        raise MismatchError(f"it averages {len(folds)} models; fit it with ensemble=False")
    return None
