"""The method of multipliers with semismooth Newton steps, for a plain Euclidean cone.

There D = (1 − ratio) t, and the one constraint is ‖z‖ ≤ t. Each hinge is smoothed over a width μ
around its multiplier, so that only the rows inside that band have curvature.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from strategic_core import Floats
from strategic_plugins._solvers.auto import linear
from strategic_plugins._solvers.auto.certificate import Dual
from strategic_plugins._solvers.auto.formulation import LiftedPoint
from strategic_plugins._solvers.auto.program import Estimate, Program

_FEWEST_STEPS, _MOST_STEPS, _MOST_TRIALS, _MOST_PROOFS = 80, 400, 30, 5
# The widths for the shares and for the cone, in units of μ.
_SHARE_WIDTH, _CONE_WIDTH = 0.3, 8.0
_LEAST_PRICE = 1e-3


def suits(program: Program) -> bool:
    cone, constraints = program.cone, program.constraints
    plain = constraints.euclidean and not len(cone.tangents) and (cone.lower == -cone.upper).all()
    diagonal = program.forms.ndim == program.ridge.ndim == 1 and constraints.counted.any()
    return bool(plain and diagonal and program.proximal_term is None)


def estimates(
    program: Program, start: LiftedPoint, initial_gap: float, goal: float
) -> Iterator[Estimate]:
    """One for each update of the multipliers. It gives up on a problem that takes many steps."""
    at, steps, proofs = _Lagrangian(program, start), 0, 0
    at.recentre(1.5 * math.sqrt(initial_gap), 0.03 * initial_gap)
    # The interior-point method is the fallback. It is sure on few rows, and can crawl on many.
    for _ in range(min(_FEWEST_STEPS + len(program.design.y) // 20, _MOST_STEPS)):
        try:
            with np.errstate(over="raise", divide="raise", invalid="raise", under="ignore"):
                step, decrease = at.newton()
                if not (decrease > 0 and at.search(step, decrease)):
                    return
        except (FloatingPointError, np.linalg.LinAlgError):
            return
        steps += 1
        if decrease < at.ascent() / 2 + 1e-6 * goal:  # Rockafellar's criterion.
            stationary = at.on_one_piece or decrease < 1e-6 * goal
            if (estimate := at.estimate()).gap <= 2 * goal and at.solve.factors and not stationary:
                continue  # A proof would fail by the gradient, and costs more than such a step.
            yield estimate
            if (proofs := proofs + (estimate.gap <= 2 * goal)) == _MOST_PROOFS:
                return  # They all failed, and a narrower band would make the next no easier.
            # A narrower band needs fewer updates, and more steps for each.
            shrink, steps = 0.25 if steps <= 3 or estimate.gap > 0.01 else 0.7, 0
            at.recentre(at.width * shrink, max(goal / 2, 0.03 * estimate.gap))


class _Lagrangian:
    """The augmented Lagrangian at x = (weights, level, t), and its multipliers there.

    `hinges` go with each branch's rows, `shares` with the branches, and `price` with the cone.
    On few rows the time goes to calling NumPy, so this uses `dot` and Python's floats where it can.
    """

    def __init__(self, program: Program, start: LiftedPoint) -> None:
        self.program, self.design = program, program.design
        self.spread = 0.0 if program.cone.ratio is None else 1 - program.cone.ratio  # D / t
        self.squares = np.append(program.forms**2 * program.constraints.counted, [0, 0])
        self.ridge = np.append(program.ridge**2, [0, 0])
        self.by_top = self.spread * program.dear * self.design.y
        self.penalties = program.penalties[:, -1] + self.spread * program.penalties[:, -2]
        self.x: Floats = np.append(self.design.coordinates(start), 0)
        self.x[-1] = math.sqrt(self.squares @ self.x**2)
        self.margins = 1 + self._moves(self.x)
        self.hinges = np.full(self.margins.shape, 0.5)
        self.shares = np.full(len(self.margins), 1 / len(self.margins))
        self.price = float(self.penalties[0]) + self.spread / 8
        # Each branch's gradient, and the multipliers that it was last summed for.
        self._gradients, self._summed = np.zeros((len(self.margins), len(self.x))), 0 * self.hinges
        self.solve = linear.UpdatedSolver(len(self.x))
        self.on_one_piece = False  # Whether the last step met the quadratic that it assumed.

    def recentre(self, width: float, loss: float) -> None:
        """Update the multipliers. The cone's apex is rounded too, which may add `loss` to J."""
        self.width, self._before = width, (self.hinges, float(self.shares[-1]), self.price)
        self._offsets = (self.hinges * self.hinges).dot(self.design.weight).tolist()
        loss /= max(self.price, _LEAST_PRICE)
        self._rounding = loss * (loss + math.sqrt(self.squares.dot(self.x * self.x)))
        self._move_to(self.x, self.margins)

    def newton(self) -> tuple[Floats, float]:
        """The step, and the decrease that its slope promises."""
        design, shares, width = self.design, self.shares, self.width
        # Only rows in the band have curvature, and few others have changed since the last step.
        inside, changes = self.hinges == self._raw, self.hinges - self._summed
        used = inside | (changes != 0)
        columns, chosen = design.columns.covering((used[0] | used[-1]).nonzero()[0])
        weight, y = design.weight.take(chosen), design.y.take(chosen)
        curvatures = inside.take(chosen, 1) * (weight / width)
        with_top = shares.dot(curvatures * self.by_top.take(chosen, 1)) * y
        sums = columns.sums(
            np.concatenate([changes.take(chosen, 1) * (weight * y), [with_top]]).T
        ).T
        gradients, self._summed = self._gradients, self.hinges
        gradients[:, :-1] -= sums[:-1]
        gradients[:, -1] = _dots(self._weighted, self.by_top) + self.penalties

        # The Hessian is a Gram matrix, a diagonal, and `left`ᵀ `right`.
        left = np.zeros((5, len(self.x)))
        cone, between, radial, cross, top = left
        left[:3:2] = self._normal / self._norm
        cone[-1], top[-1], cross[:-1] = -1, 1, sums[-1]
        gradient = shares.dot(gradients) + self.price * cone + self.ridge * self.x
        cone *= (self.price > 0) / math.sqrt(_CONE_WIDTH * width)
        if 0 < shares[0] < 1:
            between[:] = (gradients[0] - gradients[-1]) / math.sqrt(_SHARE_WIDTH * width)
        of_norm = max(self.price, self._before[2], _LEAST_PRICE) / self._norm
        right = np.array([cone, between, -of_norm * radial, -top, -cross])
        damping = 0.1 * math.sqrt(gradient.dot(gradient)) + 1e-12
        diagonal = of_norm * self.squares + self.ridge + damping
        diagonal[-1] += self.spread * sums[-1, -1]
        step = self.solve(columns, shares.dot(curvatures), diagonal, left, right, -gradient)
        return step, -float(step.dot(gradient))

    def search(self, step: Floats, decrease: float) -> bool:
        """Go along the step to where the slope is about zero, by false position."""
        x, margins, moves = self.x, self.margins, self._moves(step)
        below, above, length = (0.0, -decrease), (1.0, 0.0), 1.0
        self._move_to(x + step, margins + moves)
        for trial in range(_MOST_TRIALS):
            slope = self._slope(step, moves)
            self.on_one_piece = not trial and abs(slope) <= 0.01 * decrease
            if abs(slope) <= 0.3 * decrease or (slope < 0 and not trial):
                return True
            below, above = ((length, slope), above) if slope < 0 else (below, (length, slope))
            share = below[1] / (below[1] - above[1])
            length = below[0] + (above[0] - below[0]) * min(max(share, 0.2), 0.8)
            self._move_to(x + length * step, margins + length * moves)
        return False

    def ascent(self) -> float:
        """About how much an update of the multipliers would raise the dual function."""
        hinges, share, price = self._before
        total = float(self.shares.dot(np.square(self.hinges - hinges).dot(self.design.weight)))
        total += _SHARE_WIDTH * (float(self.shares[-1]) - share) ** 2
        return self.width * (total + _CONE_WIDTH * (self.price - price) ** 2)

    def estimate(self) -> Estimate:
        top, ridge = math.sqrt(self._normal.dot(self.x)), float(self.ridge.dot(self.x * self.x))
        losses = np.maximum(self.margins + (top - self.x[-1]) * self.by_top, 0.0)
        value = max((losses.dot(self.design.weight) + self.penalties * top).tolist())
        x = np.concatenate([self.x[:-1], [self.spread * top, top]])
        gap = abs(value + ridge - self._slope(self.x, self.margins))
        return Estimate(x, value + ridge / 2, gap, self.shares, self._dual)

    def _dual(self) -> Dual:
        program, shares = self.program, self.shares
        sums = program.adjoint(hinges := self.hinges * shares[:, None])
        by_ridge = (self.ridge * self.x)[:-2]
        slopes = (sums[:-3] - by_ridge) / program.forms * program.constraints.counted
        both = [math.sqrt(slopes @ slopes) / 2, shares @ program.penalties[:, -2] - sums[-2]]
        inequalities = np.maximum(both[: program.constraints.n_inequalities], 0)
        return Dual(shares, hinges, slopes, by_ridge * self.design.scale, inequalities, np.zeros(0))

    def _moves(self, step: Floats) -> Floats:
        moves: Floats = step[-1] * self.by_top
        moves -= self.design.y * self.design.columns.scores(step[:-1])
        return moves

    def _slope(self, step: Floats, moves: Floats) -> float:
        top = float(step[-1])
        slope = self.price * (float(self._normal.dot(step)) / self._norm - top)
        slope += float((self.ridge * self.x).dot(step))
        for row, share in enumerate(self.shares.tolist()):
            slope += share * float(self._weighted[row].dot(moves[row]) + self.penalties[row] * top)
        return slope

    def _move_to(self, x: Floats, margins: Floats) -> None:
        self.x, self.margins, (hinges, share, price) = x, margins, self._before
        top, width, self._normal = float(x[-1]), self.width, self.squares * x
        self._norm = math.sqrt(self._normal.dot(x) + self._rounding)
        self.price = max(price + (self._norm - top) / (_CONE_WIDTH * width), 0)
        self._raw = raw = margins * (1 / width)
        raw += hinges
        self.hinges = hinges = raw.clip(0.0, 1.0)
        self._weighted = weighted = hinges * self.design.weight
        if len(hinges) == 2:  # The share moves toward the branch whose smoothed risk is greater.
            risks = [
                float(own.dot(raw[row]) - (own.dot(hinges[row]) + self._offsets[row]) / 2)
                for row, own in ((0, weighted[0]), (1, weighted[1]))
            ]
            ahead = risks[1] - risks[0] + float(self.penalties[1] - self.penalties[0]) * top / width
            share = min(max(share + ahead / _SHARE_WIDTH, 0.0), 1.0)
            self.shares = np.array([1 - share, share])


def _dots(first: Floats, second: Floats) -> list[float]:
    """Of each pair of rows."""
    return [first[row].dot(second[row]) for row in range(len(first))]
