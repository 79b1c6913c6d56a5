"""The Newton step of the interior-point method.

A hinge term has a loss ξ ≥ 0 and a surplus ξ − (1 − A x) ≥ 0, whose multipliers add up to its
branch's share θ. The terms, the shares and r are eliminated, which leaves a `System`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from strategic_core import Floats
from strategic_plugins._solvers.auto.constraints import Jacobian
from strategic_plugins._solvers.auto.linear import Solve, System
from strategic_plugins._solvers.auto.program import Program


class Pairs:
    """Slacks or their multipliers: the surpluses, losses, branches and constraints, in `flat`."""

    def __init__(self, flat: Floats, shape: tuple[int, ...]) -> None:
        end = 2 * shape[0] * shape[1]
        self.flat, self.branches, self.constraints = flat, *np.split(flat[end:], shape[:1])
        self.surplus, self.loss = flat[:end].reshape(2, *shape)

    def like(self, flat: Floats) -> Pairs:
        return Pairs(flat, self.loss.shape)


class Iterate:
    """A point or a step. The constraints g(x) + slack = `violation` allow an infeasible start."""

    def __init__(self, x: Floats, slack: Pairs, dual: Pairs, violation: Floats) -> None:
        self.x, self.slack, self.dual, self.violation = x, slack, dual, violation


Direction = Callable[[Floats, Floats | float], Iterate]


def directions(program: Program, at: Iterate, jacobian: Jacobian, damping: float) -> Direction:
    """Maps the wanted change of each slack · dual over its slack, and extra slack, to a step."""
    x, weight, slack, dual = at.x, program.design.weight, at.slack, at.dual
    ratios = slack.like(dual.flat / slack.flat)
    give = 1 / (ratios.surplus + ratios.loss)
    slope, rest = ratios.surplus * give, ratios.loss * give
    gradient = dual.branches @ program.penalties + program.ridge_slope(x)
    if program.proximal_term is not None:
        anchor, root = program.proximal_term
        gradient[: len(anchor)] += root @ (x[: len(anchor)] - anchor) @ root

    # The shares move by (+1, −1) times (tie · step − offset) / ease.
    sides = np.array([1.0, -1.0]) if len(give) == 2 else np.zeros(1)
    ease = float((give @ weight + 1 / ratios.branches).sum())
    tie = np.zeros(len(x))
    if len(give) == 2:
        tie = sides @ program.penalties - program.adjoint(slope * sides[:, None])
    heights = slack.loss @ weight + program.penalties @ x + slack.branches
    solve = _solver(program, at, jacobian, slope * ratios.loss, tie / np.sqrt(ease), damping)

    def direction(flat: Floats, extra: Floats | float) -> Iterate:
        wanted, extra = slack.like(flat), extra + at.violation
        rise = (wanted.surplus + wanted.loss) * give
        offset = -sides @ (heights + rise @ weight + wanted.branches / ratios.branches)
        right = program.adjoint(dual.surplus + wanted.surplus - ratios.surplus * rise) - gradient
        forces = dual.constraints + wanted.constraints + ratios.constraints * extra
        move = solve(right - program.from_cone(jacobian.adjoint(forces)) + offset / ease * tie)

        d_slack, d_dual = slack.like(np.empty(len(flat))), slack.like(np.empty(len(flat)))
        d_shares, moved = (tie @ move - offset) / ease * sides, program.apply(move)
        rise -= give * d_shares[:, None]
        np.subtract(rise, slope * moved, out=d_slack.loss)
        # Not the loss's change + moved, which would cancel where the surplus is tiny.
        np.add(rise, rest * moved, out=d_slack.surplus)
        d_slack.branches[:] = (wanted.branches - d_shares) / ratios.branches
        d_slack.constraints[:] = -extra - jacobian.apply(program.to_cone(move))
        np.subtract(flat, ratios.flat * d_slack.flat, out=d_dual.flat)
        d_dual.branches[:] = d_shares
        return Iterate(move, d_slack, d_dual, -at.violation)

    return direction


def _solver(
    program: Program, at: Iterate, jacobian: Jacobian, bend: Floats, tie: Floats, damping: float
) -> Solve:
    """For the Hessian in all unknowns. `bend` is the curvature of each hinge term."""
    size, forms, end = jacobian.size, program.forms, program.at_width + 2
    curved, of_curved = program.constraints.curvature(program.to_cone(at.x), at.dual.constraints)
    of_rows = at.dual.constraints / at.slack.constraints
    n_local, n_curved = len(jacobian.index), len(curved.index)
    index = np.concatenate([jacobian.index, curved.index])
    by_z, by_r, by_t = np.concatenate([jacobian.local, curved.local], axis=1)
    weights = np.concatenate([of_rows[:n_local], of_curved[:n_curved]])
    dense = np.concatenate([jacobian.dense, curved.dense])
    dense *= np.sqrt(np.concatenate([of_rows[n_local:], of_curved[n_curved:]]))[:, None]

    def regression(target: Floats, on: Floats) -> tuple[Any, Any]:
        """Completing the square, for each coordinate: the factor of `on`, and its curvature."""
        weighted = weights * on
        squares = np.bincount(index, weighted * on, size)
        return np.bincount(index, weighted * target, size) / (squares + 1e-300), squares

    if lifted := program.constraints.lifted:
        (r_by_z, of_r), (r_by_t, _) = regression(by_z, by_r), regression(by_t, by_r)
        by_z, by_t = by_z - by_r * r_by_z[index], by_t - by_r * r_by_t[index]
        of_r[of_r == 0] = 1
        dense, dense_r = dense[:, : size + 2], dense[:, size + 2 :]
        dense[:, :size] -= dense_r * r_by_z
        dense[:, size + 1] -= dense_r @ r_by_t
        # The dense rows tie the r together: Woodbury's identity, in square-root form.
        coupling = (dense_r / of_r) @ dense_r.T
        coupling += np.diag(1 + 1e-15 * len(dense) * coupling.diagonal())
        inverse = scipy.linalg.lapack.dtrtri(np.linalg.cholesky(coupling), lower=True)[0]
        dense, dense_r = inverse @ dense, inverse @ dense_r
    tilt, stiffness = regression(-by_t, by_z)

    rows = np.zeros((len(dense) + 1, end))
    rows[:-1, :-3] = dense[:, :size] * forms if forms.ndim == 1 else dense[:, :size] @ forms
    rows[:-1, -2:], rows[-1] = dense[:, size:], tie[:end]
    bend = bend * program.design.weight
    total = bend.sum(axis=0)
    dear = (bend * program.dear).sum(axis=0) / (total + 1e-300)
    diagonal = np.full(end, damping)
    diagonal[-2] += bend[0] @ dear if len(bend) == 2 else 0
    diagonal[-1] += weights @ (by_t + by_z * tilt[index]) ** 2
    system = System(
        columns=program.design.columns,
        weights=total,
        dear=dear,
        forms=forms,
        stiffness=stiffness,
        tilt=tilt,
        rows=rows if program.proximal_term is None else np.vstack([rows, program.proximal_term[1]]),
        diagonal=diagonal,
    )
    solve = system.plus_squares(program.ridge).solver()
    if not lifted:
        return solve

    def solve_with_r(right: Floats) -> Floats:
        of_helpers = right[end:]
        through = dense_r @ (of_helpers / of_r)
        moved = program.from_cone(np.append(r_by_z * of_helpers, [0, r_by_t @ of_helpers]))
        move = solve(right[:end] - moved - through @ rows[:-1])
        helpers = (of_helpers - (rows[:-1] @ move + through) @ dense_r) / of_r
        return np.append(move, helpers - r_by_z * program.to_cone(move)[:size] - r_by_t * move[-1])

    return solve_with_r
