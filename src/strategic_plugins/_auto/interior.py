"""A primal-dual interior-point method that eliminates the hinge terms from each Newton step.

A term has a loss ξ ≥ 0 and a surplus ξ − (1 − A x) ≥ 0, whose multipliers add up to its branch's
share θ. What is left is a system in x and θ alone, built with one weighted Gram matrix.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from strategic_core import Floats
from strategic_plugins._auto.program import Program, solver_for

_MOST_ITERATIONS = 150
_TO_BOUNDARY = 0.99
_MOST_BACKTRACKS = 30
_STEPS_PER_DIGIT = 5
_FAR = 100
_LEAST_ROOM_KEPT = 0.05


@attrs.frozen(eq=False)
class Iterate:
    """`slack` and `dual` pair up: surpluses, losses, branches, then constraints."""

    x: Floats
    slack: Floats
    dual: Floats
    shape: tuple[int, int]

    def parts(self, flat: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        n_branches, n_rows = self.shape
        end = 2 * n_branches * n_rows
        first, second = flat[:end].reshape(2, n_branches, n_rows)
        return first, second, flat[end : end + n_branches], flat[end + n_branches :]


def iterates(
    program: Program, x: Floats, room: float, goal: float
) -> Iterator[tuple[Iterate, float]]:
    """Each iterate and its complementarity gap, from a strictly feasible x and a gap of `room`.

    Past `goal` the gap falls slowly, so that the steps go to making the multipliers feasible.
    """
    weight, (n_branches, _) = program.design.weight, program.lowered.shape
    # Merged rows get no more say in centring than single ones. A curved constraint needs much more.
    say = np.minimum(weight, np.median(weight))
    softness = say / (2 * n_branches * say.sum()) / weight
    n_constraints = len(program.constraints(x))
    others = np.repeat([0.025 / n_branches, 0.2 / n_constraints], [n_branches, n_constraints])
    target = np.concatenate([np.tile(softness, 2 * n_branches), others])
    mass = np.concatenate([np.tile(weight, 2 * n_branches), np.ones(len(others))])
    target /= target @ mass

    at: Iterate | None = _centred(program, x, room * target)
    lingered = 0
    for _ in range(_MOST_ITERATIONS):
        if at is None:
            return
        gap = float((at.slack * at.dual) @ mass)
        yield at, gap
        lingered += gap <= goal
        floor = goal / 3 / 10 ** (lingered // _STEPS_PER_DIGIT)
        try:
            with np.errstate(over="raise", divide="raise", invalid="raise"):
                direction = _newton(program, at, gap)
                aim = floor * target
                if gap > 1.5 * floor:
                    step = direction(-at.dual, 0.0)
                    length, second_order = _longest(at, step), step.slack * step.dual
                    left = (1 - length) + length**2 * float(second_order @ mass) / gap
                    aim = max(min(max(left, 0.03), 1.0) ** 2 * gap, floor) * target
                    aim -= length * second_order
                at = _advanced(program, at, functools.partial(direction, aim / at.slack - at.dual))
        except (FloatingPointError, np.linalg.LinAlgError):
            return


def _advanced(
    program: Program, at: Iterate, direction: Callable[[Floats | float], Iterate]
) -> Iterate | None:
    """The longest step that stays inside the curved constraints, bent once to follow them."""
    step, room = direction(0.0), at.parts(at.slack)[3]
    length = _longest(at, step)
    for attempt in range(_MOST_BACKTRACKS):
        x = at.x + length * step.x
        predicted, actual = room + length * at.parts(step.slack)[3], -program.constraints(x) @ x
        if (actual >= _LEAST_ROOM_KEPT * predicted).all():
            slack = at.slack + length * step.slack
            at.parts(slack)[3][:] = actual
            return Iterate(x, slack, at.dual + length * step.dual, at.shape)
        if attempt == 0:
            step = direction((predicted - actual) / length)
        length = 0.7 * length if attempt else _longest(at, step)
    return None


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


def _newton(
    program: Program, at: Iterate, gap: float
) -> Callable[[Floats, Floats | float], Iterate]:
    """Maps the wanted change of each slack · dual over its slack, and extra room, to a step."""
    x, weight, size = at.x, program.design.weight, len(at.x)
    _, loss, spare, room = at.parts(at.slack)
    active, _, shares, multipliers = at.parts(at.dual)
    by_surplus, by_loss, by_spare, by_room = at.parts(at.dual / at.slack)
    give = 1 / (by_surplus + by_loss)
    slope = by_surplus * give
    curvature = slope * by_loss

    rows = program.constraints(x)
    hessian = program.gram(curvature) + (rows.T * by_room) @ rows
    program.cone.add_curvature(hessian, x, multipliers)
    gradient = shares @ program.penalties + multipliers @ rows
    # Centring would push x out for ever along a direction that costs nothing. This pull fades.
    restraint = gap / (_FAR**2 + x @ x)
    hessian[np.diag_indices(size)] += restraint
    gradient += restraint * x
    if program.tether is not None:
        anchor, stiffness = program.tether
        hessian[: len(anchor), : len(anchor)] += stiffness
        gradient[: len(anchor)] += stiffness @ (x[: len(anchor)] - anchor)
    heights = loss @ weight + program.penalties @ x + spare

    matrix = np.zeros((size + len(shares) + 1,) * 2)
    branches = np.arange(size, size + len(shares))
    matrix[:size, :size] = hessian
    matrix[size:-1, :size] = program.penalties - program.adjoint(slope)
    matrix[:size, size:-1] = matrix[size:-1, :size].T
    matrix[branches, branches] = -(give @ weight + 1 / by_spare)
    matrix[-1, branches] = matrix[branches, -1] = -1
    solve = solver_for(matrix, size)

    def direction(wanted: Floats, extra: Floats | float) -> Iterate:
        for_surplus, for_loss, for_spare, for_room = at.parts(wanted)
        rise = (for_surplus + for_loss) * give
        pull = program.adjoint(active + for_surplus - by_surplus * rise).sum(axis=0)
        of_branches = heights.max() - heights - rise @ weight - for_spare / by_spare
        right = [
            pull - gradient - (for_room + by_room * extra) @ rows,
            of_branches,
            [shares.sum() - 1],
        ]
        solution = solve(np.concatenate(right))
        step = Iterate(solution[:size], np.empty(len(wanted)), np.empty(len(wanted)), at.shape)
        d_surplus, d_loss, d_spare, d_room = at.parts(step.slack)
        d_active, d_inactive, d_shares, d_multipliers = at.parts(step.dual)
        d_shares[:] = solution[size:-1]
        moved = program.apply(step.x)
        rise -= give * d_shares[:, None]
        np.subtract(rise, slope * moved, out=d_loss)
        # Not d_loss + moved, which would cancel where the surplus is tiny.
        np.add(rise, by_loss * give * moved, out=d_surplus)
        np.subtract(for_surplus, by_surplus * d_surplus, out=d_active)
        np.subtract(for_loss, by_loss * d_loss, out=d_inactive)
        d_spare[:] = (for_spare - d_shares) / by_spare
        d_room[:] = -extra - rows @ step.x
        d_multipliers[:] = for_room - by_room * d_room
        return step

    return direction
