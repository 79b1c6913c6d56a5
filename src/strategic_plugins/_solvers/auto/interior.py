"""A primal-dual interior-point method: Mehrotra's predictor and corrector, with Gondzio's."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from strategic_core import Floats
from strategic_plugins._solvers.auto import newton
from strategic_plugins._solvers.auto.certificate import Dual
from strategic_plugins._solvers.auto.constraints import Jacobian
from strategic_plugins._solvers.auto.newton import Direction, Iterate, Pairs
from strategic_plugins._solvers.auto.objective import Point
from strategic_plugins._solvers.auto.program import Estimate, Program

_MOST_ITERATIONS, _WARM_TRIAL = 200, 15
_MOST_CORRECTORS = 2
_MOST_BACKTRACKS = 30
_STEPS_PER_DIGIT = 5
_TO_BOUNDARY = 0.99
_LEAST_SLACK_KEPT = 0.05
_USUAL_RESIDUAL = 30


def estimates(
    program: Program, start: Point, initial_gap: float, goal: float, radius: float
) -> Iterator[Estimate]:
    """Steps much longer than `radius` are damped.

    Past `goal` the gap falls slowly, so that the steps go to making the multipliers feasible.
    """
    path, mass = _central_path(program)
    at, jacobian = _centred(program, start, initial_gap, path)
    lingered = 0
    # Huge entries leave the first multipliers far from feasible. A gap that fell before that
    # was mended would pin the iterate to the wrong kinks.
    residual = (
        program.design.widest.max() * np.median(program.design.weight) * (not start.coef.any())
    )
    warm = start.coef.any() and not program.design.coded
    for iteration in range(_MOST_ITERATIONS):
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
        lingered += gap <= goal
        floor = goal / 3 / 10 ** (lingered // _STEPS_PER_DIGIT)
        try:
            with np.errstate(over="raise", divide="raise", invalid="raise", under="ignore"):
                # Centring would push x out for ever along a direction that costs nothing.
                damping = gap / (radius**2 + float(at.x @ at.x))
                direction = newton.directions(program, at, jacobian, damping)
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
    # A row has a say by its weight, but not a cell of thousands. Curved constraints need far more,
    # to keep off their boundary.
    usual = max(np.median(weight[program.design.y == y]) for y in np.unique(program.design.y))
    say = np.minimum(weight, 30 * usual)
    of_terms = say / (2 * n_branches * say.sum()) / weight
    others = np.repeat([0.025 / n_branches, 0.2 / max(count, 1)], [n_branches, count])
    path = np.concatenate([np.tile(of_terms, 2 * n_branches), others])
    mass = np.concatenate([np.tile(weight, 2 * n_branches), np.ones(len(others))])
    return path / (path @ mass), mass


def _centred(program: Program, start: Point, gap: float, path: Floats) -> tuple[Iterate, Jacobian]:
    x = program.design.coordinates(start)
    x = np.append(x, program.constraints.start(program.to_cone(x), gap))
    n_branches, products = len(program.dear), Pairs(gap * path, program.dear.shape)
    slack = products.like(np.empty(len(path)))
    margins, blur = 1 - program.apply(x), n_branches * products.surplus
    both = blur + 2 * blur**2 / (np.hypot(margins, 2 * blur) + np.abs(margins))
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
