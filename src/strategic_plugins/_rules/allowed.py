"""What the costs' action set allows, column by column. Only FeatureRules can tell."""

from __future__ import annotations

import numpy as np

from strategic_core import ActionSet, Floats, IncompatibleError
from strategic_plugins._rules.domains import Domain, domains_of
from strategic_plugins._rules.rules import FeatureRules


def domains(actions: ActionSet | None, reach: Floats) -> list[Domain]:
    """Those of the columns with any `reach`. Without `actions`, each is continuous and free."""
    if actions is None:
        actions = FeatureRules(n_features=len(reach))
    if not isinstance(actions, FeatureRules):
        raise IncompatibleError(
            f"The action set {type(actions).__name__} gives its best moves for a linear score "
            "only, and this model is not linear. State the allowed moves with FeatureRules."
        )
    return domains_of(actions._limits, np.asarray(reach, float))


def known_domains(actions: ActionSet | None, reach: Floats) -> list[Domain]:
    """Likewise, but none for another action set."""
    return domains(actions, reach) if isinstance(actions, FeatureRules | None) else []


def whole_steps(actions: ActionSet | None, n_features: int) -> Floats:
    """The size of one step in each column: 0 if it is continuous or in a group, or is not known."""
    return actions._limits.step if isinstance(actions, FeatureRules) else np.zeros(n_features)
