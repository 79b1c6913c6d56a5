"""interpret's explainable boosting machine. Each term, a table over bins, becomes one tree."""

from __future__ import annotations

import copy
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from strategic_core import Floats, Indices
from strategic_plugins._models.trees.ensemble import Ensemble, Tree, require_size
from strategic_plugins._models.trees.libraries.shared import is_a

_CLASSIFIERS = ("ExplainableBoostingClassifier", "DPExplainableBoostingClassifier")


def convert(model: Any) -> Ensemble | None:
    if not is_a(model, "interpret", *_CLASSIFIERS):
        return None
    require_size(len(model.term_scores_), sum(table.size for table in model.term_scores_))
    # Pairs have cuts of their own, so a feature is its bin among the cuts of all terms.
    finest = [_finest(levels) for levels in model.bins_]
    trees = []
    for features, table in zip(model.term_features_, model.term_scores_, strict=True):
        own = [model.bins_[j][min(len(features), len(model.bins_[j])) - 1] for j in features]
        ends = [_last_bins(bins, finest[j]) for j, bins in zip(features, own, strict=True)]
        trees.append(_tree(features, ends, table))
    encode = functools.partial(_features, model, finest)
    return Ensemble.of(trees, encode=encode, own_scores=model.decision_function)


def _finest(levels: Sequence[Any]) -> Any:
    """A feature's categories, or all its cuts."""
    if not len(levels):
        return np.empty(0)
    return levels[0] if isinstance(levels[0], dict) else np.unique(np.concatenate(levels))


def _n_bins(bins: Any) -> int:
    """The first bin is for gaps, and the last for values never seen."""
    return max(bins.values(), default=0) + 2 if isinstance(bins, dict) else len(bins) + 3


def _last_bins(bins: Any, finest: Any) -> Any:
    """For each of a term's bins, the last of the finest bins that it covers."""
    if isinstance(bins, dict):
        return np.arange(_n_bins(bins))
    return np.r_[0, finest.searchsorted(bins) + 1, len(finest) + 1, len(finest) + 2]


def _tree(features: Sequence[int], last_bins: Sequence[Any], table: Floats) -> Tree:
    """Halve the table along its longest side until single entries are left, a level at a time."""
    ends, first_end = np.concatenate(last_bins), np.cumsum([0, *table.shape[:-1]])
    low, high = np.zeros((1, table.ndim), np.intp), np.array([table.shape]) - 1
    levels, n_nodes = [], 0
    while len(low):
        n_nodes += len(low)
        side, nodes = (high - low).argmax(axis=1), np.arange(len(low))
        splits, middle = (high > low).any(axis=1), (low + high)[nodes, side] // 2
        left = n_nodes + np.cumsum(splits) - 1
        feature = np.where(splits, np.take(features, side), -1)
        threshold, value = ends[first_end[side] + middle], table[tuple(low.T)]
        levels.append((feature, threshold, left, left + splits.sum(), value))
        below, above = high.copy(), low.copy()
        below[nodes, side], above[nodes, side] = middle, middle + 1
        low, high = np.r_[low[splits], above[splits]], np.r_[below[splits], high[splits]]
    feature, threshold, left, right, value = map(np.concatenate, zip(*levels, strict=True))
    no_gaps = np.zeros(n_nodes, bool)
    return Tree(
        feature=feature, threshold=threshold, gap_left=no_gaps, left=left, right=right, value=value
    )


def _features(model: Any, finest: list[Any], Z: Any, used: Indices) -> Floats:
    """The library does the binning itself, in a copy whose terms score each bin by its number."""
    binner = copy.copy(model)
    binner.bins_ = [[bins] for bins in finest]
    binner.term_features_ = [(j,) for j in used.tolist()]
    binner.term_scores_ = [np.arange(_n_bins(finest[j]), dtype=float) for j in used]
    return np.asarray(binner.eval_terms(Z), float)
