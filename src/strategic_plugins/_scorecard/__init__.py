"""A scorecard, and its training against gaming."""

from strategic_plugins._scorecard.adapter import scorecard_adapter
from strategic_plugins._scorecard.card import Scorecard

MODELS = {"scorecard": Scorecard}
ADAPTERS = {"points-scorecard": scorecard_adapter}

__all__ = ["ADAPTERS", "MODELS", "Scorecard"]
