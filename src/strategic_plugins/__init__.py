"""The built-in norms, transforms, uncertainty sets and solvers."""

from strategic_plugins._adapters.approximate import Approximate
from strategic_plugins._advice import Advice, PricedMoves, advise, price_moves
from strategic_plugins._costs.box import BoxSet
from strategic_plugins._costs.budget import BudgetSet
from strategic_plugins._costs.norms import PNorm
from strategic_plugins._costs.scaled import ScaledMatrixSet
from strategic_plugins._costs.transforms import FunctionTransform, Linear, Log1p, Power
from strategic_plugins._cutoffs import CutoffClassifier, CutoffTable, cutoffs, harden
from strategic_plugins._pickling import keep_old_modules
from strategic_plugins._refine import refine
from strategic_plugins._rules import FeatureRules
from strategic_plugins._scorecard import Scorecard
from strategic_plugins._solvers.auto.solver import Auto
from strategic_plugins._solvers.paper.endpoints import Endpoints
from strategic_plugins._solvers.paper.max_loss_cost import MaxLossCost
from strategic_plugins._solvers.paper.smda import SMDA
from strategic_plugins._solvers.paper.subgradient import Subgradient

__all__ = [
    "SMDA",
    "Advice",
    "Approximate",
    "Auto",
    "BoxSet",
    "BudgetSet",
    "CutoffClassifier",
    "CutoffTable",
    "Endpoints",
    "FeatureRules",
    "FunctionTransform",
    "Linear",
    "Log1p",
    "MaxLossCost",
    "PNorm",
    "Power",
    "PricedMoves",
    "ScaledMatrixSet",
    "Scorecard",
    "Subgradient",
    "advise",
    "cutoffs",
    "harden",
    "price_moves",
    "refine",
]

keep_old_modules()
