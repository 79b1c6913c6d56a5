"""Training a scorecard against gaming.

A logistic fit without gaming tells which way each movable column points. Descent then lowers the
logistic loss after gaming, and next a smoothed error, each at the worse corner of the box. Last
comes the exact intercept. The search is local, and proves nothing.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import ConstantClassifierWarning, Cost, CostModel, Floats
from strategic_plugins._refine.smooth import smooth_maximum, smoothed_error
from strategic_plugins._rules.encoding import boxed
from strategic_plugins._scorecard.card import Scorecard, stated
from strategic_plugins._scorecard.design import BinnedRows, Unknowns, merged
from strategic_plugins._scorecard.moves import BinMoves, KnownMoves
from strategic_plugins._scorecard.sample import TrainingSet
from strategic_plugins._solvers.lbfgs import lowest_point
from strategic_plugins._solvers.signs import sign_bounds
from strategic_plugins._thresholds.search import Search
from strategic_plugins._thresholds.table import exact, exact_table
from strategic_plugins._worst_error.box import diagonal

# From the rows' scores, labels and weights: the loss, and its slope in each score.
Loss = Callable[[Floats, Floats, Floats], tuple[float, Floats]]

# The smoothed error is a logistic function of this many times the log-odds.
_STEEPNESS = 2.0
# That error is flatter than the logistic loss, and counts this many times against the same ridge.
_ERROR_WEIGHT = 2.0
# For each loss: how often the rows' best moves are found anew, with a descent after each time.
_ROUNDS = 3
# A descent ends at gains below this share of the constant classifier's error.
_PROGRESS = 1e-4
_MOST_STEPS = 30
# The intercept is the best against this many costs.
_NET_SIZE = 5


def logistic_loss(scores: Floats, y: Floats, weight: Floats) -> tuple[float, Floats]:
    margins = y * scores
    losses = np.maximum(-margins, 0) + np.log1p(np.exp(-np.abs(margins)))
    return float(weight @ losses), weight * y * np.expm1(-losses)


def _error_loss(scores: Floats, y: Floats, weight: Floats) -> tuple[float, Floats]:
    error, slopes = smoothed_error(_STEEPNESS * scores, y, weight * y)
    return _ERROR_WEIGHT * error, _ERROR_WEIGHT * _STEEPNESS * slopes


@attrs.frozen(eq=False)
class ScorecardRisk:
    """A loss at the worse corner, with a ridge. Its argument is the unknowns, then the intercept.

    `known` has the moves for each way to be worst: at either corner, or each class at its own.
    """

    rows: BinnedRows
    indicators: Any
    unknowns: Unknowns
    ridge: Floats
    loss: Loss
    known: Sequence[KnownMoves]

    def points(self, point: Floats) -> Floats:
        return np.asarray(self.unknowns.to_points @ point[:-1])

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        """The value and the gradient, in units of the constant classifier's error."""
        points, y, minority = self.points(point), self.rows.y, self.rows.minority
        scores, weight = self.indicators @ points + point[-1], self.rows.weight / minority
        gains, taken = zip(*(each.gains(points, len(y)) for each in self.known), strict=True)
        losses, slopes = zip(*(self.loss(scores + each, y, weight) for each in gains), strict=True)
        value, shares = smooth_maximum(np.array(losses))
        by_way = shares[:, None] * slopes
        by_points = self.indicators.T @ by_way.sum(axis=0)
        by_points += sum(map(KnownMoves.gradient, self.known, taken, by_way))
        pull = self.ridge / minority * point[:-1]
        gradient = np.append(self.unknowns.to_points.T @ by_points + pull, by_way.sum())
        return value + float(pull @ point[:-1]) / 2, gradient

    def descend(self, start: Floats, signs: Floats) -> Floats:
        """L-BFGS, with each unknown in units of about the same curvature."""
        curvature = self.unknowns.variance / 2 + self.ridge / self.rows.minority
        unit = 1 / np.sqrt(np.append(curvature, 1 / 2))

        def scaled(point: Floats) -> tuple[float, Floats]:
            value, gradient = self(point * unit)
            return value, gradient * unit

        bounds = sign_bounds(signs)
        best, _ = lowest_point(
            scaled, start / unit, bounds, progress=_PROGRESS, most_steps=_MOST_STEPS
        )
        return np.asarray(best * unit)


