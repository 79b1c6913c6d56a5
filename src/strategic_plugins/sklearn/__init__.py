"""Estimators that follow scikit-learn's conventions."""

from strategic_plugins.sklearn._classifier import StrategicClassifier

__all__ = ["StrategicClassifier"]
