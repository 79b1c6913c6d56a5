"""An action set that names no columns may know them by position, so it keeps its own order."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core._game.moves import Moves
from strategic_core._game.rearranged import rearranged
from strategic_core._protocols import ComparableRows, FeatureLimits, Norm
from strategic_core._types import Columns, Features, Floats


@attrs.frozen
class Reordered:
    """`actions` over `columns`. It sees only the columns `own`, in that order."""

    actions: Any
    own: Columns
    columns: Columns

    def reindex(self, columns: Columns, /) -> Reordered:
        return Reordered(self.actions, self.own, tuple(dict.fromkeys(columns + self.own)))

    def best_moves(self, X: Features, coef: Floats, reach: Floats, norm: Norm, /) -> Moves:
        norm = rearranged(norm, self.columns, self.own)
        return self._restored(self.actions.best_moves(*self._cut(X, coef, reach), norm))

    def cheapest_moves(
        self, X: Features, coef: Floats, reach: Floats, norm: Norm, gaps: Floats, within: float, /
    ) -> tuple[Moves, Floats]:
        norm = rearranged(norm, self.columns, self.own)
        moves, lengths = self.actions.cheapest_moves(*self._cut(X, coef, reach), norm, gaps, within)
        return self._restored(moves), lengths

    def lags(
        self, X: Features, coef: Floats, near: Floats, far: Floats, norm: Norm, pairs: Any, /
    ) -> Floats:
        if not isinstance(self.actions, ComparableRows):  # No row gains more than a free one.
            return np.full(len(pairs[0]), 2 * norm.dual(coef * far))
        norm = rearranged(norm, self.columns, self.own)
        return self.actions.lags(*self._cut(X, coef, near, far), norm, pairs)  # type: ignore[call-arg]

    def check(self, X: Features, first_row: int, /) -> None:
        if isinstance(self.actions, FeatureLimits):
            self.actions.check(X[:, self._places], first_row)  # type: ignore[index]

    def room(self, X: Features, signs: Floats, /) -> tuple[Floats, Floats]:
        least, most = np.zeros(len(signs)), np.full(len(signs), np.inf)
        if isinstance(self.actions, FeatureLimits):
            least[self._places], most[self._places] = self.actions.room(*self._cut(X, signs))
        return least, most

    @property
    def _places(self) -> list[int]:
        index = {name: position for position, name in enumerate(self.columns)}
        return [index[name] for name in self.own]

    def _cut(self, X: Any, *vectors: Floats) -> Any:
        places = self._places
        return X[:, places], *(each[places] for each in vectors)

    def _restored(self, moves: Moves) -> Moves:
        size = len(self.own)
        entries = np.ones(size), (np.arange(size), self._places)
        scatter: Any = scipy.sparse.csr_array(entries, shape=(size, len(self.columns)))
        return Moves(
            individual=None if moves.individual is None else moves.individual @ scatter,
            common=None if moves.common is None else moves.common @ scatter,
            multiples=moves.multiples,
        )
