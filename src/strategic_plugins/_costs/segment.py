"""What the sets with two fixed extremes share."""

from __future__ import annotations

import numpy as np

from strategic_core import CostMatrix, Floats, Norm, checks


class Segment:
    """The protocol of a set, for one whose extremes are fixed and share their eigenvectors."""

    __slots__ = ()

    def _ends(self, n_features: int) -> tuple[CostMatrix, CostMatrix]:
        raise NotImplementedError

    def fixed_extremes(self, n_features: int, norm: Norm, /) -> tuple[CostMatrix, CostMatrix]:
        return self._ends(n_features)

    def extremes(self, coef: Floats, norm: Norm, /) -> tuple[CostMatrix, CostMatrix]:
        return self.fixed_extremes(len(coef), norm)

    def member(self, coef: Floats, norm: Norm, dual_norm: float, /) -> CostMatrix:
        return CostMatrix.with_dual_norm(*self.extremes(coef, norm), coef, norm, dual_norm)

    def net(self, n_features: int, size: int, /) -> list[CostMatrix]:
        shares, ends = np.linspace(0, 1, checks.net_size(size, n_features)), self._ends(n_features)
        return [CostMatrix.between(*ends, share) for share in shares]
