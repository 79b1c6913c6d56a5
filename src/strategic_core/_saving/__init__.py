"""Saving and loading: a model ↔ a document of plain values ↔ JSON bytes ↔ a file."""

from __future__ import annotations

import os
import warnings
from typing import TypeVar, overload

import attrs

from strategic_core._errors import InputError, InputTypeError, SavedFileError, StrategicWarning
from strategic_core._game.classifier import LinearClassifier
from strategic_core._game.cost import Cost
from strategic_core._game.cost_model import CostModel
from strategic_core._game.reordered import Reordered
from strategic_core._registry.registry import Registry
from strategic_core._saving import files, text
from strategic_core._saving.format import KINDS, Model
from strategic_core._saving.reader import Reader
from strategic_core._saving.writer import Writer

M = TypeVar("M", LinearClassifier, CostModel, Cost)


def save(model: Model, path: str | os.PathLike[str], *, registry: Registry | None = None) -> None:
    """Write a LinearClassifier, a CostModel or a Cost as JSON, exact to the bit.

    Anything that would not load back the same is refused first, and a failed save leaves the
    earlier file whole. Components are stored by their names in `registry`, by default that of
    the installed plugins.
    """
    if type(model) not in KINDS:
        raise InputTypeError(
            f"model must be a LinearClassifier, a CostModel or a Cost, not a "
            f"{type(model).__name__}. Of a Solution pass .classifier; of a scikit-learn model "
            "pass LinearClassifier.from_estimator(model)."
        )
    if isinstance(actions := getattr(model, "actions", None), Reordered):
        model = attrs.evolve(model.reindex(actions.own), actions=actions.actions)  # type: ignore[arg-type]
    name = files.checked_path(path)
    _require_registry(registry)
    writer = Writer(registry)
    data = text.to_bytes(writer.document(model))
    try:
        loaded = Reader(registry).model(text.from_bytes(data))
    except SavedFileError as error:
        raise InputError(f"model cannot be saved, as it would not load back: {error}") from error
    if text.to_bytes(writer.document(loaded)) != data:
        raise InputError(
            "model cannot be saved, as it would load back changed. A component must keep its "
            "arguments as they were given, and text must be valid Unicode."
        )
    files.replace(name, data)


@overload
def load(
    path: str | os.PathLike[str], *, expect: None = None, registry: Registry | None = None
) -> Model: ...
@overload
def load(
    path: str | os.PathLike[str], *, expect: type[M], registry: Registry | None = None
) -> M: ...
def load(
    path: str | os.PathLike[str],
    *,
    expect: type | None = None,
    registry: Registry | None = None,
) -> Model:
    """Read what `save` wrote, or raise SavedFileError. No code in the file is ever run.

    `expect` is LinearClassifier, CostModel or Cost. It refuses a file of another kind, and
    tells a type checker which one comes back.
    """
    name = files.checked_path(path)
    _require_registry(registry)
    if expect not in (None, *KINDS):
        raise InputTypeError(
            f"expect must be the class LinearClassifier, CostModel or Cost, not {expect!r:.60}."
        )
    reader = Reader(registry)
    try:
        model = reader.model(text.from_bytes(files.read(name)), expect)
    except SavedFileError as error:
        raise SavedFileError(f"Cannot load {name!r}: {error}") from error.__cause__
    for doubt in sorted(reader.doubts):
        warnings.warn(doubt, StrategicWarning, stacklevel=2)
    return model


def _require_registry(registry: object) -> None:
    if registry is not None and not isinstance(registry, Registry):
        raise InputTypeError(f"registry must be a Registry, not a {type(registry).__name__}.")
