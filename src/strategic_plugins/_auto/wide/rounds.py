"""The method of multipliers. A round is L-BFGS on a smoothing, new multipliers, and a bound."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core import Floats, Rows
from strategic_plugins._auto import reads
from strategic_plugins._auto.geometry import Geometry
from strategic_plugins._auto.ledger import Ledger
from strategic_plugins._auto.objective import Objective, Outcome, Point
from strategic_plugins._auto.wide.bound import lower_bound
from strategic_plugins._auto.wide.smoothing import Smoothing
from strategic_plugins._moments import Moments

_MOST_ROUNDS = 300
_MOST_IDLE_ROUNDS = 25
_FIRST_STEPS, _MOST_STEPS = 12, 80
_NORM_BLUR = 0.1


@attrs.frozen(eq=False)
class _Coordinates:
    center: Floats
    scale: Floats

    def of(self, point: Point) -> Floats:
        return np.append(point.coef * self.scale, point.level + self.center @ point.coef)

    def point(self, x: Floats) -> Point:
        coef = x[:-1] / self.scale
        return Point(coef, float(x[-1] - self.center @ coef))


def minimize(
    objective: Objective, geometry: Geometry, rows: Rows, start: Point, gap: float, ledger: Ledger
) -> Outcome:
    n_branches, convex = len(objective.lowered), objective.ratio is not None
    coordinates, norm_blur = _scales(objective, rows)
    smoothing = Smoothing(
        objective=objective,
        geometry=geometry,
        rows=rows,
        active=np.full((n_branches, rows.n_rows), 0.5),
        shares=np.full(n_branches, 1 / n_branches),
        move=np.zeros(rows.n_features),
        tangent=np.zeros(rows.n_features),
        norm_blur=norm_blur,
    )
    point, steps = start, _FIRST_STEPS
    best = Outcome(start, reads.values(rows, [objective.branches(start)])[0], 0.0, smoothing.shares)
    history: list[tuple[float, float]] = []
    for _ in range(_MOST_ROUNDS):
        if not convex:
            dearest = objective.costs.extremes(point.coef)[0]
            smoothing = attrs.evolve(smoothing, tangent=dearest.shift_gradient(point.coef))
        point, unfinished = _descend(smoothing, coordinates, point, steps)
        smoothing, raised = smoothing.recentred(point)
        # Sharper kinks move the multipliers further, and are harder for L-BFGS.
        smoothing = attrs.evolve(
            smoothing,
            blur=float(
                np.clip(smoothing.blur * (1.5 if unfinished > 0.3 * raised else 0.5), 1e-4, 3)
            ),
            discount=gap / 4 / max(objective.shifts(point.coef)[1], 1),
        )
        steps = min(steps + 4, _MOST_STEPS)

        if (value := reads.values(rows, [objective.branches(point)])[0]) < best.value:
            best = attrs.evolve(best, point=point, value=value)
        bound = lower_bound(
            objective, rows, coordinates.center, point, smoothing.active, smoothing.shares
        )
        best = attrs.evolve(best, bound=max(best.bound, bound) if convex else bound)
        ledger.record(objective, best.point, best.value, best.bound if convex else 0.0)
        history.append(
            (best.value, (min(best.value, ledger.value) if convex else best.value) - best.bound)
        )
        if history[-1][1] <= gap or _idle(history, gap):
            break
    return best


def _descend(
    smoothing: Smoothing, coordinates: _Coordinates, start: Point, steps: int
) -> tuple[Point, float]:
    """Where L-BFGS ends, and what its last quarter gained: a guess at what is left."""
    values = []

    def value_and_gradient(x: Floats) -> tuple[float, Floats]:
        value, by_coef, by_level = smoothing.at(coordinates.point(x))
        values.append(value)
        by_coef -= by_level * coordinates.center
        return value, np.append(by_coef / coordinates.scale, by_level)

    options: Any = {"maxiter": steps, "ftol": 0, "gtol": 0}
    x = scipy.optimize.minimize(
        value_and_gradient, coordinates.of(start), jac=True, method="L-BFGS-B", options=options
    ).x
    return coordinates.point(x), min(values[: 3 * steps // 4]) - min(values)


def _idle(history: list[tuple[float, float]], gap: float) -> bool:
    if len(history) <= _MOST_IDLE_ROUNDS:
        return False
    (value, least_gap), (earlier_value, earlier_gap) = (
        np.min(part, axis=0) for part in (history, history[:-_MOST_IDLE_ROUNDS])
    )
    return bool(least_gap > 0.9 * earlier_gap and value > earlier_value - gap)


def _scales(objective: Objective, rows: Rows) -> tuple[_Coordinates, float]:
    """Coordinates in which every column curves alike, and a blur that lets the norm do so too."""
    moments = Moments.of(rows)
    center, spread = moments.mean, moments.spread
    ones = np.ones(rows.n_features)
    cheapest = objective.costs.extremes(ones)[1]
    reaches = cheapest.reach * np.abs(cheapest.spectrum.inverse_root(ones))
    both = (reaches > 0) & (spread > 0)
    typical = float(np.median(reaches[both] / spread[both])) if both.any() else 1.0
    scale = np.hypot(spread, reaches / typical)
    return _Coordinates(center, np.where(scale > 0, scale, np.abs(center) + 1)), _NORM_BLUR * min(
        typical**2, 1
    )
