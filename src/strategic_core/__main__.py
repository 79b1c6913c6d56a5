"""`python -m strategic_core`: each component, who provides it, and what failed to load."""

import warnings

from strategic_core._errors import PluginWarning
from strategic_core._registry import Registry


def _main() -> None:
    registry = Registry()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PluginWarning)  # They are listed below.
        registry.load_entry_points()
    for table in registry._tables().values():
        print(f"{table.kind}s")
        for name in sorted(table):
            print(f"  {name:<20} {table.provider(name)}")
    print("failed to load")
    for failure in registry.failures or ["nothing"]:
        print(f"  {failure}")


if __name__ == "__main__":
    _main()
