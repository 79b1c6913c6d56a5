"""Restating costs with levels over numeric columns, so that a linear model can be trained."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from strategic_core import CostModel, IncompatibleError
from strategic_plugins._costs.box import BoxSet
from strategic_plugins._rules.stating import OTHER, Level

# An ordered column holds this for a gap or an unlisted level.
_NO_LEVEL = -1


def encoded_box(costs: CostModel, names: Sequence[str], arguments: Mapping[str, Any]) -> BoxSet:
    """The box over the encoded columns. `arguments` are the rules', keyed by these `names`."""
    dearest, cheapest = costs.extremes(np.ones(len(names)))
    ends = np.column_stack([cheapest.spectrum.eigenvalues, dearest.spectrum.eigenvalues])
    categories, ordered = arguments.get("categories", {}), arguments.get("ordered", {})
    columns: list[tuple[str, Any]] = []
    for name, pair in zip(names, ends, strict=True):
        if name in categories:
            # A switch flips two indicators, and must cost what one step of the column does.
            factor = _length_of_two(costs, name) if np.isfinite(pair[0]) else 1.0
            columns += [(_indicator(name, level), pair / factor**2) for level in categories[name]]
        else:
            columns.append((name, pair))
        if name in categories or name in ordered:
            columns.append((_indicator(name, OTHER), (np.inf, np.inf)))
    lower, upper = np.array([pair for _, pair in columns]).T
    return BoxSet(lower, upper, columns=[name for name, _ in columns])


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


def _length_of_two(costs: CostModel, name: str) -> float:
    """The norm of a unit step in each of two columns."""
    if (exponent := getattr(costs.norm, "lp_exponent", None)) is None:
        raise IncompatibleError(
            f"Training with the levels of {name!r:.80} needs a p-norm, and "
            f"{type(costs.norm).__name__} lacks lp_exponent. Use PNorm."
        )
    return float(2 ** (1 / exponent))
