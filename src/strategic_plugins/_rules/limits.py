"""The rules as arrays, one entry for each column, and what they say of rows.

A value's *cap* is how far it can go in one direction: to its bound, and nowhere if it is a gap or
a code, or already beyond that bound. `signs` has a direction, +1 or −1, for every column of X.
"""

from __future__ import annotations

import functools
from typing import Any

import attrs
import numpy as np

from strategic_core import Floats, InputError
from strategic_plugins._rules.decimals import as_typed
from strategic_plugins._shared.arrays import dense_columns
from strategic_plugins._shared.tolerances import STEP_TOLERANCE

_ONE_HOT = "one-hot", "Exactly one must be 1, the others 0. If a level was dropped, add its column."
_THERMOMETER = "thermometer", "They must be ones, then zeros, so list the lowest threshold first."


@attrs.frozen(eq=False)
class Limits:
    """`ceiling` is the value up to which a feature may rise, and −inf if it may not; `floor` alike.

    `step` is 0 for a continuous column, and `integer` marks those that hold whole numbers. A column
    of levels holds their positions, and is `categorical` if they have no order. `codes` has each
    column's, sorted, also as float32 holds them. Each group is its members, and whether it is
    one-hot or a thermometer.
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

    @functools.cached_property
    def has_codes(self) -> Any:
        return np.isin(np.arange(len(self.step)), list(self.codes))

    @functools.cached_property
    def decimal(self) -> Any:
        """The stepped columns that may hold fractions."""
        return (self.step > 0) & ~self.integer

    def is_code(self, values: Any, columns: Any) -> Any:
        """`columns` says where each value stands, and broadcasts with `values`."""
        found = np.zeros(np.broadcast_shapes(np.shape(values), np.shape(columns)), bool)
        for column, codes in self.codes.items():
            if (here := columns == column).any():
                found |= here & np.isin(values, codes)
        return found

    def caps(self, values: Any, signs: Floats, columns: Any) -> Floats:
        """The cap of each value. `columns` says where each stands."""
        bounds = np.where(signs > 0, self.ceiling, self.floor)
        typed = as_typed(values, self.step[columns]) if self.decimal[columns].any() else values
        caps = np.fmax((bounds[columns] - typed) * signs[columns], 0)  # fmax makes 0 of a gap.
        return np.where(self.is_code(values, columns), 0.0, caps) if self.codes else caps

    def extreme_caps(self, X: Any, signs: Floats, columns: Any) -> tuple[Floats, Floats]:
        """The least and the greatest cap among the rows, in each of these columns."""
        ends, dense = np.zeros((2, len(columns))), isinstance(X, np.ndarray)
        if not X.shape[0]:
            return self.caps(ends[0], signs, columns), self.caps(ends[1], signs, columns)
        bounded = np.isfinite(np.where(signs > 0, self.ceiling, self.floor)[columns])
        if bounded.any():
            values = X[:, columns[bounded]]
            for end, reduced in zip(ends, (values.min(axis=0), values.max(axis=0)), strict=True):
                end[bounded] = reduced if dense else reduced.toarray().ravel()
        at_ends = self.caps(ends, signs, columns)
        least, most = np.minimum(*at_ends), np.maximum(*at_ends)
        # Among gaps and codes, the extreme values do not have the extreme caps.
        if (odd := _has_gaps(X)[columns] | self.has_codes[columns]).any():
            caps = self.caps(dense_columns(X, columns[odd]), signs, columns[odd])
            least[odd], most[odd] = caps.min(axis=0), caps.max(axis=0)
        return least, most

    def whole_steps(self, distances: Floats, columns: Any) -> Floats:
        """How many steps of each stepped column fit into each distance."""
        return np.asarray(np.floor(distances / self.step[columns] + STEP_TOLERANCE))

    def steps_onto_codes(self, values: Floats, sign: float, column: int) -> Floats:
        """For each value and code, how many steps in this direction end on it. Else inf."""
        step = self.step[column]
        codes = np.unique(as_typed(self.codes[column]))
        steps = (codes - as_typed(values, step)[:, None]) * sign / step
        whole = np.rint(steps)
        return np.where((whole >= 1) & (np.abs(steps - whole) <= STEP_TOLERANCE), whole, np.inf)

    def changes(self, values: Floats, signs: Floats, columns: Any, distances: Floats) -> Floats:
        """Moves of these distances. Once rounded, none passes its bound or ends on a code."""
        stops, signs = np.where(signs > 0, self.ceiling, self.floor)[columns], signs[columns]
        while True:
            changes: Floats = signs * np.minimum(distances, (stops - values) * signs)
            while (past := (values + changes - stops) * signs > 0).any():
                changes[past] = np.nextafter(changes[past], 0)
            ends = values + changes
            if not self.codes or not (hit := self.is_code(ends, columns) & (ends != values)).any():
                return changes
            stops[hit] = np.nextafter(ends[hit], values[hit])

    def check(self, X: Any, first_row: int) -> None:
        """Refuse a broken group, and a fraction among whole numbers. Gaps and codes pass."""

        def refuse(what: str, row: int, mend: str) -> InputError:
            return InputError(
                f"X holds {what}, first at row {first_row + row} (counting from 0). {mend}"
            )

        for members, one_hot in self.groups:
            values = dense_columns(X, members)
            fits = values.sum(axis=1) == 1 if one_hot else (np.diff(values) <= 0).all(axis=1)
            fits &= ((values == 0) | (values == 1)).all(axis=1)
            for row in np.flatnonzero(~fits & ~np.isnan(values).any(axis=1))[:1]:
                names = ", ".join(map(self.name, members[:20]))
                kind, mend = _ONE_HOT if one_hot else _THERMOMETER
                raise refuse(
                    f"{values[row, :20].tolist()} in the {kind} columns {names}", row, mend
                )
        columns = np.flatnonzero(self.integer)
        values = X[:, columns]
        rounded = np.round(values) if isinstance(X, np.ndarray) else values.rint()
        rows, places = (abs(values - rounded) > 0).nonzero()
        if len(rows):
            fractions = entries_at(values, rows, places)
            for first in np.flatnonzero(~self.is_code(fractions, columns[places]))[:1]:
                name = self.name(columns[places[first]])
                raise refuse(
                    f"{float(fractions[first])!r} in the whole-number column {name}",
                    rows[first],
                    "Round it, or leave the column out of integer.",
                )


def entries_at(X: Any, rows: Any, columns: Any) -> Floats:
    return np.asarray(X[rows, columns]).ravel() if len(rows) else np.empty(0)


def _has_gaps(X: Any) -> Any:
    """For each column. A sum that overflows both ways counts too, which only costs time."""
    with np.errstate(all="ignore"):
        return np.isnan(np.ones(X.shape[0]) @ X)
