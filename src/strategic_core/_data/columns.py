"""Matching features by name."""

from __future__ import annotations

from strategic_core import checks
from strategic_core._errors import InputError
from strategic_core._types import Columns


def positions(wanted: Columns, given: Columns, owner: str) -> list[int]:
    """Where each column that `owner` expects stands among the given ones."""
    index, known = {name: position for position, name in enumerate(given)}, set(wanted)
    missing = [name for name in wanted if name not in index]
    if missing:
        hint = checks.unknown_name("column", missing[0], given)
        raise InputError(f"X lacks the columns {missing!r:.300} of {owner}. {hint}")
    if unexpected := [name for name in given if name not in known]:
        raise InputError(f"X has the columns {unexpected!r:.300}, unknown to {owner}. Drop them.")
    if len(index) != len(given) or len(known) != len(wanted):
        raise InputError(f"X cannot be matched to {owner}, as column names repeat. Rename them.")
    return [index[name] for name in wanted]


def agreed(of_data: Columns | None, of_costs: Columns | None) -> Columns | None:
    """The names that both sides share. A set of costs cannot be reordered, so it is refused."""
    if of_data is None or of_costs is None or of_data == of_costs:
        return of_data or of_costs
    positions(of_costs, of_data, "the costs")
    ours, theirs = next(pair for pair in zip(of_data, of_costs, strict=True) if pair[0] != pair[1])
    raise InputError(
        f"The columns are in another order than the costs': {ours!r} stands where the costs have "
        f"{theirs!r}. State the costs with columns={list(of_data)!r:.300}."
    )
