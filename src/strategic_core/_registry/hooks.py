"""The hooks that a plugin implements. Each maps names to factories."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Protocol

import pluggy

from strategic_core._model_protocols import ErrorMaximizer, ModelAdapter, ModelReading
from strategic_core._protocols import (
    ActionSet,
    InnerMaximizer,
    MonotoneTransform,
    Norm,
    OuterSolver,
    RowSource,
    UncertaintySet,
)

GROUP = "strategic_core"
hookimpl = pluggy.HookimplMarker(GROUP)
_hookspec = pluggy.HookspecMarker(GROUP)


class HookSpecs(Protocol):
    @_hookspec
    def strategic_norms(self) -> Mapping[str, Callable[..., Norm]]: ...

    @_hookspec
    def strategic_transforms(self) -> Mapping[str, Callable[..., MonotoneTransform]]: ...

    @_hookspec
    def strategic_uncertainty_sets(self) -> Mapping[str, Callable[..., UncertaintySet]]: ...

    @_hookspec
    def strategic_action_sets(self) -> Mapping[str, Callable[..., ActionSet]]: ...

    @_hookspec
    def strategic_inner_maximizers(self) -> Mapping[str, Callable[..., InnerMaximizer]]: ...

    @_hookspec
    def strategic_outer_solvers(self) -> Mapping[str, Callable[..., OuterSolver]]: ...

    @_hookspec
    def strategic_row_sources(self) -> Mapping[str, Callable[..., RowSource | None]]:
        """Each factory gets (X, y, sample_weight), and returns None for data not of its kind."""

    @_hookspec
    def strategic_model_adapters(self) -> Mapping[str, Callable[..., ModelAdapter | None]]:
        """Each factory gets a model, and returns None for one not of its kind."""

    @_hookspec
    def strategic_model_readers(self) -> Mapping[str, Callable[..., ModelReading | None]]:
        """Each gets a BoundModel. None, or a MismatchError, leaves that to the others."""

    @_hookspec
    def strategic_error_maximizers(self) -> Mapping[str, ErrorMaximizer]: ...

    @_hookspec
    def strategic_diagnostics(self) -> Mapping[str, Callable[..., Mapping[str, object]]]:
        """Each gets a Game and its WorstError, and returns some of the report's Diagnostics."""

    @_hookspec
    def strategic_report_formats(self) -> Mapping[str, Callable[..., object]]:
        """Each gets a Report. Its methods ask for "dict", "frame" and "html"."""

    @_hookspec
    def strategic_models(self) -> Mapping[str, Callable[..., object]]:
        """Classes of fitted models, which `save` and `load` then store as they do components."""
