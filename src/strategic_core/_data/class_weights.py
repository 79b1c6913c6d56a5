"""Weighing the rows by their class."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

from strategic_core import checks
from strategic_core._data.rows import Rows, scaled_by_class
from strategic_core._errors import InputError

ClassWeight: TypeAlias = Mapping[Any, float] | Literal["balanced"] | None


def class_factors(class_weight: object, rows: Rows) -> tuple[float, float]:
    """The weights of (negatives, positives), the greater being one.

    "balanced" counts each row by its sample weight.
    """
    if class_weight is None:
        return 1.0, 1.0
    if isinstance(class_weight, Mapping):
        if rows.labels is None:
            raise InputError("class_weight by label needs both labels, but y has one class.")
        for label in class_weight:
            if label not in rows.labels:
                raise InputError(f"class_weight names {label!r}, but y has only {rows.labels}.")
        negative, positive = (
            checks.number(f"class_weight[{label!r}]", class_weight.get(label, 1), above=0)
            for label in rows.labels
        )
    elif isinstance(class_weight, str) and class_weight == "balanced":
        negative, positive = rows.positive_share, 1 - rows.positive_share
        if min(negative, positive) <= 0:
            raise InputError('class_weight="balanced" needs weight on both classes of y.')
    else:
        raise InputError(
            f'class_weight must be "balanced", a dict by label or None, not {class_weight!r:.60}.'
        )
    greater = max(negative, positive)
    checks.number("The ratio of the class weights", min(negative, positive) / greater, above=1e-100)
    return negative / greater, positive / greater


def weigh_classes(rows: Rows, class_weight: object) -> Rows:
    negative, positive = class_factors(class_weight, rows)
    return rows if negative == positive else scaled_by_class(rows, negative, positive)
