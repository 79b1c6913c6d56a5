"""The caller's model, matched to X and to the costs: what a reader is given."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import checks
from strategic_core._data.chunks import Block
from strategic_core._data.raw import is_missing, patched
from strategic_core._errors import InputError, MismatchError
from strategic_core._game.cost_model import CostModel
from strategic_core._model_protocols import ModelAdapter
from strategic_core._types import Columns, Features, Floats, Mask

# The model gets about this many values in one call.
_VALUES_PER_CALL = 1 << 21


@attrs.frozen
class _Cut:
    model: object


@attrs.frozen(eq=False, kw_only=True, getstate_setstate=False, slots=False)
class BoundModel:
    """A fitted model, matched by name to the columns of X and of the costs.

    A reader asks it about blocks of rows. A block's `X` is float64 over `columns`. A gap is NaN,
    a column with levels holds each level's position, and any other text is NaN.

    Attributes
    ----------
    model
        The caller's model, as it was passed.
    adapter
        Its `ModelAdapter`, whose `decision_function` is None if the model gives no score.
    labels
        (rejected, accepted).
    sign
        +1 if the model's own score rises towards the accepted label, else −1.
    columns
        The names of a block's columns, if X, the model or the costs have any.
    inputs
        The positions in a block of the columns that the model reads, in its order.
    costs
        The costs over a block's columns.
    levels
        The levels of each column for which the rules list some, by position.
    n_rows
        The number of rows in X.
    sample
        All rows if X is in memory, else some of each chunk. A pickle keeps only the first.
    deadline
        The `time.time()` at which the caller's time limit passes.
    keeps_float32
        Whether moved values are rounded to float32 where X has that. In another precision a row
        that sits on a bin's edge could change sides without moving. A linear score has no edges.
    cutoff
        The least score that is accepted, if the model is `final` cut at a point of the caller's
        choosing, as for a `CutoffClassifier`. None if the model decides for itself.
    brief
        Whether the answers are only for a side figure, such as the widening. A reader should then
        give up sooner, by leaving rows undecided or raising `TooManyMovesError`.
    notices
        A reader that refuses the model may add a sentence to this list, for the report.
    """

    model: object
    adapter: ModelAdapter
    labels: tuple[object, object]
    sign: float
    columns: Columns | None
    inputs: Sequence[int]
    costs: CostModel
    levels: Mapping[int, Sequence[object]]
    n_rows: int
    sample: Block
    deadline: float = math.inf
    keeps_float32: bool = True
    cutoff: float | None = None
    brief: bool = False
    notices: list[str] = attrs.Factory(list)

    def __getstate__(self) -> dict[str, object]:
        first = Block.joined([self.sample.take(np.arange(1))])
        return {**vars(self), "sample": first}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"notices": []} | state)

    @property
    def name(self) -> str:
        """The model's class, for messages."""
        return type(self.given).__name__

    @property
    def given(self) -> object:
        """The caller's model, even after `at_cutoff`."""
        return self.model.model if isinstance(self.model, _Cut) else self.model

    @property
    def final(self) -> object:
        """The estimator that gives the score: the adapter's `final`, or else the model."""
        return getattr(self.adapter, "final", self.given)

    @property
    def reach(self) -> Floats:
        """For each column, the farthest that anyone can move it. Zero where it is fixed."""
        if "_reach" not in vars(self):
            vars(self)["_reach"] = self.costs.farthest(self.sample.X.shape[1])
        return np.asarray(vars(self)["_reach"])

    def at_cutoff(self, cutoff: float) -> BoundModel:
        """The same score, cut elsewhere. `model` is then a wrapper, which no reader can mistake.

        Parameters
        ----------
        cutoff
            The least score that is accepted, as `scores` gives them.
        """
        return attrs.evolve(self, model=_Cut(self.given), cutoff=checks.number("cutoff", cutoff))

    def out_of_time(self) -> bool:
        """Whether the time limit has passed, so that what is still open should stay undecided."""
        return time.time() >= self.deadline

    def model_input(self, block: Block, values: Features | None = None) -> object:
        """A block's rows as the model takes them: in the caller's kind, with text and gaps.

        Parameters
        ----------
        block
            Rows of X.
        values
            Other values for them, shaped like `block.X`.
        """
        inputs = list(self.inputs)
        if block.raw is None:
            return block.X if values is None else values
        X = block.raw.copy(inputs)
        if values is None:
            return X
        tables: Any = block.X, values
        old, new = (t if inputs == list(range(t.shape[1])) else t[:, inputs] for t in tables)
        levels = {k: self.levels[j] for k, j in enumerate(inputs) if j in self.levels}
        moved = patched(X, range(len(inputs)), old, new, levels, rounded=self.keeps_float32)
        # A model may read integers otherwise than floats, as categories or in another precision.
        whole = self.keeps_float32 and isinstance(X, np.ndarray) and X.dtype.kind in "iu"
        with np.errstate(invalid="ignore"):
            return cast if whole and ((cast := moved.astype(X.dtype)) == moved).all() else moved

    def accepts(self, block: Block, values: Features | None = None) -> Mask:
        """Whether the model's own `predict` accepts each row.

        Parameters
        ----------
        block
            Rows of X.
        values
            Other values for them, shaped like `block.X`.
        """
        if self.cutoff is not None:
            return self.scores(block, values) >= self.cutoff
        labels = self._answers(self.adapter.predict, block, values)
        accepted: Mask = np.asarray(labels == self.labels[1], bool)
        strange = ~accepted & (labels != self.labels[0])
        if strange.any() and self.labels[0] is not None:
            raise InputError(
                f"{self.name} predicts {labels[strange].tolist()[0]!r:.40}, which is neither of "
                f"its labels {self.labels}. If that is a raw score, as under a custom objective, "
                "pass CutoffClassifier(model, 0), or a class whose predict cuts it into labels."
            )
        return accepted

    def scores(self, block: Block, values: Features | None = None) -> Floats:
        """The model's score for each row, turned to rise towards the accepted label.

        Parameters
        ----------
        block
            Rows of X.
        values
            Other values for them, shaped like `block.X`.
        """
        if self.adapter.decision_function is None:
            raise MismatchError(f"{self.name} gives labels but no score.")
        scores = self._answers(self.adapter.decision_function, block, values)
        if scores.dtype.kind not in "biuf":
            raise InputError(f"{self.name} does not give one score and one label for each row.")
        if values is None and np.isnan(scores).any():
            failed = block.take(rows := np.flatnonzero(np.isnan(scores))[:1_000])
            row, gaps = _row(block, rows[0]), self._gaps(failed)
            raise InputError(f"{self.name} gives row {row} of X the score nan.{gaps}")
        return np.asarray(self.sign * scores, np.float64)

    def _answers(self, method: Callable[[Any], object], block: Block, values: Any) -> Any:
        n_rows = len(block.y)
        size = max(block.X.size, 0 if values is None else values.size)
        if n_rows > 1 and size > _VALUES_PER_CALL:
            return self._in_parts(method, block, values, size // _VALUES_PER_CALL + 2)
        if not n_rows:
            return np.empty(0)
        try:
            with np.errstate(all="ignore"):  # A score that is not finite is refused by name.
                answers = np.ravel(np.asarray(method(self.model_input(block, values))))
        except Exception as error:
            first_line = str(error).partition("\n")[0]
            raised = f"{type(error).__name__}: {first_line:.300}"
            if values is None:
                gaps = self._gaps(block, method)
                raise InputError(f"{self.name} fails on X ({raised}).{gaps}") from error
            if n_rows > 1:  # To find the move at fault.
                return self._in_parts(method, block, values, 2)
            moved = np.ravel((abs(values - block.X) > 0).nonzero()[1])[:8].tolist()
            names = ", ".join(repr(self.columns[j] if self.columns else j) for j in moved)
            raise MismatchError(
                f"{self.name} fails when row {_row(block, 0)} moves in column {names} ({raised}). "
                "Give such a column a reach of 0, or rules that keep it to the values the model "
                "takes."
            ) from error
        if len(answers) != n_rows:
            raise InputError(f"{self.name} does not give one score and one label for each row.")
        return answers

    def _in_parts(self, method: Any, block: Block, values: Any, count: int) -> Any:
        parts = np.array_split(np.arange(len(block.y)), min(count, len(block.y)))
        each = [(block.take(rows), None if values is None else values[rows]) for rows in parts]
        return np.concatenate([self._answers(method, *pair) for pair in each])

    def _gaps(self, block: Block, method: Callable[[Any], object] | None = None) -> str:
        """A sentence on the gaps, if only rows with one fail. Without `method`, all these do."""
        if not isinstance(block.X, np.ndarray):
            return ""
        gaps = np.isnan(block.X[:, list(self.inputs)])  # Text is NaN too.
        gaps[gaps] = list(map(is_missing, np.asarray(self.model_input(block), object)[gaps]))
        rows, names = gaps.any(axis=1), self.columns or range(block.X.shape[1])
        found = [names[self.inputs[k]] for k in np.flatnonzero(gaps.any(axis=0)).tolist()]
        first = _row(block, rows.argmax())
        with np.errstate(all="ignore"), contextlib.suppress(Exception):
            if method is not None:
                method(self.model_input(block.take(np.flatnonzero(~rows))))
            if rows.all() if method is None else rows.any():
                return (
                    f" X has gaps in the columns {found!r:.200}, first at row {first} (counting "
                    "from 0). Impute them, or drop the rows."
                )
        return ""


def _row(block: Block, row: Any) -> int:
    return block.start + int(row if block.raw is None else block.raw.rows[row])
