"""The objects behind the samples with rules, on synthetic data. Never rewrite a sample."""

import attrs
import numpy as np
import pandas as pd
from saving import pickled

import strategic_core as core
import strategic_plugins as plugins
from strategic_plugins.sklearn import StrategicClassifier

LEVELS = {"rents": 0, "owns": 1, "other": 2}
X = pd.DataFrame(pickled.X, columns=pickled.COLUMNS).assign(
    **{name: 1.0 * (level == pickled.ROW % 3) for name, level in LEVELS.items()},
    over_100=1.0 * (pickled.ROW % 4 > 0),
    over_500=1.0 * (pickled.ROW % 4 > 2),
)
Y = pickled.Y
MODEL = core.LinearClassifier(
    [1, -0.5, 0.25, 0, 0.3, 0, 0.1, 0.2], -3.6, labels=("bad", "good"), columns=X.columns
)
RULES = plugins.FeatureRules(
    columns=X.columns,
    bounds={"income": (0, 5.5), "cards": (0, None)},
    integer=["cards"],
    increase_only=["age"],
    decrease_only=["cards"],
    one_hot=[list(LEVELS)],
    thermometer=[["over_100", "over_500"]],
)
COSTS = core.CostModel(plugins.BoxSet(0.25, 4), actions=RULES)
SAVED = {
    "costs": attrs.evolve(COSTS, utility=(0.5, 1), per_person=True),
    "cost": core.Cost(
        [1, np.inf], norm="l1", actions=plugins.FeatureRules(n_features=2, bounds={1: (None, 3)})
    ),
    "floors": core.CostModel(
        plugins.BoxSet(1, 4), actions=plugins.FeatureRules(n_features=200, bounds=(0, None))
    ),
}


def pickles():
    return {
        "costs_rules": COSTS,
        "report_rules": core.audit(MODEL, X, Y, COSTS, groups=pickled.GROUPS),
        "solution_rules": core.fit(X, Y, COSTS, pos_label="good"),
        "estimator_rules": StrategicClassifier(COSTS, pos_label="good").fit(X, Y),
        "solver_auto": plugins.Auto(max_branches=7),
    }
