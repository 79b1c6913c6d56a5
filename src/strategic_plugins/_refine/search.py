"""The search for better weights: a wide blur first, then a narrower one near the boundary.

The constants were chosen by cross-validation on training rows and on synthetic data. Errors on
new rows changed little around them.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from strategic_core import Block, Floats, LinearClassifier, Problem, Rows
from strategic_plugins._moments import Moments
from strategic_plugins._refine.intercept import Placed, Steps, first_best
from strategic_plugins._refine.smooth import SmoothedError

_WIDE = 0.5
# At a thousand distinct rows. It shrinks as their cube root, and so the bias that it brings.
_NARROW = 0.4
_WIDEST = 0.8
_LEAST_LOCAL_SPREAD = 0.1
# A start that saves less than this share of the constant classifier's error may be a dead end.
_CLEAR_GAIN = 0.1


def search(problem: Problem, hardened: Placed) -> Floats | None:
    """The best new weights by their exact error on these rows, or None if no way leads on."""
    moments = Moments.of(problem.rows)
    wide = functools.partial(SmoothedError.of, problem, moments.mean, moments.spread, _WIDE)
    share = problem.rows.positive_share
    start = hardened.classifier if (moments.spread * hardened.classifier.coef).any() else None
    found = []
    if start is None or hardened.error > (1 - _CLEAR_GAIN) * min(share, 1 - share):
        # With the classes balanced, a constant is as bad as a guess, and descent leaves it.
        balanced = wide(balanced=True)
        apart = problem.rows.sum(functools.partial(_class_sums, share))
        if (coef := apart / balanced.unit / balanced.unit).any():
            seed = balanced.descend(LinearClassifier(coef, -float(coef @ moments.mean)))
            found.append(fresh := _placed(problem, seed.coef)[0])
            if start is None or first_best(fresh, hardened) is fresh:
                # A constant's intercept lies beyond the data, where nothing slopes.
                start = seed if fresh.constant else fresh.classifier
    if start is None:
        return None

    rough = wide(balanced=False).descend(start)
    placed, n_distinct = _placed(problem, rough.coef)
    # The spread that matters is that of the rows near the boundary, whatever the tails do.
    near = _near_boundary(problem, rough, moments)
    spread = np.maximum(near.spread, _LEAST_LOCAL_SPREAD * moments.spread) * (moments.spread > 0)
    width = min(_NARROW * (1000 / n_distinct) ** (1 / 3), _WIDEST)
    fine = SmoothedError.of(problem, near.mean, spread, width, balanced=False).descend(rough)
    return first_best(placed, _placed(problem, fine.coef)[0], *found).classifier.coef


def _placed(problem: Problem, coef: Floats) -> tuple[Placed, int]:
    """`coef` at its best intercept, and the count of distinct rows, which repeats leave alone."""
    scores, _, weight = scored = problem.scores(LinearClassifier(coef, 0.0))
    return Steps.of(problem, coef, scored).best(), len(np.unique(scores[weight > 0]))


def _class_sums(positive_share: float, block: Block) -> Floats:
    """In all, the positives' mean less the negatives', times both classes' shares."""
    return block.X.T @ (block.weight * ((block.y > 0) - positive_share))


def _near_boundary(problem: Problem, model: LinearClassifier, moments: Moments) -> Moments:
    low, high = problem.shift_interval(model.coef)
    band = np.hypot((high - low) / 2, _WIDE * np.linalg.norm(moments.spread * model.coef))
    nearness = functools.partial(
        _nearness, model.coef / band, (model.intercept + (low + high) / 2) / band
    )
    total = problem.rows.sum(functools.partial(_total, nearness))
    return Moments.of(_Reweighted(problem.rows, nearness, total))


def _nearness(coef: Floats, intercept: float, block: Block) -> Floats:
    return block.weight / (1 + (block.X @ coef + intercept) ** 2) ** 2


def _total(weigh: Callable[[Block], Floats], block: Block) -> float:
    return float(weigh(block).sum())


@attrs.frozen(eq=False)
class _Reweighted:
    """Rows under other weights, as far as `Moments` needs them."""

    rows: Rows
    weigh: Callable[[Block], Floats]
    total: float

    def sum(self, function: Callable[[Block], Any]) -> Any:
        return self.rows.sum(functools.partial(_reweighted, function, self.weigh, self.total))


def _reweighted(
    function: Callable[[Block], Any], weigh: Callable[[Block], Floats], total: float, block: Block
) -> Any:
    return function(attrs.evolve(block, weight=weigh(block) / total))
