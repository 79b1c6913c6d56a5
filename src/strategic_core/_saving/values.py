"""Checking the plain values of a document that is being read."""

from __future__ import annotations

import itertools
import math
import reprlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from strategic_core import checks
from strategic_core._errors import SavedFileError
from strategic_core._saving.format import INFINITIES, MOST_VALUES, ROLES, require_within

_MEND = "Mend it, or save the model again."


def fields(value: object, keys: tuple[str, ...], where: str) -> list[Any]:
    if not isinstance(value, dict):
        raise wrong(where, f"an object with the keys {list(keys)}", value)
    for key in value:
        if key not in keys:
            raise SavedFileError(f"in {where}: {checks.unknown_name('key', key[:60], keys)}")
    if missing := [key for key in keys if key not in value]:
        raise SavedFileError(f"{where} lacks the key {missing[0]!r}. {_MEND}")
    return [value[key] for key in keys]


def wrong(where: str, expected: str, value: object) -> SavedFileError:
    return SavedFileError(f"{where} must be {expected}, not {reprlib.repr(value):.200}. {_MEND}")


def is_texts(value: object) -> bool:
    return isinstance(value, list) and set(map(type, value)) <= {str}


def is_label(value: object) -> bool:
    return isinstance(value, int | float | str) or (isinstance(value, dict) and "float" in value)


def column_names(value: object) -> object:
    if value is not None and not is_texts(value):
        raise wrong("columns", "null or a list of texts", value)
    return value


def require_finite(values: list[Any], where: str) -> None:
    # The parser reads 1e999 as infinity.
    if math.inf in values or -math.inf in values:
        raise SavedFileError(f"{where} holds a number too large for a 64-bit float. {_MEND}")


def require_little_text(argument: object, where: str) -> None:
    """NumPy pads every entry to the longest text, so a small argument could fill the memory."""
    count = longest = 0
    for items in _flat_lists([argument]):
        count += len(items)
        longest = max(longest, max((len(v) for v in items if type(v) is str), default=0))
    if longest > len("-inf"):
        require_within(MOST_VALUES, count * longest, f"entries × longest text, in {where},")


def _flat_lists(items: list[Any]) -> Iterator[list[Any]]:
    yield items
    for item in items:
        if type(item) is list:
            yield from _flat_lists(item)
        elif type(item) is dict and item.keys().isdisjoint(ROLES):
            yield from _flat_lists(list(item.values()))


def array(value: object, dtype: str, where: str) -> Any:
    """The shape comes from the nesting, so no array is larger than its text."""
    entries: list[Any] = [value]
    shape = []
    while (kinds := set(map(type, entries))) == {list} and len(set(map(len, entries))) == 1:
        shape.append(len(entries[0]))
        entries = list(itertools.chain.from_iterable(entries))
    floating = dtype.startswith("float")
    allowed = {int, float} if floating else {bool} if dtype == "bool" else {int}
    spelled = 0
    for entry in () if kinds <= allowed else entries:
        if floating and type(entry) is str and entry in INFINITIES:
            spelled += 1
        elif type(entry) not in allowed:
            raise wrong(where, f"{dtype} values, in rows of one length", entry)
    if floating:
        result = np.fromiter(map(float, entries), dtype, len(entries))
        fits = np.count_nonzero(np.isinf(result)) == spelled
    else:
        result = np.array(entries, dtype=object)
        low, high = (0, 1) if dtype == "bool" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
        fits = low <= min(entries, default=0) and max(entries, default=0) <= high
    if not fits:
        raise SavedFileError(f"{where} holds a number too large for {dtype}. {_MEND}")
    return result.astype(dtype, copy=False).reshape(shape)
