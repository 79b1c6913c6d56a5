"""Conformance checks for components, with or without a test runner.

Each tries the laws of one protocol on seeded cases. It returns None, or raises ConformanceError
with the broken law and a counterexample. Passing is evidence, not proof.
"""

from strategic_core.testing._action_set import check_action_set
from strategic_core.testing._laws import ConformanceError
from strategic_core.testing._maximizer import check_inner_maximizer
from strategic_core.testing._norm import check_norm
from strategic_core.testing._reader import check_model_reader
from strategic_core.testing._set import check_uncertainty_set
from strategic_core.testing._solver import check_outer_solver
from strategic_core.testing._transform import check_transform

__all__ = [
    "ConformanceError",
    "check_action_set",
    "check_inner_maximizer",
    "check_model_reader",
    "check_norm",
    "check_outer_solver",
    "check_transform",
    "check_uncertainty_set",
]
