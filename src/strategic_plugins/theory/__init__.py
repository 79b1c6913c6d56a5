"""The results of Rosenfeld and Rosenfeld (2024), as functions."""

from strategic_plugins.theory._bounds import (
    generalization_bound,
    smda_bound,
    smda_epsilon,
    subgradient_bound,
)
from strategic_plugins.theory._constants import Constants, paper_constants, solver_constants
from strategic_plugins.theory._known_cost import (
    dual_convexity_threshold,
    goodhart_shift,
    l2_convexity_threshold,
)
from strategic_plugins.theory._wrong_cost import (
    HardDistribution,
    gaussian_excess_risk,
    hard_distribution,
)

__all__ = [
    "Constants",
    "HardDistribution",
    "dual_convexity_threshold",
    "gaussian_excess_risk",
    "generalization_bound",
    "goodhart_shift",
    "hard_distribution",
    "l2_convexity_threshold",
    "paper_constants",
    "smda_bound",
    "smda_epsilon",
    "solver_constants",
    "subgradient_bound",
]
