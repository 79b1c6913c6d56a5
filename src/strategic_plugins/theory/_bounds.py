"""The generalisation bound and the two convergence bounds."""

from __future__ import annotations

import math

from strategic_core import checks
from strategic_plugins.theory._constants import Constants


def generalization_bound(
    constants: Constants, *, hinge: float, n_rows: int, confidence: float = 0.95
) -> float:
    """hinge + (B (4X + u*) + 3 √ln(1/δ)) / √n: the paper's bound on the error under any cost.

    `hinge` is the training risk without regularization, such as `audit(...).worst_hinge`. It
    assumes independent, unweighted rows, a B fixed before training, no intercept, and a loss
    within [0, 1] for its concentration step. It is often above 1; `audit` has a tight bound.

    Parameters
    ----------
    constants : Constants
        From `paper_constants`.
    hinge : float
        The worst-case hinge risk on the training rows.
    n_rows : int
        n, the number of training rows.
    confidence : float, default 0.95
        1 − δ, the chance that the bound holds.

    Returns
    -------
    float
        A bound on the true worst-case error.

    Raises
    ------
    InputError
        If a number is out of its range.
    """
    checks.instance("constants", constants, Constants)
    hinge = checks.number("hinge", hinge, at_least=0)
    return hinge + _uniform_deviation(
        constants, checks.integer("n_rows", n_rows), _delta(confidence)
    )


def subgradient_bound(
    constants: Constants, *, max_iter: int, n_rows: int | None = None, confidence: float = 0.95
) -> float:
    """LB / √T: how far Subgradient can end above J at any classifier that B covers.

    That is proven for `solver_constants` and step = B / (L √T). With `n_rows` it is the paper's
    whole theorem instead, on the assumptions of `generalization_bound`: how far the true
    worst-case error can lie above the population's minimax risk.

    Parameters
    ----------
    constants : Constants
        From `paper_constants` or `solver_constants`.
    max_iter : int
        T, the number of steps.
    n_rows : int, optional
        n, the number of training rows, to include the error of sampling.
    confidence : float, default 0.95
        1 − δ. It counts only with `n_rows`.

    Returns
    -------
    float
        The bound on the excess.

    Raises
    ------
    InputError
        If a number is out of its range.
    """
    checks.instance("constants", constants, Constants)
    B, delta = constants.coef_bound, _delta(confidence)
    excess = constants.lipschitz * B / math.sqrt(checks.integer("max_iter", max_iter))
    if n_rows is None:
        return excess
    n_rows = checks.integer("n_rows", n_rows)
    hoeffding = B * (constants.row_bound + constants.reach) * math.sqrt(math.log(2 / delta) / 2)
    return excess + hoeffding / math.sqrt(n_rows) + _uniform_deviation(constants, n_rows, delta / 2)


def smda_epsilon(constants: Constants, *, max_iter: int) -> float:
    """ln T / (T max(1, D)), the paper's fineness of the net. It is 1 for a single step.

    Parameters
    ----------
    constants : Constants
        From `paper_constants` or `solver_constants`.
    max_iter : int
        T, the number of steps.

    Returns
    -------
    float
        A value for SMDA's `epsilon`.

    Raises
    ------
    InputError
        If a number is out of its range.
    """
    checks.instance("constants", constants, Constants)
    steps = checks.integer("max_iter", max_iter)
    return 1.0 if steps == 1 else math.log(steps) / (steps * max(1, constants.diameter))


def smda_bound(constants: Constants, *, max_iter: int, epsilon: float | None = None) -> float:
    """The paper's bound on SMDA's expected excess of J, with the factors that its proof has.

    2 √(10 (2 B²L² + (1 + B (X + u*))² ln m) / T) + u* B |1 − λ| √(εD), for m = ⌈1/ε⌉ + 1 costs.
    It assumes λ ≥ τ, independent batches, constant steps tuned to these constants, and iterates
    that B covers, which SMDA does not enforce. `epsilon` is `smda_epsilon` by default.

    Parameters
    ----------
    constants : Constants
        From `paper_constants` or `solver_constants`.
    max_iter : int
        T, the number of steps.
    epsilon : float, optional
        ε, the fineness of the net, in (0, 1].

    Returns
    -------
    float
        The bound on the expected excess.

    Raises
    ------
    InputError
        If a number is out of its range.
    """
    default = smda_epsilon(constants, max_iter=max_iter)
    epsilon = checks.number("epsilon", default if epsilon is None else epsilon, above=0, at_most=1)
    B, reach = constants.coef_bound, constants.reach
    log_size = math.log(math.ceil(min(1 / epsilon, 1e308) - 1e-9) + 1)
    learner = math.sqrt(2) * B * constants.lipschitz
    adversary = (1 + B * (constants.row_bound + reach)) * math.sqrt(log_size)
    net = reach * B * abs(1 - constants.regularization) * math.sqrt(epsilon * constants.diameter)
    return 2 * math.sqrt(10 / max_iter) * math.hypot(learner, adversary) + net


def _delta(confidence: float) -> float:
    return 1 - checks.number("confidence", confidence, above=0, below=1)


def _uniform_deviation(constants: Constants, n_rows: int, delta: float) -> float:
    complexity = constants.coef_bound * (4 * constants.row_bound + constants.reach)
    return (complexity + 3 * math.sqrt(-math.log(delta))) / math.sqrt(n_rows)
