"""Argument checks, shared with plugins so that every component fails in the same words."""

from __future__ import annotations

import difflib
import importlib
import math
import numbers
from collections.abc import Iterable
from types import ModuleType

import numpy as np

from strategic_core._errors import (
    InputError,
    InputTypeError,
    MissingExtraError,
    UnknownNameError,
    malformed,
)
from strategic_core._types import Columns, Floats

__all__ = [
    "array",
    "extra",
    "generator",
    "instance",
    "integer",
    "names",
    "net_size",
    "number",
    "unknown_name",
]

_MOST_NAMES_LISTED = 30
_MOST_NET_COSTS = 1_000_000
_MOST_NET_EIGENVALUES = 100_000_000


def number(
    name: str,
    value: object,
    *,
    at_least: float | None = None,
    above: float | None = None,
    at_most: float | None = None,
    below: float | None = None,
    infinite: bool = False,
) -> float:
    """Return `value` as a float within the given limits. NaN never passes.

    Parameters
    ----------
    name
        What an error calls the value.
    value
        The argument as it was given.
    at_least, above, at_most, below
        The limits, where there are any.
    infinite
        Whether infinity may pass.
    """
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputTypeError(f"{name} must be a number, not {type(value).__name__} {value!r:.60}.")
    try:
        result = float(value)
    except OverflowError:
        raise InputError(f"{name} is too large for a 64-bit float.") from None
    if math.isnan(result) or (math.isinf(result) and not infinite):
        raise malformed(f"{name} must be a {'' if infinite else 'finite '}number, not {result}.")
    for words, limit, holds in (
        ("at least", at_least, result.__ge__),
        ("above", above, result.__gt__),
        ("at most", at_most, result.__le__),
        ("below", below, result.__lt__),
    ):
        if limit is not None and not holds(limit):
            raise InputError(f"{name} must be {words} {_shown(limit)}, not {_shown(result)}.")
    return result


def _shown(value: float) -> str:
    """Short, but with every digit that could tell a value from its limit."""
    if float(value).is_integer() and abs(value) < 2**53:
        return f"{int(value):,}"
    return f"{value:g}" if float(f"{value:g}") == value else repr(float(value))


def integer(name: str, value: object, *, at_least: int = 1, at_most: int | None = None) -> int:
    """Return `value` as a whole number within the given limits.

    Parameters
    ----------
    name
        What an error calls the value.
    value
        The argument as it was given.
    at_least, at_most
        The limits.
    """
    result = number(name, value, at_least=at_least, at_most=at_most)
    if not result.is_integer():
        raise InputError(f"{name} must be a whole number, not {_shown(result)}.")
    return int(result)


