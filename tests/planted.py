"""Seeded problems that CVXPY cannot judge: special codes, outliers, offsets and near sums.

Each has rivals: the classifier that made the labels, and the fit to the data before it was spoilt.
Their scores are summed without rounding, so no true bound is above their J.
"""

import math
import warnings
from dataclasses import dataclass

import numpy as np
import reference
import scipy.sparse

from strategic_core import CostModel, StrategicWarning, fit
from strategic_plugins import BoxSet, PNorm

CODES = [9_999, 999_999_999, 1e12 - 1, 1e15, 2.0**63, 1e30, 3.4e38]
KINDS = ["one cell", "most of a column", "both classes", "shared", "outliers", "offset", "near sum"]
CANCELLED = ["cancelled by a twin", "cancelled by a flag"]


@dataclass
class Planted:
    name: str
    X: np.ndarray
    y: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    p: float
    lam: float
    per_person: bool
    sparse: bool
    rivals: list

    def fit(self, X=None):
        X = self.X if X is None else X
        costs = CostModel(
            BoxSet(self.lower, self.upper), norm=PNorm(self.p), per_person=self.per_person
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", StrategicWarning)
            X = scipy.sparse.csr_array(X) if self.sparse else X
            return fit(X, self.y, costs, regularization=self.lam)

    def objective(self, coef, intercept):
        scores = exact_scores(self.X, coef, intercept)[:, None]
        shifts = reference.box_shifts(coef, self.lower, self.upper, self.p)
        return reference.objective(scores, self.y, [1], 0, shifts, self.lam, None, self.per_person)

    def witness(self, classifier):
        rivals = [*self.rivals, (classifier.coef, classifier.intercept)]
        return min(self.objective(*rival) for rival in rivals)


def halves(values):
    """Two parts of 26 bits each, whose products are exact."""
    high = values * (2**27 + 1) - (values * (2**27 + 1) - values)
    return high, values - high


def exact_scores(X, coef, intercept):
    coef, X = coef[coef != 0], X[:, coef != 0]
    terms = np.hstack([a * b for a in halves(X) for b in halves(coef)])
    return np.array([math.fsum([intercept, *row]) for row in terms.tolist()])


def spoil(rng, kind, X, y):
    """The data spoilt in its first three columns, and what makes a classifier fit for that."""
    n, wild = len(X), X.copy()
    code = rng.choice(CODES) * rng.choice([-1, 1])
    # The first column speaks for the positives, so this label is the one that a code there helps.
    helped = y == np.sign(code)
    if kind == "one cell":
        wild[rng.choice(np.flatnonzero(helped)), 0] = code
    elif kind == "most of a column":
        wild[helped & (rng.random(n) < 0.9), 0] = code
    elif kind == "both classes":
        wild[rng.random(n) < rng.choice([0.02, 0.3, 0.8]), 1] = code
        return wild, lambda w, b: (w * (np.arange(len(w)) != 1), b)
    elif kind == "shared":
        wild[helped & (rng.random(n) < rng.choice([0.02, 0.3, 0.9])), :2] = code
    elif kind in CANCELLED:
        coded = rng.random(n) < rng.choice([0.02, 0.1, 0.7])
        wild[coded, 0] = code
        wild[:, 1] = coded if "flag" in kind else np.where(coded, code, X[:, 1] - X[:, 0])
        factor = code if "flag" in kind else 1

        def restate(w, b):
            first = 2.0 ** np.round(np.log2(abs(w[0]) + 0.1))  # Its product with a code is exact.
            return np.r_[first, -factor * first, w[2:]], b

        return wild, restate
    elif kind == "outliers":
        far = (rng.random(n) < 0.03) & (y * X[:, 0] > 0)
        wild[far, 0] *= abs(code) ** rng.random(far.sum())
    elif kind == "offset":
        offset = 10 ** rng.uniform(3, 13) * np.sign(code)
        wild[:, 0] += offset
        return wild, lambda w, b: (w, b - offset * w[0])
    else:
        size = 10 ** rng.uniform(1, 10)
        wild[:, 1:3] = np.round(size * X[:, 1:3])
        wild[:, 0] += wild[:, 1] + wild[:, 2]
        return wild, lambda w, b: (np.r_[w[0], w[1:3] / size - w[0], w[3:]], b)
    return wild, lambda w, b: (w, b)


def make_planted(seed, shape="narrow"):
    rng = np.random.default_rng([11, seed])
    kind, p = rng.choice(KINDS), float(rng.choice([1, 1.5, 2, 2, 2, np.inf]))
    kind = CANCELLED[seed // 2 % 2] if seed % 13 == 12 else kind
    n = {"narrow": int(rng.choice([30, 100, 400])), "tall": 7_000, "wide": 150}[shape]
    d = 800 if shape == "wide" else int(rng.integers(3, 8))
    X = rng.standard_normal((n, d))
    X[:, 8:] *= rng.random(X[:, 8:].shape) < 0.005
    coef = np.r_[3, rng.random(2), np.zeros(d - 3)]
    scores = X @ coef + rng.choice([0, 0.5, 2]) * rng.standard_normal(n)
    cut = np.quantile(scores, rng.choice([0.2, 0.5, 0.8]))
    y = np.where(scores > cut, 1.0, -1.0)
    lower = np.exp(rng.normal(3, 1, d))
    lower[:3] = np.where((rng.random(3) < 0.6) | (kind == "near sum"), np.inf, lower[:3])
    ratios = rng.uniform(2, 6, d) if shape == "narrow" and rng.random() < 0.2 else 4
    lam, per_person = rng.choice([0, 1e-4, 0.01, 0.01]), bool(rng.random() < 0.25)
    sparse = shape == "wide" or rng.random() < 0.2
    wild, restate = spoil(rng, kind, X, y)
    name = f"{seed}: {kind} {n}×{d}, p={p:g}, λ={lam:g}, per_person={per_person}"
    case = Planted(name, wild, y, lower, ratios * lower, p, lam, per_person, sparse, [])
    # Codes as mere large values leave a problem with much the same optimum.
    tame = X if kind in ("offset", "near sum", *CANCELLED) else wild.clip(-100, 100)
    twin = case.fit(tame).classifier
    case.rivals = [restate(coef, -cut), restate(twin.coef, twin.intercept)]
    return case
