"""Restating costs with levels over numeric columns, so that a linear model can be trained."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import (
    CostModel,
    LpNorm,
    Norm,
    RearrangedNorm,
)
from strategic_plugins._costs.box import BoxSet, box_around
from strategic_plugins._rules.stating import OTHER, Level
from strategic_plugins._shared.messages import stated_name, warn

# An ordered column holds this for a gap or an unlisted level.
_NO_LEVEL = -1


def encoded_costs(
    costs: CostModel, names: Sequence[str], arguments: Mapping[str, Any]
) -> tuple[BoxSet, Norm]:
    """The box and the norm over the encoded columns. `arguments` are the rules', by `names`."""
    dearest, cheapest = costs.enclosure(len(names))
    ends = np.column_stack([cheapest.matrix, dearest.matrix])
    categories, ordered = arguments.get("categories", {}), arguments.get("ordered", {})
    # A switch flips two indicators, and must cost what one step of the column does. Any norm but
    # a p-norm is shown the larger of the two, in the column's own place.
    flip = (2 ** (1 / costs.norm.lp_exponent)) ** 2 if isinstance(costs.norm, LpNorm) else 1.0
    columns: list[tuple[str, Any, int]] = []
    for j, (name, pair) in enumerate(zip(names, ends, strict=True)):
        if name in categories:
            columns += [(_indicator(name, level), pair / flip, j) for level in categories[name]]
        else:
            columns.append((name, pair, j))
        if name in categories or name in ordered:
            columns.append((_indicator(name, OTHER), (np.inf, np.inf), -1))
    encoded, pairs, positions = zip(*columns, strict=True)
    box = BoxSet(*np.transpose(pairs), columns=encoded)
    plain = isinstance(costs.norm, LpNorm) or len(encoded) == len(names)
    return box, costs.norm if plain else RearrangedNorm(costs.norm, tuple(positions), len(names))


def boxed(costs: CostModel, n_features: int) -> CostModel:
    """Training under rules looks at two corners, so it takes the box around any other set."""
    if costs.is_box:
        return costs
    box = box_around(costs, n_features)
    warn(
        f"The model is trained on the box around this {stated_name(costs.uncertainty_set)}, so "
        "it guards against more costs than the set has. An audit takes the set itself."
    )
    return attrs.evolve(costs, uncertainty_set=box)


def encoded_arguments(
    arguments: Mapping[str, Any], columns: Sequence[str] | None
) -> dict[str, Any]:
    """The arguments of FeatureRules over the encoded `columns`."""
    given = dict(arguments)
    categories, ordered = given.pop("categories", {}), given.pop("ordered", {})
    groups = [
        [_indicator(name, level) for level in (*levels, OTHER)]
        for name, levels in categories.items()
    ]
    return given | {
        "columns": columns,
        "n_features": None,
        "one_hot": [*given["one_hot"], *groups],
        "integer": [*given["integer"], *ordered],
        "bounds": given["bounds"] | {name: (0, len(each) - 1) for name, each in ordered.items()},
        "codes": given.get("codes", {}) | {name: [_NO_LEVEL] for name in ordered},
    }


def _indicator(name: str, level: Level) -> str:
    return f"{name}={level}"
