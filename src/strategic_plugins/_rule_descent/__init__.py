"""The default solver's local method, for rules under which rows have different shifts."""

from strategic_plugins._rule_descent.descent import minimize

__all__ = ["minimize"]
