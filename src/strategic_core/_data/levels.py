"""Columns of levels, such as text: each level's position, and the columns derived from that."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from strategic_core._data.raw import is_missing
from strategic_core._types import Columns, Floats

# For each such column, by its name or else its position, the levels in order.
Levels: TypeAlias = Mapping[Any, Sequence[object]]


def level_positions(values: Any, levels: Sequence[object]) -> Floats:
    """NaN for a gap, or for a level that is not listed."""
    index = {level: position for position, level in enumerate(levels)}
    found = (np.nan if is_missing(v) else index.get(v, np.nan) for v in values.tolist())
    return np.fromiter(found, np.float64, len(values))


def indicators(levels: Levels) -> dict[str, tuple[str, int]]:
    """The column and the position that each name "column=level" stands for. Any other is −1."""
    return {
        f"{column}={level}": (column, position)
        for column, listed in levels.items()
        for position, level in [(-1, "(other)"), *enumerate(listed)]
    }


def sources(columns: Columns, levels: Levels) -> Columns:
    """The columns of X from which these are derived."""
    derived = indicators(levels)
    return tuple(dict.fromkeys(derived.get(name, (name,))[0] for name in columns))


def expanded(values: Floats, columns: Columns, levels: Levels) -> Floats:
    """`values` are over the sources. A column of levels itself holds the position, or −1."""
    given, derived = dict(zip(sources(columns, levels), values.T, strict=True)), indicators(levels)
    given |= {name: np.nan_to_num(given[name], nan=-1) for name in levels if name in given}
    parts = [given[derived[c][0]] == derived[c][1] if c in derived else given[c] for c in columns]
    return np.column_stack(parts).astype(np.float64)
