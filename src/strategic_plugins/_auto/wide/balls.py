"""The nearest point of an ℓp unit ball."""

from __future__ import annotations

import math

import numpy as np
import scipy

from strategic_core import Floats
from strategic_plugins._norms import PNorm


def nearest(v: Floats, p: float) -> Floats:
    norm = PNorm(p)
    if (length := norm(v)) <= 1:
        return v
    if p == 2:
        return v / length
    if p == math.inf:
        return v.clip(-1, 1)
    sizes = np.abs(v)
    if p == 1:
        level = (np.cumsum(np.sort(sizes)[::-1]) - 1) / np.arange(1, len(v) + 1)
        kept: Floats = np.maximum(sizes - level.max(), 0)
        return np.sign(v) * kept
    # The answer u has u + price · u^(p−1) = |v|, at a price between these two.
    most = norm.dual(sizes)
    price = scipy.optimize.brentq(
        lambda price: norm(_shrunk(sizes, price, p)) - 1,
        min(length - 1, 1) / (2 * len(v)),
        2 * most,
        rtol=1e-12,
        disp=False,
    )
    return np.copysign(_shrunk(sizes, price, p), v)


def _shrunk(sizes: Floats, price: float, p: float) -> Floats:
    """Newton's method from above, in whichever of u and u^(p−1) makes the equation convex."""
    linear, curved, power = (1, price, p - 1) if p > 2 else (price, 1, 1 / (p - 1))
    root: Floats = np.minimum(sizes / linear, (sizes / curved) ** (1 / power))
    for _ in range(50):
        bent = curved * root ** (power - 1)
        step = ((linear + bent) * root - sizes) / (linear + power * bent)
        root = np.maximum(root - step, 0)
        if step.max() <= 1e-13 * root.max():
            break
    return root if p > 2 else root**power
