"""`python -m strategic_core`: each component, who provides it, and what failed to load."""

import sys
import warnings

from strategic_core._errors import PluginWarning
from strategic_core._registry import discovery
from strategic_core._registry.registry import Registry


def _main() -> int:
    registry = Registry()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PluginWarning)  # They are listed below.
        registry.load_entry_points()
    sections = {
        f"{table.kind}s": [f"{name:<20} {table.provider(name)}" for name in sorted(table)]
        for table in registry._tables().values()
    }
    sections["failed to load"] = list(registry.failures)
    if left_out := {p.distribution for p in discovery.installed_plugins() if not p.allowed}:
        sections[f"left out by {discovery.ONLY_VARIABLE}"] = sorted(left_out)
    for heading, lines in sections.items():
        print(heading, *lines or ["none"], sep="\n  ")
    return 1 if registry.failures and discovery.strict_mode() else 0


if __name__ == "__main__":
    sys.exit(_main())
