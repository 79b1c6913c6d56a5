"""The columns in which the score is linear. They take what the other columns leave of the reach."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from strategic_core import Floats
from strategic_plugins._models.additive.terms import LinearTerm
from strategic_plugins._rules.continuous import WaterFilling
from strategic_plugins._rules.lengths import Lp
from strategic_plugins._shared.tolerances import WITHIN_REACH

_UNBOUNDED = 1e100


@attrs.frozen(eq=False)
class Lines:
    """Continuous columns, at `places` among the movable ones. Rows go from `starts` to `limits`."""

    norm: Lp
    places: Any
    slopes: Floats
    codes: list[Floats]
    starts: Floats
    limits: Floats

    @classmethod
    def of(cls, norm: Lp, terms: Sequence[LinearTerm], places: Any, starts: Floats) -> Lines:
        starts = starts[:, places]
        limits = starts.copy()
        for k, term in enumerate(terms):
            domain, start = term.domain, starts[:, k]
            if term.slope > 0:
                limit = np.maximum(start, domain.ceiling)
            else:
                limit = np.minimum(start, domain.floor)
            limits[:, k] = np.where(domain.stays(start), start, limit)
        slopes = np.array([term.slope for term in terms])
        codes = [getattr(term.domain, "codes", np.empty(0)) for term in terms]
        return cls(norm, places, slopes, codes, starts, limits)

    def rooms(self, rows: Any) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.asarray(np.fmax(np.abs(self.limits[rows] - self.starts[rows]), 0))

    def most_gain(self, rows: Any, reach: Floats, owners: Any, taken: Floats) -> Floats:
        """What each of `rows[owners]` gains, if other columns have `taken` this length."""
        with np.errstate(all="ignore"):
            left = self.norm.subtract(WITHIN_REACH, taken)
            return self._filling(rows, reach).most_gain(owners, left)[0]

    def best_ends(self, rows: Any, reach: Floats, taken: Floats) -> Floats:
        """Where the rows go for that gain."""
        with np.errstate(all="ignore"):
            filling, left = self._filling(rows, reach), self.norm.subtract(WITHIN_REACH, taken)
            _, full, rest = filling.most_gain(np.arange(len(rows)), left)
            return self._ends(rows, reach, filling, full, rest)

    def cheapest(self, rows: Any, reach: Floats, gaps: Floats) -> tuple[Floats, Floats]:
        """The least length that gains each row's gap, or inf, and where that move ends."""
        with np.errstate(all="ignore"):
            filling = self._filling(rows, reach)
            lengths, full, rest = filling.least_length(np.arange(len(rows)), gaps)
            found = np.isfinite(lengths)
            ends = self._ends(rows, reach, filling, full * found, np.where(found, rest, 0))
        return np.where(found, lengths, np.inf), ends

    def rates_and_caps(self, rows: Any, reach: Floats) -> tuple[Floats, Floats]:
        """For each row and column, the gain per length and the greatest length."""
        reach = reach[self.places]
        with np.errstate(all="ignore"):
            caps = np.where(reach > 0, np.minimum(self.rooms(rows) / reach, _UNBOUNDED), 0)
        return np.broadcast_to(np.abs(self.slopes) * reach, caps.shape), caps

    def _filling(self, rows: Any, reach: Floats) -> WaterFilling:
        return WaterFilling.of(self.norm, *self.rates_and_caps(rows, reach), 0.0)

    def _ends(
        self, rows: Any, reach: Floats, filling: WaterFilling, full: Any, rest: Floats
    ) -> Floats:
        shares = filling.amounts(np.arange(len(rows)), full, rest, len(self.places))[0]
        starts, sizes = self.starts[rows], shares * reach[self.places]
        at_limit = sizes >= self.rooms(rows) * (1 - 1e-15)
        ends: Floats = np.where(at_limit, self.limits[rows], starts + np.sign(self.slopes) * sizes)
        for k, codes in enumerate(self.codes):
            if len(codes):
                on_code = np.isin(ends[:, k], codes)
                ends[on_code, k] = np.nextafter(ends[on_code, k], starts[on_code, k])
        return ends
