"""What an audit assumed of people, column by column."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import Cost, CostModel, FixedExtremes, Floats, LpNorm, Report
from strategic_plugins._moves.scaled import scaled_moves
from strategic_plugins._rules import FeatureRules
from strategic_plugins._rules.lengths import row_lengths

_FLAGS = {"integer": "whole numbers", "increase_only": "up only", "decrease_only": "down only"}


@attrs.frozen
class Reach:
    """How far a person would move one column alone. An end that is not known is NaN."""

    column: str | int
    least: float
    most: float
    at_worst_cost: float


def column_reaches(report: Report) -> list[Reach]:
    """Of the columns that can move."""
    cost, costs = report.worst_cost, report.costs
    size = len(cost.spectrum.eigenvalues)
    worst = reach_of(cost)
    least = most = np.full_like(worst, np.nan)
    if costs is not None and costs.is_diagonal:
        least, most = reach_of(costs.enclosure(size)[0]), costs.farthest(size)
    elif costs is not None and isinstance(costs.uncertainty_set, FixedExtremes):
        least, most = map(reach_of, costs.extremes(np.ones(size)))
    movable = (costs or CostModel.from_cost(cost)).farthest(size)
    keys: Sequence[str | int] = cost.columns or range(size)
    return [
        Reach(keys[j], float(least[j]), float(most[j]), float(worst[j]))
        for j in np.flatnonzero(movable).tolist()
    ]


def reach_of(cost: Cost) -> Floats:
    """Under a full matrix, a column goes less far alone than with others that make up for it."""
    size = len(cost.spectrum.eigenvalues)
    if cost.spectrum.basis is None:
        return CostModel.from_cost(cost).farthest(size)
    unit = np.eye(size)
    return cost.reach / row_lengths(cost.norm, scaled_moves(cost, [], 0 * unit, unit))


def norm_name(cost: Cost) -> str:
    return f"ℓ{cost.norm.lp_exponent:g}" if isinstance(cost.norm, LpNorm) else repr(cost.norm)


def rules_by_column(rules: FeatureRules, keys: Sequence[str | int]) -> dict[str | int, list[str]]:
    """Each column's rules in words. `keys` are the report's names for the columns, in order."""
    stated: dict[str, Any] = rules.parameters()
    key_of = dict(zip(map(str, rules.columns or range(rules.n_features)), keys, strict=True))
    words: dict[str | int, list[str]] = defaultdict(list)

    def add(column: object, text: str) -> None:
        words[key_of[str(column)]].append(text)

    bounds = stated["bounds"]
    each_bounds = bounds if isinstance(bounds, dict) else dict.fromkeys(key_of, bounds)
    for column, pair in each_bounds.items():
        for side, bound in zip(("at least", "at most"), pair, strict=True):
            if bound is not None:
                add(column, f"{side} {bound:,.12g}")
    for kind, text in _FLAGS.items():
        for column in stated[kind]:
            add(column, text)
    for kind, text in (("one_hot", "one-hot"), ("thermometer", "thermometer")):
        for number, group in enumerate(stated[kind], 1):
            for column in group:
                add(column, f"{text} group {number}")
    for column, size in stated.get("step", {}).items():
        add(column, f"steps of {size:,.12g}")
    for column, codes in stated.get("codes", {}).items():
        add(column, "codes, which stay: " + ", ".join(f"{code:.12g}" for code in codes))
    for column, levels in stated.get("categories", {}).items():
        add(column, "a switch is one step: " + ", ".join(map(str, levels)))
    for column, levels in stated.get("ordered", {}).items():
        add(column, "one step a level: " + " < ".join(map(str, levels)))
    return words
