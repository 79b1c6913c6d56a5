"""What a cut-off must keep to, whatever the cost."""

from __future__ import annotations

import attrs
import numpy as np

from strategic_core import checks


@attrs.frozen
class RateLimits:
    """A rate of one, or an infinite burden, is no limit."""

    acceptance_rate: float
    bad_rate: float
    burden: float

    @classmethod
    def of(cls, acceptance_rate: object, bad_rate: object, burden: object) -> RateLimits:
        rates = {"max_acceptance_rate": acceptance_rate, "max_bad_rate": bad_rate}
        acceptance, bad = (
            1.0 if rate is None else checks.number(name, rate, at_least=0, at_most=1)
            for name, rate in rates.items()
        )
        burden = np.inf if burden is None else burden
        return cls(acceptance, bad, checks.number("max_burden", burden, at_least=0, infinite=True))

    @property
    def on_rates(self) -> bool:
        return min(self.acceptance_rate, self.bad_rate) < 1
