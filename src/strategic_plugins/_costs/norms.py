"""The p-norms."""

from __future__ import annotations

import math

import attrs
import numpy as np
from numpy.typing import ArrayLike

from strategic_core import Floats, checks


def _exponent(p: float) -> float:
    return checks.number("p", p, at_least=1, infinite=True)


@attrs.frozen
class PNorm:
    """The ℓp norm. Entries are scaled by the largest, so none overflows.

    Parameters
    ----------
    p
        From 1 to infinity. At 1 people put all their effort into one feature, at 2 they spread it,
        and at infinity they move every feature at once.
    """

    p: float = attrs.field(default=2.0, converter=_exponent)

    @property
    def lp_exponent(self) -> float:
        """p."""
        return self.p

    @property
    def dual(self) -> PNorm:
        """The ℓq norm, with 1/p + 1/q = 1."""
        if self.p == 2:
            return self
        if self.p == 1:
            return PNorm(math.inf)
        return PNorm(1 if math.isinf(self.p) else self.p / (self.p - 1))

    def __call__(self, v: ArrayLike, /) -> float:
        """The length of a vector.

        Parameters
        ----------
        v
            The vector.
        """
        sizes = np.abs(np.asarray(v, dtype=np.float64))
        largest = float(sizes.max(initial=0))
        if not 0 < largest < math.inf or math.isinf(self.p):
            return largest
        # A power of two scales without rounding, which keeps ‖(3, 4)‖ at exactly 5.
        scale = math.ldexp(0.5, math.frexp(largest)[1]) if self.p <= 2 else largest
        return scale * float(((sizes / scale) ** self.p).sum() ** (1 / self.p))

    def gradient(self, v: ArrayLike, /) -> Floats:
        """A subgradient. At a tie of ℓ∞, the first of the largest entries takes all.

        Parameters
        ----------
        v
            The vector at which it is taken.
        """
        vector = np.asarray(v, dtype=np.float64)
        sizes, signs = np.abs(vector), np.sign(vector)
        if self.p == 1 or not sizes.any():
            return signs
        if math.isinf(self.p):
            return np.where(np.arange(len(vector)) == sizes.argmax(), signs, 0.0)
        sizes /= sizes.max()
        powers = sizes ** (self.p - 1)
        gradient: Floats = signs * powers / (powers @ sizes) ** (1 - 1 / self.p)
        return gradient
