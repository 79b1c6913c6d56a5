"""The Newton step of the interior-point method, with the hinge terms eliminated.

A term has a loss ξ ≥ 0 and a surplus ξ − (1 − A x) ≥ 0, whose multipliers add up to its branch's
share θ. What is left is a system in x and θ alone, built with one weighted Gram matrix.
"""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from strategic_core import Floats
from strategic_plugins._auto.program import Program, solver_for, weighted_gram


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


Direction = Callable[[Floats, Floats | float], Iterate]


def directions(program: Program, at: Iterate, gap: float) -> Direction:
    """Maps the wanted change of each slack · dual over its slack, and extra room, to a step."""
    x, weight, size = at.x, program.design.weight, len(at.x)
    _, loss, spare, _ = at.parts(at.slack)
    active, _, shares, multipliers = at.parts(at.dual)
    by_surplus, by_loss, by_spare, by_room = at.parts(at.dual / at.slack)
    give = 1 / (by_surplus + by_loss)
    slope = by_surplus * give
    curvature = slope * by_loss

    rows = program.constraints(x)
    hessian = program.gram(curvature) + weighted_gram(rows, by_room)
    program.cone.add_curvature(hessian, x, multipliers)
    gradient = shares @ program.penalties + multipliers @ rows
    # Centring would push x out for ever along a direction that costs nothing. This pull fades.
    restraint = gap / (program.far**2 + x @ x)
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
