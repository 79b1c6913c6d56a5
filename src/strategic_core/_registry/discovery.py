"""Which plugins are installed, and what the environment says of them."""

from __future__ import annotations

import contextlib
import os
import re
import traceback
import warnings
from collections.abc import Iterator
from importlib import metadata

import attrs

from strategic_core._errors import PluginWarning
from strategic_core._registry.hooks import GROUP

ONLY_VARIABLE = "STRATEGIC_CORE_PLUGINS"

_STRICT_VARIABLE = "STRATEGIC_CORE_STRICT"
_OWN_DISTRIBUTION = "strategic-core"


@attrs.frozen
class _Unreadable:
    """Stands for the entry points of a file that cannot be parsed, and fails as a plugin does."""

    error: Exception
    name = value = "entry_points.txt"

    def load(self) -> object:
        raise ValueError("that file is malformed") from self.error


@attrs.frozen
class Installed:
    """One entry point, and the distribution that declares it."""

    distribution: str
    point: metadata.EntryPoint | _Unreadable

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

    try:
        points = metadata.entry_points(group=GROUP)
    except Exception:  # It parses every distribution's file, whatever the group.
        return sorted(_one_by_one(), key=order)
    return sorted((Installed(_name(p.dist) or p.value, p) for p in points), key=order)


def _one_by_one() -> Iterator[Installed]:
    seen = set()
    for distribution in metadata.distributions():
        name = _name(distribution)
        if name and canonical(name) in seen:  # The first on the path hides the others.
            continue
        seen.add(canonical(name))
        try:
            points = distribution.entry_points.select(group=GROUP)
        except Exception as error:
            unreadable = Installed(name or "unnamed", _Unreadable(error))
            if _mentions_group(distribution):
                yield unreadable
            elif unreadable.allowed:
                warnings.warn(
                    f"The entry_points.txt of the distribution {unreadable.distribution!r} is "
                    "malformed, so it was skipped. Plugins still work. Reinstall or uninstall it.",
                    PluginWarning,
                    stacklevel=2,
                )
        else:
            yield from (Installed(name or point.value, point) for point in points)


def _name(distribution: metadata.Distribution | None) -> str:
    with contextlib.suppress(Exception):
        if distribution and "Name" in (fields := distribution.metadata):
            return fields["Name"]
    return ""


def _mentions_group(distribution: metadata.Distribution) -> bool:
    try:
        return f"[{GROUP}]" in (distribution.read_text("entry_points.txt") or "")
    except UnicodeDecodeError as error:
        return f"[{GROUP}]".encode() in error.object
    except OSError:
        return False


def strict_mode() -> bool:
    return os.environ.get(_STRICT_VARIABLE, "").strip().lower() not in {"", "0", "false"}


def modules_being_imported() -> set[str]:
    """The modules whose top-level code this thread is in the middle of."""
    frames = (frame for frame, _ in traceback.walk_stack(None))
    return {str(f.f_globals.get("__name__")) for f in frames if f.f_code.co_name == "<module>"}


def canonical(distribution: str) -> str:
    return re.sub(r"[-_.]+", "-", distribution.strip()).lower()
