"""CatBoost's classifier, read from the JSON in which it saves a model.

The library does the binning itself, in a second model with one tree for each of our features.
So its hashes, target statistics, gaps and matching of names need no copy here.
"""

from __future__ import annotations

import functools
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from strategic_core import Floats, Indices, MismatchError
from strategic_plugins._adapters.libraries import class_of
from strategic_plugins._models.trees.ensemble import Ensemble, Tree, require_size
from strategic_plugins._models.trees.libraries.shared import is_a


def convert(model: Any) -> Ensemble | None:
    if not is_a(model, "catboost", "CatBoostClassifier"):
        return None
    library = class_of(model, "catboost", "CatBoost")
    if model.get_text_feature_indices() or model.get_embedding_feature_indices():
        raise MismatchError("CatBoost exports no trees with text or embedding features")
    require_size(model.tree_count_, leaves := int(model.get_tree_leaf_counts().sum()))
    if len(model.get_leaf_values()) != leaves:
        raise MismatchError("CatBoost has a score for each class; use loss_function='Logloss'")
    with tempfile.TemporaryDirectory() as folder:  # It exports to files only.
        library.save_model(model, str(path := Path(folder, "model.json")), format="json")
        saved = json.loads(path.read_bytes())
        if any(len(each["elements"]) > 1 for each in saved["features_info"].get("ctrs", ())):
            raise MismatchError(
                "CatBoost's target statistics combine several columns; train it with "
                "max_ctr_complexity=1, or with a one_hot_max_size of at least the number of levels"
            )
        nodes = [*map(_symmetric, saved.pop("oblivious_trees", ()))]
        nodes += map(_nested, saved.pop("trees", ()))
        splits = {each["split_index"]: each for tree in nodes for each in tree[0] if each}
        # The borders of a column, which rise with the index, make one feature. Any other split too.
        groups: dict[int, list[int]] = {}
        for index, split in sorted(splits.items()):
            groups.setdefault(split.get("float_feature_index", ~index), []).append(index)
        saved["trees"] = [_bins([splits[k] for k in each]) for each in [*groups.values()] or [[]]]
        path.write_text(json.dumps(saved | {"model_info": {}}))  # Its options would print warnings.
        binner = library().load_model(str(path), format="json")
    places = {k: (j, n) for j, each in enumerate(groups.values()) for n, k in enumerate(each)}
    return Ensemble.of(
        [_tree(places, model.get_scale_and_bias()[0], *each) for each in nodes],
        encode=functools.partial(_features, binner),
        own_scores=functools.partial(library.predict, model, prediction_type="RawFormulaVal"),
    )


def _symmetric(saved: dict[str, Any]) -> tuple[list[Any], Any]:
    """Each node's split or None, and its value, level by level. The last split is the top bit."""
    levels, leaves = (saved["splits"] or [])[::-1], saved["leaf_values"]
    splits = [split for depth, split in enumerate(levels) for _ in range(2**depth)]
    return splits + [None] * len(leaves), np.r_[np.zeros(len(splits)), leaves]


def _nested(root: dict[str, Any]) -> tuple[list[Any], Any]:
    """The same for a Depthwise or Lossguide tree."""
    nodes = [root]
    for node in nodes:
        nodes += [node["left"], node["right"]] if "split" in node else []
    return [node.get("split") for node in nodes], np.array([node.get("value", 0) for node in nodes])


def _tree(places: dict[int, tuple[int, int]], scale: float, splits: list[Any], value: Any) -> Tree:
    feature, threshold = np.transpose([places[s["split_index"]] if s else (-1, 0) for s in splits])
    left, no_gaps = 2 * np.cumsum(feature >= 0) - 1, np.zeros(len(splits), bool)
    return Tree(
        feature=feature,
        threshold=threshold,
        gap_left=no_gaps,
        left=left,
        right=left + 1,
        value=scale * value,
        categories={k: [0] for k, s in enumerate(splits) if s and "float_feature_index" not in s},
    )


def _bins(splits: list[Any], passed: int = 0) -> dict[str, Any]:
    """A tree whose value is how many of these rising splits a row passes."""
    if not splits:
        return {"value": passed, "weight": 1}
    k = len(splits) // 2
    left, right = _bins(splits[:k], passed), _bins(splits[k + 1 :], passed + k + 1)
    return {"split": splits[k], "left": left, "right": right}


def _features(binner: Any, Z: Any, used: Indices) -> Floats:
    try:
        leaves = binner.calc_leaf_indexes(Z)
    except sys.modules["catboost"].CatBoostError as error:  # As for a fraction in a category.
        raise ValueError(error) from error
    first = np.r_[0, np.cumsum(binner.get_tree_leaf_counts()[:-1], dtype=np.intp)]
    return np.asarray(binner.get_leaf_values()[first + leaves][:, used])
