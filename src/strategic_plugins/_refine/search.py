"""The search for better weights: a wide blur first, then a narrower one near the boundary."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import attrs
import numpy as np

from strategic_core import Block, Floats, LinearClassifier, Problem
from strategic_plugins._refine.burden import Penalty, binding_cost, within_limit
from strategic_plugins._refine.intercept import Candidate, Steps, first_best
from strategic_plugins._refine.net import best_in_net, burden_in
from strategic_plugins._refine.smooth import SmoothedError
from strategic_plugins._refine.tails import View
from strategic_plugins._solvers.moments import Moments, Reweighted
from strategic_plugins._solvers.signs import within_signs

# The blurs, as shares of each feature's spread.
_WIDE = 0.5
# At a thousand distinct rows. It shrinks as their cube root, and so the bias that it brings.
_NARROW = 0.4
_WIDEST = 0.8
_LEAST_LOCAL_SPREAD = 0.1
# A start that saves less than this share of the constant classifier's error may be a dead end.
_CLEAR_GAIN = 0.1
_BURDEN_ROUNDS = 3


def search(problem: Problem, views: list[View], hardened: Candidate) -> Floats | None:
    """The best new weights by their exact error on these rows, or None if no way leads on."""
    found = [each for view in views for each in _descents(problem, view, hardened)]
    return first_best(*found).classifier.coef if found else None


def search_within(
    problem: Problem, views: list[View], start: LinearClassifier, limit: float
) -> Floats | None:
    """The same under a limit on the burden, which `start` exceeds."""
    found = [each for view in views for each in _eased(problem, view, start, limit)]
    return first_best(*found).classifier.coef if found else None


def _descents(problem: Problem, view: View, hardened: Candidate) -> list[Candidate]:
    moments = view.moments
    blurred = functools.partial(SmoothedError.of, problem, rows=view.rows)
    share = problem.rows.positive_share
    start = hardened.classifier if (moments.spread * hardened.classifier.coef).any() else None
    found = []
    if start is None or hardened.error > (1 - _CLEAR_GAIN) * min(share, 1 - share):
        # With the classes balanced, a constant is as bad as a guess, and descent leaves it.
        balanced = blurred(moments.mean, moments.spread, _WIDE, balanced=True)
        if (seed := _seed(balanced)) is not None:
            seed = balanced.descend(seed)
            found.append(fresh := _at_best_intercept(problem, seed.coef)[0])
            if start is None or first_best(fresh, hardened) is fresh:
                # A constant's intercept lies beyond the data, where nothing slopes.
                start = seed if fresh.minority == 0 else fresh.classifier
    if start is None:
        return []

    wide = blurred(moments.mean, moments.spread, _WIDE)
    rough = wide.descend(start)
    first, n_distinct = _at_best_intercept(problem, rough.coef)
    # The spread that matters is that of the rows near the boundary, whatever the tails do.
    near = _near_boundary(rough, wide.mean_moves(rough.coef) @ rough.coef, view)
    spread = np.maximum(near.spread, _LEAST_LOCAL_SPREAD * moments.spread) * (moments.spread > 0)
    fine = blurred(near.mean, spread, _narrow(n_distinct)).descend(rough)
    return [first, _at_best_intercept(problem, fine.coef)[0], *found]


def _eased(
    problem: Problem, view: View, model: LinearClassifier, limit: float
) -> Iterator[Candidate]:
    """Descents under a penalty, each of which aims anew at the limit."""
    moments = view.moments
    if not (moments.spread * model.coef).any():
        return
    width = _narrow(_at_best_intercept(problem, model.coef)[1])
    smoothed = SmoothedError.of(problem, moments.mean, moments.spread, width, rows=view.rows)
    model = smoothed.normalised(model)
    burden = burden_in(problem, problem.scores(model))
    for _ in range(_BURDEN_ROUNDS):
        if not (now := burden(model, binding_cost(problem, model.coef))):
            return
        penalty = Penalty.near(problem, model, now, limit)
        model = attrs.evolve(smoothed, penalty=penalty).descend(model)
        scored = problem.scores(LinearClassifier(model.coef, 0.0))
        if problem.costs.actions is None:
            yield next(within_limit(problem, model.coef, scored, limit))
        else:
            yield best_in_net(problem, model.coef, scored, limit)


def _narrow(n_distinct: int) -> float:
    return float(min(_NARROW * (1000 / n_distinct) ** (1 / 3), _WIDEST))


def _seed(smoothed: SmoothedError) -> LinearClassifier | None:
    """Weights along the difference of the classes' means."""
    problem = smoothed.problem
    apart = smoothed.rows.sum(functools.partial(_class_sums, problem.rows.positive_share))
    coef = within_signs(apart / smoothed.unit / smoothed.unit, problem.signs)
    return LinearClassifier(coef, -float(coef @ smoothed.centre)) if coef.any() else None


def _at_best_intercept(problem: Problem, coef: Floats) -> tuple[Candidate, int]:
    """`coef` at its best intercept, and the count of distinct rows, which repeats leave alone."""
    scores, _, weight = scored = problem.scores(LinearClassifier(coef, 0.0))
    free = problem.costs.actions is None
    best = Steps.of(problem, coef, scored).best() if free else best_in_net(problem, coef, scored)
    return best, len(np.unique(scores[weight > 0]))


def _class_sums(positive_share: float, block: Block) -> Floats:
    """In all, the positives' mean less the negatives', times both classes' shares."""
    return block.X.T @ (block.weight * ((block.y > 0) - positive_share))


def _near_boundary(model: LinearClassifier, shifts: Floats, view: View) -> Moments:
    low, high = shifts
    band = np.hypot((high - low) / 2, _WIDE * np.linalg.norm(view.moments.spread * model.coef))
    nearness = functools.partial(
        _nearness, model.coef / band, (model.intercept + (low + high) / 2) / band
    )
    return Moments.of(Reweighted.of(view.rows, nearness))


def _nearness(coef: Floats, intercept: float, block: Block) -> Floats:
    return block.weight / (1 + (block.X @ coef + intercept) ** 2) ** 2
