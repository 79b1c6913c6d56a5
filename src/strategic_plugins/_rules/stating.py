"""Checking the arguments with which rules are stated."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Set
from typing import Any

import attrs
import numpy as np

from strategic_core import Floats, InputError, InputTypeError, checks
from strategic_plugins._rules.limits import Limits

_MOST_LEVELS = 1_000
MOST_FEATURES = 10_000_000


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

    def by_position(self, bounds: Mapping[Any, Any]) -> dict[int, Any]:
        found: dict[int, Any] = {}
        for key, pair in bounds.items():
            if (position := self.position("bounds", key)) in found:
                raise InputError(f"The column {self.key(position)!r:.80} has bounds twice.")
            found[position] = pair
        return found

    def bounds(self, given: object) -> tuple[Floats, Floats]:
        ends = np.array([[-np.inf], [np.inf]]).repeat(self.size, axis=1)
        if isinstance(given, Mapping):
            for position, pair in self.by_position(given).items():
                ends[:, position] = _pair(f"The bounds of {self.key(position)!r:.80}", pair)
        elif given is not None:
            ends.T[:] = _pair("bounds, unless it is a dict by column,", given)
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


def consistent_limits(
    names: Names,
    bounds: tuple[Floats, Floats],
    integer: tuple[int, ...],
    one_way: tuple[tuple[int, ...], tuple[int, ...]],
    groups: list[tuple[tuple[int, ...], bool]],
) -> Limits:
    """The rules as arrays, unless they contradict each other."""

    def refuse(wrong: Any, problem: str) -> None:
        if wrong.any():
            raise InputError(f"The column {names.key(int(wrong.argmax()))!r:.80} {problem}.")

    def count(positions: Iterable[int]) -> Any:
        return np.bincount(np.fromiter(positions, int), minlength=names.size)

    rising, falling = (count(each) > 0 for each in one_way)
    refuse(rising & falling, "is both increase_only and decrease_only. To fix it, give it no reach")
    memberships = count(member for members, _ in groups for member in members)
    refuse(memberships > 1, "is in a one-hot or thermometer group twice. Put it in one")
    grouped, whole = memberships > 0, count(integer) + memberships > 0
    lower, upper = (
        np.where(whole, np.ceil(bounds[0]), bounds[0]),
        np.where(whole, np.floor(bounds[1]), bounds[1]),
    )
    refuse(lower > upper, "must be a whole number, but its bounds hold none")
    refuse(
        grouped & ((lower > 1) | (upper < 0)), "is in a group, but its bounds allow neither 0 nor 1"
    )
    for members, one_hot in groups:
        forced, barred = (count(members) > 0) & (lower == 1), (count(members) > 0) & (upper == 0)
        if one_hot and (forced.sum() > 1 or barred.sum() == len(members)):
            refuse(forced | barred, "is in a one-hot group whose bounds allow no level")
        if (
            not one_hot
            and (np.maximum.accumulate(barred[list(members)]) & forced[list(members)]).any()
        ):
            refuse(barred, "is in a thermometer group whose bounds allow no level")
    return Limits(
        names.columns,
        np.where(rising, np.inf, lower),
        np.where(falling, -np.inf, upper),
        whole & ~grouped,
        grouped,
        tuple((np.array(members), one_hot) for members, one_hot in groups),
    )
