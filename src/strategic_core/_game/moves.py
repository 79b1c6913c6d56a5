"""One move for each of some rows, kept so that sparse data stays sparse."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core._errors import malformed
from strategic_core._types import Features, Floats, Indices


@attrs.frozen(eq=False, kw_only=True)
class Moves:
    """One move for each of some rows: row i moves by `individual[i]` + `multiples[i]` · `common`.

    Either part may be left out. The second lets sparse rows share a dense move.

    Parameters
    ----------
    individual
        A dense or CSR array with the shape of X.
    common
        A vector with one entry for each feature.
    multiples
        A vector with one entry for each row.
    """

    individual: Features | None = None
    common: Floats | None = None
    multiples: Floats | None = None

    def __attrs_post_init__(self) -> None:
        shapes = set() if self.individual is None else {np.shape(self.individual)}
        if self.common is not None or self.multiples is not None:
            shapes.add(np.shape(self.multiples) + np.shape(self.common))  # type: ignore[arg-type]
        if len(shapes) != 1 or len(min(shapes)) != 2:
            raise malformed(
                "Moves needs the table `individual`, or the vectors `multiples` and `common`, or "
                f"all three with matching shapes, but has the shapes {sorted(shapes)}."
            )

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of rows and of features."""
        if self.common is None or self.multiples is None:
            assert self.individual is not None
            return self.individual.shape
        return len(self.multiples), len(self.common)

    def gains(self, coef: Floats) -> Floats:
        """What each row adds to its score. For the best moves, that is its shift.

        Parameters
        ----------
        coef
            The weights of a linear score, in the order of the columns.
        """
        gains = np.zeros(self.shape[0]) if self.individual is None else self.individual @ coef
        if self.common is None or self.multiples is None:
            return gains
        return gains + self.multiples * float(self.common @ coef)

    def total(self, weights: Floats) -> Floats:
        """The weighted sum of the moves. For the best, the gradient of that sum of shifts.

        Parameters
        ----------
        weights
            One for each row.
        """
        total = np.zeros(self.shape[1]) if self.individual is None else self.individual.T @ weights
        if self.common is None or self.multiples is None:
            return total
        return total + self.common * float(self.multiples @ weights)

    def take(self, rows: Indices) -> Moves:
        """The moves of some rows.

        Parameters
        ----------
        rows
            Their positions.
        """
        return Moves(
            individual=None if self.individual is None else self.individual[rows],
            common=self.common,
            multiples=None if self.multiples is None else self.multiples[rows],
        )

    def added_to(self, X: Features) -> Features:
        """The rows after these moves, dense or CSR as X is.

        Parameters
        ----------
        X
            The rows before them.
        """
        moved: Any = X
        individual: Any = self.individual
        dense, sparse = isinstance(X, np.ndarray), scipy.sparse.csr_array
        if individual is not None:
            if dense and not isinstance(individual, np.ndarray):
                individual = individual.toarray()
            moved = moved + (individual if dense else sparse(individual))
        if self.common is not None and self.multiples is not None:
            column, row = self.multiples[:, None], self.common[None, :]
            moved = moved + (column * row if dense else sparse(column) @ sparse(row))
        if not dense:
            moved.sort_indices()  # The order of summation that `predict` will use.
        result: Features = moved
        return result
