"""Checking the arguments with which rules are stated."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Set
from typing import Any, TypeAlias, TypeVar

import attrs
import numpy as np

from strategic_core import Floats, InputError, InputTypeError, checks

T = TypeVar("T")
Level: TypeAlias = str | float

_MOST_LEVELS = 1_000
MOST_FEATURES = 10_000_000
# What stands for a gap or an unlisted level in the name of an indicator column.
OTHER = "(other)"


@attrs.frozen(eq=False)
class Names:
    """Finds a feature by its name, or by its position."""

    columns: tuple[str, ...] | None
    size: int
    index: dict[str, int]

    @classmethod
    def of(cls, columns: Iterable[object] | None, n_features: int | None) -> Names:
        if n_features is not None:
            n_features = checks.integer("n_features", n_features, at_most=MOST_FEATURES)
        names = checks.names("columns", columns, count=n_features)
        if not (size := n_features or len(names or ())):
            raise InputError(
                "FeatureRules needs all the data's features: pass columns=X.columns, or for an "
                "array n_features=X.shape[1]."
            )
        index: dict[str, int] = {}
        for position, name in enumerate(names or ()):
            if index.setdefault(name, position) != position:
                raise InputError(f"The column names repeat ({name!r:.60}). Rename them.")
        return cls(names, size, index)

    def position(self, argument: str, key: object) -> int:
        if str(key) in self.index:
            return self.index[str(key)]
        if self.columns is None and isinstance(key, str) and key.isdecimal() and len(key) < 20:
            key = int(key)  # As a saved file has it, whose keys are all text.
        # Where the names are numerals, a number is a name.
        if isinstance(key, str) or (self.columns and self.columns[0].isdecimal()):
            raise checks.unknown_name(f"column in {argument}", key, self.index)
        return checks.integer(f"A position in {argument}", key, at_least=0, at_most=self.size - 1)

    def positions(self, argument: str, keys: Any) -> list[int]:
        if not _is_list(keys):
            raise InputTypeError(f"{argument} must be a list of columns, not {keys!r:.60}.")
        return [self.position(argument, key) for key in keys]

    def chosen(self, argument: str, keys: object) -> tuple[int, ...]:
        return tuple(sorted(set(self.positions(argument, keys))))

    def groups(self, argument: str, groups: Any) -> tuple[tuple[int, ...], ...]:
        if not _is_list(groups):
            raise InputTypeError(f"{argument} must be a list of groups, not {groups!r:.60}.")
        found = []
        for group in groups:
            if isinstance(group, Set):
                raise InputTypeError(
                    f"Each group of {argument} must be a list; a set has no order."
                )
            found.append(members := self.positions(f"each group of {argument}", group))
            if not 2 <= len(members) <= _MOST_LEVELS:
                raise InputError(
                    f"A group of {argument} must have 2 to {_MOST_LEVELS:,} columns, not "
                    f"{[self.key(member) for member in members]!r:.200}. For a lone flag, use "
                    "integer with the bounds (0, 1)."
                )
        return tuple(map(tuple, found))

    def key(self, position: int) -> str | int:
        return self.columns[position] if self.columns else position

    def by_position(self, argument: str, given: object) -> dict[int, Any]:
        """The values of a dict by column, in the order of the columns."""
        if not isinstance(given, Mapping | None):
            raise InputTypeError(f"{argument} must be a dict by column, not {given!r:.60}.")
        found: dict[int, Any] = {}
        for key, value in (given or {}).items():
            if (position := self.position(argument, key)) in found:
                raise InputError(f"The column {self.key(position)!r:.80} has {argument} twice.")
            found[position] = value
        return dict(sorted(found.items()))

    def each(
        self, argument: str, given: object, checked: Callable[[str, Any], T]
    ) -> tuple[tuple[int, T], ...]:
        """A dict by column as (position, value) pairs, once each value has passed `checked`."""
        return tuple(
            (position, checked(f"{argument}[{self.key(position)!r:.80}]", value))
            for position, value in self.by_position(argument, given).items()
        )

    def bounds(self, given: object, of_levels: list[int]) -> tuple[Floats, Floats]:
        """Each column's lower and upper bound. One pair for all skips the columns of levels."""
        ends = np.array([[-np.inf], [np.inf]]).repeat(self.size, axis=1)
        if isinstance(given, Mapping):
            for position, pair in self.by_position("bounds", given).items():
                ends[:, position] = _pair(f"The bounds of {self.key(position)!r:.80}", pair)
        elif given is not None:
            ends.T[:] = _pair("bounds, unless it is a dict by column,", given)
            ends.T[of_levels] = -np.inf, np.inf
        ends.flags.writeable = False
        return ends[0], ends[1]


def _is_list(given: object) -> bool:
    """A mapping would be read as its keys, whatever its values say."""
    return np.iterable(given) and not isinstance(given, str | bytes | Mapping)


def _pair(subject: str, pair: Any) -> tuple[float, float]:
    if not isinstance(pair, tuple | list | np.ndarray) or not np.iterable(pair) or len(pair) != 2:
        raise InputTypeError(
            f"{subject} must be (lower, upper), with None for no bound, not {pair!r:.60}."
        )
    lower, upper = (
        default if end is None else checks.number(subject, end, infinite=True)
        for end, default in zip(pair, (-math.inf, math.inf), strict=True)
    )
    if lower > upper or lower == math.inf or upper == -math.inf:
        raise InputError(
            f"{subject} are ({lower:g}, {upper:g}), which allow no value. Give (lower, upper)."
        )
    return lower, upper


def checked_step(subject: str, step: object) -> float:
    return checks.number(subject, step, above=0)


def checked_codes(subject: str, codes: Any) -> tuple[float, ...]:
    if not _is_list(codes):
        raise InputTypeError(f"{subject} must be a list of numbers, not {codes!r:.60}.")
    found = {checks.number(f"Each of {subject}", code) + 0.0 for code in codes}
    if len(found) > _MOST_LEVELS:
        raise InputError(f"{subject} may have {_MOST_LEVELS:,} codes, not {len(found):,}.")
    return tuple(sorted(found))


def checked_levels(subject: str, levels: Any) -> tuple[Level, ...]:
    if not _is_list(levels) or isinstance(levels, Set):
        raise InputTypeError(
            f"{subject} must be a list of levels, which has an order, not {levels!r:.60}."
        )
    found = tuple(level.item() if isinstance(level, np.generic) else level for level in levels)
    for level in found:
        if not (
            isinstance(level, str | int) or (isinstance(level, float) and math.isfinite(level))
        ):
            raise InputError(
                f"{subject} lists {level!r:.60}, but a level must be text or a finite number. "
                "Leave gaps out: whoever has one stays."
            )
    if not 1 <= len(found) < _MOST_LEVELS:  # With OTHER, they make a one-hot group.
        raise InputError(f"{subject} must have 1 to {_MOST_LEVELS - 1} levels, not {len(found):,}.")
    # Training names an indicator column after each level, so their texts must differ too.
    if len(found) > min(len(set(found)), len(set(map(str, found)) - {OTHER})):
        raise InputError(
            f"The levels of {subject} must differ from each other and from {OTHER!r}, also as "
            f"text, but are {list(found)!r:.200}."
        )
    return found
