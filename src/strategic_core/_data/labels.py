"""Reading labels and weights, and deciding which label people want."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from strategic_core._data.raw import is_missing
from strategic_core._data.tables import RowFaultError
from strategic_core._errors import InputError, InputTypeError
from strategic_core._types import Floats

Labels = tuple[object, object]
_MOST_LABELS_SHOWN = 4


def plain(label: object) -> object:
    """The Python value of a NumPy scalar. Dates stay, since they would turn into integers."""
    return label.item() if isinstance(label, np.generic) and label.dtype.kind not in "mM" else label


def column_of(name: str, given: Any, n_rows: int) -> Any:
    """One value for each row, as a 1-D array."""
    try:
        values = np.asarray(given)
    except ValueError:
        raise InputError(f"{name} is ragged; give one value for each row.") from None
    if isinstance(given, np.ma.MaskedArray) and np.ma.is_masked(given):
        values = np.where(given.mask, None, values)  # type: ignore[call-overload]
    elif values.dtype.kind in "US" and isinstance(given, list | tuple):
        values = np.array(given, dtype=object)  # Or a NaN among words would become a word.
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        raise InputError(f"{name} must hold one value for each row, but has shape {values.shape}.")
    if len(values) != n_rows:
        raise InputError(
            f"X has {n_rows} rows but {name} has length {len(values)}; give one for each row."
        )
    return values


def has_index(values: object) -> bool:
    return hasattr(getattr(values, "index", None), "to_series")


def require_same_index(X: Any, **others: Any) -> None:
    indexed = [(name, v.index) for name, v in {"X": X, **others}.items() if has_index(v)]
    if len(indexed) > 1:  # Dask's are lazy.
        indexed = [(name, i.compute() if hasattr(i, "compute") else i) for name, i in indexed]
    for name, index in indexed[1:]:
        if len(index) == len(indexed[0][1]) and not index.equals(indexed[0][1]):
            raise InputError(
                f"The index of {name} differs from that of {indexed[0][0]}, so their rows may not "
                f"match. Align them with {name}.loc[{indexed[0][0]}.index], or pass arrays."
            )


def distinct_labels(y: Any) -> list[object]:
    """The labels in order of appearance; a few are enough to refuse the rest."""
    if y.dtype.kind == "O":
        try:
            labels = list(dict.fromkeys(y))
        except TypeError:
            raise InputTypeError("y must hold plain labels, such as numbers or text.") from None
        missing = any(map(is_missing, labels)) and np.array([is_missing(v) for v in y])
    else:
        missing, labels, rest = y != y, [], y
        while len(rest) and len(labels) < _MOST_LABELS_SHOWN:
            labels.append(rest[0])
            other = rest != rest[0]
            if len(labels) == 1 and other.any():
                # The usual two labels need no copy of y.
                labels.append(rest[other.argmax()])
                other &= rest != labels[1]
            rest = rest[other]
    if np.any(missing):
        raise RowFaultError("y has a missing label (NaN)", int(np.argmax(missing)), "Drop the row.")
    return [plain(label) for label in labels[:_MOST_LABELS_SHOWN]]


def checked_weights(given: Any, n_rows: int) -> Floats:
    if isinstance(given, str):
        raise InputTypeError(
            f"sample_weight must hold one number for each row, not {given!r:.60}. To balance the "
            'classes, pass class_weight="balanced".'
        )
    values = column_of("sample_weight", given, n_rows)
    try:
        if values.dtype.kind not in "biufO" or (
            values.dtype.kind == "O" and any(isinstance(v, str) for v in values)
        ):
            raise TypeError
        weights: Floats = values.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputTypeError("sample_weight must hold real numbers, with none missing.") from None
    for row in np.flatnonzero(~((weights >= 0) & (weights < np.inf)))[:1]:
        mend = "Weights must be finite and not negative."
        raise RowFaultError(f"sample_weight holds {weights[row]}", int(row), mend)
    return weights


def usual_pair(seen: Sequence[object]) -> Labels | None:
    """(negative, positive) if the labels are −1/1, 0/1 or False/True."""
    for negative in (-1, 0):
        if all(label == negative or label == 1 for label in seen):
            by_sign = {label == 1: label for label in seen}
            return by_sign.get(False, negative), by_sign.get(True, 1)
    return None


def require_favoured(pos_label: object, known: Labels | None, seen: Sequence[object]) -> None:
    """Another `pos_label` than the classifier's is only for a y that is written in other labels."""
    if known is None or pos_label is None:
        return
    if not isinstance(pos_label, Hashable):
        raise InputTypeError(f"pos_label must be one label, not {pos_label!r:.60}.")
    own_labels = known[1] in seen or all(label in known for label in seen)
    if pos_label == known[0] or (own_labels and pos_label != known[1]):
        raise InputError(
            f"pos_label={pos_label!r}, but the classifier favours {known[1]!r}. If its high scores "
            f"mean {pos_label!r}, build it with labels={(known[1], pos_label)}. If people do want "
            f"{known[1]!r}, leave pos_label out."
        )


def order_labels(
    seen: Sequence[object],
    pos_label: object,
    known: Labels | None,
    one_class: bool,
    source: str = "y",
) -> tuple[object | None, object]:
    """(negative, positive), given the labels in `source` and those that a classifier already has.

    The negative is None if nothing says what it is.
    """
    shown = ", ".join(f"{label!r:.40}" for label in seen)
    if len(seen) > 2:
        raise InputError(f"y has more than two classes ({shown}); merge them into two.")
    if len(seen) == 1 and not one_class:
        raise InputError(f"y has only one class ({shown}); fitting needs rows of two classes.")
    if not isinstance(pos_label := plain(pos_label), Hashable):
        raise InputTypeError(f"pos_label must be one of the labels in {source} ({shown}).")
    if known is not None:
        require_favoured(pos_label, known, seen)
        if pos_label in (None, known[1]) and all(label in known for label in seen):
            return known
        if pos_label is None and not (known[1] == 1 and usual_pair(known) and usual_pair(seen)):
            raise InputError(
                f"y has the labels {shown}, but the classifier has {known}. Use the same "
                "labels, or name the one that people want with pos_label."
            )
    if pos_label is None:
        if (usual := usual_pair(seen)) is None:
            raise InputError(
                f"{source} has the labels {shown}: pass the one people want as pos_label."
            )
        return usual
    others = [label for label in seen if label != pos_label]
    if len(others) == 2:
        raise InputError(f"pos_label={pos_label!r} is not in {source}, whose labels are {shown}.")
    positive = next((label for label in seen if label == pos_label), pos_label)
    return (others[0] if others else None), positive


def favoured(labels: Labels | None) -> str:
    """For a summary, since in many files 1 means default or spam."""
    negative, positive = labels or (-1, 1)
    other = "" if negative is None else f", and to avoid {negative!r:.40}"
    return f"the label {positive!r:.40}: people game to get it{other}"
