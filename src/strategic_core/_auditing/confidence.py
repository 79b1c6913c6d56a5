"""Upper confidence bounds on the true worst-case error, from independent rows.

The truly worst cost does not depend on the sample, and the sample's error under it is at most
the sample's ceiling. So a bound for one fixed cost will do, with no union over costs.
"""

from __future__ import annotations

import math

import numpy as np
import scipy

# The part of the risk of being wrong that goes to each end of the interval for the class shares.
_FOR_SHARES = 0.1


def clopper_pearson(mistakes: int, n_rows: int, confidence: float) -> float:
    if mistakes == n_rows:
        return 1.0
    return float(scipy.special.betaincinv(mistakes + 1, n_rows - mistakes, confidence))


def class_weighted(
    error: float,
    counts: tuple[int, int],
    weights: tuple[float, float] | None,
    confidence: float,
) -> float:
    """For (negatives, positives) with these counts and weights by label; None is balanced.

    By label, the true error also depends on the true share of positives. It is monotone in that
    share, so the two ends of the share's own interval cover it.
    """
    risk = 1 - confidence
    if weights is None:
        return _chernoff(error, counts, 0.5, 0.5, risk)

    def part(share: float) -> float:
        """Of the error, that which the positives' rate makes up."""
        return weights[1] * share / (weights[1] * share + weights[0] * (1 - share))

    n_rows, sure = sum(counts), 1 - _FOR_SHARES * risk
    ends = 1 - clopper_pearson(counts[0], n_rows, sure), clopper_pearson(counts[1], n_rows, sure)
    observed, risk = part(counts[1] / n_rows), (1 - 2 * _FOR_SHARES) * risk
    return max(_chernoff(error, counts, observed, part(end), risk) for end in ends)


def _chernoff(
    error: float, counts: tuple[int, int], observed: float, true: float, risk: float
) -> float:
    """The greatest true error of any two class rates r under which `error` is not too rare.

    Given the counts n, the sample's error is Σ a · Binomial(n, r) / n. For every s > 0 it is at
    most `error` with log-probability at most f = s · error + Σ n log(1 − r (1 − exp(−s a / n))).
    Rates with f ≥ log(risk) have a true error of at most max_r [true error + m (f − log risk)],
    for every m > 0. Any s and m give a valid bound; the search only tightens it.
    """
    n = np.maximum(counts, 1)
    a, b = np.array([1 - observed, observed]), np.array([1 - true, true])

    def bound(logs: np.ndarray[tuple[int, ...], np.dtype[np.float64]]) -> float:
        s, product = np.exp(np.clip(logs, -30, 30))
        m, fall = product / s, -np.expm1(-np.minimum(s * a / n, 30))
        with np.errstate(divide="ignore", invalid="ignore"):
            rates = np.clip(np.nan_to_num(1 / fall - m * n / b), 0, 1)
        f = s * error + n @ np.log1p(-rates * fall)
        return float(b @ rates + m * (f - math.log(risk)))

    spread = math.sqrt((error * (1 - error) + 1 / n.sum()) * (a**2 / n).sum())
    best = scipy.optimize.minimize(bound, [math.log(2 / spread), 0.1], method="Nelder-Mead")
    return min(max(float(best.fun), error), 1.0)
