"""The constants L, B, X and D that the paper's bounds are stated in."""

from __future__ import annotations

import functools
import math
from typing import Any

import attrs
import numpy as np

from strategic_core import (
    Block,
    CostModel,
    FixedExtremes,
    Floats,
    IncompatibleError,
    LinearClassifier,
    LpNorm,
    Norm,
    Problem,
    checks,
)
from strategic_plugins._solvers.paper.geometry import Geometry
from strategic_plugins.theory._arguments import require_no_rules, require_same_features

_VALUES_PER_PART = 1 << 20


@attrs.frozen(kw_only=True)
class Constants:
    """The constants that the paper's bounds are stated in. Each is at least zero.

    Parameters
    ----------
    lipschitz : float
        L, a bound on the length of a subgradient.
    coef_bound : float
        B, a bound on the norm of the weights.
    row_bound : float
        X, a bound on the norm of a row.
    diameter : float
        D, the widest interval of 1 / eigenvalue in the set of costs.
    reach : float
        u*, the farthest that anyone moves.
    regularization : float
        λ.

    Raises
    ------
    InputError
        If a number is out of its range.
    """

    lipschitz: float
    coef_bound: float
    row_bound: float
    diameter: float
    reach: float
    regularization: float

    def __attrs_post_init__(self) -> None:
        for name, value in attrs.asdict(self).items():
            object.__setattr__(self, name, checks.number(name, value, at_least=0))


def paper_constants(problem: Problem, model: LinearClassifier) -> Constants:
    """The constants as the paper defines them, with the least B that covers `model`.

    X bounds ‖x‖ and ‖x‖₂ over the rows that have weight. B bounds ‖coef‖₂ and every cost's dual
    norm, and leaves the intercept out. L = X + u* (1 + λ) L_*, as in the paper's appendix.

    Parameters
    ----------
    problem : Problem
        The rows, the costs and λ.
    model : LinearClassifier
        The classifier that B must cover.

    Returns
    -------
    Constants
        For `generalization_bound`.

    Raises
    ------
    IncompatibleError
        If the problem has rules or a ridge.
    InputError
        If they differ in their features.
    """
    coef, costs = _checked(problem, model).coef, problem.costs
    row_bound = max(problem.rows.sum(functools.partial(_longest_row, costs.norm, None)))
    cheapest, reach = costs.extremes(coef)[1], costs.reach_interval[1]
    slope = reach * (1 + problem.regularization) * _dual_lipschitz(costs.norm, len(coef))
    return Constants(
        lipschitz=row_bound + slope,
        coef_bound=max(math.hypot(*coef), cheapest.spectrum.dual_norm(coef, costs.norm)),
        row_bound=row_bound,
        diameter=_diameter(costs, len(coef)),
        reach=reach,
        regularization=problem.regularization,
    )


def solver_constants(problem: Problem, model: LinearClassifier) -> Constants:
    """The constants in the coordinates in which Subgradient and SMDA step, intercept included.

    B covers `model` and its distance from the problem's start, so the convergence bounds compare
    with J(model). u* is the most shift per unit of those coordinates. D stays the paper's.

    Parameters
    ----------
    problem : Problem
        The rows, the costs and λ.
    model : LinearClassifier
        The classifier that B must cover.

    Returns
    -------
    Constants
        For `subgradient_bound` and `smda_bound`.

    Raises
    ------
    IncompatibleError
        If the problem has rules, a ridge, costs per person, or a λ below the share of positives.
    InputError
        If they differ in their features.
    """
    model, costs = _checked(problem, model), problem.costs
    share = problem.rows.positive_share
    if problem.regularization < share * (1 - 1e-12) or costs.per_person:
        raise IncompatibleError(
            f"problem: the convergence bounds need a regularization of at least {share:.6g}, the "
            'share of positives, and one cost for all. Use regularization="convex" and '
            "per_person=False."
        )
    geometry = Geometry.of_problem(problem)
    target = geometry.position(model.coef, model.intercept)
    start = problem.start
    origin = 0.0 if start is None else geometry.position(start.coef, start.intercept)
    row_bound = math.hypot(
        max(problem.rows.sum(functools.partial(_longest_row, None, geometry))), 1
    )
    reach = _shift_lipschitz(costs, geometry.transform)
    return Constants(
        lipschitz=row_bound + (1 + problem.regularization) * reach,
        coef_bound=max(math.hypot(*target), math.hypot(*(target - origin))),
        row_bound=row_bound,
        diameter=_diameter(costs, len(model.coef)),
        reach=reach,
        regularization=problem.regularization,
    )


