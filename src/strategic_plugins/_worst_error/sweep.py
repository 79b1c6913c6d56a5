"""The exact worst error where everyone has the same shift, from the sorted gaps.

A row's gap is the score that it lacks, and it is accepted once the shift exceeds that. So the error
is a step function of the shift, which rises only at the gaps of negatives. Its maximum is at an end
of the set's shifts, or just past one of those gaps.
"""

from __future__ import annotations

import functools
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from strategic_core import (
    Block,
    CheckedActions,
    Cost,
    CostModel,
    Floats,
    Game,
    Mask,
    Responder,
    WorstError,
    tie_tolerance,
)
from strategic_plugins._shared.arrays import is_sparse
from strategic_plugins._shared.tolerances import SAME_ERROR, gap_limit
from strategic_plugins._worst_error.members import best_found


def sweep_shifts(game: Game, max_splits: int, /) -> WorstError | None:
    """The error maximizer for a linear score, unless rules give people shifts of their own."""
    costs = game.costs
    if (costs.actions is not None and costs.per_person) or (coef := shared_coef(game)) is None:
        return None
    error, positives_cost, cost = worst_cost(game.cached(sweep_of), costs.without_actions(), coef)
    swept = WorstError(error=error, ceiling=error, cost=cost, positives_cost=positives_cost)
    if costs.actions is None and (
        game.model.sample.raw is None  # Our own classifier, whose ties are the sweep's.
        or abs(game.error(*game.verdicts(positives_cost, cost)) - error) <= SAME_ERROR
    ):
        return swept
    # On the boundary the responder has the last word, so its verdicts are compared.
    found = attrs.evolve(cost, actions=costs.actions, columns=costs.columns)
    return best_found(game, [found], error)


def free_features(game: Game, widening: float = 1.0) -> Mask:
    """Those that, toward a higher linear score, the rules limit for no row or close to all."""
    if game.coef is None:
        return np.zeros(game.rows.n_features, bool)
    least, most = game.cached(_allowed_distances)
    # A zero weight is not enough: such a feature may have to move for another's sake.
    return np.asarray((least >= widening * game.model.reach) | (most == 0))


def shared_coef(game: Game, widening: float = 1.0) -> Floats | None:
    """The weights whose shift all rows share, even at reaches `widening` times as long."""
    if (coef := game.coef) is None or game.costs.actions is None:
        return coef
    if not free_features(game, widening).all():
        return None
    return np.asarray(coef * (game.cached(_allowed_distances)[1] > 0))


def has_gaps(game: Game) -> bool:
    return all(game.ask(_tells_gaps, np.empty(0, np.intp)))


def sweep_of(game: Game) -> Sweep:
    """Without the responders' `gaps`, it holds only for the shifts up to the set's greatest."""
    if game.cached(has_gaps):
        gaps = game.ask(_gaps, np.empty(0, np.intp))
    else:
        assert game.coef is not None
        cheapest = game.costs.extremes(game.coef)[1]
        gaps = game.map(functools.partial(_gaps_by_response, cheapest, game.coef))
    intercept = getattr(game.reading, "intercept", 0.0)
    return Sweep.of(-np.concatenate(gaps), game.y, game.weight, intercept, game.rows.weighted)


def _tells_gaps(responder: Responder, _: object) -> bool:
    return hasattr(responder, "gaps")


def _gaps(responder: Any, _: object) -> Floats:
    return np.asarray(responder.gaps)


def _gaps_by_response(cost: Cost, coef: Floats, block: Block, responder: Responder) -> Floats:
    """A cheapest move gains just what its row lacks."""
    ends: Any = responder.respond(cost, np.arange(len(block.y)))
    gains = _finite(ends - block.X, np.ones(len(coef), bool)) @ coef
    return np.where(responder.accepted, 0.0, np.where(gains > 0, gains, np.finfo(float).max))


def _allowed_distances(game: Game) -> tuple[Floats, Floats]:
    """How far the rules let all rows go toward a higher score in each feature, and any row."""
    actions, coef = game.costs.actions, game.coef
    assert coef is not None
    assert actions is not None
    checked, fixed = CheckedActions(actions, coef, game.costs.norm), game.model.reach == 0
    least, most = zip(*game.rows.sum(functools.partial(_room, checked, fixed)), strict=True)
    return np.min(least, axis=0), np.max(most, axis=0)


def _room(actions: CheckedActions, fixed: Mask, block: Block) -> list[tuple[Floats, Floats]]:
    return [actions.room(block.X if block.raw is None else _finite(block.X, fixed))]


