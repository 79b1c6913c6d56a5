from strategic_core import CostModel, audit, default_registry, fit
from strategic_core.testing import check_norm, check_uncertainty_set
from strategic_plugins.datasets import make_gaussians

registry, groups = default_registry(), (0, 0, 1, 2, 2)
norm = registry.norms["group"](groups)
loophole = registry.uncertainty_sets["loophole"](groups, reach=0.2, factor=2)
check_norm(norm)
check_uncertainty_set(loophole, norm=norm)

X, y = make_gaussians(1_000, 5, rng=0)
costs = CostModel(loophole, norm=norm)
solution = fit(X[:500], y[:500], costs)
print(solution)
print(audit(solution.classifier, X[500:], y[500:], costs))
