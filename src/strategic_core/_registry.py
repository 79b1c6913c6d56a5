"""Typed tables of named factories, filled one whole plugin at a time."""

from __future__ import annotations

import os
import re
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from importlib import metadata
from typing import Generic, TypeVar

import pluggy
from typing_extensions import override

from strategic_core import checks
from strategic_core._errors import PluginLoadError, PluginWarning
from strategic_core._hooks import GROUP, HookSpecs
from strategic_core._protocols import (
    InnerMaximizer,
    MonotoneTransform,
    Norm,
    OuterSolver,
    RowSource,
    UncertaintySet,
)

T_co = TypeVar("T_co", covariant=True)

_OWN_DISTRIBUTION = "strategic-core"
_ONLY_VARIABLE = "STRATEGIC_CORE_PLUGINS"
_STRICT_VARIABLE = "STRATEGIC_CORE_STRICT"


class Factories(Mapping[str, Callable[..., T_co]], Generic[T_co]):
    """A read-only mapping from name to factory, for one kind of component."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self._entries: dict[str, tuple[Callable[..., T_co], str]] = {}

    @override
    def __getitem__(self, name: str) -> Callable[..., T_co]:
        return self._entry(name)[0]

    @override
    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    @override
    def __len__(self) -> int:
        return len(self._entries)

    def provider(self, name: str) -> str:
        """Who registered `name`."""
        return self._entry(name)[1]

    def _entry(self, name: str) -> tuple[Callable[..., T_co], str]:
        if name not in self._entries:
            raise checks.unknown_name(self.kind, name, sorted(self._entries))
        return self._entries[name]


class Registry:
    """Components by name. A new one is empty and shares nothing with any other."""

    def __init__(self) -> None:
        self.norms: Factories[Norm] = Factories("norm")
        self.transforms: Factories[MonotoneTransform] = Factories("transform")
        self.uncertainty_sets: Factories[UncertaintySet] = Factories("uncertainty set")
        self.inner_maximizers: Factories[InnerMaximizer] = Factories("inner maximizer")
        self.outer_solvers: Factories[OuterSolver] = Factories("outer solver")
        self.row_sources: Factories[RowSource | None] = Factories("row source")
        self.failures: tuple[str, ...] = ()
        self._seen: set[tuple[str, str]] = set()

    def register(self, plugin: object, *, provider: str | None = None) -> None:
        """Add all that a module or object offers, or raise PluginLoadError and add nothing."""
        provider = provider or str(getattr(plugin, "__name__", type(plugin).__name__))
        self._add(lambda: plugin, provider, provider)

    def load_entry_points(self, *, strict: bool = False) -> None:
        """Register the installed plugins. One that fails warns, or raises if `strict`.

        If STRATEGIC_CORE_PLUGINS is set, only the built-ins and the distributions that it lists,
        separated by commas, are loaded.
        """
        for distribution, entry_point in _allowed_entry_points():
            if (distribution, entry_point.value) in self._seen:
                continue
            try:
                label = f"{entry_point.name!r} from the distribution {distribution!r}"
                self._add(entry_point.load, distribution, label)
            except PluginLoadError as error:
                if strict:
                    raise
                self.failures += (str(error),)
                warnings.warn(
                    f"{error} The other plugins still work. Upgrade or uninstall it, "
                    f"or leave it out of {_ONLY_VARIABLE}.",
                    PluginWarning,
                    stacklevel=2,
                )
            self._seen.add((distribution, entry_point.value))

    def _tables(self) -> dict[str, Factories[object]]:
        return {
            f"strategic_{name}": table
            for name, table in vars(self).items()
            if isinstance(table, Factories)
        }

    def _add(self, load: Callable[[], object], provider: str, label: str) -> None:
        try:
            offers = self._offers(load())
        except (Exception, SystemExit) as error:
            raise PluginLoadError(
                f"The plugin {label} failed to load ({type(error).__name__}: {error})."
            ) from error
        for table, name, factory in offers:
            table._entries[name] = (factory, provider)

    def _offers(self, plugin: object) -> list[tuple[Factories[object], str, Callable[..., object]]]:
        # A manager of its own, since pluggy keeps a plugin whose hooks it has rejected.
        manager = pluggy.PluginManager(GROUP)
        manager.add_hookspecs(HookSpecs)
        manager.register(plugin, name="plugin")
        tables = self._tables()
        hooks = {caller.name for caller in manager.get_hookcallers(plugin) or ()}
        try:
            manager.check_pending()
        except pluggy.PluginValidationError:
            raise checks.unknown_name("hook", min(hooks - tables.keys()), tables) from None
        unmarked = [hook for hook in tables if hasattr(plugin, hook) and hook not in hooks]
        if unmarked or not hooks:
            missing = unmarked[0] if unmarked else "each hook"
            raise ValueError(f"mark {missing} with @strategic_core.hookimpl")

        offers: list[tuple[Factories[object], str, Callable[..., object]]] = []
        for hook in sorted(hooks & tables.keys()):
            table = tables[hook]
            answers = getattr(manager.hook, hook)()
            if not answers or not all(isinstance(answer, Mapping) for answer in answers):
                raise TypeError(f"{hook} must return a mapping from name to factory")
            for name, factory in (item for answer in answers for item in answer.items()):
                if not isinstance(name, str) or not callable(factory):
                    raise TypeError(f"{hook} must map text to a callable, but has {name!r}")
                if name in table._entries:
                    owner = table.provider(name)
                    raise ValueError(f"the {table.kind} name {name!r} is taken by {owner!r}")
                offers.append((table, name, factory))
        return offers


def _canonical(distribution: str) -> str:
    return re.sub(r"[-_.]+", "-", distribution.strip()).lower()


def _allowed_entry_points() -> list[tuple[str, metadata.EntryPoint]]:
    found = [
        (point.dist.name if point.dist else point.module, point)
        for point in metadata.entry_points(group=GROUP)
    ]
    if (only := os.environ.get(_ONLY_VARIABLE)) is not None:
        allowed = {_OWN_DISTRIBUTION, *map(_canonical, only.split(","))}
        found = [pair for pair in found if _canonical(pair[0]) in allowed]
    # The built-ins go first, so that a clash of names never displaces one.
    return sorted(found, key=lambda p: (_canonical(p[0]) != _OWN_DISTRIBUTION, p[0], p[1].name))


_lock = threading.RLock()
_default: Registry | None = None


def default_registry() -> Registry:
    """The registry of installed plugins, loaded on first use.

    With STRATEGIC_CORE_STRICT=1, a plugin that fails to load raises in place of a warning.
    """
    global _default
    with _lock:
        if _default is None:
            # Set before loading, so that a plugin can use the built-ins as it is imported.
            _default = Registry()
            try:
                strict = os.environ.get(_STRICT_VARIABLE, "").lower() not in {"", "0", "false"}
                _default.load_entry_points(strict=strict)
            except BaseException:
                _default = None
                raise
        return _default
