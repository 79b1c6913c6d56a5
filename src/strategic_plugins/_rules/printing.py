"""The rules as a table to be read."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from strategic_plugins._rules.statement import Statement
from strategic_plugins._rules.stating import Level

_MOST_ROWS, _MOST_VALUES = 100, 8


def table(stated: Statement) -> str:
    ways = dict.fromkeys(stated.increase_only, "up only")
    ways |= dict.fromkeys(stated.decrease_only, "down only")
    values = _values(stated)
    rows = [("column", "lower", "upper", "direction", "values")]
    for j in range(min(stated.n_features, _MOST_ROWS)):
        ends = stated.lower[j], stated.upper[j]
        lower, upper = (f"{end:.12g}" if np.isfinite(end) else "-" for end in ends)
        name = repr(stated.columns[j])[1:-1] if stated.columns else str(j)
        rows.append((name, lower, upper, ways.get(j, "either"), values.get(j, "any")))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if (hidden := stated.n_features - _MOST_ROWS) > 0:
        lines.append(f"and {hidden} more columns, in parameters()")
    if stated.suspects:
        own = dict(stated.codes)
        entries = ", ".join(
            f"{stated.key(j)!r}: [{', '.join(map(_shown, sorted(codes + own.get(j, ()))))}]"
            for j, codes in stated.suspects[:_MOST_ROWS]
        )
        lines.append("Some values look like codes, but move as quantities. If they are codes, add")
        lines.append(f"codes={{{entries}}}")
    return "\n  ".join(["FeatureRules", *lines])


def _values(stated: Statement) -> dict[int, str]:
    """What each column may hold, unless that is any number."""
    notes = dict.fromkeys(stated.integer, "whole numbers")
    for kind, groups in (("one-hot", stated.one_hot), ("thermometer", stated.thermometer)):
        notes |= {j: f"{kind} group {k}" for k, group in enumerate(groups, 1) for j in group}
    notes |= {j: f"steps of {_shown(size)}" for j, size in stated.step}
    notes |= {j: f"one of {_listed(levels, ', ')}" for j, levels in stated.categories}
    notes |= {j: _listed(levels, " < ") for j, levels in stated.ordered}
    for j, codes in stated.codes:
        notes[j] = f"{notes.get(j, 'any')}; codes {_listed(codes, ', ')}"
    return notes


def _listed(values: Sequence[Level], separator: str) -> str:
    rest = f" and {len(values) - _MOST_VALUES} more" if len(values) > _MOST_VALUES else ""
    return separator.join(map(_shown, values[:_MOST_VALUES])) + rest


def _shown(value: Level) -> str:
    return f"{value:.12g}" if isinstance(value, float) else f"{value!r:.40}"
