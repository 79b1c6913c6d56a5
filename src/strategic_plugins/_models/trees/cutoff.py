"""How the sum of the leaves relates to the model's own score, and where `predict` cuts it."""

from __future__ import annotations

import attrs
import numpy as np

from strategic_core import Floats, Mask, MismatchError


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
