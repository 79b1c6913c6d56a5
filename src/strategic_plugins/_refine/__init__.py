"""Lowering the worst-case 0-1 error itself, where `fit` lowers its hinge bound."""

from strategic_plugins._refine.verbs import refine

__all__ = ["refine"]