def _checked(problem: Problem, model: LinearClassifier) -> LinearClassifier:
    checks.instance("problem", problem, Problem)
    checks.instance("model", model, LinearClassifier)
    require_no_rules(problem.costs)
    if problem.ridge:
        raise IncompatibleError("The paper's constants leave a ridge out. Use ridge=0.")
    require_same_features(
        problem=(problem.rows.n_features, problem.rows.columns),
        model=(len(model.coef), model.columns),
    )
    return model


def _longest_row(norm: Norm | None, geometry: Geometry | None, block: Block) -> list[float]:
    """By `norm` and by ℓ2, or by ℓ2 in the geometry. Few sparse rows are made dense at once."""
    weighted = np.flatnonzero(block.weight)
    step, lengths = max(_VALUES_PER_PART // block.X.shape[1], 1), [0.0]
    for first in range(0, len(weighted), step):
        rows: Any = block.X[weighted[first : first + step]]
        rows = rows if isinstance(rows, np.ndarray) else rows.toarray()
        if geometry is not None:
            rows, T = rows - geometry.mean, geometry.transform
            rows = rows * T if T.ndim == 1 else rows @ T
        lengths.append(np.linalg.norm(rows, axis=1).max())
        if isinstance(norm, LpNorm):
            # From p = 2 on, ℓ2 is the longer.
            lengths.append(np.linalg.norm(rows, min(norm.lp_exponent, 2), axis=1).max())
        elif norm is not None:
            lengths.append(max(map(norm, rows)))
    return [float(max(lengths))]


def _axis(size: int, feature: int) -> Floats:
    return np.eye(1, size, feature).ravel()


def _dual_lipschitz(norm: Norm, n_features: int) -> float:
    """L_*. For a norm that is no ℓp, the bound that the triangle inequality gives."""
    if isinstance(norm, LpNorm):
        return max(1.0, math.pow(n_features, 1 / 2 - 1 / norm.lp_exponent))
    return math.hypot(*(norm.dual(_axis(n_features, j)) for j in range(n_features)))


def _shift_lipschitz(costs: CostModel, transform: Floats) -> float:
    size = len(transform)
    if isinstance(costs.uncertainty_set, FixedExtremes):
        cheapest = costs.extremes(np.ones(size))[1]
        spectrum = cheapest.spectrum
        if transform.ndim == 1:
            stretch = spectrum.inverse_root(transform).max()
        else:
            stretch = np.linalg.norm(spectrum.inverse_root(transform.T), 2)
        return float(cheapest.reach * stretch * _dual_lipschitz(costs.norm, size))
    columns = (
        transform @ axis if transform.ndim == 2 else transform * axis
        for axis in (_axis(size, j) for j in range(size))
    )
    return math.hypot(*(costs.shift_interval(column)[1] for column in columns))


def _diameter(costs: CostModel, n_features: int) -> float:
    """The widest interval of 1 / eigenvalue; along the features' axes if the extremes move."""

    def width(direction: Floats) -> float:
        dear, cheap = (end.spectrum.inverse_root(direction) for end in costs.extremes(direction))
        return float(cheap @ cheap - dear @ dear)

    if not isinstance(costs.uncertainty_set, FixedExtremes):
        return max(0.0, *(width(_axis(n_features, j)) for j in range(n_features)))
    ends = [end.spectrum for end in costs.extremes(np.ones(n_features))]
    if all(end.basis is None for end in ends):
        return float((1 / ends[1].eigenvalues - 1 / ends[0].eigenvalues).max())
    dear, cheap = (end.inverse_root(end.inverse_root(np.eye(n_features))) for end in ends)
    return float(np.linalg.norm(cheap - dear, 2))
