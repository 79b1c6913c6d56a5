"""LightGBM's classifier and its Booster, read from the text in which it saves a model."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import Floats, Indices, InputError, MismatchError
from strategic_plugins._adapters.libraries import class_of, for_lightgbm, past_float32
from strategic_plugins._models.trees.ensemble import Ensemble, Tree, require_size
from strategic_plugins._models.trees.libraries.shared import (
    category_columns,
    is_a,
    numbers,
    set_bits,
)

# LightGBM reads every value of at most this size as 0, except in a polars or Arrow table.
_ZERO = float(np.float32(1e-35))
# A node's decision_type has two flags, and above them what counts as a gap there.
_CATEGORICAL, _DEFAULT_LEFT = 1, 2
_NO_GAPS, _ZERO_IS_GAP = 0, 1


def convert(model: Any) -> Ensemble | None:
    booster = model.booster_ if is_a(model, "lightgbm", "LGBMClassifier") else model
    if not is_a(booster, "lightgbm", "Booster"):
        return None
    if booster.num_model_per_iteration() != 1:
        raise MismatchError("LightGBM grew trees for each class; train it with objective='binary'")
    # Like predict, this text ends at the best iteration.
    sections = booster.model_to_string().partition("\nend of trees")[0].split("\nTree=")[1:]
    fields = [
        dict(line.split("=") for line in each.split("\n") if "=" in line) for each in sections
    ]
    require_size(len(fields), sum(int(each["num_leaves"]) for each in fields))
    if any(each["is_linear"] == "1" for each in fields):
        raise MismatchError("LightGBM's leaves hold linear models (linear_tree=True)")
    trees, zero_is_gap = zip(*map(_tree, fields), strict=True)
    gap_values = dict.fromkeys(np.concatenate(zero_is_gap).tolist(), 0.0)
    return Ensemble.of(
        trees,
        encode=functools.partial(_features, model, booster.pandas_categorical, list(gap_values)),
        own_scores=functools.partial(_raw_scores, model),
        gap_values=gap_values,
    )


def _raw_scores(model: Any, Z: Any) -> Any:
    if hasattr(model, "feature_names_in_") and isinstance(Z, np.ndarray) and Z.dtype != object:
        model = model.booster_  # The estimator would warn that the names are lacking.
    return class_of(model, "lightgbm", "LGBMModel", "Booster").predict(model, Z, raw_score=True)


def _tree(fields: dict[str, str]) -> tuple[Tree, Indices]:
    """The tree, with its leaves after its splits, and the features in which 0 is a gap."""

    def read(name: str, dtype: type = np.intp) -> Any:
        return np.array(fields.get(name, "").split(), dtype)

    def padded(splits: Any, filler: int = 0) -> Any:
        return np.concatenate([splits, np.full(len(leaves), filler)])

    feature, kind = read("split_feature"), read("decision_type")
    threshold, leaves = read("threshold", float), read("leaf_value", float)
    left, right = (
        np.where(child < 0, len(feature) + ~child, child)
        for child in (read("left_child"), read("right_child"))
    )
    categorical, gaps = kind & _CATEGORICAL > 0, kind >> 2
    # In a column that had no gaps in training, a gap counts as 0.
    gap_left = np.where(gaps == _NO_GAPS, threshold >= 0, kind & _DEFAULT_LEFT > 0)
    sets = np.split(read("cat_threshold", np.int64), read("cat_boundaries")[1:-1])
    tree = Tree(
        feature=padded(feature, -1),
        threshold=padded(threshold),
        gap_left=padded(gap_left & ~categorical),
        left=padded(left),
        right=padded(right),
        value=np.concatenate([np.zeros(len(feature)), leaves]),
        categories={int(k): set_bits(sets[int(threshold[k])]) for k in np.flatnonzero(categorical)},
    )
    return tree, feature[(gaps == _ZERO_IS_GAP) & ~categorical]


def _features(model: Any, trained_categories: Any, zero_gaps: Any, Z: Any, used: Indices) -> Floats:
    if past_float32(Z) and (_raw_scores(model, Z) != _raw_scores(model, Z.astype(float))).any():
        raise MismatchError(
            "LightGBM rounds an array of integers to float32, which changes its scores, but not "
            "the floats that people move to; pass X.astype('float32') to keep those scores"
        )
    columns = category_columns(Z)
    lists = trained_categories or [Z.iloc[:, j].cat.categories for j in columns]
    table = numbers(Z, used, dict(zip(columns, lists, strict=False)))
    arrow = hasattr(Z, "__arrow_c_stream__") and not hasattr(Z, "iloc")
    return np.where((np.abs(table) <= _ZERO) & (np.isin(used, zero_gaps) | (not arrow)), 0.0, table)


@attrs.frozen(eq=False)
class LightGBMAdapter:
    """A Booster has no labels. It accepts, with 1, where its probability is above one half."""

    final: Any
    columns: Sequence[str] | None
    classes: Sequence[object] = (0, 1)

    def decision_function(self, X: Any, /) -> Any:
        return _raw_scores(self.final, for_lightgbm(self.final, X))

    def probability(self, X: Any, /) -> Any:
        return self.final.predict(for_lightgbm(self.final, X))

    def predict(self, X: Any, /) -> Any:
        return (self.probability(X) > 0.5).astype(int)


def lightgbm_adapter(model: Any) -> LightGBMAdapter | None:
    if is_a(model, "lightgbm", "CVBooster"):
        raise InputError("A CVBooster holds a model for each fold. Pass one, as model.boosters[0].")
    if not is_a(model, "lightgbm", "Booster"):
        return None
    objective = model.dump_model(num_iteration=1).get("objective", "custom").split()[0]
    if objective not in ("binary", "cross_entropy"):
        raise InputError(
            f"This LightGBM Booster has the objective {objective!r}, so it gives no probability "
            "of acceptance. Train it with objective='binary', or pass an LGBMClassifier."
        )
    names = model.feature_name()
    unnamed = names == [f"Column_{j}" for j in range(len(names))]
    return LightGBMAdapter(model, None if unnamed else names)
