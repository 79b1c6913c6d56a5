from custom_solver import AdaGrad

from strategic_core import CostModel, fit
from strategic_core.testing import check_outer_solver
from strategic_plugins import BoxSet, MaxLossCost
from strategic_plugins.datasets import make_gaussians

solver = AdaGrad(inner=MaxLossCost())
check_outer_solver(solver)

X, y = make_gaussians(500, 5, rng=0)
costs = CostModel(BoxSet(4, 16))
ours = fit(X, y, costs, regularization="convex", solver=solver)
best = fit(X, y, costs, regularization="convex")
print(f"AdaGrad {ours.objective:.4f}, proven optimum {best.objective:.4f}")
