"""L-BFGS for a function whose values are dear, and whose kinks can hold up a line search."""

from __future__ import annotations

from collections.abc import Callable

import scipy

from strategic_core import Floats

_PATIENCE = 4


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
    together lowered the value by less than `progress`.
    """
    values: list[float] = []
    best = start

    def watched(point: Floats) -> tuple[float, Floats]:
        nonlocal best
        value, gradient = function(point)
        if not values or value < values[-1]:
            best = point.copy()
        values.append(min([*values[-1:], value]))
        if len(values) > _PATIENCE and values[-1 - _PATIENCE] - values[-1] < progress:
            raise _NoProgressError
        return value, gradient

    try:
        result = scipy.optimize.minimize(
            watched,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"maxiter": most_steps, "ftol": 0, "gtol": 0, "maxcor": 30},
        )
    except _NoProgressError:
        return best, True
    return best, result.nit < most_steps
