"""The built-in norms, transforms, uncertainty sets and solvers."""

from strategic_plugins._actions import FeatureRules
from strategic_plugins._auto.solver import Auto
from strategic_plugins._norms import PNorm
from strategic_plugins._paper.endpoints import Endpoints
from strategic_plugins._paper.max_loss_cost import MaxLossCost
from strategic_plugins._paper.smda import SMDA
from strategic_plugins._paper.subgradient import Subgradient
from strategic_plugins._pickling import publish
from strategic_plugins._refine import harden, refine
from strategic_plugins._sets.box import BoxSet
from strategic_plugins._sets.budget import BudgetSet
from strategic_plugins._sets.scaled import ScaledMatrixSet
from strategic_plugins._transforms import FunctionTransform, Linear, Log1p, Power

__all__ = [
    "SMDA",
    "Auto",
    "BoxSet",
    "BudgetSet",
    "Endpoints",
    "FeatureRules",
    "FunctionTransform",
    "Linear",
    "Log1p",
    "MaxLossCost",
    "PNorm",
    "Power",
    "ScaledMatrixSet",
    "Subgradient",
    "harden",
    "refine",
]

publish(__name__, __all__)
