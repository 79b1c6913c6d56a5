"""A convex cone that holds the weights of some classifiers together with their two shifts."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from strategic_core import Floats


@attrs.frozen(eq=False, kw_only=True)
class Cone:
    """Facts about t = k_hi and s = k_lo, in the coordinates z = `root` · w.

    `root` is a matrix, or the diagonal of one. Each z_j lies between `lower`_j t and `upper`_j t.
    An infinite bound says that nobody gains from that sign of z_j, which then counts as zero in
    r_j = t |z_j / t|^q. The exponent q is `exponent`. Further:

    - each row e of `cheapest` has e · r ≤ t;
    - each row ρ of `dearest` has s ≤ t (ρ^q · r / t)^(1/q);
    - each row a of `tangents` has s ≤ a · z;
    - s ≤ `ratio` · t, unless that is None because s plays no part.
    """

    root: Floats
    exponent: float
    lower: Floats
    upper: Floats
    cheapest: Floats
    dearest: Floats
    tangents: Floats
    ratio: float | None

    @property
    def counted(self) -> Any:
        """The coordinates that can add to a shift."""
        lower, upper = self.lower, self.upper
        return ((upper > 0) & (upper < math.inf)) | ((lower < 0) & (lower > -math.inf))

    @property
    def finite_bounds(self) -> tuple[Floats, Floats]:
        """The range of z / t as it counts in r."""
        lower, upper = self.lower, self.upper
        return np.where(np.isinf(lower), 0, lower), np.where(np.isinf(upper), 0, upper)

    def dearest_powers(self) -> tuple[Floats, Floats]:
        """Each row's greatest ρ, and (ρ / greatest)^q, rounded up where it would underflow."""
        greatest = self.dearest.max(axis=1, initial=1e-300)
        return greatest, np.maximum((self.dearest / greatest[:, None]) ** self.exponent, 1e-150)


def times(root: Floats, vector: Floats) -> Floats:
    """The product with a matrix that may be given by its diagonal."""
    return root * vector if root.ndim == 1 else root @ vector