def _finite(X: Any, columns: Mask) -> Any:
    """With zero for the gaps and the text in these columns."""
    return X if is_sparse(X) else np.where(columns & ~np.isfinite(X), 0.0, X)


@attrs.frozen(eq=False)
class _SortedGaps:
    """One class's gaps in rising order. Without weights it counts, which is exact."""

    gaps: Floats
    weights: Floats | None
    running: Floats | None

    @classmethod
    def of(cls, scores: Floats, weights: Floats | None) -> _SortedGaps:
        if weights is None:
            return cls(np.sort(-scores), None, None)
        order = np.argsort(-scores)
        return cls(-scores[order], weights[order], np.append(0.0, np.cumsum(weights[order])))

    def below(self, limits: ArrayLike) -> Floats:
        counts = np.searchsorted(self.gaps, limits)
        return np.asarray(counts if self.running is None else self.running[counts], np.float64)

    def above(self, limits: ArrayLike) -> Floats:
        return self.below(np.inf) - self.below(limits)

    def excess(self, levels: Floats, sign: int) -> Floats:
        """The weighted sum of max(0, sign · (level − gap)) at each level."""
        terms = (self.gaps if self.weights is None else self.gaps * self.weights)[::sign]
        counts = np.searchsorted(self.gaps, levels)
        if sign < 0:
            counts = len(terms) - counts
        weight = self.below(levels) if sign > 0 else self.above(levels)
        moments = np.append(0.0, np.cumsum(terms[: counts.max()]))[counts]
        return np.asarray(np.maximum(sign * (levels * weight - moments), 0))


@attrs.frozen(eq=False)
class Sweep:
    positives: _SortedGaps
    negatives: _SortedGaps
    total: float
    intercept: float

    @classmethod
    def of(
        cls, scores: Floats, y: Floats, weight: Floats, intercept: float, weighted: bool
    ) -> Sweep:
        counted = weight > 0
        positives, negatives = (
            _SortedGaps.of(scores.compress(chosen), weight.compress(chosen) if weighted else None)
            for chosen in ((y > 0) & counted, (y < 0) & counted)
        )
        total = float(positives.below(np.inf) + negatives.below(np.inf))
        return cls(positives, negatives, total, intercept)

    def error(self, positives_shift: ArrayLike, negatives_shift: ArrayLike) -> Floats:
        rejected = self.positives.above(gap_limit(positives_shift, self.intercept))
        accepted = self.negatives.below(gap_limit(negatives_shift, self.intercept))
        return (rejected + accepted) / self.total

    def hinge(self, positives_shift: Floats, negatives_shift: Floats) -> Floats:
        positive = self.positives.excess(positives_shift - 1, -1)
        return (positive + self.negatives.excess(negatives_shift + 1, 1)) / self.total

    def peaks(self, low: float, high: float) -> tuple[Floats, Floats]:
        """The shifts within (low, high) just past a negative's gap, and the error at each.

        The error rises nowhere else.
        """
        gaps = self.negatives.gaps
        first, last = np.searchsorted(gaps, gap_limit([low, high], self.intercept))
        shifts = gaps[first:last] + 2 * tie_tolerance(gaps[first:last], self.intercept)
        shifts = shifts[shifts < high]
        return shifts, self.error(shifts, shifts)


def worst_cost(sweep: Sweep, costs: CostModel, coef: Floats) -> tuple[float, Cost, Cost]:
    """The worst error, and the costs of (positives, negatives) that attain it."""
    dearest, cheapest = costs.extremes(coef)
    low, high = dearest.shift(coef), cheapest.shift(coef)
    if costs.per_person:
        return float(sweep.error(low, high)), dearest, cheapest
    at_low, at_high = float(sweep.error(low, low)), float(sweep.error(high, high))
    worst, cost = (at_low, dearest) if at_low > at_high else (at_high, cheapest)
    shifts, errors = sweep.peaks(low, high)
    while errors.max(initial=0) > worst:
        peak = int(errors.argmax())
        # The error holds until the next positive gets in; its middle is safest from rounding.
        later = sweep.positives.gaps[
            sweep.positives.gaps >= gap_limit(shifts[peak], sweep.intercept)
        ]
        middle = (shifts[peak] + later[:1].min(initial=high)) / 2
        # Where the set skips the middle, `cost_at` jumps past it, but the start may be attained.
        for wanted in (middle, shifts[peak]):
            candidate = costs.cost_at(coef, wanted)
            shift = candidate.shift(coef)
            if (error := float(sweep.error(shift, shift))) > worst:
                worst, cost = error, candidate
            if worst >= errors[peak]:
                break
        errors[peak] = 0  # Attained, or else no cost in the set has a shift on this step.
    return worst, cost, cost
