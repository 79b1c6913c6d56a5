"""The built-in norms, transforms, uncertainty sets and solvers."""

from strategic_plugins._norms import PNorm
from strategic_plugins._sets.box import BoxSet
from strategic_plugins._sets.budget import BudgetSet
from strategic_plugins._sets.scaled import ScaledMatrixSet
from strategic_plugins._transforms import FunctionTransform, Linear, Log1p, Power

__all__ = [
    "BoxSet",
    "BudgetSet",
    "FunctionTransform",
    "Linear",
    "Log1p",
    "PNorm",
    "Power",
    "ScaledMatrixSet",
]
