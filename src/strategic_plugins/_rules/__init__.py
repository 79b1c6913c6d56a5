"""The built-in action set, and what solvers ask of any."""

from strategic_plugins._rules.rules import FeatureRules
from strategic_plugins._rules.shared import shared_directions

__all__ = ["FeatureRules", "shared_directions"]
