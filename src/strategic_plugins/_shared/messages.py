"""What a message calls a component, and where a warning points."""

from __future__ import annotations

import inspect
import warnings

from strategic_core import RearrangedNorm, RearrangedSet, StrategicWarning

_PACKAGES = ("strategic_core.", "strategic_plugins.")


def stated_name(component: object) -> str:
    """The class that the caller gave, even if the columns have been rearranged since."""
    while isinstance(component, RearrangedNorm | RearrangedSet):
        component = component.norm if isinstance(component, RearrangedNorm) else component.members
    return type(component).__name__


def warn(message: str) -> None:
    """It points to the first caller outside this library."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(_PACKAGES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, StrategicWarning, stacklevel=level)
