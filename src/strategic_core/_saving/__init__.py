"""Saving and loading: a model ↔ a document of plain values ↔ JSON bytes ↔ a file."""

from __future__ import annotations

import os
import warnings
from typing import TypeVar, overload

import attrs

from strategic_core._errors import InputError, InputTypeError, SavedFileError, StrategicWarning
from strategic_core._game.cost import Cost
from strategic_core._game.cost_model import CostModel
from strategic_core._game.reordered import Reordered
from strategic_core._model_protocols import Model
from strategic_core._registry.registry import Registry
from strategic_core._saving import files, text
from strategic_core._saving.format import KINDS, Saved, factories
from strategic_core._saving.reader import Reader
from strategic_core._saving.writer import Writer

M = TypeVar("M")


def save(model: Model, path: str | os.PathLike[str], *, registry: Registry | None = None) -> None:
    """Write a model as JSON, exact to the bit.

    Anything that would not load back the same is refused first, and a failed save leaves the
    earlier file whole.

    Parameters
    ----------
    model
        A LinearClassifier, a CostModel, a Cost, or a model of a class that a plugin has
        registered, such as a Scorecard.
    path
        The file to write. One that exists is replaced.
    registry
        Components are stored by their names in this, by default that of the installed plugins.

    Raises
    ------
    InputError
        If the model, or a part of it, cannot be stored.
    """
    _require_registry(registry)
    if not _is_kind(type(model), registry):
        raise InputTypeError(
            f"model must be a LinearClassifier, a CostModel, a Cost or a plugin's registered "
            f"model, not a {type(model).__name__}. Of a Solution pass .classifier; of a "
            "StrategicScorecard .scorecard_; of a linear scikit-learn model "
            "LinearClassifier.from_estimator(model). Pickle any other."
        )
    if isinstance(model, Cost | CostModel) and isinstance(actions := model.actions, Reordered):
        model = attrs.evolve(model.reindex(actions.own), actions=actions.actions)
    name = files.checked_path(path)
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
) -> Saved: ...
@overload
def load(
    path: str | os.PathLike[str], *, expect: type[M], registry: Registry | None = None
) -> M: ...
def load(
    path: str | os.PathLike[str],
    *,
    expect: type | None = None,
    registry: Registry | None = None,
) -> object:
    """Read what `save` wrote, or raise SavedFileError. No code in the file is ever run.

    Parameters
    ----------
    path
        The file to read.
    expect
        The class of the model. It refuses a file of another kind, and tells a type checker which
        one comes back. Without it, a type checker assumes one of the core's three.
    registry
        Where the components' names are looked up, by default among the installed plugins.

    Returns
    -------
    The model, equal to the one that was saved.
    """
    name = files.checked_path(path)
    _require_registry(registry)
    if expect is not None and not _is_kind(expect, registry):
        raise InputTypeError(
            f"expect must be the class LinearClassifier, CostModel or Cost, or a plugin's model "
            f"class, not {expect!r:.60}."
        )
    reader = Reader(registry)
    try:
        model = reader.model(text.from_bytes(files.read(name)), expect)
    except SavedFileError as error:
        raise SavedFileError(f"Cannot load {name!r}: {error}") from error.__cause__
    for doubt in sorted(reader.doubts):
        warnings.warn(doubt, StrategicWarning, stacklevel=2)
    return model


def _is_kind(kind: object, registry: Registry | None) -> bool:
    return kind in tuple(KINDS) or any(
        kind is each for each in factories(registry, "model").values()
    )


def _require_registry(registry: object) -> None:
    if registry is not None and not isinstance(registry, Registry):
        raise InputTypeError(f"registry must be a Registry, not a {type(registry).__name__}.")
