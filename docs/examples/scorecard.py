"""A model adapter for a points scorecard."""

from dataclasses import dataclass

import numpy as np

from strategic_core import hookimpl


@dataclass(frozen=True)
class Scorecard:
    points: dict  # For each column, a function from its values to points.
    pass_mark: float

    def total(self, frame):
        return sum(award(frame[name]) for name, award in self.points.items())


class ScorecardAdapter:
    classes = ("decline", "approve")
    pos_label = "approve"

    def __init__(self, card):
        self.card, self.columns = card, list(card.points)

    def decision_function(self, X):
        return self.card.total(X)

    def predict(self, X):
        return np.where(self.card.total(X) >= self.card.pass_mark, "approve", "decline")


@hookimpl
def strategic_model_adapters():
    return {"scorecard": lambda it: ScorecardAdapter(it) if isinstance(it, Scorecard) else None}
