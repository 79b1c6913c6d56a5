"""A model reader for a rule list, in which the first rule that holds decides."""

from dataclasses import dataclass

import numpy as np

from strategic_core import MismatchError, Verdict, hookimpl


@dataclass(frozen=True)
class RuleList:
    rules: list  # Each is (column, threshold, score), and holds if X[:, column] >= threshold.
    otherwise: float

    def decision_function(self, X):
        holds = [np.asarray(X)[:, column] >= threshold for column, threshold, _ in self.rules]
        return np.select(holds, [score for *_, score in self.rules], self.otherwise)

    def predict(self, X):
        return 1 * (self.decision_function(X) > 0)


def read_rule_list(bound):
    model = bound.final
    if not isinstance(model, RuleList) or getattr(bound.adapter, "steps", ()):
        return None
    if bound.costs.actions is not None:  # The next reader may manage.
        raise MismatchError("A RuleList is read from its structure only without rules for moves.")

    def accepts(score):
        if bound.cutoff is None:
            return (score > 0) == bound.labels[1]
        return bound.sign * score >= bound.cutoff

    # A rule decides in a box: where it holds, and no earlier one does.
    boxes, size = [], len(bound.reach)
    upper = np.full(size, np.inf)
    for column, threshold, score in [*model.rules, (0, -np.inf, model.otherwise)]:
        lower = np.where(np.arange(size) == column, threshold, -np.inf)
        if accepts(score) and (lower <= upper).all():
            boxes.append((lower, upper.copy()))
        upper[column] = min(upper[column], np.nextafter(threshold, -np.inf))
    return Boxes(bound, boxes)


@dataclass(frozen=True)
class Boxes:
    bound: object
    boxes: list
    description = "as a rule list, from its structure"
    assumption = None  # Nothing was probed, so the report is proven.

    def responder(self, block):
        return NearestBox(self.boxes, block.X, self.bound.accepts(block))


@dataclass(frozen=True)
class NearestBox:
    boxes: list
    X: np.ndarray
    accepted: np.ndarray

    def respond(self, cost, rows):
        reach = cost.reaches
        ends, shortest = self.X[rows], np.full(len(rows), 1 + 1e-9)
        for lower, upper in self.boxes:
            nearest = np.clip(self.X[rows], lower, upper)
            moves = nearest - self.X[rows]
            lengths = np.array([cost.norm(move / np.where(reach, reach, 1)) for move in moves])
            better = (lengths < shortest) & ~moves[:, reach == 0].any(axis=1)
            ends[better], shortest[better] = nearest[better], lengths[better]
        return ends

    def verdict(self, cost, rows):
        moved = (self.respond(cost, rows) != self.X[rows]).any(axis=1)
        return Verdict(accepted=self.accepted[rows] | moved)


@hookimpl
def strategic_model_readers():
    return {"rule-list": read_rule_list}
