"""Checking the per-feature eigenvalues with which a set is stated."""

from __future__ import annotations

import itertools

import attrs
import numpy as np
from numpy.typing import ArrayLike

from strategic_core import CostMatrix, Floats, InputError, checks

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
