"""Where the model's `predict` cuts the sum of the leaves, as far as its answers have shown."""

from __future__ import annotations

import attrs
import numpy as np

from strategic_core import Floats, Mask, MismatchError


@attrs.define
class Bracket:
    """The highest sum that `predict` has rejected, and the lowest that it has accepted.

    Two sums of the same leaves differ by at most `rounding`, so near the cut only `predict` knows.
    """

    rounding: float
    rejected: float = -np.inf
    accepted: float = np.inf

    def learn(self, sums: Floats, accepted: Mask) -> None:
        self.rejected = max(self.rejected, float(sums[~accepted].max(initial=-np.inf)))
        self.accepted = min(self.accepted, float(sums[accepted].min(initial=np.inf)))
        if self.rejected - self.accepted >= 2 * self.rounding:
            raise MismatchError(
                "predict does not cut the trees' score at one point: it rejects a row that scores "
                "no lower than one that it accepts"
            )

    def surely_rejected(self, sums: Floats) -> Mask:
        return sums <= self.rejected - 2 * self.rounding

    def surely_accepted(self, sums: Floats) -> Mask:
        return sums >= self.accepted + 2 * self.rounding
