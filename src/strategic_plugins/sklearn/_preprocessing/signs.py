"""Signs of X's columns, restated for the columns of the training table."""

from __future__ import annotations

from typing import Any

import numpy as np

from strategic_core import InputError, checks
from strategic_plugins._shared.arrays import dense
from strategic_plugins.sklearn._preprocessing.design import largest
from strategic_plugins.sklearn._preprocessing.table import TrainingTable


def table_signs(signs: Any, table: TrainingTable, X: Any) -> dict[str, float] | None:
    """The sign of a fixed column passes to each output that rises or falls with it."""
    if signs is None:
        return None
    given = table.given
    if not hasattr(signs, "items"):
        signs = dict(enumerate(checks.array("signs", signs, ndim=(1,))))
        if len(signs) != len(given):
            raise InputError(f"signs has {len(signs)} entries for {len(given)} columns of X.")
    result: dict[str, float] = {}
    for key, sign in signs.items():
        name = str(key)
        if not isinstance(key, str) and name not in given:
            name = given[
                checks.integer("A position in signs", key, at_least=0, at_most=len(given) - 1)
            ]
        if checks.number(f"signs[{key!r}]", sign) not in (-1, 0, 1):
            raise InputError(f"signs has {sign} for {name!r}. Use +1, -1, or 0 for a free weight.")
        if name in table.raw or name in table.derived:
            ways = {name: 1.0}
        elif name not in given:
            raise checks.unknown_name("feature in signs", name, [*given, *table.derived])
        else:
            ways = _directions(table, X, name) if sign and name in table.design.inputs else {}
        for output, way in ways.items():
            if sign and result.setdefault(output, sign * way) != sign * way:
                raise InputError(
                    f"signs asks for both signs of the preprocessor's output {output!r}, one of "
                    f"them through {name!r}. Leave one out."
                )
    return result


def _directions(table: TrainingTable, X: Any, name: str) -> dict[str, float]:
    design, names = table.design, [*table.raw, *table.derived]
    (column,) = design.table(X).columns([name])
    try:
        values = np.asarray(column.given, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"signs names the column {name!r}, which holds no numbers.") from None
    own, other = (design.outputs(X, {name: each}) for each in (values, values[::-1]))
    noise = table.precision * (largest(own) @ abs(design.basis))
    own, other = own @ design.basis, other @ design.basis
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    equal, directions = np.diff(values[order]) == 0, {}
    for j in np.flatnonzero(largest(own - other) > noise).tolist():
        steps = np.diff(dense(own[:, [j]])[order, 0])
        ways = np.sign(steps) * (np.abs(steps) > noise[j])
        if ways[equal].any() or {-1, 1} <= set(ways):
            raise InputError(
                f"signs names the column {name!r}, but the preprocessor's output {names[j]!r} "
                "neither rises nor falls with it alone. Name the outputs in signs instead."
            )
        directions[names[j]] = float(np.sign(ways.sum()))
    return directions
