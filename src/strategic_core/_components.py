"""The boundary to plugins: resolving a component, and checking what it returns."""

from __future__ import annotations

import contextlib
import inspect
import math
from collections.abc import Iterator
from typing import TypeVar, cast

import numpy as np

from strategic_core._errors import InputError, InputTypeError, PluginError
from strategic_core._protocols import (
    MonotoneTransform,
    Norm,
    OuterSolver,
    UncertaintySet,
)
from strategic_core._registry import default_registry
from strategic_core._types import Floats

T = TypeVar("T")

_HINTS = {
    "norm": " For the ℓp norm, pass PNorm(p).",
    "transform": " For a plain function f, pass FunctionTransform(f).",
}


def as_norm(given: Norm | str) -> Norm:
    norm = _resolve("norm", given, "norms", ("__call__", "dual", "gradient"))
    _require("norm.dual", norm.dual, ("__call__", "gradient"))
    return norm


def as_transform(given: MonotoneTransform | str) -> MonotoneTransform:
    return _resolve("transform", given, "transforms", ("__call__", "reach"))


def as_uncertainty_set(given: UncertaintySet | str) -> UncertaintySet:
    return _resolve("uncertainty_set", given, "uncertainty_sets", ("extremes", "member", "net"))


def as_solver(given: OuterSolver | str) -> OuterSolver:
    return _resolve("solver", given, "outer_solvers", ("solve",))


def _resolve(argument: str, given: T | str, table: str, members: tuple[str, ...]) -> T:
    if isinstance(given, str):
        factory = getattr(default_registry(), table)[given]
        try:
            inspect.signature(factory).bind()
        except TypeError as error:
            raise InputError(
                f"{argument}={given!r} cannot be built from its name alone ({error}). "
                f"Pass default_registry().{table}[{given!r}](...) with its arguments."
            ) from None
        given = cast("T", factory())
    _require(argument, given, members)
    return given


def _require(argument: str, component: object, members: tuple[str, ...]) -> None:
    if isinstance(component, type):
        name = component.__name__
        raise InputTypeError(f"{argument} is the class {name}; pass an instance, {name}(...).")
    if missing := [member for member in members if not hasattr(component, member)]:
        raise InputTypeError(
            f"{argument} is a {type(component).__name__}, which lacks {', '.join(missing)}. "
            f"Pass an object that has {', '.join(members)}.{_HINTS.get(argument, '')}"
        )


def broken(component: object, call: str, problem: str) -> PluginError:
    return PluginError(f"{type(component).__name__}: {call} {problem}. Mend that component.")


@contextlib.contextmanager
def blaming(component: object, call: str) -> Iterator[None]:
    """Name the component if it hands NaN or a wrong shape to one of the core's values."""
    try:
        yield
    except InputError as error:
        if not error._malformed:
            raise
        raise broken(component, call, f"built a bad value ({error})") from error


def returned_size(component: object, call: str, value: object, *, infinite: bool = False) -> float:
    """Check a component's answer that must be one number, not below zero."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if (
        not isinstance(value, float | int | np.floating | np.integer)
        or not value >= 0
        or (value == math.inf and not infinite)
    ):
        raise broken(component, call, f"returned {value!r:.60}, not a finite number ≥ 0")
    return float(value)


def returned_vector(component: object, call: str, value: object, size: int) -> Floats:
    """Check a component's answer that must be `size` finite numbers."""
    vector = np.asarray(value)
    if vector.shape != (size,):
        raise broken(component, call, f"returned shape {vector.shape}, not ({size},)")
    if vector.dtype.kind not in "biuf" or not np.isfinite(vector).all():
        raise broken(component, call, "returned NaN, infinity or something that is no number")
    return vector.astype(np.float64, copy=False)


def checked_reach(transform: MonotoneTransform, utility: float) -> float:
    reach = returned_size(transform, "reach", transform.reach(utility), infinite=True)
    if math.isinf(reach):
        raise InputError(
            f"transform: {type(transform).__name__} never exceeds the utility {utility:g}, so the "
            "reach is infinite. Lower the utility, or use a transform that grows past it."
        )
    return reach
