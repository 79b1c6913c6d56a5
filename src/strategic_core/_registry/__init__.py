"""Finding components: the hooks, the installed plugins, and names."""

# Pickles of commit 9361ac5 look for these here.
from strategic_core._registry.registry import Factories, Registry, default_registry

__all__ = ["Factories", "Registry", "default_registry"]
