"""The default solver's local method, for rules under which rows have different shifts."""

from strategic_plugins._solvers.rule_descent.descent import minimize

__all__ = ["minimize"]
