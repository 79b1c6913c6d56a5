"""Probes of a few rows can miss what a model does. They also have few moves, so all are tried."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from strategic_core import BoundModel, CostMatrix, MismatchError, ModelReading
from strategic_plugins._models.enumeration.reading import enumerated

Reader = Callable[[BoundModel], ModelReading | None]

_MOST_PREDICTIONS = 50_000
_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)


@attrs.frozen
class Confirmed:
    """A reader that probes, whose verdicts are held against enumeration where that is cheap."""

    reader: Reader

    @property
    def reads_linear(self) -> bool:
        return bool(getattr(self.reader, "reads_linear", False))

    def __call__(self, model: BoundModel) -> ModelReading | None:
        reading = self.reader(model)
        probed = reading is not None and not getattr(reading, "stated", False)
        if reading is not None and probed and model.costs.actions is not None:
            _confirm(model, reading)
        return reading


def _confirm(model: BoundModel, reading: ModelReading) -> None:
    block = model.sample
    if (exact := enumerated(model, block, _MOST_PREDICTIONS)) is None:
        return
    responder, rows = reading.responder(block), np.flatnonzero(~exact.accepted)
    dearest, cheapest = model.costs.enclosure(block.X.shape[1])
    for share in _SHARES if len(rows) else ():
        matrix = CostMatrix.between(dearest.spectrum, cheapest.spectrum, share)
        cost = attrs.evolve(cheapest, matrix=matrix)
        missed = exact.verdict(cost, rows).accepted & ~responder.verdict(cost, rows).possible
        if missed.any():
            raise MismatchError(
                f"{model.name} accepts a move of row {rows[missed.argmax()]} that it would reject "
                f"if read {reading.description}."
            )
