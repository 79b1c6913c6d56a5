"""Estimators that follow scikit-learn's conventions."""

from strategic_plugins.sklearn._classifier import StrategicClassifier
from strategic_plugins.sklearn._scorecard import StrategicScorecard

__all__ = ["StrategicClassifier", "StrategicScorecard"]
