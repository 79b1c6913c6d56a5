"""Seeded synthetic data, for examples, tests and benchmarks."""

from __future__ import annotations

import math

import numpy as np

from strategic_core import Floats, checks

__all__ = ["make_gaussians", "make_loans"]

_MOST_VALUES = 2_000_000_000


def make_gaussians(
    n_rows: int,
    n_features: int,
    *,
    separation: float = 1.0,
    positive_share: float = 0.5,
    rng: int | np.random.Generator | None = None,
) -> tuple[Floats, Floats]:
    """Two synthetic Gaussian classes: x ~ N(y μ, I), where μ has equal entries.

    Parameters
    ----------
    n_rows, n_features
        The shape of X.
    separation
        The length of μ.
    positive_share
        The chance of the label +1.
    rng
        A seed or a generator.

    Returns
    -------
    X, y
        The rows, and labels of ±1.
    """
    n_features = checks.integer("n_features", n_features, at_most=_MOST_VALUES)
    n_rows = checks.integer("n_rows", n_rows, at_most=_MOST_VALUES // n_features)
    separation = checks.number("separation", separation, at_least=0)
    positive_share = checks.number("positive_share", positive_share, at_least=0, at_most=1)
    rng = checks.generator("rng", rng)
    y = np.where(rng.random(n_rows) < positive_share, 1.0, -1.0)
    X = rng.standard_normal((n_rows, n_features))
    X += y[:, None] * (separation / np.sqrt(n_features))
    return X, y


def make_loans(
    n_rows: int, *, rng: int | np.random.Generator | None = None
) -> tuple[Floats, Floats, tuple[str, ...]]:
    """Synthetic loan applicants in raw units. Each feature is a noisy sign of creditworthiness.

    Parameters
    ----------
    n_rows
        The number of applicants.
    rng
        A seed or a generator.

    Returns
    -------
    X, y, columns
        The rows; 1 for those who repay and −1 for the others; the names of the five features.
    """
    n_rows = checks.integer("n_rows", n_rows, at_most=_MOST_VALUES // 5)
    rng = checks.generator("rng", rng)
    worth = rng.standard_normal(n_rows)

    def sign_of(strength: float) -> Floats:
        noise = math.sqrt(1 - strength**2) * rng.standard_normal(n_rows)
        return strength * worth + noise

    features = {
        "income": np.round(4_000 * np.exp(0.3 * sign_of(0.8)), -1),
        "savings": np.round(6_000 * np.exp(0.4 * sign_of(0.85)), -1),
        "open_cards": np.maximum(np.round(5 - 2 * sign_of(0.7)), 0),
        "late_payments": np.maximum(np.round(2 - 1.5 * sign_of(0.75)), 0),
        "years_employed": np.maximum(np.round(8 + 4 * sign_of(0.6)), 0),
    }
    y = np.where(sign_of(0.97) > 0, 1.0, -1.0)
    return np.column_stack(list(features.values())), y, tuple(features)
