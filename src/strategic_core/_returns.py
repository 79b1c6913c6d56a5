"""Checks on what a component returns. A fault is reported under the component's name."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from strategic_core._errors import InputError, PluginError
from strategic_core._protocols import MonotoneTransform
from strategic_core._types import Floats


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
