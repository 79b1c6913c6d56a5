"""The laws of a transform."""

from __future__ import annotations

import itertools
import math

import numpy as np

from strategic_core._protocols import ElementwiseTransform, MonotoneTransform
from strategic_core._returns import returned_size
from strategic_core.testing._laws import Trial, at_most, close, generator

_DISTANCES = 200
_UTILITIES = 30
# The reach is a supremum, so it is probed from both sides, this far off in relative terms.
_BESIDE = 1e-7
_PAST_ZERO = 1e-3
_FAR = 1e12


def check_transform(transform: MonotoneTransform, *, rng: int | np.random.Generator = 0) -> None:
    """Check that a transform never falls, that its reach is exact, and `elementwise`.

    Parameters
    ----------
    transform : MonotoneTransform
        The transform to check.
    rng : int or numpy.random.Generator, default 0
        The seed of the cases.

    Raises
    ------
    ConformanceError
        With the first law that is broken, and a counterexample.
    InputError
        If another argument is wrong, or the component is a class or a name.
    """
    trial = Trial.of(transform, "__call__", "reach")
    rng = generator(rng)
    distances = sorted([0.0, 1.0, *(10 ** rng.uniform(-2, 2, _DISTANCES)).tolist()])
    costs = [_cost(trial, transform, r) for r in distances]
    for (r, at_r), (s, at_s) in itertools.pairwise(zip(distances, costs, strict=True)):
        statement = "φ(r) ≤ φ(s) for r ≤ s"
        trial.require(at_most(at_r, at_s), "monotonicity", statement, r=r, s=s, sides=(at_r, at_s))

    # Only its own values hit a flat stretch. Just under a ceiling, the flatness is rounding.
    levels = {cost for cost in costs if cost < 0.999 * costs[-1]}
    for utility in (1.0, 0.0, *(10 ** rng.uniform(-2, 2, _UTILITIES)).tolist(), *sorted(levels)):
        _check_reach(trial.at(utility=utility), transform, utility)

    if isinstance(transform, ElementwiseTransform):
        count = sum(map(math.isfinite, costs))
        together = trial.vector("elementwise", transform.elementwise, np.array(distances[:count]))
        for r, *sides in zip(distances, together.tolist(), costs, strict=False):
            statement = "elementwise gives φ(r) for each r"
            trial.require(close(*sides), "elementwise", statement, r=r, sides=tuple(sides))


def _cost(trial: Trial, transform: MonotoneTransform, r: float) -> float:
    with trial.at(r=r).answering("transform(r)"):
        return returned_size(transform, "transform(r)", transform(r), infinite=True)


def _check_reach(trial: Trial, transform: MonotoneTransform, utility: float) -> None:
    with trial.answering("reach(utility)"):
        reach = returned_size(transform, "reach", transform.reach(utility), infinite=True)
    trial = trial.at(reach=reach)
    if reach > 0:
        r = _FAR if math.isinf(reach) else reach * (1 - _BESIDE)
        cost = _cost(trial, transform, r)
        statement = "φ(r) ≤ utility for r below the reach"
        trial.require(at_most(cost, utility), "reach is affordable", statement, r=r, cost=cost)
    if math.isfinite(reach):
        r = reach * (1 + _BESIDE) or _PAST_ZERO
        cost = _cost(trial, transform, r)
        statement = "φ(r) > utility for r past the reach"
        trial.require(cost > utility, "reach is the furthest", statement, r=r, cost=cost)
