"""Asking the registered readers, in turn, to read a model."""

from __future__ import annotations

from typing import Any

from strategic_core._errors import MismatchError
from strategic_core._game.classifier import LinearClassifier
from strategic_core._game.cost_model import CostModel, require_diagonal
from strategic_core._model_protocols import ModelReading
from strategic_core._reading.binding import bind, find_adapter
from strategic_core._reading.bound import BoundModel
from strategic_core._registry.registry import default_registry
from strategic_core._returns import broken


def read(model: BoundModel) -> ModelReading:
    """The latest reader is asked first. If none can, their reasons are the error."""
    refusals = []
    for reader in _readers(linear=model.sample.raw is None):
        try:
            reading: ModelReading | None = reader(model)
        except MismatchError as refusal:
            refusals.append(refusal)
            continue
        if reading is not None:
            if not (hasattr(reading, "responder") and hasattr(reading, "description")):
                raise broken(reading, "the model reading", "lacks responder or description")
            for other in _readers(linear=False) if assumption_of(reading) else ():
                reading = other.confirm(model, reading) if hasattr(other, "confirm") else reading
            return reading
    if refusals:
        require_diagonal(model.costs, f"{refusals[0]}\nA model that is not linear")
    # The first reader that knew the model says why it is stuck, and the last one what would do.
    reasons = [str(each) for each in refusals[:1]]
    reasons += [str(each) for each in refusals[-1:] if str(each).rstrip(".") not in reasons[0]]
    raise MismatchError("\n".join(reasons) or f"No reader knows a {model.name}.")


def assumption_of(reading: ModelReading) -> str | None:
    return getattr(reading, "assumption", f"that it is read rightly {reading.description}")


def as_classifier(
    model: object, X: object, costs: CostModel, pos_label: object
) -> LinearClassifier:
    """The model itself as a LinearClassifier: its score must be affine in every column."""
    if find_adapter(model) is None:
        return LinearClassifier.from_estimator(model, pos_label=pos_label)
    bound, _ = bind(model, X, costs, y=None, pos_label=pos_label)
    for reader in _readers(linear=True):
        if hasattr(reading := reader(bound), "as_classifier"):
            classifier: LinearClassifier = reading.as_classifier()
            return classifier
    raise MismatchError(f"{bound.name} is no LinearClassifier: it gives labels but no score.")


def _readers(*, linear: bool) -> list[Any]:
    """For our own classifier, only those with a true attribute `reads_linear`."""
    latest_first = reversed(list(default_registry().model_readers.values()))
    return [each for each in latest_first if not linear or getattr(each, "reads_linear", False)]
