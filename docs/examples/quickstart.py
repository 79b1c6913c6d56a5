"""An ordinary classifier and one trained for gaming, on synthetic loan applicants."""

import numpy as np

from strategic_core import CostModel, audit, fit
from strategic_plugins import BoxSet, FeatureRules, refine
from strategic_plugins.datasets import make_loans

X, y, columns = make_loans(10_000, rng=0)
X_test, y_test, _ = make_loans(10_000, rng=1)

# How far an applicant would move each feature alone to get a loan: (at least, at most).
reach = {"income": (500, 1_500), "savings": (1_000, 3_000), "open_cards": (1, 3)}
# Nothing goes below zero, and cards are whole.
rules = FeatureRules.from_data(X, columns=columns)
costs = CostModel(BoxSet.from_reach(reach, columns=columns, default=0), actions=rules)
no_gaming = CostModel(BoxSet(np.inf, np.inf))

ordinary = fit(X, y, no_gaming).classifier
solution = fit(X, y, costs)
robust = refine(solution.classifier, X, y, costs)

print(rules, solution, audit(robust, X_test, y_test, costs), sep="\n\n", end="\n\n")
print(f"{'Test error':<14}{'no gaming':>15}{'worst case':>15}")
for name, model in {"ordinary": ordinary, "robust": robust}.items():
    report = audit(model, X_test, y_test, costs)
    print(f"{name:<14}{report.clean_error:>15.1%}{report.worst_error:>15.1%}")

print("""
The robust model sets a higher bar, and counts on good applicants gaming to clear it.
That is why it errs more if nobody games. To cover that case too, give CostModel
utility=(0, 1). Both worst cases hold only for the stated reaches and rules.""")
