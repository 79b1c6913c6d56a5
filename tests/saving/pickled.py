"""The objects behind the pickled samples, on synthetic data. Never rewrite a sample.

`python tests/saving/pickled.py FOLDER` adds those that the folder lacks.
"""

import pickle
import sys
from pathlib import Path

import numpy as np

import strategic_core as core
import strategic_plugins as plugins
from strategic_plugins.sklearn import StrategicClassifier

COLUMNS = ("income", "cards", "age")
ROW = np.arange(80)
X = np.column_stack([(7 * ROW) % 23 / 4, (5 * ROW) % 7, (3 * ROW) % 11 / 2])
Y = np.where(X @ [1, -0.6, 0.3] + np.cos(ROW) > 1.8, "good", "bad")
GROUPS = np.where(ROW % 3, "a", "b")
MODEL = core.LinearClassifier([1, -0.5, 0.25], -2.6, labels=("bad", "good"), columns=COLUMNS)


def samples():
    box = plugins.BoxSet.from_reach({"income": (0.2, 0.6), "cards": (0.5, 1.5), "age": 0})
    costs = core.CostModel(box)
    rotation = [[0.6, -0.8, 0], [0.8, 0.6, 0], [0, 0, 1]]
    return {
        "estimator": StrategicClassifier(costs, pos_label="good", refine=True).fit(X, Y),
        "solution": core.fit(X, Y, costs, pos_label="good"),
        "report": core.audit(MODEL, X, Y, costs, groups=GROUPS),
        "problem": core.Problem.from_data(X, Y, costs, pos_label="good"),
        "classifier": MODEL,
        "cost": core.Cost([1, 4, np.inf], norm="l1", transform=plugins.Log1p(), columns=COLUMNS),
        "costs_box": costs,
        "costs_rotated_box": core.CostModel(plugins.BoxSet([1, 2, 3], 9, basis=rotation)),
        "costs_scaled": core.CostModel(
            plugins.ScaledMatrixSet(np.eye(3) + 0.5, 4, 9), transform=plugins.Power(2)
        ),
        "costs_budget": core.CostModel(
            plugins.BudgetSet(4, 1, 9, budget=1), norm="l1", utility=(0.5, 1), per_person=True
        ),
        "solver_auto": core.default_registry().outer_solvers["auto"](),
        "solver_subgradient": plugins.Subgradient(max_iter=30),
        "solver_endpoints": plugins.Subgradient(inner="endpoints", max_iter=30, step=0.1),
        "solver_smda": plugins.SMDA(max_iter=30, batch_size=16, rng=3),
    }


if __name__ == "__main__":
    for name, sample in samples().items():
        if not (path := Path(sys.argv[1], f"{name}.pickle")).exists():
            path.write_bytes(pickle.dumps(sample, protocol=4))
