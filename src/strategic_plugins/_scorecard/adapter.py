"""A scorecard knows which label people want, also inside a pipeline or a search."""

from __future__ import annotations

import attrs

from strategic_plugins._models.adapters.sklearn import SklearnAdapter, sklearn_adapter
from strategic_plugins._scorecard.card import Scorecard


def scorecard_adapter(model: object) -> SklearnAdapter | None:
    if (adapter := sklearn_adapter(model)) is None:
        return None
    card = getattr(adapter.final, "scorecard_", adapter.final)
    if not isinstance(card, Scorecard):
        return None
    columns = adapter.columns if adapter.steps else adapter.columns or card.columns
    return attrs.evolve(adapter, pos_label=card.labels[1], columns=columns)
