"""What a message calls a component."""

from __future__ import annotations

from strategic_core import RearrangedNorm, RearrangedSet


def stated_name(component: object) -> str:
    """The class that the caller gave, even if the columns have been rearranged since."""
    while isinstance(component, RearrangedNorm | RearrangedSet):
        component = component.norm if isinstance(component, RearrangedNorm) else component.members
    return type(component).__name__
