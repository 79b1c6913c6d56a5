import contextlib

import pytest
from grid.third_party import read_tiers

from strategic_core import Registry, hookimpl
from strategic_core._registry import registry as registry_module


@contextlib.contextmanager
def own_registry():
    """The default registry is a new one, with the reader of tiers. It gives a way to add more."""
    registry = Registry()
    registry.load_entry_points()

    def add(kind, **factories):
        hook = hookimpl(lambda self: factories)
        registry.register(type(f"Plugin_{'_'.join(factories)}", (), {f"strategic_{kind}": hook})())

    add("model_readers", tiers=read_tiers)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(registry_module, "_default", registry)
        patch.setattr(registry_module, "_default_is_whole", True)
        yield add


@pytest.fixture(autouse=True, scope="module")
def _tiers_are_read():
    with own_registry():
        yield


@pytest.fixture
def register():
    with own_registry() as add:
        yield add
