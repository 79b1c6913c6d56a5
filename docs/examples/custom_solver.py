"""An outer solver of your own: AdaGrad against the cost that an inner maximizer finds worst."""

from dataclasses import dataclass, field

import numpy as np

from strategic_core import InnerMaximizer, LinearClassifier, Monitor, Problem, SolverResult, Status
from strategic_plugins import Endpoints


@dataclass(frozen=True)
class AdaGrad:
    inner: InnerMaximizer = field(default_factory=Endpoints)
    max_iter: int = 300
    step: float = 0.5

    def solve(self, problem: Problem, monitor: Monitor, /) -> SolverResult:
        model = problem.start or LinearClassifier(np.zeros(problem.rows.n_features), 0.0)
        best, least = model, np.inf
        squares = np.full(len(model.coef) + 1, 1e-12)
        for _ in range(self.max_iter):
            if problem.signs is not None:
                coef = np.where(problem.signs * model.coef < 0, 0.0, model.coef)
                model = LinearClassifier(coef, model.intercept)
            worst = problem.worst_case(model, inner=self.inner)
            if worst.risk < least:
                best, least = model, worst.risk
            if monitor(best, objective=least):
                return SolverResult(best, Status.STOPPED)
            gradient = np.append(*problem.subgradient(model, at=worst))
            squares += gradient**2
            move = -self.step * gradient / np.sqrt(squares)
            model = LinearClassifier(model.coef + move[:-1], model.intercept + move[-1])
        return SolverResult(best, Status.MAX_ITER)
