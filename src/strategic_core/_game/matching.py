"""Bringing a classifier, the costs and the data to one order of columns, by name."""

from __future__ import annotations

from typing import TypeVar

from strategic_core._data.columns import positions, require_distinct, require_known
from strategic_core._game.classifier import LinearClassifier
from strategic_core._game.cost import Cost
from strategic_core._game.cost_model import CostModel
from strategic_core._types import Columns

C = TypeVar("C", Cost, CostModel)


def for_model(model: LinearClassifier, costs: C) -> tuple[LinearClassifier, C]:
    """The costs of the model's columns. It gets a zero weight for any other that they need."""
    if model.columns is None or costs.columns in (None, model.columns):
        return model, costs
    assert costs.columns is not None
    require_known(model.columns, costs.columns, "the costs")
    restated = costs.reindex(model.columns)
    return model.reindex(restated.columns or ()), restated


def for_data(columns: Columns | None, costs: C) -> C:
    """The costs in the order of these columns, which must be the ones that they name."""
    if columns is None or costs.columns is None:
        return costs
    require_distinct(columns, "X cannot be matched to the costs")
    if columns == costs.columns:
        return costs
    positions(costs.columns, columns, "the costs")
    require_known(columns, costs.columns, "the costs")
    return costs.reindex(columns)
