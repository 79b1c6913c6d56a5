"""Numbers as a person types them: 0.7 + 0.1 is 0.8, and the 0.9 of a float32 table is 0.9."""

from __future__ import annotations

from typing import Any

import numpy as np

from strategic_core import Floats
from strategic_plugins._shared.tolerances import STEP_TOLERANCE

# A float holds each power of ten up to the 22nd exactly.
_SCALES = np.array([10**power for power in range(22, -1, -1)], float)
_DECADES = 10.0 ** np.arange(-9, 13)


def as_typed(values: Any, step: Any = np.inf) -> Any:
    """Each value that is the float32 of a decimal of up to seven digits, as that decimal.

    Rows come as float64, so only the value tells. Eighths mean themselves in either precision,
    and no value goes so far that a count of its `step` would change.
    """
    with np.errstate(all="ignore"):
        if not (single := (np.float32(values) == values) & ~is_short(values, 8)).any():
            return values
        short = rounded(values, scale_of(values) / 1e6)
        single &= (np.float32(short) == values) & (np.abs(short - values) < 0.45 * step)
    return np.where(single, short, values)


def spellings(codes: Floats) -> Any:
    """Sorted, and each decimal both as it is typed and as float32 holds it."""
    with np.errstate(over="ignore"):
        stored = codes.astype(np.float32).astype(np.float64)
    return np.union1d(np.r_[codes, as_typed(codes)], stored[as_typed(stored) == codes])


def after_steps(start: Floats, steps: Any, step: Any, floor: Any, ceiling: Any) -> Floats:
    """Where so many steps end: on the decimal sum, if the start and the step are short decimals.

    What passes a bound only by rounding is the bound.
    """
    with np.errstate(invalid="ignore"):
        whole = is_short(step, 1).all() and not (np.abs(start - np.rint(start)) > 0).any()
        ends = (start := start if whole else as_typed(start, step)) + steps * step
        if not whole:
            scale = scale_of(np.maximum(np.abs(start), np.abs(ends)))
            short = is_short(start, scale) & is_short(step, scale)
            ends = np.where(short, rounded(ends, scale), ends)
        bounded = np.minimum(np.maximum(ends, np.minimum(start, floor)), np.maximum(start, ceiling))
        return np.asarray(np.where(np.abs(ends - bounded) <= STEP_TOLERANCE * step, bounded, ends))


def scale_of(size: Any) -> Any:
    """The power of ten that makes a whole number of the first 13 digits. The rest is noise."""
    return _SCALES[_DECADES.searchsorted(np.abs(size), "right")]


def rounded(values: Any, scale: Any) -> Any:
    return np.rint(values * scale) / scale + 0.0  # Not −0.


def is_short(values: Any, scale: Any) -> Any:
    return np.rint(values * scale) / scale == values
