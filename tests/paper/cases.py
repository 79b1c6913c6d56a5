"""Data and components that the paper's tests share."""

import warnings

import attrs
import numpy as np

from strategic_core import ConvergenceWarning, fit
from strategic_plugins import PNorm

EXPONENTS = [1, 1.5, 2, 3, np.inf]


def sample(n_rows=200, n_features=3, seed=0, separation=1.5):
    """Synthetic, standardised, with about 45% positives and features of unequal use."""
    rng = np.random.default_rng(seed)
    y = np.where(rng.random(n_rows) < 0.45, 1.0, -1.0)
    X = rng.standard_normal((n_rows, n_features))
    X += separation * np.outer(y, 1 / np.arange(1, n_features + 1))
    return (X - X.mean(axis=0)) / X.std(axis=0), y


def run(solver, X, y, costs, regularization="convex", **options):
    """`fit`, without the warning that neither of the paper's solvers proves a gap."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return fit(X, y, costs, regularization=regularization, solver=solver, **options)


def parameters(model):
    return np.append(model.coef, model.intercept)


def rotation(size, seed=0):
    return np.linalg.qr(np.random.default_rng(seed).standard_normal((size, size)))[0]


@attrs.frozen
class BareNorm:
    """An ℓp norm that offers the required protocol and no more."""

    p: float

    def __call__(self, v):
        return PNorm(self.p)(v)

    @property
    def dual(self):
        return BareNorm(PNorm(self.p).dual.p)

    def gradient(self, v):
        return PNorm(self.p).gradient(v)


@attrs.frozen
class BareSet:
    """Another set, with all that is optional hidden."""

    _whole: object

    def extremes(self, coef, norm):
        return self._whole.extremes(coef, norm)

    def member(self, coef, norm, dual_norm):
        return self._whole.member(coef, norm, dual_norm)

    def net(self, n_features, size):
        return self._whole.net(n_features, size)
