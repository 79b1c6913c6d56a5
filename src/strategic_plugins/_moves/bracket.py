"""Where a model's predict changes its answer, as far as its answers so far tell."""

from __future__ import annotations

import math

import attrs
import numpy as np

from strategic_core import Block, BoundModel, Features, Floats, Mask, MismatchError

# A score may have been computed in 32 bits.
_SINGLE = 1e-6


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


def answers(model: BoundModel, block: Block, values: Features | None = None) -> tuple[Floats, Mask]:
    """The scores and the decisions. A model that states its cut-off is asked only once."""
    scores = model.scores(block, values)
    return scores, model.accepts(block, values) if model.cutoff is None else scores >= model.cutoff


def policy_bracket(name: str, scores: Floats) -> Bracket:
    """An empty one, for scores like these, which refuses a predict that adds a policy to them."""
    typical = float(np.abs(scores[np.isfinite(scores)]).mean()) if np.isfinite(scores).any() else 0
    fault = (
        f"A new cut-off would drop a part of the predict of {name}. Cut the model that gives its "
        "score, and apply the policy after that; or put the policy into decision_function. As it "
        "is, predict is no cut-off on the score"
    )
    return Bracket(_SINGLE * typical, _SINGLE, fault=fault)
