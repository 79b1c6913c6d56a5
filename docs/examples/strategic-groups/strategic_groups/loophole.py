from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from strategic_core import CostMatrix, Floats, Norm, checks


@dataclass(frozen=True)
class LoopholeSet:
    """Every feature has the same `reach`, but some one group goes up to `factor` times as far."""

    groups: Sequence[int]
    reach: float
    factor: float
    is_diagonal = True

    def __post_init__(self) -> None:
        checks.number("reach", self.reach, above=0)
        checks.number("factor", self.factor, at_least=1)

    @property
    def n_features(self) -> int:
        return len(self.groups)

    def extremes(self, coef: Floats, norm: Norm, /) -> tuple[CostMatrix, CostMatrix]:
        group = self._most_useful_group(coef, norm)
        return self._matrix(group, 1), self._matrix(group, self.factor)

    def member(self, coef: Floats, norm: Norm, dual_norm: float, /) -> CostMatrix:
        return CostMatrix.with_dual_norm(*self.extremes(coef, norm), coef, norm, dual_norm)

    def net(self, n_features: int, size: int, /) -> list[CostMatrix]:
        groups = sorted(set(self.groups))
        factors = np.linspace(self.factor, 1, max(size // len(groups), 1), endpoint=False)
        opened = [self._matrix(group, factor) for group in groups for factor in factors]
        return [self._matrix(0, 1), *opened]

    def boxes(self, n_features: int, /) -> list[tuple[CostMatrix, CostMatrix, list[int]]]:
        in_step = [0] * n_features  # A group's reaches grow together, so each box is a line.
        groups = sorted(set(self.groups))
        return [(self._matrix(g, 1), self._matrix(g, self.factor), in_step) for g in groups]

    def _most_useful_group(self, coef: Floats, norm: Norm) -> int:
        groups = sorted(set(self.groups))
        return max(groups, key=lambda g: self._matrix(g, self.factor).dual_norm(coef, norm))

    def _matrix(self, group: int, factor: float) -> CostMatrix:
        reach = self.reach * np.where(np.equal(self.groups, group), factor, 1.0)
        return CostMatrix(reach**-2.0)
