"""A scorecard knows which label people want, also inside a pipeline or a search."""

from __future__ import annotations

from typing import Any

import attrs

from strategic_plugins._adapters.sklearn import SklearnAdapter, sklearn_adapter
from strategic_plugins._scorecard.card import Scorecard


class ScorecardAdapter(SklearnAdapter):
    """For a bare `Scorecard`, whose names are text even if a frame's labels are numbers."""

    def as_in_training(self, X: Any) -> Any:
        return X.rename(columns=str) if hasattr(X, "iloc") else X


def scorecard_adapter(model: object) -> SklearnAdapter | None:
    if (adapter := sklearn_adapter(model)) is None:
        return None
    card = getattr(adapter.final, "scorecard_", adapter.final)
    if not isinstance(card, Scorecard):
        return None
    columns = adapter.columns if adapter.steps else adapter.columns or card.columns
    fields = attrs.asdict(adapter, recurse=False)
    fields |= {"pos_label": card.labels[1], "columns": columns}
    return (ScorecardAdapter if model is card else SklearnAdapter)(**fields)
