"""The tolerances that decide who is accepted, and when two errors are the same."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from strategic_core import Floats, tie_tolerance

# A move may be this much too long, so that the rounding of a reach never forbids a step.
SLACK = 1 + 1e-9
# The core lets the move of another action set be this much too long.
OTHERS_SLACK = 1 + 1e-6
# A continuous move uses this share of the reach, so that whoever is at its very limit stays.
WITHIN_REACH = 1 - 1e-10
# A value within this share of a step from a bound or a code is on it: 0.3 − 3 · 0.1 is not 0.
STEP_TOLERANCE = 1e-9
# Errors this close differ only by the order in which weights were added.
SAME_ERROR = 1e-12


def gap_limit(shift: ArrayLike, intercept: float) -> Floats:
    """Someone ends up accepted exactly when their gap, −score, is below this.

    A person at the limit of reach gains nothing and stays, whichever way their score rounds.
    """
    reached = np.asarray(shift, dtype=np.float64) - tie_tolerance(shift, intercept)
    return np.asarray(np.maximum(reached, np.finfo(np.float64).smallest_subnormal))
