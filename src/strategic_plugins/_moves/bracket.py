"""Where a model's predict changes its answer, as far as its answers so far tell."""

from __future__ import annotations

import math

import attrs
import numpy as np

from strategic_core import Floats, Mask, MismatchError


@attrs.define
class Bracket:
    """The highest score that was seen `rejected`, and the lowest that was seen `accepted`.

    A score may be off by `noise`, and by `precision` times its size. So near the cut-off, only
    `predict` knows. `fault` is what answers that cross by more than that are said to show.
    """

    noise: float
    precision: float = 0.0
    rejected: float = -math.inf
    accepted: float = math.inf
    fault: str = "The model's predict is no cut-off on its score"

    @property
    def width(self) -> float:
        return self.accepted - self.rejected

    @property
    def tight(self) -> bool:
        """Whether the cut-off is known to within rounding."""
        return math.isfinite(self.width) and bool(self.width <= 4 * self.rounding(self.rejected))

    def rounding(self, size: Floats | float) -> Floats:
        return np.asarray(self.noise + self.precision * np.abs(size))

    def learn(self, scores: Floats, accepted: Mask) -> None:
        self.rejected = float(scores[~accepted].max(initial=self.rejected))
        self.accepted = float(scores[accepted].min(initial=self.accepted))
        if self.width <= 0 and -self.width >= 2 * self.rounding(self.rejected):
            raise MismatchError(
                f"{self.fault}: it gives both labels to scores "
                f"from {self.accepted:.4g} to {self.rejected:.4g}."
            )
