"""From a document of plain values to a model. Nothing in the document is trusted."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import attrs
import numpy as np

from strategic_core import checks
from strategic_core._errors import SavedFileError
from strategic_core._game.classifier import LinearClassifier
from strategic_core._game.cost import Cost
from strategic_core._game.cost_model import CostModel
from strategic_core._game.matrix import CostMatrix
from strategic_core._registry.discovery import canonical
from strategic_core._registry.registry import Registry
from strategic_core._saving import values
from strategic_core._saving.format import (
    DTYPES,
    INFINITIES,
    KINDS,
    MOST_VALUES,
    NAME,
    OWN,
    OWN_NAME,
    PLUGINS_KIND,
    ROLES,
    VERSION,
    factories,
    require_within,
)

T = TypeVar("T")

_HEADER = ("format", "version", "kind")


@attrs.frozen
class Reader:
    """`doubts` gathers what the caller should be warned of."""

    registry: Registry | None
    doubts: set[str] = attrs.field(init=False, factory=set)

    def model(self, document: object, expect: type | None = None) -> object:
        kind = _kind(document)
        if expect is not None and kind != (expected := KINDS.get(expect, PLUGINS_KIND)):
            raise SavedFileError(f"it holds a {kind}, not the expected {expected}.")
        if kind == PLUGINS_KIND:
            *_, entry = values.fields(document, (*_HEADER, "model"), "the file")
            if not isinstance(model := self._component(entry, "model", "model"), expect or object):
                raise SavedFileError(f"it holds a {type(model).__name__}, not the expected model.")
            return model
        read = {"classifier": self._classifier, "cost-model": self._cost_model, "cost": self._cost}
        with np.errstate(all="ignore"):
            return read[kind](document)

    def _classifier(self, document: Any) -> object:
        levels: Any = None
        if document["version"] == 3:
            document = dict(document)
            levels = self._value(document.pop("levels", None), "levels")
            if not (isinstance(levels, dict) and all(type(v) is tuple for v in levels.values())):
                raise values.wrong("levels", "a list of levels for each of some columns", levels)
        keys = (*_HEADER, "coef", "intercept", "labels", "columns")
        *_, coef, intercept, labels, columns = values.fields(document, keys, "the file")
        if labels is not None:
            pair = isinstance(labels, list) and len(labels) == 2
            if not pair or not all(values.is_label(label) for label in labels):
                raise values.wrong("labels", "null, or two numbers, booleans or texts", labels)
        return _built(
            "the classifier",
            LinearClassifier,
            values.array(coef, "float64", "coef"),
            values.array(intercept, "float64", "intercept"),
            labels=self._value(labels, "labels"),
            columns=values.column_names(columns),
            levels=levels,
        )

    def _cost_model(self, document: object) -> object:
        keys = (*_HEADER, "uncertainty_set", "per_person", "norm", "transform", "utility")
        document, actions = self._actions(document)
        *_, entry, per_person, norm, transform, utility = values.fields(document, keys, "the file")
        members = self._component(entry, "uncertainty_set", "uncertainty_set")
        # CostModel allocates that many weights, and a plugin may take the number from the file.
        n_features = _built("the uncertainty set", lambda: getattr(members, "n_features", None))
        if isinstance(n_features, int | np.integer):
            require_within(MOST_VALUES, int(n_features), "features")
        shared = self._shared(norm, transform, utility)
        return _built(
            "the cost model", CostModel, members, per_person=per_person, actions=actions, **shared
        )

    def _cost(self, document: object) -> object:
        keys = (*_HEADER, "eigenvalues", "basis", "columns", "norm", "transform", "utility")
        document, actions = self._actions(document)
        *_, eigenvalues, basis, columns, norm, transform, utility = values.fields(
            document, keys, "the file"
        )
        matrix = _built(
            "the cost matrix",
            CostMatrix,
            values.array(eigenvalues, "float64", "eigenvalues"),
            basis=None if basis is None else values.array(basis, "float64", "basis"),
        )
        shared = self._shared(norm, transform, utility)
        return _built(
            "the cost",
            Cost,
            matrix,
            columns=values.column_names(columns),
            actions=actions,
            **shared,
        )

    def _actions(self, document: Any) -> tuple[object, object]:
        """The rest of the document, and its actions. Version 1 has none, and later ones do."""
        if document["version"] == 1:
            return document, None
        if "actions" not in document:
            raise values.wrong("actions", "present in a file of version 2 or later", None)
        rest = {key: value for key, value in document.items() if key != "actions"}
        return rest, self._component(document["actions"], "action_set", "actions")

    def _shared(self, norm: object, transform: object, utility: object) -> dict[str, object]:
        return {
            "norm": self._component(norm, "norm", "norm"),
            "transform": self._component(transform, "transform", "transform"),
            "utility": values.array(utility, "float64", "utility"),
        }

    def _component(self, entry: object, role: str, where: str) -> object:
        name, provider, given = values.fields(entry, ("name", "provider", "arguments"), where)
        if not (isinstance(name, str) and isinstance(provider, str) and isinstance(given, dict)):
            raise values.wrong(
                where, "a name and a provider as text, and an object of arguments", entry
            )
        table = factories(self.registry, role)
        subject, provider = f"the {table.kind} {name[:100]!r}", provider[:200]
        own = OWN.get(role) if name == OWN_NAME else None
        if not own and name not in table:
            raise SavedFileError(
                f"it needs {subject} from {provider!r}, which is not loaded. Install or upgrade "
                "that plugin (`python -m strategic_core` lists what loads), or pass a registry "
                f"that has it. {checks.unknown_name(table.kind, name[:100], sorted(table))}"
            )
        if not own and canonical(provider) != canonical(table.provider(name)[:200]):
            self.doubts.add(
                f"The file has {subject} from {provider!r}, but here that name comes from "
                f"{table.provider(name)!r}. If the two are the same thing, save the model again."
            )
        arguments = {}
        for key, value in given.items():
            place = f"{where}.{key[:60]}"
            if key != "columns" or not values.is_texts(value):
                values.require_little_text(value, place)
            arguments[key] = self._value(value, place)
        return _built(subject, (own or table[name]), **arguments)

    def _value(self, value: object, where: str) -> object:
        if isinstance(value, list):
            if {list, dict}.isdisjoint(map(type, value)):
                values.require_finite(value, where)
                return tuple(value)
            return tuple(self._value(item, where) for item in value)
        if not isinstance(value, dict):
            values.require_finite([value], where)
            return value
        if len(value) == 1:
            ((tag, content),) = value.items()
            if tag == "float" and isinstance(content, str) and content in INFINITIES:
                return INFINITIES[content]
            if tag in DTYPES:
                return values.array(content, tag, where)
            if tag == "list" and isinstance(content, list):
                items: Any = self._value(content, where)
                return list(items)
            if tag == "dict" and isinstance(content, dict):
                return {key: self._value(item, where) for key, item in content.items()}
            if tag in ROLES:
                return self._component(content, tag, where)
        raise values.wrong(
            where, 'a plain value, or a tagged one such as {"float64": [1.0]}', value
        )


def _kind(document: object) -> str:
    if not isinstance(document, dict) or document.get("format") != NAME:
        raise SavedFileError(f'it is no saved model: it lacks "format": "{NAME}".')
    version, kind = document.get("version"), document.get("kind")
    if isinstance(version, float) and version.is_integer():  # Some formatters write 1.0.
        version = int(version)
    if type(version) is not int or version < 1:
        raise values.wrong("version", "a whole number from 1", version)
    if version > VERSION:
        raise SavedFileError(
            f"it has format version {version}, and this release reads up to version {VERSION}. "
            "Upgrade strategic-core."
        )
    if kind not in (kinds := [*KINDS.values(), *[PLUGINS_KIND] * (version > 2)]):
        raise values.wrong("kind", f"one of {kinds}", kind)
    return str(kind)


def _built(subject: str, factory: Callable[..., T], /, *args: object, **kwargs: object) -> T:
    try:
        return factory(*args, **kwargs)
    except Exception as error:  # A plugin may refuse its arguments in any way.
        raise SavedFileError(f"{subject} is not valid. {error!s:.500}") from error
