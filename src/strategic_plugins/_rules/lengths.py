"""Arithmetic on ℓp lengths, entry by entry, with no power that can overflow."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

# Past this exponent a power loses more to rounding than the limit differs from it.
_AS_INFINITE = 1e8


@attrs.frozen
class Lp:
    p: float

    @classmethod
    def of(cls, p: float) -> Lp:
        return cls(math.inf if p > _AS_INFINITE else 1.0 if p < 1 + 1 / _AS_INFINITE else p)

    @property
    def dual(self) -> Lp:
        p = self.p
        return Lp(math.inf if p == 1 else 1.0 if p == math.inf else p / (p - 1))

    def add(self, first: Any, second: Any) -> Any:
        """The length of two moves in different features, taken together."""
        if self.p == 2:
            return np.sqrt(first * first + second * second)
        if self.p == 1:
            return first + second
        longer = np.maximum(first, second)
        if self.p == math.inf:
            return longer
        ratio = np.fmin(np.minimum(first, second) / longer, 1)
        return longer * (1 + ratio**self.p) ** (1 / self.p)

    def subtract(self, whole: Any, part: Any) -> Any:
        """The longest move that, added to `part`, is no longer than `whole`."""
        if self.p == 2:
            return np.sqrt(np.maximum(whole * whole - part * part, 0))
        if self.p == math.inf:
            return whole + 0 * part
        return whole * (1 - np.fmin(part / whole, 1) ** self.p) ** (1 / self.p)

    def accumulate(self, values: Any) -> Any:
        """`add`, running along the last axis."""
        if self.p == 2:
            return np.sqrt(np.cumsum(values * values, axis=-1))
        if self.p == 1:
            return np.cumsum(values, axis=-1)
        if self.p == math.inf:
            return np.maximum.accumulate(values, axis=-1)
        return np.exp(np.logaddexp.accumulate(self.p * np.log(values), axis=-1) / self.p)