def train(data: TrainingSet, *, n_bins: int, shrinkage: float) -> Scorecard:
    rows, values = BinnedRows.of(data, n_bins)
    if data.costs.per_person:  # Each class then trains at one corner.
        data = attrs.evolve(data, costs=boxed(data.costs, len(rows.bins)))
    moves, unknowns = BinMoves.of(rows, values, data.costs), Unknowns.of(rows)
    del values  # A copy of the table.
    ridge, nobody = shrinkage / data.n_rows * unknowns.penalty, KnownMoves.none(rows.offsets[-1])
    risk = ScorecardRisk(rows, rows.indicators(), unknowns, ridge, logistic_loss, [nobody])
    signs = data.signs[unknowns.column] * unknowns.is_increment
    point = risk.descend(np.zeros(len(signs) + 1), signs)
    signs = _directions(data, rows, unknowns, point)[unknowns.column] * unknowns.is_increment
    point[:-1][signs * point[:-1] < 0] = 0
    known = [nobody] * (1 if data.costs.per_person else len(_members(data.costs, moves, 2)))
    for loss in [logistic_loss] * _ROUNDS + [_error_loss] * _ROUNDS:
        points = risk.points(point)
        ways = zip(known, _ways(data.costs, moves, points, 2), strict=True)
        known = [each.extended(best, points) for each, best in ways]
        point = attrs.evolve(risk, loss=loss, known=known).descend(point, signs)
    points = risk.points(point)
    parts = np.split(points, rows.offsets[1:-1])
    return Scorecard(
        [stated(*merged(bins, part)) for bins, part in zip(rows.bins, parts, strict=True)],
        _intercept(data, moves, points),
        labels=data.problem.rows.labels,
        columns=data.table.names or data.costs.columns,
    )


def _directions(data: TrainingSet, rows: BinnedRows, unknowns: Unknowns, point: Floats) -> Floats:
    """The stated signs, and for any other movable column the trend of its points.

    A dip in the middle of such a column would be a gift to those in it. Two bins have no middle.
    """
    trend = np.bincount(unknowns.column, point[:-1] * unknowns.variance * unknowns.is_increment)
    steady = (data.costs.farthest(len(trend)) > 0) & (np.array(rows.n_ordered) > 2)
    return np.where((data.signs == 0) & steady, np.where(trend < 0, -1.0, 1.0), data.signs)


def _members(costs: CostModel, moves: BinMoves, count: int) -> list[Cost]:
    """Of a box, `count` costs from the dearest corner to the cheapest. Of another set, its net."""
    if not costs.is_box:
        return costs.net(len(moves.rows.bins), 4 * count)
    return diagonal(*costs.enclosure(len(moves.rows.bins)), np.linspace(0, 1, count))


def _ways(costs: CostModel, moves: BinMoves, points: Floats, count: int) -> list[Any]:
    """The best moves under each of `_members`.

    Per person there is one way to be worst: positives have the dearest cost, negatives the other.
    """
    if not costs.per_person:
        return [moves.best(points, cost) for cost in _members(costs, moves, count)]
    dear, cheap = (moves.best(points, cost) for cost in costs.enclosure(len(moves.rows.bins)))
    positive = moves.rows.y[:, None] > 0
    return [scipy.sparse.csr_array(dear.multiply(positive) + cheap.multiply(~positive))]


def _intercept(data: TrainingSet, moves: BinMoves, points: Floats) -> float:
    """The best against a few costs, each of which is known by its place among them."""
    rows = moves.rows
    scores = rows.indicators() @ points
    ways = _ways(data.costs, moves, points, _NET_SIZE)
    best = np.array([scores + each @ points for each in ways])
    enclosing = [(-1, exact(best.min(axis=0))), (-2, exact(best.max(axis=0)))]
    table = exact_table((scores, rows.y, rows.weight), list(enumerate(map(exact, best))), enclosing)
    cutoff = Search(table).promising()
    assert cutoff is not None
    if table.minority(cutoff) == 0:
        warnings.warn(
            "The best scorecard found is constant: it gives every row the same outcome. Balance "
            'the classes with class_weight="balanced", or narrow the set of costs.',
            ConstantClassifierWarning,
            stacklevel=4,
        )
    return -cutoff
