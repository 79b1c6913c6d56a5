"""Typed tables of named factories, filled one whole plugin at a time."""

from __future__ import annotations

import contextlib
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Generic, TypeAlias, TypeVar

import pluggy
from typing_extensions import override

from strategic_core import checks
from strategic_core._errors import PluginLoadError, PluginWarning
from strategic_core._model_protocols import ModelAdapter, ModelReading
from strategic_core._protocols import (
    ActionSet,
    InnerMaximizer,
    MonotoneTransform,
    Norm,
    OuterSolver,
    RowSource,
    UncertaintySet,
)
from strategic_core._registry import discovery
from strategic_core._registry.hooks import GROUP, HookSpecs

T_co = TypeVar("T_co", covariant=True)

_Offer: TypeAlias = "tuple[Factories[object], str, Callable[..., object]]"

# Never held while a plugin's code runs: with Python's import locks, that could deadlock.
_lock = threading.Lock()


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
    """Components by name. A new one is empty and shares nothing with any other.

    Attributes
    ----------
    norms, transforms, uncertainty_sets, action_sets, inner_maximizers, outer_solvers
        Each maps a name to the factory of such a component.
    row_sources, model_adapters, model_readers, error_maximizers, diagnostics
        Each maps a name to a function that the core asks in turn.
    report_formats, models
        The functions behind a report's exports, and the model classes that can be saved.
    failures
        A message for each installed plugin that failed to load.
    """

    def __init__(self) -> None:
        self.norms: Factories[Norm] = Factories("norm")
        self.transforms: Factories[MonotoneTransform] = Factories("transform")
        self.uncertainty_sets: Factories[UncertaintySet] = Factories("uncertainty set")
        self.action_sets: Factories[ActionSet] = Factories("action set")
        self.inner_maximizers: Factories[InnerMaximizer] = Factories("inner maximizer")
        self.outer_solvers: Factories[OuterSolver] = Factories("outer solver")
        self.row_sources: Factories[RowSource | None] = Factories("row source")
        self.model_adapters: Factories[ModelAdapter | None] = Factories("model adapter")
        self.model_readers: Factories[ModelReading | None] = Factories("model reader")
        self.error_maximizers: Factories[object] = Factories("error maximizer")
        self.diagnostics: Factories[Mapping[str, object]] = Factories("diagnostic")
        self.report_formats: Factories[object] = Factories("report format")
        self.models: Factories[object] = Factories("model")
        self.failures: tuple[str, ...] = ()
        self._settled: set[tuple[str, str]] = set()

    def register(self, plugin: object, *, provider: str | None = None) -> None:
        """Add all that a plugin offers.

        Parameters
        ----------
        plugin
            A module or an object with hooks.
        provider
            Its name in messages and saved files, by default its own.

        Raises
        ------
        PluginLoadError
            If it is broken or a name is taken. Nothing is added then.
        """
        provider = provider or str(getattr(plugin, "__name__", type(plugin).__name__))
        with _loading(provider):
            offers = self._offers(plugin)
            with _lock:
                _add_all(offers, provider)

    def load_entry_points(self, *, strict: bool = False) -> None:
        """Register the installed plugins.

        If STRATEGIC_CORE_PLUGINS is set, only the built-ins and the distributions that it lists,
        separated by commas, are loaded. A plugin that is itself in the middle of being imported is
        left for the next call.

        Parameters
        ----------
        strict
            Raise PluginLoadError for one that fails, in place of a warning.
        """
        self._load_all(strict)

    def _load_all(self, strict: bool) -> bool:
        """True unless a plugin has to wait for its own import to end."""
        importing = discovery.modules_being_imported()
        packages = {module.partition(".")[0] for module in importing}
        allowed = [plugin for plugin in discovery.installed_plugins() if plugin.allowed]
        for plugin in allowed:
            if _key(plugin) in self._settled or plugin.module in importing:
                continue
            try:
                self._load(plugin)
            except PluginLoadError as error:
                if plugin.module.partition(".")[0] in packages:
                    continue  # It may only lack a name that its package has yet to define.
                if strict:
                    raise
                self._report(plugin, error)
        return all(_key(plugin) in self._settled for plugin in allowed)

    def _load(self, plugin: discovery.Installed) -> None:
        with _loading(f"{plugin.point.name!r} from the distribution {plugin.distribution!r}"):
            offers = self._offers(plugin.point.load())
            with _lock:
                if _key(plugin) not in self._settled:  # Another thread may have been faster.
                    _add_all(offers, plugin.distribution)
                    self._settled.add(_key(plugin))

    def _report(self, plugin: discovery.Installed, error: PluginLoadError) -> None:
        with _lock:
            if _key(plugin) in self._settled:
                return
            self._settled.add(_key(plugin))
            self.failures += (str(error),)
        warnings.warn(
            f"{error} The other plugins still work. Upgrade or uninstall it, "
            f"or leave it out of {discovery.ONLY_VARIABLE}.",
            PluginWarning,
            stacklevel=4,
        )

    def _tables(self) -> dict[str, Factories[object]]:
        return {
            f"strategic_{name}": table
            for name, table in vars(self).items()
            if isinstance(table, Factories)
        }

    def _offers(self, plugin: object) -> list[_Offer]:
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

        offers: list[_Offer] = []
        for hook in sorted(hooks & tables.keys()):
            answers = getattr(manager.hook, hook)()
            if not answers or not all(isinstance(answer, Mapping) for answer in answers):
                raise TypeError(f"{hook} must return a mapping from name to factory")
            for name, factory in (item for answer in answers for item in answer.items()):
                if not isinstance(name, str) or not callable(factory):
                    raise TypeError(f"{hook} must map text to a callable, but has {name!r}")
                offers.append((tables[hook], name, factory))
        return offers


def _key(plugin: discovery.Installed) -> tuple[str, str]:
    return plugin.distribution, plugin.point.value


@contextlib.contextmanager
def _loading(label: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise PluginLoadError(
            f"The plugin {label} failed to load ({type(error).__name__}: {error})."
        ) from error


def _add_all(offers: list[_Offer], provider: str) -> None:
    names = [(table.kind, name) for table, name, _ in offers]
    for table, name, _ in offers:
        if name in table._entries:
            raise ValueError(f"the {table.kind} name {name!r} is taken by {table.provider(name)!r}")
        if names.count((table.kind, name)) > 1:
            raise ValueError(f"the {table.kind} name {name!r} is offered twice")
    for table, name, factory in offers:
        # A new dict, since another thread may be going through the old one.
        table._entries = {**table._entries, name: (factory, provider)}


_default = Registry()
_default_is_whole = False
_this_thread = threading.local()


def default_registry() -> Registry:
    """The registry of installed plugins, loaded on first use.

    With STRATEGIC_CORE_STRICT=1, a plugin that fails to load raises in place of a warning.
    """
    global _default_is_whole
    # A plugin that asks while it is being loaded gets what came before it, the built-ins first.
    if not _default_is_whole and not getattr(_this_thread, "loading", False):
        _this_thread.loading = True
        try:
            _default_is_whole = _default._load_all(discovery.strict_mode())
        finally:
            _this_thread.loading = False
    return _default
