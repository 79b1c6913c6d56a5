"""Matching features by name."""

from __future__ import annotations

import collections

from strategic_core import checks
from strategic_core._errors import InputError
from strategic_core._types import Columns


def positions(wanted: Columns, given: Columns, owner: str) -> list[int]:
    """Where each column that `owner` expects stands among the given ones, which may be more."""
    index, known = {name: position for position, name in enumerate(given)}, set(wanted)
    if missing := [name for name in wanted if name not in index]:
        hint = checks.unknown_name("column", missing[0], given)
        raise InputError(f"X lacks the columns {missing!r:.300} of {owner}. {hint}")
    for columns in (wanted, tuple(name for name in given if name in known)):
        require_distinct(columns, f"X cannot be matched to {owner}")
    return [index[name] for name in wanted]


def require_known(given: Columns, known: Columns, owner: str) -> None:
    names = set(known)
    if unexpected := [name for name in given if name not in names]:
        raise InputError(
            f"X has the columns {unexpected!r:.300}, unknown to {owner}. Drop them, or name them "
            f"there. {checks.unknown_name('column', unexpected[0], known)}"
        )


def require_distinct(columns: Columns | None, consequence: str) -> None:
    if columns and len(set(columns)) < len(columns):
        ((name, _),) = collections.Counter(columns).most_common(1)
        raise InputError(f"{consequence}, as column names repeat ({name!r:.60}). Rename them.")
