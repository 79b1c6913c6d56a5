"""Constraints on the signs of the weights."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from strategic_core import checks
from strategic_core._data.columns import require_distinct
from strategic_core._data.rows import Rows
from strategic_core._errors import InputError
from strategic_core._types import Floats

Signs: TypeAlias = Mapping[Any, int] | Sequence[int] | Floats | None


def checked_signs(signs: Any, rows: Rows) -> Floats | None:
    """+1, −1 or 0 for each feature, or None if none is constrained."""
    if signs is None:
        return None
    if hasattr(signs, "items"):
        require_distinct(rows.columns, "signs cannot be matched to X")
        index = {name: position for position, name in enumerate(rows.columns or ())}
        values = np.zeros(rows.n_features)
        for key, sign in signs.items():
            values[_position(key, index, rows.n_features)] = checks.number(f"signs[{key!r}]", sign)
        signs = values
    result = checks.array("signs", signs, ndim=(1,))
    if len(result) != rows.n_features:
        raise InputError(
            f"signs has {len(result)} entries for {rows.n_features} features. Give one each, or "
            "a dict by column."
        )
    if (wrong := ~np.isin(result, (-1, 0, 1))).any():
        raise InputError(
            f"signs has {result[wrong][0]:g} for {_feature(wrong, rows)}. Use +1 for a weight at "
            "or above zero, -1 for one at or below, and 0 for a free one."
        )
    return result if result.any() else None


def broken_sign(signs: Floats | None, coef: Floats, rows: Rows) -> str | None:
    """The first feature whose weight has the forbidden sign."""
    if signs is None or not (wrong := signs * coef < 0).any():
        return None
    return _feature(wrong, rows)


def _position(key: object, index: dict[str, int], n_features: int) -> int:
    if str(key) in index:
        return index[str(key)]
    if not isinstance(key, str):
        return checks.integer("A position in signs", key, at_least=0, at_most=n_features - 1)
    if index:
        raise checks.unknown_name("feature in signs", key, index)
    raise InputError(
        f"signs names {key!r:.60}, but neither X nor the costs name their columns. Use positions."
    )


def _feature(chosen: Any, rows: Rows) -> str:
    position = int(np.argmax(chosen))
    return f"the feature {rows.columns[position] if rows.columns else position!r}"
