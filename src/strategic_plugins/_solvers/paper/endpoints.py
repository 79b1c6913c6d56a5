"""The inner maximum from two evaluations."""

from __future__ import annotations

from typing import ClassVar

import attrs

from strategic_core import LinearClassifier, Problem, WorstCase


@attrs.frozen
class Endpoints:
    """Tries the dearest and the cheapest cost alone: the risk is convex in the shift.

    It finds the same risk as MaxLossCost in one pass, with no sort and no array of all scores.

    Attributes
    ----------
    supports_actions : bool
        True: it takes costs with rules.

    Examples
    --------
    >>> from strategic_core import CostModel, LinearClassifier, Problem
    >>> from strategic_plugins import BoxSet, Endpoints
    >>> problem = Problem.from_data([[0], [2]], [0, 1], CostModel(BoxSet(1, 4)), regularization=0)
    >>> Endpoints().maximize(problem, LinearClassifier([1], -1)).risk
    0.5
    """

    supports_actions: ClassVar[bool] = True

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
        return problem.worst_case(classifier)
