"""Run in a fresh environment. It finds the example plugin by name alone, and prints JSON."""

import json
import sys
import warnings

from strategic_core import ConvergenceWarning, CostModel, default_registry, fit, load, save
from strategic_core.testing import check_inner_maximizer, check_norm, check_uncertainty_set
from strategic_plugins import MaxLossCost

given = json.load(sys.stdin)
registry = default_registry()
norm = registry.norms["group"](given["groups"])
loophole = registry.uncertainty_sets["loophole"](given["groups"], given["reach"], given["factor"])
costs = CostModel(loophole, norm=norm)

check_norm(norm)
for each in (norm, "l1", "l2"):
    check_uncertainty_set(loophole, norm=each)
check_inner_maximizer(MaxLossCost(), costs=costs)

save(costs, "costs.json")
assert load("costs.json") == costs

warnings.simplefilter("ignore", ConvergenceWarning)
fits = []
for solver, regularization in given["fits"]:
    if solver != "auto":
        solver = registry.outer_solvers[solver](max_iter=500)
    solution = fit(given["X"], given["y"], costs, regularization=regularization, solver=solver)
    fits.append((solution.objective, solution.lower_bound))
print(json.dumps({"provider": registry.norms.provider("group"), "fits": fits}))
