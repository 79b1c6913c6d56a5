"""Projected L-BFGS for a function whose values are dear, and whose kinks can hold up a line search.

SciPy's L-BFGS-B wakes the threads of SciPy's own BLAS at every step. They then compete with those
of NumPy's BLAS, which the function uses, and both spin. This one uses NumPy alone.
"""

from __future__ import annotations

import collections
from collections.abc import Callable, Sequence

import attrs
import numpy as np
import scipy

from strategic_core import Floats, Mask

_PATIENCE = 4
_MEMORY = 30
# The Wolfe conditions: a step gains this share of what the slope promised, and flattens the slope.
_DECREASE, _CURVATURE = 1e-3, 0.9
_GROWTH = 4.0


@attrs.frozen(eq=False)
class _Trial:
    point: Floats
    value: float
    gradient: Floats


class _NoProgressError(Exception):
    """Ends a descent from within its line search."""


def lowest_point(
    function: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    bounds: scipy.optimize.Bounds | None,
    *,
    progress: float,
    most_steps: int,
) -> tuple[Floats, bool]:
    """The best point tried, and whether the descent ended before `most_steps`.

    `function` gives a value and its gradient. The descent ends once a few calls in a row have
    together lowered the value by less than `progress`. The first step tried has the length one.
    """
    low, high = (-np.inf, np.inf) if bounds is None else (bounds.lb, bounds.ub)
    best: list[_Trial] = []  # After each call.

    def tried(point: Floats) -> _Trial:
        point = np.clip(point, low, high)
        trial = _Trial(point, *function(point))
        best.append(trial if not best or trial.value < best[-1].value else best[-1])
        if len(best) > _PATIENCE and not best[-1 - _PATIENCE].value - best[-1].value > progress:
            raise _NoProgressError
        return trial

    pairs: collections.deque[tuple[Floats, Floats]] = collections.deque(maxlen=_MEMORY)
    try:
        here = tried(start)
        for _ in range(most_steps):
            at_low, at_high = here.point <= low, here.point >= high
            free = ~(at_low & (here.gradient > 0) | at_high & (here.gradient < 0))
            direction = _direction(here.gradient, pairs, free)
            direction[at_low & (direction < 0) | at_high & (direction > 0)] = 0
            if not direction @ here.gradient < 0:
                return best[-1].point, True
            there = _line_search(tried, here, direction)
            pairs.append((there.point - here.point, there.gradient - here.gradient))
            here = there
    except _NoProgressError:
        return best[-1].point, True
    return best[-1].point, False


def _direction(gradient: Floats, pairs: Sequence[tuple[Floats, Floats]], free: Mask) -> Floats:
    """The two-loop recursion over the `free` coordinates, with the pairs that curve upwards."""
    direction, used = -gradient * free, []
    for step, change in reversed(pairs):
        step, change = step * free, change * free
        if (curvature := step @ change) > np.finfo(np.float64).eps * (change @ change):
            share = step @ direction / curvature
            direction -= share * change
            used.append((step, change, curvature, share))
    if not used:
        return np.asarray(direction / (np.linalg.norm(direction) or 1))
    _, change, curvature, _ = used[0]
    direction *= curvature / (change @ change)
    for step, change, curvature, share in reversed(used):
        direction += (share - change @ direction / curvature) * step
    return direction


def _line_search(tried: Callable[[Floats], _Trial], here: _Trial, direction: Floats) -> _Trial:
    """Longer steps while the slope stays steep, or shorter ones until the value falls enough."""
    length, shortened, found = 1.0, False, None
    while True:
        there = tried(here.point + length * direction)
        step = there.point - here.point
        promised, change = float(here.gradient @ step), there.value - here.value
        if change < min(_DECREASE * promised, 0) and (found is None or there.value < found.value):
            if shortened or there.gradient @ step >= _CURVATURE * promised:
                return there
            length, found = length * _GROWTH, there
        elif found is not None:
            return found
        else:  # To the lowest point of the parabola through what is known.
            share = promised / (promised - change) / 2 if promised < min(change, 0) else 0.1
            length, shortened = length * min(max(share, 0.1), 0.5), True
