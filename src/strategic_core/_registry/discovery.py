"""Which plugins are installed, and what the environment says of them."""

from __future__ import annotations

import os
import re
import traceback
from importlib import metadata

import attrs

from strategic_core._registry.hooks import GROUP

ONLY_VARIABLE = "STRATEGIC_CORE_PLUGINS"

_STRICT_VARIABLE = "STRATEGIC_CORE_STRICT"
_OWN_DISTRIBUTION = "strategic-core"


@attrs.frozen
class Installed:
    """One entry point, and the distribution that declares it."""

    distribution: str
    point: metadata.EntryPoint

    @property
    def module(self) -> str:
        return self.point.value.partition(":")[0].strip()

    @property
    def allowed(self) -> bool:
        only = os.environ.get(ONLY_VARIABLE)
        listed = {_OWN_DISTRIBUTION, *map(canonical, (only or "").split(","))}
        return only is None or canonical(self.distribution) in listed


def installed_plugins() -> list[Installed]:
    """By name, but with the built-ins first, so that a clash never displaces one."""

    def order(plugin: Installed) -> tuple[bool, str, str]:
        name = canonical(plugin.distribution)
        return name != _OWN_DISTRIBUTION, name, plugin.point.name

    found = []
    for point in metadata.entry_points(group=GROUP):
        fields = point.dist.metadata if point.dist else None
        found.append(
            Installed(fields["Name"] if fields and "Name" in fields else point.value, point)
        )
    return sorted(found, key=order)


def strict_mode() -> bool:
    return os.environ.get(_STRICT_VARIABLE, "").strip().lower() not in {"", "0", "false"}


def modules_being_imported() -> set[str]:
    """The modules whose top-level code this thread is in the middle of."""
    frames = (frame for frame, _ in traceback.walk_stack(None))
    return {str(f.f_globals.get("__name__")) for f in frames if f.f_code.co_name == "<module>"}


def canonical(distribution: str) -> str:
    return re.sub(r"[-_.]+", "-", distribution.strip()).lower()
