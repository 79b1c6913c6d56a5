"""When two scores count as equal."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from strategic_core._types import Floats

_TIE = 16 * np.finfo(np.float64).eps


def tie_tolerance(shift: ArrayLike, intercept: float) -> Floats:
    """Two scores this close count as tied, in `audit` and in `respond`.

    Parameters
    ----------
    shift
        What people can add to their score: a number, or an array of them.
    intercept
        The classifier's, whose size limits a score's precision too.
    """
    result: Floats = _TIE * (np.asarray(shift, dtype=np.float64) + abs(intercept))
    return result
