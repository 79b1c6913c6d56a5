"""Checks that the theory's functions share."""

from __future__ import annotations

from strategic_core import Cost, CostModel, IncompatibleError, InputError


def require_same_features(**sides: tuple[int, tuple[str, ...] | None]) -> None:
    """Each side is a number of features, and their names if it has any."""
    sizes = {name: size for name, (size, _) in sides.items()}
    if len(set(sizes.values())) > 1:
        raise InputError(f"The numbers of features {sizes} differ; give all the same features.")
    named = {name: columns for name, (_, columns) in sides.items() if columns is not None}
    if len(set(named.values())) > 1:
        raise InputError(f"The columns {named!r:.400} differ; give them in one order.")


def require_no_rules(costs: Cost | CostModel) -> None:
    if costs.actions is not None:
        raise IncompatibleError(
            f"The paper's results are for people who may make any move, but these have "
            f"{type(costs.actions).__name__}."
        )
