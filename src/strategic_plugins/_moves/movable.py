"""The columns that people can move, and what the model says of rows that have moved in them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import (
    Block,
    BoundModel,
    Cost,
    Features,
    Floats,
    IncompatibleError,
    Mask,
    MismatchError,
    Moves,
)
from strategic_plugins._rules.domains import Domain, domains
from strategic_plugins._rules.lengths import Lp
from strategic_plugins._shared.arrays import dense_columns, spans


@attrs.frozen(eq=False)
class MovableColumns:
    """The `domains` that the model reads. `columns` lists their columns of X, end to end.

    Tables called `starts`, `ends` and `sizes` have these columns only. Each domain has its `part`.
    """

    model: BoundModel
    norm: Lp
    domains: list[Domain]
    columns: Any
    parts: list[slice]

    @classmethod
    def of(cls, model: BoundModel) -> MovableColumns:
        norm = model.costs.norm
        if (exponent := getattr(norm, "lp_exponent", None)) is None:
            raise MismatchError(f"{type(norm).__name__} is no p-norm. Use PNorm.")
        try:
            every = domains(model.costs.actions, model.reach)
        except IncompatibleError as error:
            raise MismatchError(str(error)) from None
        read = [each for each in every if np.isin(each.columns, model.inputs).any()]
        stops = np.cumsum([len(each.columns) for each in read], dtype=int).tolist()
        parts = [slice(start, stop) for start, stop in zip([0, *stops], stops, strict=False)]
        columns = np.array([j for each in read for j in each.columns], np.intp)
        return cls(model, Lp.of(exponent), read, columns, parts)

    def key(self, domain: Domain) -> str | int:
        """The name or the position of its first column, as the rules would state it."""
        column = int(domain.columns[0])
        return column if self.model.columns is None else self.model.columns[column]

    def reach(self, cost: Cost, distance: float | None = None) -> Floats:
        """How far each column alone can go: within the cost's reach, or within this distance."""
        roots = np.sqrt(cost.spectrum.eigenvalues[self.columns])
        return np.asarray((cost.reach if distance is None else distance) / roots)

    def lengths(self, sizes: Floats, reach: Floats) -> Floats:
        """The norm of sizes / reach over the last axis, where staying takes no reach."""
        with np.errstate(all="ignore"):
            shares = np.where(sizes > 0, sizes / reach, 0.0)
            length = shares[..., 0] if len(reach) else np.zeros(sizes.shape[:-1])
            for column in range(1, len(reach)):
                length = self.norm.add(length, shares[..., column])
        return length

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

    def moves(self, block: Block, starts: Floats, ends: Floats) -> Moves:
        signed = np.zeros(starts.shape)
        for domain, part in zip(self.domains, self.parts, strict=True):
            sizes = domain.sizes(starts[:, part], ends[:, part])
            signed[:, part] = np.where(ends[:, part] < starts[:, part], -sizes, sizes)
        return Moves(individual=self.widened(block, signed))

    def accepts(self, block: Block, rows: Any, ends: Floats) -> Mask:
        return np.concatenate(
            [np.zeros(0, bool), *self._ask(self.model.accepts, block, rows, ends)]
        )

    def scores(self, block: Block, rows: Any, ends: Floats) -> Floats:
        return np.concatenate([np.zeros(0), *self._ask(self.model.scores, block, rows, ends)])

    def _ask(
        self, method: Callable[[Block, Features], Any], block: Block, rows: Any, ends: Floats
    ) -> Iterator[Any]:
        X: Any = block.X
        width = X.shape[1] if isinstance(X, np.ndarray) else X.nnz // X.shape[0] + ends.shape[1] + 1
        for span in spans(len(rows), width):
            yield method(block.take(rows[span]), self.placed(block, rows[span], ends[span]))


def most_steps(domain: Domain, starts: Floats, reach: Floats) -> float:
    """A bound on the options of any of these rows, found without listing them."""
    if not (step := getattr(domain, "step", 0.0)):
        return domain.most_options(reach)
    free = starts[~domain.stays(starts)]
    rooms = free.max(initial=-np.inf), free.min(initial=np.inf)
    with np.errstate(invalid="ignore"):
        sides = np.fmax(np.append(rooms[0] - domain.floor, domain.ceiling - rooms[1]), 0)
    return float(np.minimum(sides, reach).sum() / step)
