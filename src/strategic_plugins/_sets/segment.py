"""Walking from one cost matrix to another that has the same eigenvectors."""

from __future__ import annotations

import numpy as np
import scipy

from strategic_core import CostMatrix, Floats, Norm, checks

_MOST_EIGENVALUES = 100_000_000


def between(dearer: CostMatrix, cheaper: CostMatrix, share: float) -> CostMatrix:
    """The matrix whose inverse lies `share` of the way along, as in the paper's net."""
    if share <= 0 or share >= 1:
        return dearer if share <= 0 else cheaper
    high, low = dearer.eigenvalues, cheaper.eigenvalues
    with np.errstate(divide="ignore", over="ignore"):
        eigenvalues = 1 / ((1 - share) / high + share / low)
    return CostMatrix(np.clip(eigenvalues, low, high), basis=dearer.basis)


def with_dual_norm(
    dearer: CostMatrix, cheaper: CostMatrix, coef: Floats, norm: Norm, dual_norm: float
) -> CostMatrix:
    """The matrix on the way under which `coef` has this dual norm, or else the nearer end."""

    def excess(root: float) -> float:
        # The square keeps the search near linear when the dear end cannot move at all.
        return between(dearer, cheaper, root**2).dual_norm(coef, norm) - dual_norm

    if excess(0) >= 0:
        return dearer
    if excess(1) <= 0:
        return cheaper
    root = scipy.optimize.brentq(excess, 0, 1, xtol=1e-300, maxiter=500, disp=False)
    return between(dearer, cheaper, root**2)


def evenly_spaced(dearer: CostMatrix, cheaper: CostMatrix, size: int) -> list[CostMatrix]:
    """`size` matrices on the way, both ends among them."""
    size = checked_net_size(size, len(dearer.eigenvalues))
    return [between(dearer, cheaper, share) for share in np.linspace(0, 1, size)]


def checked_net_size(size: int, n_features: int) -> int:
    most = min(1_000_000, _MOST_EIGENVALUES // n_features)
    return checks.integer("The size of the net of costs", size, at_least=2, at_most=most)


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
        return with_dual_norm(*self.extremes(coef, norm), coef, norm, dual_norm)

    def net(self, n_features: int, size: int, /) -> list[CostMatrix]:
        return evenly_spaced(*self._ends(n_features), size)
