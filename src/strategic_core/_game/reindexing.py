"""Restating the parts of a cost for other columns, or saying which part cannot be."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeVar

from strategic_core import checks
from strategic_core._data.columns import require_distinct
from strategic_core._errors import IncompatibleError
from strategic_core._protocols import Reindexable
from strategic_core._returns import broken
from strategic_core._types import Columns

T = TypeVar("T")


def checked_columns(own: Columns | None, given: Iterable[object]) -> Columns:
    columns = checks.names("columns", given) or ()
    if own is None:
        raise IncompatibleError("The costs name no columns; state them with columns=.")
    for names in (own, columns):
        require_distinct(names, "The costs cannot be matched by name")
    return columns


def reindexed(component: T, own: Columns, columns: Columns) -> tuple[T, Columns]:
    """A set, and its columns now. One that states no dimension treats all features alike."""
    stated = checks.names("columns", getattr(component, "columns", None))
    if stated == columns or (stated is None and getattr(component, "n_features", None) is None):
        return component, columns
    if stated is None or not isinstance(component, Reindexable):
        raise _refusal(component, "reindex" if stated else "columns", own, columns)
    restated = component.reindex(columns)
    names = checks.names("columns", getattr(restated, "columns", None)) or ()
    if names[: len(columns)] != columns:
        raise broken(component, "reindex", f"returned the columns {names!r:.200}")
    return restated, names


def _refusal(component: object, lacks: str, own: Columns, columns: Columns) -> IncompatibleError:
    pairs = [pair for pair in zip(columns, own, strict=False) if pair[0] != pair[1]]
    first = ": {!r} stands where the costs have {!r}".format(*pairs[0]) if pairs else ""
    return IncompatibleError(
        f"The columns differ from the costs'{first}. {type(component).__name__} lacks {lacks}, so "
        f"the costs cannot follow. State them with columns={list(columns)!r:.300}."
    )
