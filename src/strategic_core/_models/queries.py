"""Asking the caller's model about the given rows, and about moved ones."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core._data.labels import is_missing
from strategic_core._data.tables import is_frame, is_sparse
from strategic_core._errors import InputError
from strategic_core._models.tables import (
    dense,
    row_width,
    take_columns,
    take_rows,
    with_columns,
)
from strategic_core._protocols import ModelAdapter
from strategic_core._registry.registry import default_registry
from strategic_core._returns import broken
from strategic_core._types import Columns, Floats

# The model gets about this many values in one call, and so does a probe of sampled rows.
VALUES_PER_CALL = 1 << 21


class MismatchError(InputError):
    """The model does not behave as a linear classifier does."""


class ModelFailedError(InputError):
    """The model raised an error on the caller's own rows."""


def find_adapter(model: object) -> ModelAdapter | None:
    """The latest adapter is asked first, so that a plugin's comes before the built-in ones."""
    for factory in reversed(list(default_registry().model_adapters.values())):
        adapter: ModelAdapter | None = factory(model)
        if adapter is not None:
            needed = ("classes", "columns", "decision_function", "predict")
            if missing := [name for name in needed if not hasattr(adapter, name)]:
                raise broken(adapter, "the model adapter", f"lacks {missing[0]}")
            return adapter
    return None


@attrs.frozen(eq=False, kw_only=True)
class Queries:
    """A model and its rows. `table` holds those of X's columns that are read as numbers.

    The table's columns `live` are X's columns `places`; only they are ever changed. The model
    gets X's columns `inputs`. Scores are turned by `sign` to rise towards `labels[1]`.
    """

    name: str
    adapter: ModelAdapter
    labels: tuple[object, object]
    sign: float
    X: Any
    inputs: Sequence[int]
    table: Any
    columns: Columns | None
    live: Sequence[int]
    places: Sequence[int]

    def given(self) -> tuple[Floats, Any]:
        """Each row's score, and whether the model accepts it."""
        rows = np.arange(self.table.shape[0])
        try:
            answers = [self._answers(take_rows(self.X, part)) for part in self._parts(rows, None)]
        except _RaisedError as raised:
            raise ModelFailedError(f"{self.name} fails on X ({raised}).") from raised.__cause__
        return _joined(answers)

    def moved(self, rows: Any, moves: Any) -> tuple[Floats, Any]:
        """The same after a move for each of these rows, which may repeat."""
        parts = self._parts(np.arange(len(rows)), moves)
        return _joined([self.at(rows[part], self.after(rows[part], moves[part])) for part in parts])

    def at(self, rows: Any, values: Any) -> tuple[Floats, Any]:
        """The same if these rows of the table held `values`."""
        try:
            return self._answers(self.patched(take_rows(self.X, rows), values))
        except _RaisedError as raised:
            if len(rows) == 1:
                where = self.named(values - self.table[rows])
                raise MismatchError(
                    f"{self.name} fails when row {rows[0]} moves in {where} ({raised}). Give such "
                    "a column a reach of 0, or rules that keep it to the values the model takes."
                ) from raised.__cause__
        halves = np.array_split(np.arange(len(rows)), 2)  # To find the column at fault.
        return _joined([self.at(rows[half], values[half]) for half in halves])

    def after(self, rows: Any, moves: Any) -> Any:
        return self.table[rows] + (moves if is_sparse(self.table) else dense(moves))

    def patched(self, X: Any, values: Any) -> Any:
        return with_columns(X, self.places, take_columns(values, self.live))

    def named(self, move: Any) -> str:
        """The columns that one move changes, for a message."""
        changed = np.flatnonzero(np.ravel(dense(move))).tolist()
        names = ", ".join(repr(self.columns[j] if self.columns else j) for j in changed[:8])
        return f"column{'s' * (len(changed) > 1)} {names}{', ...' * (len(changed) > 8)}"

    def gaps(self, row: Any) -> list[str | int]:
        """The model's columns in which this row has no value."""
        part = take_columns(take_rows(self.X, [row]), self.inputs)
        values = np.asarray(dense(part), dtype=object)[0]
        names = list(part.columns) if is_frame(part) else self.inputs
        return [name for name, value in zip(names, values, strict=True) if is_missing(value)]

    def _parts(self, rows: Any, moves: Any) -> list[Any]:
        width = max(row_width(self.X), 0 if moves is None else row_width(moves))
        return np.array_split(rows, min(len(rows), len(rows) * width // VALUES_PER_CALL + 1))

    def _answers(self, X: Any) -> tuple[Floats, Any]:
        X = take_columns(X, self.inputs)
        try:
            with np.errstate(all="ignore"):  # A score that is not finite is refused by name.
                scores = self.adapter.decision_function(copy.deepcopy(X))  # It may write to X.
                labels = self.adapter.predict(X)
        except Exception as error:
            first_line = str(error).partition("\n")[0]
            raise _RaisedError(f"{type(error).__name__}: {first_line:.300}") from error
        scores, labels = np.ravel(np.asarray(scores)), np.ravel(np.asarray(labels))
        if not (len(scores) == len(labels) == X.shape[0] and scores.dtype.kind in "biuf"):
            raise MismatchError(f"{self.name} does not give one score and one label for each row.")
        accepted = labels == self.labels[1]
        if (strange := ~accepted & (labels != self.labels[0])).any():
            raise MismatchError(
                f"{self.name} predicts {labels[strange].tolist()[0]!r:.40}, which is neither of "
                f"its labels {self.labels}."
            )
        return self.sign * scores.astype(np.float64), accepted


class _RaisedError(Exception):
    pass


def _joined(answers: Sequence[tuple[Floats, Any]]) -> tuple[Floats, Any]:
    scores, accepted = zip(*answers, strict=True)
    return np.concatenate(scores), np.concatenate(accepted)
