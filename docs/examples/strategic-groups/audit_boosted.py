from sklearn.ensemble import HistGradientBoostingClassifier
from strategic_groups import GroupNorm, LoopholeSet

from strategic_core import CostModel, audit
from strategic_plugins.datasets import make_gaussians

X, y = make_gaussians(1_000, 5, rng=0)  # synthetic
model = HistGradientBoostingClassifier(max_iter=20, max_depth=3).fit(X[:500], y[:500])

groups = (0, 0, 1, 2, 2)
costs = CostModel(LoopholeSet(groups, reach=0.2, factor=2), norm=GroupNorm(groups))
report = audit(model, X[500:], y[500:], costs)
print(report)
print("reaches at the worst cost:", report.worst_cost.reaches)
