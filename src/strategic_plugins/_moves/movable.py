"""The columns that people can move, and what the model says of rows that have moved in them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import (
    Block,
    BoundModel,
    Features,
    Floats,
    IncompatibleError,
    Mask,
    MismatchError,
    Moves,
)
from strategic_plugins._moves.bracket import answers
from strategic_plugins._rules.allowed import domains
from strategic_plugins._rules.domains import Domain, parts_of
from strategic_plugins._rules.lengths import Lengths
from strategic_plugins._shared.arrays import dense_columns, spans


@attrs.frozen(eq=False)
class MovableColumns:
    """The `domains` that the model reads. `columns` lists their columns of X, end to end.

    Tables called `starts`, `ends` and `sizes` have these columns only. Each domain has its `part`.
    """

    model: BoundModel
    lengths: Lengths
    domains: list[Domain]
    columns: Any
    parts: list[slice]

    @classmethod
    def of(cls, model: BoundModel) -> MovableColumns:
        if not model.costs.is_diagonal:
            raise MismatchError(f"{model.name} is read column by column.")
        try:
            every = domains(model.costs.actions, model.reach)
        except IncompatibleError as error:
            raise MismatchError(str(error)) from None
        read = [each for each in every if np.isin(each.columns, model.inputs).any()]
        return cls.over(model, read)

    @classmethod
    def over(cls, model: BoundModel, read: list[Domain]) -> MovableColumns:
        columns, parts = parts_of(read)
        lengths = Lengths.of(model.costs.norm, columns, len(model.reach))
        return cls(model, lengths, read, columns, parts)

    def key(self, domain: Domain) -> str | int:
        """The name or the position of its first column, as the rules would state it."""
        column = int(domain.columns[0])
        return column if self.model.columns is None else self.model.columns[column]

    def starts(self, block: Block) -> Floats:
        return dense_columns(block.X, self.columns)

    def placed(self, block: Block, rows: Any, ends: Floats) -> Features:
        """These rows of the block, whole, after their moves."""
        if isinstance(block.X, np.ndarray):
            values: Floats = block.X[rows]
            values[:, self.columns] = ends
            return values
        others: Any = scipy.sparse.csr_array(block.X[rows])  # type: ignore[call-overload]
        others.data[np.isin(others.indices, self.columns)] = 0
        moved: Features = others + self.widened(block, ends)
        return moved

    def widened(self, block: Block, table: Floats) -> Features:
        """The table with zeros for all other columns, dense or CSR as the block is."""
        shape = len(table), block.X.shape[1]
        if isinstance(block.X, np.ndarray):
            wide = np.zeros(shape)
            wide[:, self.columns] = table
            return wide
        rows, places = (each.astype(np.int32) for each in np.nonzero(table))
        columns = self.columns.astype(np.int32)[places]
        return scipy.sparse.csr_array((table[rows, places], (rows, columns)), shape=shape)

    def sizes(self, starts: Floats, ends: Floats) -> Floats:
        sizes = np.zeros(starts.shape)
        for domain, part in zip(self.domains, self.parts, strict=True):
            sizes[:, part] = domain.sizes(starts[:, part], ends[:, part])
        return sizes

    def moves(self, block: Block, starts: Floats, ends: Floats) -> Moves:
        sizes = self.sizes(starts, ends)
        return Moves(individual=self.widened(block, np.where(ends < starts, -sizes, sizes)))

    def accepts(self, block: Block, rows: Any, ends: Floats) -> Mask:
        return np.concatenate(
            [np.zeros(0, bool), *self._ask(self.model.accepts, block, rows, ends)]
        )

    def scores(self, block: Block, rows: Any, ends: Floats) -> Floats:
        return np.concatenate([np.zeros(0), *self._ask(self.model.scores, block, rows, ends)])

    def answers(self, block: Block, rows: Any, ends: Floats) -> tuple[Floats, Mask]:
        parts = self._ask(functools.partial(answers, self.model), block, rows, ends)
        scores, accepted = zip((np.zeros(0), np.zeros(0, bool)), *parts, strict=True)
        return np.concatenate(scores), np.concatenate(accepted)

    def _ask(
        self, method: Callable[[Block, Features], Any], block: Block, rows: Any, ends: Floats
    ) -> Iterator[Any]:
        X: Any = block.X
        width = X.shape[1] if isinstance(X, np.ndarray) else X.nnz // X.shape[0] + ends.shape[1] + 1
        for span in spans(len(rows), width):
            yield method(block.take(rows[span]), self.placed(block, rows[span], ends[span]))
