"""Where J is not convex: the solver against a search from many starts."""

import numpy as np
import pytest
import reference
import scipy.optimize

from strategic_core import CostModel, Status, fit
from strategic_plugins import Auto, BoxSet, PNorm
from strategic_plugins.datasets import make_gaussians

UPPER = np.array([1.21, 36, 4])


@pytest.mark.parametrize("per_person", [False, True])
@pytest.mark.parametrize("p", [1, 1.5, 2, 3])
def test_many_starts_find_nothing_lower(p, per_person):
    X, y = make_gaussians(120, 3, separation=1.5, rng=int(10 * p))
    solution = fit(X, y, CostModel(BoxSet(1, UPPER), norm=PNorm(p), per_person=per_person))

    def objective(x):
        shifts = reference.box_shifts(x[:3], 1, UPPER, p)
        return reference.objective(X, y, x[:3], x[3], shifts, 0.01, per_person=per_person)

    ours = np.append(solution.classifier.coef, solution.classifier.intercept)
    starts = [ours, *np.random.default_rng(0).normal(size=(10, 4))]
    found = min(scipy.optimize.minimize(objective, x, method="Nelder-Mead").fun for x in starts)
    assert solution.status is (Status.LOCAL if solution.gap > 1e-6 else Status.OPTIMAL)
    assert 0 < solution.lower_bound <= found
    assert solution.objective <= found + 1e-5


def test_a_wide_gap_is_not_called_optimal():
    X, y = make_gaussians(300, 3, separation=1.5, rng=0)
    costs = CostModel(BoxSet(1, [1.02, 100, 100]), utility=2)
    solution = fit(X, y, costs, solver=Auto(max_branches=0))
    assert solution.status is Status.LOCAL
    assert solution.gap > 1e-3
