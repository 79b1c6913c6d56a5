"""Independent answers for tests and benchmarks: plain NumPy and CVXPY, and none of our code.

A box is given by its eigenvalues `lower` and `upper`; `reach` is u*, or an interval of it.
"""

import os
from pathlib import Path

import numpy as np

_BESIDE_THE_CHECKOUT = Path(__file__).resolve().parents[2] / "shared" / "data"
DATA = Path(os.environ.get("STRATEGIC_CORE_DATA", _BESIDE_THE_CHECKOUT))


def dual_exponent(p):
    return np.inf if p == 1 else 1.0 if np.isinf(p) else p / (p - 1)


def norm(v, q):
    """NumPy's would underflow to zero for a small v and a large q."""
    largest = np.abs(v).max()
    return largest and largest * np.linalg.norm(v / largest, q)


def shares(n_rows, weights=None):
    weights = np.ones(n_rows) if weights is None else np.asarray(weights, dtype=float)
    return weights / weights.sum()


def box_shifts(coef, lower, upper, p=2, reach=1.0):
    near, far = np.broadcast_to(reach, 2)
    q = dual_exponent(p)
    return (
        near * norm(coef / np.sqrt(upper), q),
        far * norm(coef / np.sqrt(lower), q),
    )


def objective(X, y, coef, intercept, shifts, lam, weights=None, per_person=False, points=2):
    """J by brute force over `points` shifts."""
    a, scores = shares(len(y), weights), X @ coef + intercept
    if per_person:
        return a @ np.maximum(0, 1 - y * (scores + np.where(y > 0, *shifts))) + lam * shifts[1]
    grid = np.linspace(*shifts, points)
    return max(a @ np.maximum(0, 1 - y * (scores + k)) + lam * k for k in grid)


def error_at(scores, y, shift, weights=None):
    accepted = (scores >= 0) | (scores + shift > 0)
    return np.average(accepted != (y > 0), weights=weights)


def worst_error(scores, y, shifts, weights=None):
    """Tries the ends and a shift between each two distinct scores."""
    gaps = np.unique(np.round(-scores, 10))
    knots = np.concatenate([shifts[:1], gaps[(gaps > shifts[0]) & (gaps < shifts[1])], shifts[1:]])
    tried = [*shifts, *(knots[1:] + knots[:-1]) / 2]
    return max(error_at(np.round(scores, 10), y, k, weights) for k in tried)


def cone_program(X, y, shifts_of, lam, weights=None, per_person=False):
    """(value, coef, intercept) of the convex form, by Clarabel.

    `shifts_of(w)` gives k_lo and k_hi − k_lo as convex CVXPY expressions, and their constraints.
    """
    import cvxpy as cp

    a = shares(len(y), weights)
    w, c, width = cp.Variable(X.shape[1]), cp.Variable(), cp.Variable()
    low, least_width, constraints = shifts_of(w)

    def hinge(raised):
        return a @ cp.pos(1 - cp.multiply(y, X @ w + c + raised))

    if per_person:
        risk = hinge((y < 0) * width) + lam * width
    else:
        risk = cp.maximum(hinge(0), hinge(width) + lam * width)
    program = cp.Problem(cp.Minimize(risk + lam * low), [width >= least_width, *constraints])
    program.solve(solver=cp.CLARABEL)
    return program.value, w.value, float(c.value - low.value)


def box_optimum(X, y, lower, upper, p=2, lam=0.01, reach=1.0, weights=None, per_person=False):
    """`cone_program` for a box that is proportional, or under ℓ∞, or has λ ≥ τ."""
    import cvxpy as cp

    near, far = np.broadcast_to(reach, 2)
    low = np.broadcast_to(near / np.sqrt(upper), X.shape[1])
    high = np.broadcast_to(far / np.sqrt(lower), X.shape[1])
    ratios = low[high > 0] / high[high > 0] if high.any() else np.ones(1)
    if np.ptp(ratios) > 1e-12 and not np.isinf(p):
        assert lam >= shares(len(y), weights) @ (y > 0) - 1e-12, "not a convex problem"
        assert not per_person, "not a convex problem"
        ratios = np.ones(1)

    def shifts_of(w):
        if np.isinf(p):
            return low @ cp.abs(w), (high - low) @ cp.abs(w), []
        top = cp.Variable()
        bound = top >= cp.norm(cp.multiply(high, w), dual_exponent(p))
        return ratios[0] * top, (1 - ratios[0]) * top, [bound]

    return cone_program(X, y, shifts_of, lam, weights, per_person)
