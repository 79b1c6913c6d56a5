"""Products with a table that may be in several parts, dense or sparse, without copying it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy

from strategic_core import Floats

VALUES_AT_ONCE = 1 << 18
_MOST_COPIED = 1 << 20


class DataMatrix:
    """The matrix (X · diag(`factors`), 1), where X is the `parts` one above the other.

    The parts may be the caller's own arrays. `spans` are their rows. `worked` hears about how many
    nanoseconds each product and the work around it take, so that a long solve can report.
    """

    def __init__(
        self,
        parts: Sequence[Any],
        factors: Floats,
        worked: Callable[[float], None] = lambda _: None,
    ) -> None:
        self.worked, self._size = worked, sum(X.size for X in parts)
        self.parts, self.factors, self.sparse = parts, factors, not isinstance(parts[0], np.ndarray)
        self.spans, end = [], 0
        for X in parts:
            self.spans.append(slice(end, end := end + X.shape[0]))
        self._transposed = [X.T for X in parts]

    def scores(self, x: Floats) -> Floats:
        """The product with a vector, or with each column of a matrix."""
        coef = x[:-1] * (self.factors if x.ndim == 1 else self.factors[:, None])
        scores: Floats = self.parts[0] @ coef
        if len(self.parts) > 1:
            scores = np.concatenate([scores, *(X @ coef for X in self.parts[1:])])
        scores += x[-1]
        return scores

    def sums(self, values: Floats) -> Floats:
        """The transpose's product with a vector, or with each column of a matrix."""
        self.worked(2e5 + 100 * len(values) + (3 if self.sparse else 1) * self._size)
        sums = self._transposed[0] @ values[self.spans[0]]
        for part in range(1, len(self.parts)):
            sums += self._transposed[part] @ values[self.spans[part]]
        sums *= self.factors if values.ndim == 1 else self.factors[:, None]
        return np.concatenate([sums, np.add.reduce(values, keepdims=True)])

    def gram(self, weights: Floats) -> Floats:
        """Σ weight · row rowᵀ."""
        if self._size > VALUES_AT_ONCE and np.count_nonzero(weights) < len(weights) / 8:
            return self.rows(used := np.flatnonzero(weights)).gram(weights[used])
        size, roots = len(self.factors), np.sqrt(weights)
        gram, step = np.zeros((size + 1, size + 1)), max(VALUES_AT_ONCE // (size + 1), 4 * size)
        inner = gram[:-1, :-1]
        for X, span in zip(self.parts, self.spans, strict=True):
            if self.sparse:
                rows = scaled_rows(X, roots[span])
                inner += (rows.T.tocsr() @ rows).toarray()
                continue
            for first in range(0, len(X), step):
                rows = X[first : first + step] * roots[span][first : first + step, None]
                inner += rows.T.dot(rows)
                self.worked(rows.size * size / 40)
        self.worked(size**3 / 50)  # It is about to be factorised.
        inner *= self.factors * self.factors[:, None]
        gram[-1] = gram[:, -1] = self.sums(weights)
        return gram

    def square_scores(self, x: Floats) -> Floats:
        """`scores` with each entry squared."""
        return np.concatenate([X**2 @ (x[:-1] * self.factors**2) + x[-1] for X in self.parts])

    def square_sums(self, values: Floats) -> Floats:
        """`sums` with each entry squared."""
        sums = sum(
            T**2 @ values[span] for T, span in zip(self._transposed, self.spans, strict=True)
        )
        return np.append(sums * self.factors**2, values.sum())

    def rows(self, chosen: Any) -> DataMatrix:
        if len(self.parts) == 1:
            X = self.parts[0]
            by_column = not self.sparse and X.flags.f_contiguous  # Then `take` is far faster.
            return DataMatrix(
                [X.T.take(chosen, 1).T if by_column else X[chosen]], self.factors, self.worked
            )
        pieces = np.split(chosen, np.searchsorted(chosen, [span.stop for span in self.spans[:-1]]))
        places = zip(self.parts, pieces, self.spans, strict=True)
        return DataMatrix(
            [X[piece - span.start] for X, piece, span in places], self.factors, self.worked
        )

    def covering(self, chosen: Any) -> tuple[DataMatrix, Any]:
        """These rows and their places, or all rows if a copy would be large."""
        if len(chosen) / self.spans[-1].stop * self._size > max(_MOST_COPIED, self._size / 6):
            return self, np.arange(self.spans[-1].stop)
        return self.rows(chosen), chosen

    def absolute(self) -> DataMatrix:
        return DataMatrix([abs(X) for X in self.parts], self.factors)

    def only(self, chosen: Any) -> DataMatrix:
        if len(chosen) == len(self.factors):
            return self
        return DataMatrix([X[:, chosen] for X in self.parts], self.factors[chosen], self.worked)


def scaled_rows(X: Any, factors: Floats) -> Any:
    data = X.data * np.repeat(factors, np.diff(X.indptr))
    return scipy.sparse.csr_array((data, X.indices, X.indptr), shape=X.shape)
