"""From a model to a document of plain values."""

from __future__ import annotations

import dataclasses
import inspect
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from strategic_core._data.labels import plain
from strategic_core._errors import InputError
from strategic_core._game.classifier import LinearClassifier
from strategic_core._game.cost_model import CostModel
from strategic_core._registry.registry import Registry
from strategic_core._saving.format import (
    DTYPES,
    KINDS,
    MOST_DEPTH,
    MOST_DIGITS,
    MOST_VALUES,
    NAME,
    OWN,
    OWN_NAME,
    PLUGINS_KIND,
    ROLES,
    factories,
)

_PLAIN = (bool, int, float, str)


@attrs.frozen
class Writer:
    registry: Registry | None

    def document(self, model: Any) -> dict[str, object]:
        kind = KINDS.get(type(model), PLUGINS_KIND)
        document: dict[str, object] = {"format": NAME, "version": 1, "kind": kind}
        if kind == PLUGINS_KIND:
            return document | {"version": 3, "model": self._component(model, "model", 0)}
        if isinstance(model, LinearClassifier):
            for label in model.labels or ():
                if type(label) not in _PLAIN:
                    raise _unsavable(
                        f"the label {label!r:.60} is a {type(label).__name__}",
                        "Use labels of type bool, int, float or str.",
                    )
            if model.levels:
                document |= {"version": 3, "levels": self._value(model.levels, "levels", 0)}
            return document | {
                "labels": self._value(model.labels, "labels", 0),
                "intercept": model.intercept,
                "columns": _listed(model.columns),
                "coef": _numbers(model.coef, "coef"),
            }
        document |= {
            "norm": self._component(model.norm, "norm", 0),
            "transform": self._component(model.transform, "transform", 0),
            "utility": self._value(model.utility, "utility", 0),
        }
        if model.actions is not None:
            document["actions"] = self._component(model.actions, "action_set", 0)
            document["version"] = 3 if getattr(model.actions, "format_version", 2) == 3 else 2
        if isinstance(model, CostModel):
            return document | {
                "per_person": model.per_person,
                "uncertainty_set": self._component(model.uncertainty_set, "uncertainty_set", 0),
            }
        basis = model.spectrum.basis
        return document | {
            "columns": _listed(model.columns),
            "eigenvalues": _numbers(model.spectrum.eigenvalues, "eigenvalues"),
            "basis": None if basis is None else _numbers(basis, "basis"),
        }

    def _name(self, component: object, role: str) -> str | None:
        table = factories(self.registry, role)
        own = OWN_NAME if type(component) is OWN.get(role) else None
        return next((name for name in table if table[name] is type(component)), own)

    def _component(self, component: object, role: str, depth: int) -> dict[str, object]:
        owner = type(component).__name__
        if (name := self._name(component, role)) is None:
            raise _unsavable(
                f"{owner} is not registered",
                f"Have a plugin's strategic_{role}s hook map a name to that very class, or pass "
                "a registry in which one does.",
            )
        given = _arguments(component)
        arguments = {
            key: self._value(value, f"{owner}'s {key}", depth + 1) for key, value in given.items()
        }
        _require_complete(component, given)
        provider = NAME if name == OWN_NAME else factories(self.registry, role).provider(name)
        return {"name": name, "provider": provider, "arguments": arguments}

    def _value(self, value: Any, where: str, depth: int) -> object:
        """JSON's own value where it has one. Anything else is {its tag: its content}."""
        if depth > MOST_DEPTH:
            raise _unsavable(f"{where} is past {MOST_DEPTH} levels of nesting", "Flatten it.")
        value = plain(value)
        kind = type(value)
        if kind is float and not math.isfinite(value):
            return {"float": _numbers(np.array(value), where)}
        if kind is int and abs(value) >= 10**MOST_DIGITS:
            raise _unsavable(f"{where} has over {MOST_DIGITS} digits", "Use a float or text.")
        if value is None or kind in _PLAIN:
            return value
        if kind is np.ndarray and value.dtype.name in DTYPES and (value.size or value.ndim == 1):
            return {value.dtype.name: _numbers(value, where)}
        if kind in (tuple, list):
            items = [v if type(v) is str else self._value(v, where, depth + 1) for v in value]
            return items if kind is tuple else {"list": items}
        if kind is dict and all(type(key) is str for key in value):
            return {"dict": {key: self._value(v, where, depth + 1) for key, v in value.items()}}
        for role in ROLES:
            if self._name(value, role) is not None:
                return {role: self._component(value, role, depth + 1)}
        raise _unsavable(
            f"{where} is a {kind.__name__}",
            "A file holds no code: only numbers, text, arrays of numbers, registered components, "
            "and tuples, lists and text-keyed dicts of those.",
        )


def _unsavable(cause: str, mend: str) -> InputError:
    return InputError(f"model cannot be saved, as {cause}. {mend}")


def _listed(columns: tuple[str, ...] | None) -> list[str] | None:
    return None if columns is None else list(columns)


def _numbers(values: Any, where: str) -> object:
    if values.size > MOST_VALUES:
        raise _unsavable(f"{where} is past the limit of {MOST_VALUES:,} values", "Use numpy.save.")
    if np.isnan(values).any():
        raise _unsavable(f"{where} holds NaN", "Use a number or None.")
    if np.isfinite(values).all():
        return values.tolist()
    spelled = values.astype(object)
    spelled[values == math.inf], spelled[values == -math.inf] = "inf", "-inf"
    return spelled.tolist()


def _arguments(component: Any) -> Mapping[str, object]:
    kind = type(component)
    if callable(getattr(kind, "parameters", None)):
        given = component.parameters()
        if isinstance(given, Mapping) and all(type(key) is str for key in given):
            return given
        raise _unsavable(
            f"{kind.__name__}.parameters() returned {given!r:.60}",
            "It must map the name of each constructor argument to its value.",
        )
    if attrs.has(kind):
        return {f.alias: getattr(component, f.name) for f in attrs.fields(kind) if f.init}
    if dataclasses.is_dataclass(kind):
        return {f.name: getattr(component, f.name) for f in dataclasses.fields(kind) if f.init}
    if kind.__init__ is object.__init__ and not getattr(component, "__dict__", None):
        return {}
    raise _unsavable(
        f"{kind.__name__} does not tell its constructor arguments",
        "Make it an attrs class or a dataclass, or give it a parameters() method.",
    )


def _require_complete(component: object, arguments: Mapping[str, object]) -> None:
    """The arguments must be all there is to the component."""
    kind = type(component)
    mend = "Give it a parameters() method that returns every constructor argument by keyword."
    try:
        rebuilt = kind(**arguments)
    except Exception as error:
        raise _unsavable(f"{kind.__name__} refuses its own arguments ({error})", mend) from error
    # Equality alone would not do: a subclass inherits one that overlooks its own arguments.
    for name, parameter in inspect.signature(kind).parameters.items():
        named = parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        # A parameters() of its own may leave out an argument that is at its default.
        optional = "parameters" in vars(kind) and parameter.default is not parameter.empty
        if named and name not in arguments and not (optional and "__eq__" in vars(kind)):
            raise _unsavable(f"{kind.__name__} does not tell its argument {name!r}", mend)
    try:
        differs = kind.__eq__ is not object.__eq__ and bool(rebuilt != component)
    except ValueError:  # A dataclass cannot compare the arrays that it holds.
        differs = False
    if differs:
        raise _unsavable(f"a {kind.__name__} built from its arguments is not equal to it", mend)
