"""A primal-dual interior-point method: Mehrotra's predictor and corrector, with Gondzio's."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from strategic_core import Floats
from strategic_plugins._auto import newton
from strategic_plugins._auto.newton import Direction, Iterate
from strategic_plugins._auto.program import Program

_MOST_ITERATIONS = 200
_MOST_CORRECTORS = 2
_MOST_BACKTRACKS = 30
_STEPS_PER_DIGIT = 5
_MOST_EXCESS = 3
_TO_BOUNDARY = 0.99
_LEAST_ROOM_KEPT = 0.05


def iterates(
    program: Program, x: Floats, room: float, goal: float
) -> Iterator[tuple[Iterate, float]]:
    """Each iterate and its complementarity gap, from a strictly feasible x and a gap of `room`.

    Past `goal` the gap falls slowly, so that the steps go to making the multipliers feasible.
    """
    path, mass = _central_path(program, len(program.constraints(x)))
    at = _centred(program, x, room * path)
    lingered = 0
    # Huge entries leave the first multipliers far from feasible. A gap that fell before that
    # was mended would pin the iterate to the wrong kinks.
    design = program.design
    excess = (abs(design.columns) @ (design.weight * at.parts(at.dual)[0].sum(axis=0))).max()
    for _ in range(_MOST_ITERATIONS):
        gap = float((at.slack * at.dual) @ mass)
        yield at, gap
        lingered += gap <= goal
        floor = goal / 3 / 10 ** (lingered // _STEPS_PER_DIGIT)
        try:
            with np.errstate(over="raise", divide="raise", invalid="raise"):
                direction = newton.directions(program, at, gap)
                aim, wanted = floor, -at.dual
                if excess > _MOST_EXCESS:
                    aim = max(gap, room)
                elif gap > 1.5 * floor:
                    step = direction(wanted, 0.0)
                    length, second_order = _longest(at, step), step.slack * step.dual
                    left = (1 - length) + length**2 * float(second_order @ mass) / gap
                    aim = max(min(max(left, 0.03), 1.0) ** 2 * gap, floor)
                    wanted -= length * second_order / at.slack
                wanted += aim * path / at.slack
                wanted, step = _corrected(at, direction, wanted, gap, aim, path)
                at, length = _advanced(program, at, direction, wanted, step)
        except (FloatingPointError, np.linalg.LinAlgError):
            return
        if not length:
            return
        excess *= 1 - length


def _central_path(program: Program, n_constraints: int) -> tuple[Floats, Floats]:
    """Each slack · dual on the path at a gap of one, and its weight in the gap."""
    weight, n_branches = program.design.weight, len(program.penalties)
    # Merged rows get no more say than single ones. Curved constraints need far more, to keep off
    # their boundary.
    say = np.minimum(weight, np.median(weight))
    of_terms = say / (2 * n_branches * say.sum()) / weight
    others = np.repeat([0.025 / n_branches, 0.2 / n_constraints], [n_branches, n_constraints])
    path = np.concatenate([np.tile(of_terms, 2 * n_branches), others])
    mass = np.concatenate([np.tile(weight, 2 * n_branches), np.ones(len(others))])
    return path / (path @ mass), mass


def _centred(program: Program, x: Floats, products: Floats) -> Iterate:
    n_branches, n_rows = program.lowered.shape
    at = Iterate(x, np.empty(len(products)), np.empty(len(products)), (n_branches, n_rows))
    surplus, loss, spare, room = at.parts(at.slack)
    of_terms, _, of_branches, _ = at.parts(products)
    margins, blur = 1 - program.apply(x), n_branches * of_terms
    both = blur + 2 * blur**2 / (np.hypot(margins, 2 * blur) + np.abs(margins))
    surplus[:], loss[:] = both + np.maximum(-margins, 0), both + np.maximum(margins, 0)
    spare[:] = n_branches * of_branches
    room[:] = -program.constraints(x) @ x
    np.divide(products, at.slack, out=at.dual)
    return at


def _longest(at: Iterate, step: Iterate) -> float:
    fastest = min((step.slack / at.slack).min(), (step.dual / at.dual).min())
    return _TO_BOUNDARY / max(-float(fastest), _TO_BOUNDARY)


def _corrected(
    at: Iterate, direction: Direction, wanted: Floats, gap: float, aim: float, path: Floats
) -> tuple[Floats, Iterate]:
    """Lengthen a short step by pulling the pairs that block it toward the path."""
    step = direction(wanted, 0.0)
    for _ in range(_MOST_CORRECTORS):
        if (length := _longest(at, step)) > 0.4:
            break
        hoped = 1.5 * length + 0.2
        products = (at.slack + hoped * step.slack) * (at.dual + hoped * step.dual)
        central = (gap + hoped * (aim - gap)) * path
        pull = np.maximum(products.clip(central / 10, central * 10) - products, -10 * central)
        corrected = wanted + pull / at.slack
        if _longest(at, longer := direction(corrected, 0.0)) < 1.1 * length:
            break
        wanted, step = corrected, longer
    return wanted, step


def _advanced(
    program: Program, at: Iterate, direction: Direction, wanted: Floats, step: Iterate
) -> tuple[Iterate, float]:
    """The longest step that stays inside the curved constraints, bent once to follow them."""
    room, top = at.parts(at.slack)[3], at.x[program.at_width + 1]
    length = _longest(at, step)
    for attempt in range(_MOST_BACKTRACKS):
        x = at.x + length * step.x
        predicted, actual = room + length * at.parts(step.slack)[3], -program.constraints(x) @ x
        if (actual >= _LEAST_ROOM_KEPT * predicted).all():
            slack = at.slack + length * step.slack
            at.parts(slack)[3][:] = actual
            return Iterate(x, slack, at.dual + length * step.dual, at.shape), length
        if attempt == 0:
            step = direction(wanted, np.minimum((predicted - actual) / length, top))
        length = 0.7 * length if attempt else _longest(at, step)
    return at, 0.0