def net_size(size: object, n_features: int) -> int:
    """Return the size of a net of costs, if that many members fit in memory.

    Parameters
    ----------
    size
        The number of members asked for.
    n_features
        The dimension of each.
    """
    most = min(_MOST_NET_COSTS, _MOST_NET_EIGENVALUES // integer("n_features", n_features))
    return integer("The size of the net of costs", size, at_least=2, at_most=most)


def array(name: str, value: object, *, ndim: tuple[int, ...], infinite: bool = False) -> Floats:
    """Return a read-only float64 copy of `value`, which is not empty and holds no NaN.

    Parameters
    ----------
    name
        What an error calls the value.
    value
        The argument as it was given.
    ndim
        The numbers of dimensions that are allowed.
    infinite
        Whether infinity may pass.
    """
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "biuf" and not (
            given.dtype.kind == "O" and all(isinstance(v, numbers.Real) for v in given.flat)
        ):
            raise TypeError
        result = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputTypeError(
            f"{name} must be a rectangular array of real numbers, not {value!r:.60}."
        ) from None
    if result.ndim not in ndim or result.size == 0:
        raise malformed(
            f"{name} must be a non-empty array with {' or '.join(map(str, ndim))} dimension(s), "
            f"but has shape {result.shape}."
        )
    if _masked(value, result.ndim):
        raise malformed(f"{name} holds a masked value; give a number there.")
    bad = np.isnan(result) if infinite else ~np.isfinite(result)
    if bad.any():
        position = int(np.argmax(bad))
        raise malformed(
            f"{name} holds {result.flat[position]} at position {position}; "
            f"give a {'' if infinite else 'finite '}number there."
        )
    result.flags.writeable = False
    return result


def _masked(value: object, ndim: int) -> bool:
    """Whether an array, or a row of nested lists, has a mask that np.asarray would drop."""
    if isinstance(value, list | tuple):
        return ndim > 1 and any(_masked(row, ndim - 1) for row in value)
    return isinstance(value, np.ndarray) and hasattr(value, "mask") and np.ma.is_masked(value)


def instance(name: str, value: object, kind: type) -> None:
    """Refuse a `value` that is no `kind`.

    Parameters
    ----------
    name
        What an error calls the value.
    value
        The argument as it was given.
    kind
        The class that it must have.
    """
    if not isinstance(value, kind):
        raise InputTypeError(f"{name} must be a {kind.__name__}, not a {type(value).__name__}.")


def generator(name: str, value: int | np.random.Generator | None) -> np.random.Generator:
    """Return the generator for a seed, a Generator or None.

    Parameters
    ----------
    name
        What an error calls the value.
    value
        The argument as it was given.
    """
    try:
        return np.random.default_rng(value)
    except (TypeError, ValueError):
        raise InputTypeError(
            f"{name} must be a whole number ≥ 0, a numpy Generator or None, not {value!r:.60}."
        ) from None


def names(
    name: str, value: object, *, count: int | None = None, labelled: Iterable[object] = ()
) -> Columns | None:
    """Return column names as a tuple of text, or None if there are none.

    Parameters
    ----------
    name
        What an error calls the value.
    value
        The argument as it was given.
    count
        How many there must be.
    labelled
        The arguments that hold one value per feature. A pandas object among them brings its own
        names, which must agree with the rest.
    """
    result = None
    if value is not None:
        if isinstance(value, str | bytes | set | frozenset) or not np.iterable(value):
            raise InputTypeError(f"{name} must be a sequence of column names, not {value!r:.60}.")
        result = tuple(map(str, value))
    for argument in labelled:
        index = getattr(argument, "index", None)
        if isinstance(index, Iterable) and all(isinstance(label, str) for label in index):
            if result not in (None, tuple(index)):
                raise InputError(
                    f"{name}: one argument is labelled {list(index)!r:.200} and another "
                    f"{result!r:.200}. Give the same features in the same order."
                )
            result = tuple(index)
    if result is not None and count is not None and len(result) != count:
        raise InputError(f"{name} has {len(result)} names for {count} features; give one each.")
    return result


def unknown_name(kind: str, name: object, known: Iterable[str]) -> UnknownNameError:
    """Build the error for a name that is not among `known`, suggesting the nearest.

    Parameters
    ----------
    kind
        What such a name stands for, such as "column".
    name
        The name that was given.
    known
        Those that would have been right.
    """
    choices = list(known)
    by_case = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name)[:200].casefold(), by_case, n=1)
    hint = f" Did you mean {by_case[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(map(repr, choices[:_MOST_NAMES_LISTED])) or "none"
    more = ", ..." if len(choices) > _MOST_NAMES_LISTED else ""
    return UnknownNameError(f"Unknown {kind} {name!r:.200}.{hint} Known: {listed}{more}.")


def extra(module: str, *, name: str, distribution: str = "strategic-core") -> ModuleType:
    """Import an optional dependency, or raise MissingExtraError with the command to install it.

    Parameters
    ----------
    module
        The module to import.
    name
        The extra that brings it.
    distribution
        The distribution that has that extra.
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f'This needs {module}. Install it with: pip install "{distribution}[{name}]" '
            f'(from a clone: pip install ".[{name}]").'
        ) from error
