"""scikit-learn's trees, forests and both boostings."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from strategic_core import Floats, Indices, MismatchError
from strategic_plugins._models.trees.ensemble import Ensemble, Tree, require_size
from strategic_plugins._models.trees.libraries.shared import as_float32, is_a, numbers, set_bits


def convert(model: Any) -> Ensemble | None:
    if is_a(model, "sklearn", "DecisionTreeClassifier"):
        return _forest(model, [model])
    if is_a(model, "sklearn", "RandomForestClassifier", "ExtraTreesClassifier"):
        return _forest(model, model.estimators_)
    if is_a(model, "sklearn", "GradientBoostingClassifier"):
        return _boosting(model)
    if is_a(model, "sklearn", "HistGradientBoostingClassifier"):
        return _histogram_boosting(model)
    return None


def _forest(model: Any, estimators: Any) -> Ensemble:
    """A forest averages its leaves' probabilities, not their votes."""
    parts = _parts(estimators)
    return Ensemble.of(
        [_tree(part, part.value[:, 0, 1]) for part in parts],
        encode=_float32_features,
        own_scores=functools.partial(_summed_probabilities, model, len(parts)),
    )


def _boosting(model: Any) -> Ensemble:
    start = model.init_
    constant = is_a(start, "sklearn", "DummyClassifier") and start.strategy != "stratified"
    if not (constant or isinstance(start, str)):
        raise MismatchError(f"the boosting starts from a {type(start).__name__}, not a constant")
    parts = _parts(model.estimators_[:, 0])
    trees = [_tree(part, model.learning_rate * part.value[:, 0, 0]) for part in parts]
    return Ensemble.of(trees, encode=_float32_features, own_scores=model.decision_function)


def _histogram_boosting(model: Any) -> Ensemble:
    predictors = [each[0] for each in model._predictors]
    require_size(len(predictors), sum(each.get_n_leaf_nodes() for each in predictors))
    trees = []
    for predictor in predictors:
        nodes, sets = predictor.nodes, predictor.raw_left_cat_bitsets
        categorical = np.flatnonzero(nodes["is_categorical"] & (nodes["is_leaf"] == 0))
        tree = Tree(
            feature=np.where(nodes["is_leaf"], -1, nodes["feature_idx"].astype(np.intp)),
            threshold=nodes["num_threshold"],
            gap_left=nodes["missing_go_to_left"],
            left=nodes["left"],
            right=nodes["right"],
            value=nodes["value"],
            categories={int(k): set_bits(sets[nodes["bitset_idx"][k]]) for k in categorical},
        )
        trees.append(tree)
    encode = functools.partial(_histogram_features, model._preprocessor)
    return Ensemble.of(trees, encode=encode, own_scores=model.decision_function)


def _parts(estimators: Any) -> list[Any]:
    parts = [each.tree_ for each in estimators]
    require_size(len(parts), sum((part.node_count + 1) // 2 for part in parts))
    return parts


def _tree(part: Any, value: Floats) -> Tree:
    return Tree(
        feature=part.feature,
        threshold=part.threshold,
        gap_left=part.missing_go_to_left,
        left=part.children_left,
        right=part.children_right,
        value=value,
    )


def _float32_features(Z: Any, used: Indices) -> Floats:
    return as_float32(numbers(Z, used))


def _histogram_features(encoder: Any, Z: Any, used: Indices) -> Floats:
    """Its own encoder numbers the categories, and moves their columns to the front."""
    return numbers(Z if encoder is None else encoder.transform(Z), used)


def _summed_probabilities(model: Any, n_trees: int, Z: Any) -> Any:
    return model.predict_proba(Z)[:, 1] * n_trees
