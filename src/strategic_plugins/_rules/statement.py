"""The rules as they were stated, once each argument has been checked."""

from __future__ import annotations

from typing import Any, TypeAlias

import attrs
import numpy as np

from strategic_core import Floats
from strategic_plugins._costs.bounds import by_value
from strategic_plugins._rules.stating import Level

# The arguments that are dicts by column, and came with version 3 of the saved format.
BY_COLUMN = ("step", "codes", "categories", "ordered")

_Values: TypeAlias = tuple[tuple[int, tuple[float, ...]], ...]
_Levels: TypeAlias = tuple[tuple[int, tuple[Level, ...]], ...]


@attrs.frozen
class Statement:
    """The arguments of FeatureRules, with columns as positions and dicts as (position, value).

    `suspects` are values that look like codes. They are only printed.
    """

    columns: tuple[str, ...] | None
    lower: Floats = attrs.field(eq=by_value, hash=False)
    upper: Floats = attrs.field(eq=by_value, hash=False)
    integer: tuple[int, ...]
    increase_only: tuple[int, ...]
    decrease_only: tuple[int, ...]
    one_hot: tuple[tuple[int, ...], ...]
    thermometer: tuple[tuple[int, ...], ...]
    step: tuple[tuple[int, float], ...] = ()
    codes: _Values = ()
    categories: _Levels = ()
    ordered: _Levels = ()
    suspects: _Values = attrs.field(default=(), eq=False)

    @property
    def n_features(self) -> int:
        return len(self.lower)

    def key(self, position: int) -> str | int:
        return self.columns[position] if self.columns else position

    def arguments(self) -> dict[str, Any]:
        """As FeatureRules takes them. The keys of a dict are text, as a saved file needs."""
        key, ends = self.key, np.column_stack([self.lower, self.upper])
        pairs = np.where(np.isfinite(ends), ends.astype(object), None)  # type: ignore[call-overload]
        bounded = np.flatnonzero(np.isfinite(ends).any(axis=1)).tolist()
        given = {
            "columns": self.columns,
            "n_features": self.n_features,
            "bounds": {str(key(j)): tuple(pairs[j]) for j in bounded},
            "integer": tuple(map(key, self.integer)),
            "increase_only": tuple(map(key, self.increase_only)),
            "decrease_only": tuple(map(key, self.decrease_only)),
            "one_hot": tuple(tuple(map(key, group)) for group in self.one_hot),
            "thermometer": tuple(tuple(map(key, group)) for group in self.thermometer),
        }
        for kind in BY_COLUMN:
            if stated := getattr(self, kind):
                given[kind] = {str(key(j)): value for j, value in stated}
        return given
