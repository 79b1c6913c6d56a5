"""How the sum of the leaves relates to the model's own score."""

from __future__ import annotations

import attrs
import numpy as np

from strategic_core import Floats, MismatchError


@attrs.frozen
class Offset:
    """The constant that the model adds to the sum of the leaves, and the `rounding` of that sum."""

    value: float
    rounding: float

    def check(self, sums: Floats, own_scores: Floats) -> None:
        if not (apart := np.abs(own_scores - sums - self.value).max()) <= 2 * self.rounding:
            raise MismatchError(
                f"the model's own scores differ from those of its trees by up to {apart:.3g}"
            )
