"""A third party's norm, set, model and readers, written from the public protocols alone."""

import attrs
import numpy as np

from strategic_core import CostMatrix, Verdict

WEIGHTS = np.array([1.1, 0.75, 1.3, 0.85])
GRADES = ["low", "fair", "high"]


@attrs.frozen
class Paired:
    """A weighted ℓ1 norm of four entries, of which the middle two count by the larger."""

    is_dual: bool = False

    def __call__(self, v):
        first, a, b, last = np.abs(v) / WEIGHTS if self.is_dual else np.abs(v) * WEIGHTS
        return float(max(first, a + b, last) if self.is_dual else first + max(a, b) + last)

    @property
    def dual(self):
        return type(self)(not self.is_dual)

    def gradient(self, v):
        if self.is_dual:
            parts = np.array([[1, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]]) / WEIGHTS
        else:
            parts = np.array([[1, 1, 0, 1], [1, 0, 1, 1]]) * WEIGHTS
        return np.sign(v) * parts[(parts @ np.abs(v)).argmax()]


@attrs.frozen
class PairedByRow(Paired):
    def rowwise(self, table):
        first, a, b, last = (np.abs(table) * WEIGHTS ** (-1 if self.is_dual else 1)).T
        return np.max([first, a + b, last], 0) if self.is_dual else first + np.maximum(a, b) + last


def matrix_of(reach):
    with np.errstate(divide="ignore"):
        return CostMatrix(np.asarray(reach, float) ** -2.0)


@attrs.frozen
class Star:
    """The usual reaches but for one column. It has only what a diagonal set must have."""

    least: tuple
    usual: tuple
    most: tuple
    is_diagonal = True

    def extremes(self, coef, norm):
        tips = sorted(self.net(len(coef), 0), key=lambda tip: tip.dual_norm(coef, norm))
        return tips[0], tips[-1]

    def member(self, coef, norm, dual_norm):
        (dear, cheap), usual = self.extremes(coef, norm), matrix_of(self.usual)
        ends = (dear, usual) if dual_norm < usual.dual_norm(coef, norm) else (usual, cheap)
        return CostMatrix.with_dual_norm(*ends, coef, norm, dual_norm)

    def net(self, n_features, size):
        arms = np.eye(n_features, dtype=bool)[np.less(self.least, self.most)]
        ends = self.least, self.most
        return [matrix_of(np.where(arm, end, self.usual)) for arm in arms for end in ends]


@attrs.frozen
class NamedStar(Star):
    """It names its columns, and cannot restate itself for others."""

    columns: tuple


def numbers(X):
    """(whether in the north, income, debts, grade), whether or not the table has text."""
    region, grade = np.asarray(X["region"]), np.asarray(X["grade"])
    if grade.dtype.kind in "OU":
        grade = (grade == "fair") + 2 * (grade == "high")
    north = region == "north" if region.dtype.kind in "OU" else region
    return [np.asarray(each, float) for each in (north, X["income"], X["debts"], grade)]


@attrs.frozen
class Tiers:
    """The points of the best tier met: each is (least income, most debts, least grade, points).

    Everyone must meet the first.
    """

    tiers: tuple
    classes_ = (0, 1)

    def decision_function(self, X):
        north, income, debts, grade = (each[:, None] for each in numbers(X))
        least, most, needed, points = np.transpose(self.tiers)
        met = (income >= least) & (debts <= most) & (grade >= needed)
        return np.where(met, points, -np.inf).max(axis=1) + 0.125 * north[:, 0]

    def predict(self, X):
        return 1 * (self.decision_function(X) > 0)


class SearchableTiers(Tiers):
    """The same, for the reader that offers more."""


@attrs.define
class TierResponder:
    """Only what a responder must have. A row goes to the nearest allowed point of some tier."""

    bound: object
    block: object
    accepted: object = attrs.field(init=False)
    scores: object = attrs.field(init=False)

    def __attrs_post_init__(self):
        self.accepted, self.scores = self.bound.accepts(self.block), self.bound.scores(self.block)

    def verdict(self, cost, rows):
        return Verdict(accepted=self._cheapest(cost, rows)[1] <= cost.reach * (1 + 1e-9))

    def respond(self, cost, rows):
        ends, lengths = self._cheapest(cost, rows)
        return np.where(lengths[:, None] <= cost.reach * (1 + 1e-9), ends, self.block.X[rows])

    def _cheapest(self, cost, rows):
        ends, lengths, scores = self._ways(cost, rows)
        lengths[scores < (self.bound.cutoff or 0)] = np.inf
        return ends[lengths.argmin(axis=0), np.arange(len(rows))], lengths.min(axis=0)

    def _ways(self, cost, rows):
        """For each tier and row: where the move ends, how long it is, and the tier's score."""
        start, tiers = self.block.X[rows], np.array(self.bound.final.tiers)
        rules = {} if cost.actions is None else cost.actions.parameters()
        whole = (
            name for key in ("integer", "ordered", "categories") for name in rules.get(key, ())
        )
        steps = dict.fromkeys(whole, 1) | rules.get("step", {})
        ends, sizes = np.tile(start, (len(tiers), 1, 1)), np.zeros((len(tiers), *start.shape))
        for k, (name, sign) in enumerate([("income", 1), ("debts", -1), ("grade", 1)]):
            j = self.bound.columns.index(name)
            lacking = np.maximum(sign * (tiers[:, [k]] - start[:, j]), 0)
            if name in steps:
                lacking = np.ceil(lacking / steps[name]) * steps[name]
            moved = start[:, j] + sign * lacking if name in steps else tiers[:, [k]]
            ends[..., j] = np.where(lacking > 0, moved, start[:, j])
            if name in rules.get("categories", ()):
                lacking = np.sign(lacking)
            scale = np.sqrt(cost.matrix[j])
            sizes[..., j] = np.multiply(lacking, scale, out=0 * lacking, where=lacking > 0)
        lengths = [[np.inf if np.inf in v else cost.norm(v) for v in each] for each in sizes]
        lengths, points = np.reshape(lengths, sizes.shape[:2]), tiers[:, [3]]
        own = np.where(lengths == 0, points, -np.inf).max(axis=0)
        return ends, lengths, points - own + self.scores[rows]


class SearchingResponder(TierResponder):
    def distances(self, cost, rows):
        return self._cheapest(cost, rows)[1]

    def best_scores(self, cost, rows):
        _, lengths, scores = self._ways(cost, rows)
        scores = np.where(lengths <= cost.reach * (1 + 1e-9), scores, -np.inf).max(axis=0)
        return scores, scores


@attrs.frozen
class TierReading:
    bound: object
    kind: type
    description = "as tiers"
    assumption = None

    def responder(self, block):
        return self.kind(self.bound, block)


def read_tiers(bound):
    """The minimal one follows a cut-off. The other leaves that to its best scores."""
    if type(bound.model) is SearchableTiers:
        return TierReading(bound, SearchingResponder)
    return TierReading(bound, TierResponder) if type(bound.final) is Tiers else None
