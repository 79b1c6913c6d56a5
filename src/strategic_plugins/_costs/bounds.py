"""Checking the per-feature eigenvalues with which a set is stated."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from strategic_core import CostMatrix, Floats, InputError, InputTypeError, checks

by_value = attrs.cmp_using(eq=np.array_equal, require_same_type=False)


def rising_eigenvalues(
    columns: object, n_features: int | None = None, **given: ArrayLike
) -> tuple[list[Floats], tuple[str, ...] | None]:
    """Each argument as an array of one shape, none above the next, and the column names."""
    arrays = {
        name: checks.array(name, value, ndim=(0, 1), infinite=True) for name, value in given.items()
    }
    names = checks.names("columns", columns, labelled=given.values())
    lengths = {name: len(values) for name, values in arrays.items() if values.ndim}
    if names is not None:
        lengths["columns"] = len(names)
    if n_features is not None:
        lengths["basis"] = n_features
    if len(set(lengths.values())) > 1 or 0 in lengths.values():
        raise InputError(f"The lengths {lengths} must agree: give one value for each feature.")
    shape = tuple(set(lengths.values()))
    arrays = {name: np.broadcast_to(values, shape) for name, values in arrays.items()}

    def feature(wrong: ArrayLike) -> str:
        position = int(np.argmax(wrong))
        return f" for feature {names[position] if names else position!r}" if shape else ""

    for name, values in arrays.items():
        if values.min() <= 0:
            raise InputError(
                f"{name} is not above 0{feature(values <= 0)}. An eigenvalue must be positive; "
                "use inf for a feature that cannot move."
            )
    for (name, values), (next_name, next_values) in itertools.pairwise(arrays.items()):
        if (wrong := values > next_values).any():
            raise InputError(
                f"{name} is above {next_name}{feature(wrong)}. They are eigenvalues, so the "
                f"cheaper cost is {name}; swap them."
            )
    return list(arrays.values()), names


def reach_eigenvalues(
    reach: Mapping[Any, Any],
    columns: Iterable[object] | None,
    default: object,
    ends: tuple[str, ...],
) -> tuple[Floats, tuple[str, ...]]:
    """From the arguments of a `from_reach`: the eigenvalues at each of `ends`, and the names."""
    if not isinstance(reach, Mapping):
        raise InputTypeError(f"reach must map each feature's name to its ({', '.join(ends)}) move.")
    names = checks.names("columns", reach if columns is None else columns) or ()
    stated, known = {str(name): value for name, value in reach.items()}, set(names)
    if len(known) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise InputError(f"The column names repeat ({repeated!r:.60}). Rename them.")
    for name in stated:
        if name not in known:
            raise checks.unknown_name("feature", name, names)
    if default is None and (unnamed := [name for name in names if name not in stated]):
        raise InputError(
            f"reach says nothing of the columns {unnamed!r:.300}. Name them, or pass "
            "default=0 if they cannot move."
        )
    if not names:
        raise InputError("reach names no feature; name at least one, or pass columns.")
    table = np.array([_rising_reaches(name, stated.get(name, default), ends) for name in names])
    with np.errstate(divide="ignore", over="ignore"):
        return table.T**-2.0, names


def _rising_reaches(name: str, reach: object, ends: tuple[str, ...]) -> Floats:
    values = checks.array(f"The reach of {name!r}", reach, ndim=(0, 1))
    values = np.repeat(values, len(ends)) if values.ndim == 0 else values
    if len(values) != len(ends) or (np.diff(values, prepend=0) < 0).any():
        raise InputError(
            f"The reach of {name!r} must be one number or ({', '.join(ends)}), with "
            f"0 ≤ {' ≤ '.join(ends)}, not {reach!r:.60}. For a one-way feature use "
            "FeatureRules(decrease_only=...)."
        )
    return values


def matrix_of(eigenvalues: Floats, n_features: int) -> CostMatrix:
    if eigenvalues.ndim and len(eigenvalues) != n_features:
        raise InputError(
            f"The set has dimension {len(eigenvalues)}, but there are {n_features} features. "
            "State one cost for each feature."
        )
    return CostMatrix(np.broadcast_to(eigenvalues, n_features))


def reindexed(eigenvalues: Floats, own: tuple[str, ...] | None, columns: tuple[str, ...]) -> Floats:
    """One diagonal for other columns."""
    return CostMatrix(eigenvalues).reindex(named(own), columns)[0].eigenvalues


def named(columns: tuple[str, ...] | None) -> tuple[str, ...]:
    if columns is None:
        raise InputError("The set names no columns; state it with columns=.")
    return columns
