"""Each class's hinge risk at many shifts at once, with no table of rows by shifts."""

from __future__ import annotations

import attrs
import numpy as np

from strategic_core import Floats


@attrs.frozen(eq=False)
class ClassHinge:
    """One class's part of H at each shift, its slope there, and which rows have a loss.

    A row's loss is max(0, label · (kink − shift)), and its kink is label − score.
    """

    risks: Floats
    slopes: Floats
    _order: np.ndarray[tuple[int, ...], np.dtype[np.intp]]
    _losses_per_row: np.ndarray[tuple[int, ...], np.dtype[np.intp]]

    @classmethod
    def of(cls, label: int, scores: Floats, weight: Floats, shifts: Floats) -> ClassHinge:
        # Mirrored by the label, both classes lose at the levels below their kink.
        kinks, levels = 1 - label * scores, label * shifts
        order = np.argsort(levels, kind="stable")
        counts = np.searchsorted(levels[order], kinks)
        losing, moment = np.empty((2, len(shifts)))
        for total, values in ((losing, weight), (moment, weight * kinks)):
            total[order[::-1]] = np.bincount(counts, values, len(shifts) + 1)[:0:-1].cumsum()
        return cls(np.maximum(moment - levels * losing, 0), -label * losing, order, counts)

    def chance_of_loss(self, mixture: Floats) -> Floats:
        """For each row, the probability of a loss when the shift is drawn from `mixture`."""
        chances: Floats = np.concatenate([[0.0], mixture[self._order].cumsum()])
        return chances[self._losses_per_row]
