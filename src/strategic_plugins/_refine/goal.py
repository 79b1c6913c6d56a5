"""What a result must meet, and its measure by `audit`'s own arithmetic."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from strategic_core import Floats, LinearClassifier, Problem, Report
from strategic_plugins._refine.burden import within_limit
from strategic_plugins._refine.intercept import (
    Placed,
    Scored,
    best_intercept,
    first_best,
    minority,
)

# Of two different sums of weights.
_ROUNDING = 1e-9


@attrs.frozen(eq=False)
class Goal:
    """The least worst-case error, with a burden of at most `limit`. `audit` has the same rows."""

    problem: Problem
    limit: float
    audit: Callable[[LinearClassifier], Report]

    def scored(self, coef: Floats) -> Scored:
        return self.problem.scores(LinearClassifier(coef, 0.0))

    def error(self, model: LinearClassifier) -> float:
        """The worst-case error, or infinity past the limit."""
        if np.isinf(self.limit):
            return self.problem.worst_error(model)
        report = self.audit(model)
        return report.worst_error if report.outcomes.social_burden <= self.limit else np.inf

    def judged(self, model: LinearClassifier, scored: Scored) -> Placed:
        return Placed(model, self.error(model), minority(self.problem, model, scored))

    def unlimited(self, coef: Floats, scored: Scored) -> Placed:
        """`coef` at its best intercept, whatever the burden."""
        best = best_intercept(self.problem, coef, scored)
        return attrs.evolve(best, minority=minority(self.problem, best.classifier, scored))

    def limited(self, coef: Floats, scored: Scored) -> Placed:
        """`coef` at its best intercept within the limit. Accepting everyone is always within it."""
        best = Placed(LinearClassifier(coef, 0.0), np.inf)
        for each in within_limit(self.problem, coef, scored, self.limit):
            if each.error + _ROUNDING >= best.error:
                break
            best = first_best(best, self.judged(each.classifier, scored))
        assert best.error < np.inf
        return best
