"""XGBoost's classifiers and its Booster, read from the JSON in which it saves a model."""

from __future__ import annotations

import functools
import itertools
import json
import sys
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import Floats, Indices, InputError, MismatchError
from strategic_plugins._adapters.libraries import class_of
from strategic_plugins._models.trees.ensemble import Ensemble, Tree, require_size
from strategic_plugins._models.trees.libraries.shared import (
    as_float32,
    category_columns,
    is_a,
    numbers,
)

# Stands for a zero that is there, so that 0 itself can stand for an absent entry. Unlike NaN, that
# keeps a column in its order.
_PRESENT_ZERO = np.finfo(float).tiny
_PAST_BEST = (
    "This Booster was audited with all its trees, as its predict uses them, though it has a best "
    "iteration. If you stop there, pass booster[: booster.best_iteration + 1]."
)


def convert(model: Any) -> Ensemble | None:
    if is_a(model, "xgboost", "XGBClassifier"):
        booster, missing = model.get_booster(), float(as_float32(model.missing))
        # The estimator stops at the best iteration. A Booster's own predict does not.
        rounds = booster.attr("best_iteration")
        library = class_of(model, "xgboost", "XGBModel")
        own_scores = functools.partial(library.predict, model, output_margin=True)
    elif is_a(model, "xgboost", "Booster"):
        booster, missing, rounds = model, np.nan, None
        own_scores = functools.partial(_margins, model)
    else:
        return None
    learner = json.loads(booster.save_raw("json"))["learner"]
    if (grown := learner["gradient_booster"])["name"] == "gblinear":
        return None
    saved = grown.get("gbtree", grown)["model"]
    if any(saved["tree_info"]):
        raise MismatchError("XGBoost grew trees for each class; train it with 'binary:logistic'")
    parts = saved["trees"][: None if rounds is None else saved["iteration_indptr"][int(rounds) + 1]]
    require_size(len(parts), sum(part["left_children"].count(-1) for part in parts))
    # dart scales its trees. Later versions keep those weights beside the trees.
    weights = as_float32(
        grown.get("weight_drop") or saved.get("weight_drop") or np.ones(len(parts))
    )
    categories = [_categories(each) for each in saved.get("cats", {}).get("enc", [])]
    best = int(booster.attr("best_iteration") or sys.maxsize)
    return Ensemble.of(
        [_tree(part, weight) for part, weight in zip(parts, weights, strict=False)],
        encode=functools.partial(_features, categories, missing),
        own_scores=own_scores,
        gap_values=dict.fromkeys(range(booster.num_features()), float(np.nan_to_num(missing))),
        precision=2.0**-23,
        notices=(_PAST_BEST,) if rounds is None and best + 1 < booster.num_boosted_rounds() else (),
    )


def _tree(part: dict[str, Any], weight: float) -> Tree:
    conditions = as_float32(part["split_conditions"])  # A threshold, or a leaf's value.
    listed = np.array(part["categories"], np.intp)
    sets = zip(
        part["categories_nodes"], part["categories_segments"], part["categories_sizes"], strict=True
    )
    return Tree(
        feature=np.where(np.array(part["left_children"]) < 0, -1, part["split_indices"]),
        threshold=np.nextafter(conditions - _PRESENT_ZERO, -np.inf),  # XGBoost goes left on <.
        gap_left=part["default_left"],
        left=part["left_children"],
        right=part["right_children"],
        value=weight * conditions,
        categories={node: listed[start : start + size] for node, start, size in sets},
        listed_left=False,
    )


def _categories(saved: dict[str, Any]) -> list[Any]:
    """A column's categories in training, which XGBoost keeps from version 3.1 on."""
    if "offsets" not in saved:
        return list(saved["values"])
    text = np.array(saved["values"], int).astype(np.uint8).tobytes()
    return [text[a:b].decode(errors="replace") for a, b in itertools.pairwise(saved["offsets"])]


def _features(trained_categories: list[list[Any]], missing: float, Z: Any, used: Indices) -> Floats:
    """What a sparse matrix lacks is a gap too. It is given as `missing`, or as 0 for NaN."""
    if hasattr(Z, "to_pandas") and {"Enum", "Categorical"} & {type(t).__name__ for t in Z.dtypes}:
        Z = Z.to_pandas()
    if columns := category_columns(Z):
        Z = Z.copy(deep=False)
    for j in columns:
        own, trained = Z.iloc[:, j].cat, trained_categories[j] if trained_categories else []
        Z.isetitem(j, np.append(_codes(list(own.categories), trained), np.nan)[own.codes])
    table = as_float32(numbers(Z, used))
    if np.isnan(missing):
        table = np.where(table == 0, np.copysign(_PRESENT_ZERO, table), table)
    if hasattr(Z, "tocsr"):
        stored = Z.tocsr()[:, used].tocoo()
        absent = np.ones(table.shape, bool)
        absent[stored.row, stored.col] = False
        table[absent] = np.nan_to_num(missing)
    return table


def _codes(own: list[Any], trained: list[Any]) -> Any:
    """XGBoost reads a level that it has not seen as the next in sorted order, or else fails."""
    if not (trained and (set(own) <= set(trained) or str(own + trained).isascii())):
        return np.arange(len(own))  # It has kept no levels, or has garbled them.
    order = np.argsort(trained)
    return order.take(np.searchsorted(trained, own, sorter=order), mode="clip")


def _predict(predict: Any, X: Any, **options: bool) -> Any:
    rows = sys.modules["xgboost"].DMatrix(X, enable_categorical=True)
    return predict(rows, validate_features=hasattr(X, "columns"), **options)


def _margins(booster: Any, X: Any) -> Any:
    predict = functools.partial(class_of(booster, "xgboost", "Booster").predict, booster)
    return _predict(predict, X, output_margin=True)


@attrs.frozen(eq=False)
class XGBoostAdapter:
    """A Booster has no labels. It accepts, with 1, where its probability is above one half."""

    final: Any
    columns: Sequence[str] | None
    classes: Sequence[object] = (0, 1)

    def decision_function(self, X: Any, /) -> Any:
        return _margins(self.final, X)

    def probability(self, X: Any, /) -> Any:
        return _predict(self.final.predict, X)

    def predict(self, X: Any, /) -> Any:
        return (self.probability(X) > 0.5).astype(int)


def xgboost_adapter(model: Any) -> XGBoostAdapter | None:
    if not is_a(model, "xgboost", "Booster"):
        return None
    objective = json.loads(model.save_config())["learner"]["objective"]["name"]
    if objective not in ("binary:logistic", "reg:logistic"):
        raise InputError(
            f"This XGBoost Booster has the objective {objective!r}, so it gives no probability "
            "of acceptance. Train it with 'binary:logistic', or pass an XGBClassifier."
        )
    return XGBoostAdapter(model, model.feature_names)
