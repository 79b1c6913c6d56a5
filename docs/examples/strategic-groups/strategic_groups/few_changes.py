from dataclasses import dataclass

import numpy as np

from strategic_core import Features, Floats, IncompatibleError, LpNorm, Moves, Norm, checks


@dataclass(frozen=True)
class FewChanges:
    """Each person changes at most `limit` features."""

    limit: int

    def __post_init__(self) -> None:
        checks.integer("limit", self.limit)

    def best_moves(self, X: Features, coef: Floats, reach: Floats, norm: Norm, /) -> Moves:
        return Moves(common=self._move(coef, reach, norm), multiples=np.ones(X.shape[0]))

    def cheapest_moves(
        self, X: Features, coef: Floats, reach: Floats, norm: Norm, gaps: Floats, within: float, /
    ) -> tuple[Moves, Floats]:
        move = self._move(coef, reach, norm)
        if not (gain := float(move @ coef)):
            return Moves(common=move, multiples=0 * gaps), np.where(gaps > 0, np.inf, 0.0)
        return Moves(common=move, multiples=gaps / gain), gaps / gain

    def _move(self, coef: Floats, reach: Floats, norm: Norm) -> Floats:
        """The best move of length one."""
        if not isinstance(norm, LpNorm):  # Else the largest rates need not be the best.
            raise IncompatibleError("FewChanges needs a p-norm.")
        rates = coef * reach
        rates[np.argsort(-np.abs(rates))[self.limit :]] = 0
        return reach * norm.dual.gradient(rates)
