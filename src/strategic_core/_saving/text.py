"""Strict JSON, within limits that are checked before anything is built."""

from __future__ import annotations

import json
from typing import NoReturn

import numpy as np

from strategic_core._errors import SavedFileError
from strategic_core._saving.format import (
    MOST_BYTES,
    MOST_CONTAINERS,
    MOST_DEPTH,
    MOST_DIGITS,
    MOST_VALUES,
    require_within,
)

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{},:'))
_MARKS_PER_STEP = 1 << 20


def to_bytes(document: object) -> bytes:
    # Python's escape for a lone surrogate is also JSON's.
    return (_laid_out(document, "") + "\n").encode("utf-8", "backslashreplace")


def _laid_out(value: object, indent: str) -> str:
    """One line for each key, and for each list of plain values."""
    inner = indent + "  "
    if isinstance(value, dict) and (len(value) > 1 or any(map(_is_nested, value.values()))):
        lines = [f"{inner}{_flat(key)}: {_laid_out(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and _is_nested(value):
        return "[\n" + ",\n".join(inner + _laid_out(item, inner) for item in value) + f"\n{indent}]"
    return _flat(value)


def _is_nested(value: object) -> bool:
    if isinstance(value, list):
        return not {list, dict}.isdisjoint(map(type, value))
    return isinstance(value, dict)


def _flat(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def from_bytes(data: bytes | bytearray) -> object:
    require_within(MOST_BYTES, len(data), "bytes")
    encoding = json.detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise SavedFileError(
            f"it is not {error.encoding.upper()} text at byte {error.start}. It is cut short, no "
            "saved model, or in a legacy code page, which must be converted to UTF-8."
        ) from None
    del data
    if not text or text.isspace():
        raise SavedFileError("it is empty. Save the model again.")
    _require_small_structure(text)
    try:
        return json.loads(
            text, object_pairs_hook=_object, parse_int=_integer, parse_constant=_constant
        )
    except json.JSONDecodeError as error:
        raise SavedFileError(
            f"it is cut short or is not JSON ({error.msg.removesuffix(' at')} at line "
            f"{error.lineno}, column {error.colno}). Restore the file, or save the model again."
        ) from None


def _require_small_structure(text: str) -> None:
    """The parser would recurse without end, and spend twenty bytes of memory on one of `[],`."""
    unescaped = text.encode().replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), np.uint8)
    values = containers = depth = 0
    in_string = np.False_
    for first in range(0, len(marks), _MARKS_PER_STEP):
        part = marks[first : first + _MARKS_PER_STEP]
        quoted = np.logical_xor.accumulate(part == ord('"')) ^ in_string
        part, in_string = part[~quoted], quoted[-1]
        opens, closes, separators = ((part == a) | (part == b) for a, b in (b"[{", b"]}", b",:"))
        depths = depth + np.cumsum(opens.astype(np.int8) - closes)
        require_within(MOST_DEPTH, int(depths.max(initial=0)), "levels of nesting")
        containers += int(opens.sum())
        require_within(MOST_CONTAINERS, containers, "lists and objects")
        values += int(separators.sum())
        require_within(MOST_VALUES, values, "values")
        depth += int(opens.sum()) - int(closes.sum())


def _object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    result: dict[str, object] = {}
    for key, value in pairs:
        if key in result:
            raise SavedFileError(f"it has the key {key[:60]!r} twice. Keep only the right one.")
        result[key] = value
    return result


def _integer(digits: str) -> int | float:
    if len(digits) > MOST_DIGITS:
        require_within(MOST_DIGITS, len(digits.lstrip("-")), "digits in a whole number")
    return -0.0 if digits == "-0" else int(digits)  # Some formatters drop the ".0".


def _constant(token: str) -> NoReturn:
    raise SavedFileError(f'it holds {token}, which is not JSON. Write a number, or "inf".')
