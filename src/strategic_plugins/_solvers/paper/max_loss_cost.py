"""The paper's sweep for the worst cost."""

from __future__ import annotations

import attrs
import numpy as np

from strategic_core import Cost, Floats, LinearClassifier, Problem, WorstCase
from strategic_plugins._solvers.paper.hinges import ClassHinge


@attrs.frozen
class MaxLossCost:
    """Evaluates the risk at both ends of the shift interval and at every kink between them.

    It takes O(nd + n log n) time, and holds every row's score in memory.

    Examples
    --------
    >>> from strategic_core import CostModel, LinearClassifier, Problem
    >>> from strategic_plugins import BoxSet, MaxLossCost
    >>> problem = Problem.from_data([[0], [2]], [0, 1], CostModel(BoxSet(1, 4)), regularization=0)
    >>> MaxLossCost().maximize(problem, LinearClassifier([1], -1)).risk
    0.5
    """

    def maximize(self, problem: Problem, classifier: LinearClassifier, /) -> WorstCase:
        """Find the cost under which a classifier's risk is greatest.

        Parameters
        ----------
        problem : Problem
            The rows, the costs and the penalties.
        classifier : LinearClassifier
            The classifier that people respond to.

        Returns
        -------
        WorstCase
            That cost, and the risk J under it.
        """
        scores, y, weight = problem.scores(classifier)
        dearest, cheapest = problem.costs.extremes(classifier.coef)
        low, high = dearest.shift(classifier.coef), cheapest.shift(classifier.coef)
        kinks = y - scores
        # Falling, so that a tie goes to the cheapest cost, as it does for Endpoints.
        shifts = np.concatenate([[high], -np.sort(-kinks[(kinks > low) & (kinks < high)]), [low]])
        positives, negatives = (
            ClassHinge.of(label, scores[chosen], weight[chosen], shifts).risks
            for label, chosen in ((1, y > 0), (-1, y < 0))
        )
        negatives += problem.regularization * shifts
        negatives += (problem.ridge_weights * classifier.coef) @ classifier.coef / 2

        def member(shift: float) -> Cost:
            if low < shift < high:
                return problem.costs.cost_at(classifier.coef, shift)
            return cheapest if shift == high else dearest

        def worst(risks: Floats) -> tuple[Cost, float]:
            return member(shifts[risks.argmax()]), float(risks.max())

        if not problem.costs.per_person:
            return WorstCase(*worst(positives + negatives))
        # The positives' risk never rises with the shift.
        cost, risk = worst(negatives)
        return WorstCase(cost, risk + float(positives[-1]), positives_cost=dearest)
