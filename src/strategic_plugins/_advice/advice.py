"""The result of `advise`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import attrs
import numpy as np

from strategic_core import Indices
from strategic_plugins._reports.data import pandas_frame

if TYPE_CHECKING:
    import pandas

Change: TypeAlias = tuple[int, str | int, object, object, float]

_MOST_PEOPLE_SHOWN, _MOST_OTHERS_SHOWN = 20, 3
_PANDAS_DECIMALS = 6


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Advice:
    """What each refused person can change. Get one from `advise`, and print it for a summary.

    A row is a position in X, counting from 0. Those who are accepted already do not appear.

    Attributes
    ----------
    changes : tuple of (row, column, from, to, cost)
        One for each value to change. A person must make all of theirs, and `cost` is that of them
        together. A column is its label in X, or else a name or a position.
    advised : array of int
        The rows that have changes.
    no_recourse : array of int
        The refused rows for which no allowed change within reach is accepted.
    undecided : array of int
        The refused rows for which the search gave up, so that a change may yet exist.
    index : pandas.Index or None
        The index of X, if it was a pandas frame.
    labels : tuple
        (rejected, accepted): the advice leads from the first to the second.
    """

    changes: tuple[Change, ...]
    advised: Indices
    no_recourse: Indices
    undecided: Indices
    index: object = None
    labels: tuple[object, object] = (-1, 1)

    def to_frame(self) -> pandas.DataFrame:
        """The advice as a table, in the order of the rows. It needs pandas.

        Returns
        -------
        DataFrame
            The columns `row`, `column`, `from`, `to` and `cost`, as in `changes`. A refused person
            without advice has one line with None for the column, and a cost that is infinite (no
            recourse) or NaN (undecided). If X had a pandas index, each line has its row's label.
        """
        lines: list[Sequence[Any]] = [*self.changes]
        for rows, cost in ((self.no_recourse, math.inf), (self.undecided, math.nan)):
            lines += [(row, None, None, None, cost) for row in rows.tolist()]
        lines.sort(key=lambda line: line[0])
        frame = pandas_frame(None).assign(row=np.array([line[0] for line in lines], np.intp))
        for k, name in enumerate(("column", "from", "to"), 1):
            values = [_shown_in_full(line[k]) for line in lines]
            frame[name] = type(frame["row"])(values, dtype=object)
        frame["cost"] = np.array([line[4] for line in lines], np.float64)
        if self.index is not None:
            frame.index = cast("Any", self.index)[frame["row"].to_numpy()].set_names(
                [None] * cast("Any", self.index).nlevels
            )
        table: pandas.DataFrame = frame
        return table

    def __repr__(self) -> str:
        others = {"no change within reach": self.no_recourse, "undecided": self.undecided}
        refused = len(self.advised) + len(self.no_recourse) + len(self.undecided)
        wanted = f"to get the label {self.labels[1]!r:.40}"
        text = [f"Advice for {len(self.advised):,} of {refused:,} who are refused, {wanted}"]
        people = itertools.groupby(self.changes, key=lambda change: change[0])
        for row, changes in itertools.islice(people, _MOST_PEOPLE_SHOWN):
            text.append(f"  row {self._named(row)}: {_told([*changes])}")
        if (hidden := len(self.advised) - _MOST_PEOPLE_SHOWN) > 0:
            text.append(f"  and {hidden:,} more, in to_frame()")
        for title, rows in others.items():
            if len(rows):
                first = ", ".join(map(self._named, rows[:_MOST_OTHERS_SHOWN].tolist()))
                more = ", …" if len(rows) > _MOST_OTHERS_SHOWN else ""
                text.append(f"  {title} for {len(rows):,}: row {first}{more}")
        return "\n".join(text)

    def _named(self, row: int) -> str:
        label = str(row if self.index is None else cast("Any", self.index)[row])
        return label if label == str(row) else f"{row} (index {label})"


def _told(changes: list[Change]) -> str:
    each = (f"{column!r} from {old!r} to {new!r}" for _, column, old, new, _ in changes)
    return f"{', '.join(each)} (cost {changes[0][4]:.3g})"


class _LongFloat(float):
    """A float that pandas shows in full, since a shortened one might be refused."""

    def __format__(self, spec: str) -> str:
        is_from_pandas = spec.startswith(" .")
        return (
            np.format_float_positional(self, trim="0")
            if is_from_pandas
            else super().__format__(spec)
        )


def _shown_in_full(value: object) -> object:
    is_long = isinstance(value, float) and round(value, _PANDAS_DECIMALS) != value
    return _LongFloat(value) if isinstance(value, float) and is_long else value
