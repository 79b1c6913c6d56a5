"""Data and helpers that the paper's tests share."""

import warnings

import numpy as np

from strategic_core import ConvergenceWarning, fit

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
