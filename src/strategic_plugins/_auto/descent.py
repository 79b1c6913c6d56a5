"""Minimising an objective over rows held in memory, through one or more convex programs."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from strategic_core import Block, Floats
from strategic_plugins._auto import certificate, interior
from strategic_plugins._auto.design import Design
from strategic_plugins._auto.model import Model
from strategic_plugins._auto.objective import Outcome, Point
from strategic_plugins._auto.program import Program

_MOST_PROGRAMS = 300
_MOST_ROOM = 10.0
_VERY_FAR = 1e9
_HOPELESS = 100.0
_MOST_IDLE_PROGRAMS = 20
_ITERATIONS_PER_EARLY_BOUND = 5

Watcher = Callable[[Point, float], None]


def minimize(
    model: Model,
    table: Block,
    start: Point,
    gap: float,
    *,
    room: float = 1.0,
    floor: float = -np.inf,
    watch: Watcher | None = None,
) -> Outcome:
    """Aim for `gap`. `room` guesses how far `start` is from the least value.

    It gives up once the value is below `floor`.
    """
    design, objective = model.design(table), model.objective
    best = Outcome(start, objective.value(start, table), 0.0, np.ones(0))
    model.learn(start.coef)
    if best.value > _HOPELESS:  # A huge entry on the wrong side would block every step from there.
        zero = Point(np.zeros(len(start.coef)), 0.0)
        best, room = attrs.evolve(best, point=zero, value=objective.value(zero, table)), 1.0
    follow, idle, aim = not model.convex, 0, gap if model.ceiling.exact else max(gap, 1e-3 * room)
    for _ in range(_MOST_PROGRAMS):
        program, x = model.program(design, best.point, room, follow=follow)
        if room == _MOST_ROOM:
            program = attrs.evolve(program, far=_VERY_FAR)
        path, bound, shares = _solve(
            program, x, room, aim / 2, watch, prove=not follow, floor=floor
        )
        before = best
        for point in path[-1:] if model.ceiling.exact else _near(best.point, path):
            model.learn(point.coef)
            if (value := objective.value(point, table)) < best.value:
                best = attrs.evolve(best, point=point, value=value)
        kept = max(best.bound, bound) if model.convex else bound
        best = attrs.evolve(best, bound=kept, shares=shares)
        if watch is not None:
            watch(best.point, best.bound)
        if best.value < floor:
            break
        gained = before.value - best.value + (best.bound - before.bound if model.convex else 0)
        idle = 0 if gained > gap / 100 else idle + 1
        if (best.gap <= gap and (model.convex or gained <= gap)) or idle > _MOST_IDLE_PROGRAMS:
            break
        if model.ceiling.exact and not follow and (model.convex or gained <= gap):
            # The program was not solved. A start further inside may mend that, or in the end
            # the huge weights that a tiny margin needs.
            if room >= _MOST_ROOM:
                break
            room = min(max(10 * room, 1), _MOST_ROOM)
        follow = not (model.convex or follow) and gained > gap
        if not model.ceiling.exact:
            aim = max(gap, min(aim, best.gap / 10))
            model.ceiling.prune(best.point.coef)
    return best


def tethered(
    model: Model, design: Design, start: Point, stiffness: Floats, gap: float
) -> tuple[Point, Floats]:
    """The least of the objective plus a quadratic around `start`, in (w, c, D), and its shares."""
    model.learn(start.coef)
    low, high = model.objective.shifts(start.coef)
    tether = np.append(design.coordinates(start), high - low), stiffness
    for _ in range(1 if model.ceiling.exact else 8):
        program, x = model.program(design, start, 0.01, follow=not model.convex)
        program = attrs.evolve(program, tether=tether)
        path, _, shares = _solve(program, x, 0.01, gap, None, prove=False)
        for each in _near(start, path):
            model.learn(each.coef)
    return path[-1], shares


def _near(best: Point, path: list[Point]) -> list[Point]:
    """Points whose tangents the next program is likely to need."""
    return [*path[-6:], *(best.toward(path[-1], share) for share in (0.5, 0.2, 0.05))]


def _solve(
    program: Program,
    x: Floats,
    room: float,
    gap: float,
    watch: Watcher | None,
    *,
    prove: bool,
    floor: float = -np.inf,
) -> tuple[list[Point], float, Floats]:
    path, bound, weight = [], 0.0, program.design.weight
    for count, (at, duality_gap) in enumerate(interior.iterates(program, x, room, gap), 1):
        path.append(program.design.point(at.x))
        early = watch is not None and count % _ITERATIONS_PER_EARLY_BOUND == 0
        if prove and (duality_gap <= gap or early):
            bound = max(bound, certificate.lower_bound(program, at))
        if watch is not None:
            watch(path[-1], bound)
        value = (at.parts(at.slack)[1] @ weight + program.penalties @ at.x).max()
        done = not prove or value - bound <= 1.5 * gap or duality_gap < min(1e-5 * gap, 1e-11)
        if value < floor or (duality_gap <= gap and done):
            break
    return path, bound, at.parts(at.dual)[2].copy()
