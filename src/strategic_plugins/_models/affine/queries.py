"""Asking another library's model about the rows of a block, and about moved ones."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from strategic_core import Block, BoundModel, Floats, Indices, Mask
from strategic_plugins._moves.bracket import answers
from strategic_plugins._shared.arrays import dense, is_sparse, row_width, spans


@attrs.frozen(eq=False)
class Queries:
    """`table` is the block's values, with zero where they are not finite. Those never change."""

    model: BoundModel
    block: Block
    table: Any

    @classmethod
    def of(cls, model: BoundModel, block: Block) -> Queries:
        X: Any = block.X
        if not np.isfinite(X.data if is_sparse(X) else X).all():
            X = X.copy()
            np.nan_to_num(X.data if is_sparse(X) else X, copy=False, posinf=0, neginf=0)
        return cls(model, block, X)

    def moved(self, rows: Indices, moves: Any) -> tuple[Floats, Mask]:
        """The score and the decision after a move for each of these rows, which may repeat."""
        width = max(row_width(self.table), row_width(moves))
        parts = [
            answers(self.model, *self._given(rows[part], self.after(rows[part], moves[part])))
            for part in spans(len(rows), width)
        ]
        scores, accepted = zip(*parts, strict=True)
        return np.concatenate(scores), np.concatenate(accepted)

    def accepts(self, rows: Indices, ends: Any) -> Mask:
        """The decision if these rows of the table held `ends`."""
        return self.model.accepts(*self._given(rows, ends))

    def after(self, rows: Indices, moves: Any) -> Any:
        return self.table[rows] + (moves if is_sparse(self.table) else dense(moves))

    def with_missing(self, rows: Indices, ends: Any) -> Any:
        """`ends`, with what is not finite in the block put back."""
        if self.table is self.block.X:
            return ends
        given: Any = self.block.X[rows]
        if is_sparse(given):
            return ends + (given - self.table[rows])
        return np.where(np.isfinite(given), ends, given)

    def named(self, move: Any) -> str:
        """The columns that one move changes, for a message."""
        changed, columns = np.flatnonzero(np.ravel(dense(move))).tolist(), self.model.columns
        names = ", ".join(repr(columns[j] if columns else j) for j in changed[:8])
        return f"column{'s' * (len(changed) > 1)} {names}{', ...' * (len(changed) > 8)}"

    def _given(self, rows: Indices, ends: Any) -> tuple[Block, Any]:
        return self.block.take(rows), self.with_missing(rows, ends)
