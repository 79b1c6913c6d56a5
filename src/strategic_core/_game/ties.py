"""When two scores count as equal, and who is accepted at the limit of reach."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from strategic_core._types import Floats

_TIE = 16 * np.finfo(np.float64).eps
_JUST_ABOVE_ZERO = np.finfo(np.float64).smallest_subnormal


def tie_tolerance(shift: ArrayLike, intercept: float) -> Floats:
    """Two scores this close count as tied, in `audit` and in `respond`."""
    result: Floats = _TIE * (np.asarray(shift, dtype=np.float64) + abs(intercept))
    return result


def limit(shift: ArrayLike, intercept: float) -> Floats:
    """Someone ends up accepted exactly when their gap, −score, is below this.

    A person at the limit of reach gains nothing and stays, whichever way their score rounds.
    """
    reached = np.asarray(shift, dtype=np.float64) - tie_tolerance(shift, intercept)
    return np.asarray(np.maximum(reached, _JUST_ABOVE_ZERO))
