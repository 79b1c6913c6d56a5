"""The rules as arrays, one entry for each column, and what they say of rows."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from strategic_core import Floats, InputError

# A move may be this much too long, so that the rounding of a reach never forbids a step.
SLACK = 1 + 1e-9
# A value within this share of a step from a bound or a code is on it: 0.3 − 3 · 0.1 is not 0.
STEP_TOLERANCE = 1e-9

_ONE_HOT = "one-hot", "Exactly one must be 1, the others 0. If a level was dropped, add its column."
_THERMOMETER = "thermometer", "They must be ones, then zeros, so list the lowest threshold first."


@attrs.frozen(eq=False)
class Limits:
    """`ceiling` is the value up to which a feature may rise, and −inf if it may not; `floor` alike.

    `step` is 0 for a continuous column, and `integer` marks those that hold whole numbers. A column
    of levels holds their positions, and is `categorical` if they have no order. `codes` has each
    column's, sorted. Each group is its members, and whether it is one-hot or a thermometer.
    """

    columns: tuple[str, ...] | None
    floor: Floats
    ceiling: Floats
    step: Floats
    integer: Any
    categorical: Any
    codes: dict[int, Floats]
    grouped: Any
    groups: tuple[tuple[Any, bool], ...]

    def name(self, column: int) -> str:
        return f"{self.columns[column]!r:.80}" if self.columns else str(column)

    def rooms(self, values: Any, signs: Floats, columns: Any) -> Floats:
        """How far each value can go. One that is beyond a bound cannot go farther."""
        bounds = np.where(signs > 0, self.ceiling, self.floor)
        return np.asarray(np.maximum((bounds[columns] - values) * signs[columns], 0))

    def extreme_rooms(self, X: Any, signs: Floats, columns: Any) -> tuple[Floats, Floats]:
        """The least and the greatest room among the rows, in each of these columns."""
        ends = np.zeros((2, len(columns)))
        bounded = np.isfinite(np.where(signs > 0, self.ceiling, self.floor)[columns])
        if bounded.any() and X.shape[0]:
            values = X[:, columns[bounded]]
            for end, reduced in zip(ends, (values.min(axis=0), values.max(axis=0)), strict=True):
                end[bounded] = reduced if isinstance(X, np.ndarray) else reduced.toarray().ravel()
        rooms = self.rooms(ends, signs, columns)
        return rooms.min(axis=0), rooms.max(axis=0)

    def changes(self, values: Floats, signs: Floats, columns: Any, distances: Floats) -> Floats:
        """Moves of these distances, or to the bound, that do not pass it once they are rounded."""
        bounds, signs = np.where(signs > 0, self.ceiling, self.floor)[columns], signs[columns]
        changes: Floats = signs * np.minimum(distances, (bounds - values) * signs)
        while (past := (values + changes - bounds) * signs > 0).any():
            changes[past] = np.nextafter(changes[past], 0)
        return changes

    def check(self, X: Any, first_row: int) -> None:
        def refuse(what: str, row: int, mend: str) -> InputError:
            return InputError(
                f"X holds {what}, first at row {first_row + row} (counting from 0). {mend}"
            )

        for members, one_hot in self.groups:
            values = dense_columns(X, members)
            fits = values.sum(axis=1) == 1 if one_hot else (np.diff(values) <= 0).all(axis=1)
            for row in np.flatnonzero(~fits | ((values != 0) & (values != 1)).any(axis=1))[:1]:
                names = ", ".join(map(self.name, members[:20]))
                kind, mend = _ONE_HOT if one_hot else _THERMOMETER
                raise refuse(
                    f"{values[row, :20].tolist()} in the {kind} columns {names}", row, mend
                )
        columns = np.flatnonzero(self.integer)
        values = X[:, columns]
        stored = values if isinstance(X, np.ndarray) else values.data
        if (stored != np.round(stored)).any():
            rows, places = (
                values != (np.round(values) if isinstance(X, np.ndarray) else values.rint())
            ).nonzero()
            row, column = rows[0], columns[places[0]]
            raise refuse(
                f"{float(X[row, column])!r} in the whole-number column {self.name(column)}",
                row,
                "Round it, or leave the column out of integer.",
            )


def dense_columns(X: Any, columns: Any) -> Floats:
    values: Floats = X[:, columns] if isinstance(X, np.ndarray) else X[:, columns].toarray()
    return values
