"""Seeded awkward problems, each with an oracle that shares no code with the library.

The library gets the problem in wild units; the oracle gets its well-scaled twin.
"""

import itertools
import warnings
from dataclasses import dataclass

import numpy as np
import reference
import scipy.optimize
import scipy.sparse

from strategic_core import CostModel, StrategicWarning, fit
from strategic_plugins import BoxSet, BudgetSet, PNorm, ScaledMatrixSet

SETS = ["proportional", "proportional", "box", "known", "rotated", "scaled", "budget"]
EXPONENTS = [1, 1.01, 1.5, 2, 2, 3, 20, np.inf]
REGULARIZATIONS = [0, 0, 1e-4, 0.01, 0.01, 0.1, "convex", 1]
DATA_KINDS = ["gaussian", "ties", "collinear", "one-hot", "heavy tails", "separable", "sparse"]


@dataclass
class Case:
    """`dear` and `cheap` hold matrices M: k_lo is the least ‖Mw‖_q of one, k_hi the greatest."""

    name: str
    X: np.ndarray
    y: np.ndarray
    weights: np.ndarray | None
    lam: float
    q: float
    dear: list
    cheap: list
    convex: bool
    given: object
    units: np.ndarray
    costs: CostModel

    def fit(self, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", StrategicWarning)
            options |= {"regularization": self.lam, "sample_weight": self.weights}
            return fit(self.given, self.y, self.costs, **options)

    def shifts(self, coef):
        low, high = (
            [reference.norm(M @ coef, self.q) for M in Ms] for Ms in (self.dear, self.cheap)
        )
        return min(low), max(high)

    def objective(self, coef, intercept):
        arguments = self.shifts(coef), self.lam, self.weights, self.costs.per_person
        return reference.objective(self.X, self.y, coef, intercept, *arguments)

    def witness(self, classifier):
        """J at CVXPY's solution: of the problem if convex, else of its majorant at `classifier`."""
        import cvxpy as cp

        near = classifier.coef * self.units

        def shifts_of(w):
            top = cp.Variable()
            bounds = [top >= cp.norm(M @ w, self.q) for M in self.cheap]
            dear, cheap = self.dear[0], self.cheap[0]
            if self.lam >= self.share and not self.costs.per_person:
                return top, 0, bounds
            if self.convex and self.q == 1 and not np.any(cheap - np.diag(np.diag(cheap))):
                return np.diag(dear) @ cp.abs(w), np.diag(cheap - dear) @ cp.abs(w), []
            if self.convex:
                ratio = np.abs(dear).sum() / (np.abs(cheap).sum() or 1)
                return ratio * top, (1 - ratio) * top, bounds
            low = cp.Variable()
            bounds += [low <= tangent(M, near, self.q) @ w for M in self.dear]
            return low, top - low, bounds

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            _, coef, intercept = reference.cone_program(
                self.X, self.y, shifts_of, self.lam, self.weights, self.costs.per_person
            )
        # The program's variable for k_lo may be slack, so try the intercepts near its own.
        best = scipy.optimize.minimize_scalar(
            lambda b: self.objective(coef, b), (intercept - 0.1, intercept + 0.1), tol=1e-12
        )
        return min(best.fun, self.objective(coef, intercept))

    @property
    def share(self):
        return reference.shares(len(self.y), self.weights) @ (self.y > 0)


def tangent(M, w, q):
    z = M @ w
    if not z.any():
        return 0 * w
    z = z / np.abs(z).max()
    g = np.sign(z) * (
        np.arange(len(z)) == np.abs(z).argmax() if q == np.inf else np.abs(z) ** (q - 1)
    )
    return g @ M / np.linalg.norm(g, reference.dual_exponent(q))


def make_data(rng, kind, n, d):
    X = rng.standard_normal((n, d))
    if kind == "ties":
        X = np.round(X)
    elif kind == "collinear":
        X[:, -1], X[:, d // 2] = X[:, 0] - 2 * X[:, 1 % d], 3.0
    elif kind == "one-hot":
        k = d // 2 + 1
        X[:, :k] = rng.choice(k, n, p=rng.dirichlet(np.ones(k)))[:, None] == np.arange(k)
    elif kind == "heavy tails":
        X = np.exp(1.5 * X) / 5
    elif kind == "sparse":
        X *= rng.random((n, d)) < 0.25
    scores = X @ rng.standard_normal(d)
    noise = 0 if kind == "separable" else rng.choice([0.2, 0.6, 2]) * (scores.std() or 1)
    scores = scores + noise * rng.standard_normal(n)
    y = np.where(scores > np.quantile(scores, rng.choice([0.5, 0.5, 0.3, 0.8, 0.99])), 1.0, -1.0)
    y[[scores.argmin(), scores.argmax()]] = -1, 1
    order = np.argsort(y) if rng.random() < 0.3 else np.arange(n)
    return X[order], y[order]


def make_set(rng, kind, d, p, units):
    """(set in the given units, dear, cheap, whether the two are proportional)."""
    lower = np.exp(rng.normal(rng.choice([0, 2, 5]), 1, d))
    factor = rng.choice([1.21, 4, 4, 100, np.inf])
    if kind != "scaled" and rng.random() < 0.4:
        lower[rng.random(d) < 0.4] = np.inf
    spreads = {"box": np.exp(3 * rng.random(d)), "budget": np.exp(3 * rng.random(d)), "known": 1}
    upper = lower * spreads.get(kind, factor)
    basis = np.linalg.qr(rng.standard_normal((d, d)))[0]
    if kind == "budget":
        nominal, budget = np.sqrt(lower * upper), int(rng.integers(1, min(d, 2) + 1))
        chosen = [np.isin(range(d), c) for c in itertools.combinations(range(d), budget)]
        ends = [[np.diag(np.where(c, v, nominal) ** -0.5) for c in chosen] for v in (upper, lower)]
        bounds = (v / units**2 for v in (nominal, lower, upper))
        return BudgetSet(*bounds, budget=budget), *ends, False
    if kind == "scaled":
        matrix, root = (basis * lower) @ basis.T, (basis / np.sqrt(lower)) @ basis.T
        members = ScaledMatrixSet(matrix / np.outer(units, units), 1, factor)
        return members, [root / np.sqrt(factor)], [root], True
    if kind == "rotated":
        members = BoxSet(lower / units**2, upper / units**2, basis=basis)
        return members, [(basis / np.sqrt(upper)).T], [(basis / np.sqrt(lower)).T], True
    proportional = kind != "box" or np.isinf(p) or np.isfinite(lower).sum() <= 1
    members = BoxSet(lower / units**2, upper / units**2)
    return members, [np.diag(upper**-0.5)], [np.diag(lower**-0.5)], proportional


def make_case(seed, n_rows=None):
    rng = np.random.default_rng([7, seed])
    set_kind, data_kind = rng.choice(SETS), rng.choice(DATA_KINDS)
    p = 2 if set_kind == "rotated" else float(rng.choice(EXPONENTS))
    n, d = (
        int(rng.choice([8, 30, 100, 400])),
        int(rng.integers(1, 7 if set_kind == "budget" else 13)),
    )
    if set_kind != "budget" and rng.random() < 0.1:
        n, d = 15, 40
    n, d = (n, d) if n_rows is None else (n_rows, min(d, 12))
    X, y = make_data(rng, data_kind, n, d)
    weights = [None, None, rng.integers(0, 4, n) * 1.0, np.exp(2 * rng.standard_normal(n))]
    if (weights := weights[rng.integers(4)]) is not None:
        weights[[y.argmin(), y.argmax()]] += 1

    # Only a diagonal matrix, or a full one under ℓ2, can be restated in each column's own units.
    alike = set_kind == "rotated" or (set_kind == "scaled" and p != 2)
    units = 10 ** (rng.uniform(-6, 6, 1 if alike else d) * (rng.random() < 0.6)) * np.ones(d)
    given = (X + (rng.random(d) < 0.1) * 1e4 * (data_kind != "sparse")) * units
    members, dear, cheap, proportional = make_set(rng, set_kind, d, p, units)
    near, per_person = rng.choice([1, 1, 1, 0.5]), bool(rng.random() < 0.25)
    lam = REGULARIZATIONS[rng.integers(len(REGULARIZATIONS))]
    share = reference.shares(n, weights) @ (y > 0)
    lam = share * (1 + 1e-12) if lam == "convex" else lam
    return Case(
        f"{seed}: {data_kind} {n}×{d}, {set_kind}, p={p:g}, λ={lam:.3g}, per_person={per_person}",
        X,
        y,
        weights,
        lam,
        reference.dual_exponent(p),
        [near * M for M in dear],
        cheap,
        proportional or (lam >= share and not per_person),
        scipy.sparse.csr_array(given) if data_kind == "sparse" else given,
        units,
        CostModel(members, norm=PNorm(p), utility=(near, 1), per_person=per_person),
    )
