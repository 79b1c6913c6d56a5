"""A primal-dual interior-point method: Mehrotra's predictor and corrector, with Gondzio's.

A hinge term has a loss ξ ≥ 0 and a surplus ξ − (1 − A x) ≥ 0, whose multipliers add up to its
branch's share θ. A Newton step eliminates the terms, the shares and r, which leaves a `System`.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy

from strategic_core import Floats
from strategic_plugins._solvers.auto.certificate import Dual
from strategic_plugins._solvers.auto.constraints import Jacobian
from strategic_plugins._solvers.auto.formulation import LiftedPoint
from strategic_plugins._solvers.auto.linear import Solve, System
from strategic_plugins._solvers.auto.program import Estimate, Program

_MOST_ITERATIONS, _WARM_TRIAL = 200, 15
_MOST_CORRECTORS = 2
_MOST_BACKTRACKS = 30
_STEPS_PER_DIGIT = 5
_TO_BOUNDARY = 0.99
_LEAST_SLACK_KEPT = 0.05
_USUAL_RESIDUAL = 30


def estimates(
    program: Program, start: LiftedPoint, initial_gap: float, goal: float, radius: float
) -> Iterator[Estimate]:
    """Steps much longer than `radius` are damped.

    Past `goal` the gap falls slowly, so that the steps go to making the multipliers feasible.
    """
    path, mass = _central_path(program)
    at, jacobian = _centred(program, start, initial_gap, path)
    steps_past_goal = 0
    # Huge entries leave the first multipliers far from feasible. A gap that fell before that
    # was mended would pin the iterate to the wrong kinks.
    residual = (
        program.design.widest.max() * np.median(program.design.weight) * (not start.coef.any())
    )
    warm = start.coef.any() and not program.design.coded
    # With many rows the central path can pass many kinks, and a new start would be no faster.
    for iteration in range(_MOST_ITERATIONS + min(len(program.design.y) // 50, 800)):
        slack, dual = at.slack.flat, at.dual.flat
        gap = float((slack * dual) @ mass)
        value = float((at.slack.loss @ program.design.weight + program.penalties @ at.x).max())
        value += float(program.ridge_slope(at.x) @ at.x) / 2
        # A start outside the cone may have a value below all inside.
        outside = float(at.violation @ at.dual.constraints)
        multipliers = functools.partial(_dual, program, at, jacobian)
        yield Estimate(at.x, value, max(gap, outside), at.dual.branches, multipliers)
        # A start that was taken for nearer than it is crawls, and a cold one is faster.
        if gap < goal * 1e-4 or (warm and iteration == _WARM_TRIAL and gap > initial_gap / 2):
            return
        steps_past_goal += gap <= goal
        floor = goal / 3 / 10 ** (steps_past_goal // _STEPS_PER_DIGIT)
        try:
            with np.errstate(over="raise", divide="raise", invalid="raise", under="ignore"):
                # Centring would push x out for ever along a direction that costs nothing.
                damping = gap / (radius**2 + float(at.x @ at.x))
                direction = _directions(program, at, jacobian, damping)
                aim, wanted = floor, -dual
                if residual > _USUAL_RESIDUAL:
                    aim = max(gap, initial_gap)
                elif gap > 1.5 * floor:
                    step = direction(wanted, 0.0)
                    length, second_order = _longest(at, step), step.slack.flat * step.dual.flat
                    left = (1 - length) + length**2 * float(second_order @ mass) / gap
                    aim = max(min(max(left, 0.03), 1.0) ** 2 * gap, floor)
                    wanted -= length * second_order / slack
                wanted += aim * path / slack
                wanted, step, length = _corrected(at, direction, wanted, gap, aim, path)
                at, jacobian, length = _advanced(program, at, direction, wanted, step, length)
        except (FloatingPointError, np.linalg.LinAlgError):
            return
        residual *= 1 - length


def _dual(program: Program, at: Iterate, jacobian: Jacobian) -> Dual:
    constraints, cone = program.constraints, program.cone
    inequalities = at.dual.constraints[len(jacobian.index) :][: constraints.n_inequalities]
    tangents = inequalities[len(cone.cheapest) + len(cone.dearest) :][: len(cone.tangents)]
    return Dual(
        shares=at.dual.branches,
        hinges=np.minimum(at.dual.surplus, at.dual.branches[:, None]),
        slopes=jacobian.adjoint(at.dual.constraints)[: jacobian.size] + tangents @ cone.tangents,
        ridge_slopes=program.objective.ridge * program.design.point(at.x).coef,
        inequalities=inequalities,
        touch=constraints.touch(program.to_cone(at.x)),
    )


def _central_path(program: Program) -> tuple[Floats, Floats]:
    """Each slack · dual on the path at a gap of one, and its weight in the gap."""
    weight, n_branches, count = program.design.weight, len(program.dear), program.constraints.count
    # A row counts by its weight, but not a cell of thousands. Curved constraints need far more,
    # to keep off their boundary.
    usual = max(np.median(weight[program.design.y == y]) for y in np.unique(program.design.y))
    capped = np.minimum(weight, 30 * usual)
    of_terms = capped / (2 * n_branches * capped.sum()) / weight
    others = np.repeat([0.025 / n_branches, 0.2 / max(count, 1)], [n_branches, count])
    path = np.concatenate([np.tile(of_terms, 2 * n_branches), others])
    mass = np.concatenate([np.tile(weight, 2 * n_branches), np.ones(len(others))])
    return path / (path @ mass), mass


def _centred(
    program: Program, start: LiftedPoint, gap: float, path: Floats
) -> tuple[Iterate, Jacobian]:
    x = program.design.coordinates(start)
    x = np.append(x, program.constraints.start(program.to_cone(x), gap))
    n_branches, products = len(program.dear), Pairs(gap * path, program.dear.shape)
    slack = products.like(np.empty(len(path)))
    margins, smoothing = 1 - program.apply(x), n_branches * products.surplus
    both = smoothing + 2 * smoothing**2 / (np.hypot(margins, 2 * smoothing) + np.abs(margins))
    slack.surplus[:], slack.loss[:] = both + np.maximum(-margins, 0), both + np.maximum(margins, 0)
    slack.branches[:] = n_branches * products.branches

    c, forms = program.to_cone(x), program.forms
    jacobian = program.constraints.linearised(c)
    values = jacobian.apply(c)
    # A bound on z that the start breaks is eased, by a slack in proportion to its terms.
    units = np.abs(forms if forms.ndim == 1 else np.abs(forms).max(axis=1)) * gap
    units = np.where(program.constraints.counted, gap / np.sqrt(len(units)), units)
    terms = np.abs(c) + np.append(units, np.zeros(len(c) - len(units)))
    sizes = Jacobian(jacobian.index, abs(jacobian.local), abs(jacobian.dense), jacobian.size)
    sizes_of_terms = sizes.apply(terms)
    slack.constraints[:] = np.where(values < -1e-9 * sizes_of_terms, -values, sizes_of_terms)
    return Iterate(
        x, slack, slack.like(products.flat / slack.flat), values + slack.constraints
    ), jacobian


def _longest(at: Iterate, step: Iterate) -> float:
    fastest = min((step.slack.flat / at.slack.flat).min(), (step.dual.flat / at.dual.flat).min())
    return _TO_BOUNDARY / max(-float(fastest), _TO_BOUNDARY)


def _corrected(
    at: Iterate, direction: Direction, wanted: Floats, gap: float, aim: float, path: Floats
) -> tuple[Floats, Iterate, float]:
    """Lengthen a short step by pulling the pairs that block it toward the path."""
    step = direction(wanted, 0.0)
    length = _longest(at, step)
    for _ in range(_MOST_CORRECTORS):
        if length > 0.4:
            break
        hoped = 1.5 * length + 0.2
        products = at.slack.flat + hoped * step.slack.flat
        products *= at.dual.flat + hoped * step.dual.flat
        central = (gap + hoped * (aim - gap)) * path
        pull = np.maximum(products.clip(central / 10, central * 10) - products, -10 * central)
        corrected = wanted + pull / at.slack.flat
        if (reached := _longest(at, longer := direction(corrected, 0.0))) < 1.1 * length:
            break
        wanted, step, length = corrected, longer, reached
    return wanted, step, length


def _advanced(
    program: Program,
    at: Iterate,
    direction: Direction,
    wanted: Floats,
    step: Iterate,
    length: float,
) -> tuple[Iterate, Jacobian, float]:
    """The longest step that stays inside the curved constraints, bent once to follow them."""
    constraints, top = program.constraints, program.at_width + 1
    for attempt in range(_MOST_BACKTRACKS):
        x, violation = at.x + length * step.x, (1 - length) * at.violation
        if constraints.curved and x[top:].min() <= 0:
            length *= 0.7
            continue
        jacobian = constraints.linearised(c := program.to_cone(x))
        predicted = at.slack.constraints + length * step.slack.constraints
        actual = violation - jacobian.apply(c) if constraints.curved else predicted
        if (actual >= _LEAST_SLACK_KEPT * predicted).all():
            slack = at.slack.like(at.slack.flat + length * step.slack.flat)
            slack.constraints[:] = actual
            dual = slack.like(at.dual.flat + length * step.dual.flat)
            return Iterate(x, slack, dual, violation), jacobian, length
        if attempt == 0:
            step = direction(wanted, np.minimum((predicted - actual) / length, at.x[top]))
        length = 0.7 * length if attempt else _longest(at, step)
    raise FloatingPointError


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


def _directions(program: Program, at: Iterate, jacobian: Jacobian, damping: float) -> Direction:
    """Maps the wanted change of each slack · dual over its slack, and extra slack, to a step."""
    x, weight, slack, dual = at.x, program.design.weight, at.slack, at.dual
    ratios = slack.like(dual.flat / slack.flat)
    inverse = 1 / (ratios.surplus + ratios.loss)
    slope, rest = ratios.surplus * inverse, ratios.loss * inverse
    gradient = dual.branches @ program.penalties + program.ridge_slope(x)
    if program.proximal_term is not None:
        anchor, root = program.proximal_term
        gradient[: len(anchor)] += root @ (x[: len(anchor)] - anchor) @ root

    # The shares move by (+1, −1) times (difference · step − offset) / compliance.
    sides = np.array([1.0, -1.0]) if len(inverse) == 2 else np.zeros(1)
    compliance = float((inverse @ weight + 1 / ratios.branches).sum())
    difference = np.zeros(len(x))
    if len(inverse) == 2:
        difference = sides @ program.penalties - program.adjoint(slope * sides[:, None])
    heights = slack.loss @ weight + program.penalties @ x + slack.branches
    solve = _solver(
        program, at, jacobian, slope * ratios.loss, difference / np.sqrt(compliance), damping
    )

    def direction(flat: Floats, extra: Floats | float) -> Iterate:
        wanted, extra = slack.like(flat), extra + at.violation
        rise = (wanted.surplus + wanted.loss) * inverse
        offset = -sides @ (heights + rise @ weight + wanted.branches / ratios.branches)
        right = program.adjoint(dual.surplus + wanted.surplus - ratios.surplus * rise) - gradient
        forces = dual.constraints + wanted.constraints + ratios.constraints * extra
        move = solve(
            right - program.from_cone(jacobian.adjoint(forces)) + offset / compliance * difference
        )

        d_slack, d_dual = slack.like(np.empty(len(flat))), slack.like(np.empty(len(flat)))
        d_shares, moved = (difference @ move - offset) / compliance * sides, program.apply(move)
        rise -= inverse * d_shares[:, None]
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
    program: Program,
    at: Iterate,
    jacobian: Jacobian,
    curvature: Floats,
    difference: Floats,
    damping: float,
) -> Solve:
    """For the Hessian in all unknowns. `curvature` is the curvature of each hinge term."""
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
        # The dense rows difference the r together: Woodbury's identity, in square-root form.
        coupling = (dense_r / of_r) @ dense_r.T
        coupling += np.diag(1 + 1e-15 * len(dense) * coupling.diagonal())
        inverse = scipy.linalg.lapack.dtrtri(np.linalg.cholesky(coupling), lower=True)[0]
        dense, dense_r = inverse @ dense, inverse @ dense_r
    by_top, stiffness = regression(-by_t, by_z)

    rows = np.zeros((len(dense) + 1, end))
    rows[:-1, :-3] = dense[:, :size] * forms if forms.ndim == 1 else dense[:, :size] @ forms
    rows[:-1, -2:], rows[-1] = dense[:, size:], difference[:end]
    curvature = curvature * program.design.weight
    total = curvature.sum(axis=0)
    dear = (curvature * program.dear).sum(axis=0) / (total + 1e-300)
    diagonal = np.full(end, damping)
    diagonal[-2] += curvature[0] @ dear if len(curvature) == 2 else 0
    diagonal[-1] += weights @ (by_t + by_z * by_top[index]) ** 2
    system = System(
        columns=program.design.columns,
        weights=total,
        dear=dear,
        forms=forms,
        stiffness=stiffness,
        by_top=by_top,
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
