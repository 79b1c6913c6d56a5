"""Holding weights to a problem's signs."""

from __future__ import annotations

import numpy as np
import scipy

from strategic_core import Floats


def sign_bounds(signs: Floats | None) -> scipy.optimize.Bounds | None:
    """Bounds on the weights and, last, on a free intercept."""
    if signs is None:
        return None
    signs = np.append(signs, 0)
    return scipy.optimize.Bounds(np.where(signs > 0, 0, -np.inf), np.where(signs < 0, 0, np.inf))


def within_signs(coef: Floats, signs: Floats | None) -> Floats:
    return coef if signs is None else np.where(signs * coef < 0, 0.0, coef)
