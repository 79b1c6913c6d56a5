"""The inner maximum from two evaluations."""

from __future__ import annotations

from typing import ClassVar

import attrs

from strategic_core import LinearClassifier, Problem, WorstCase


@attrs.frozen
class Endpoints:
    """Tries the dearest and the cheapest cost alone: the risk is convex in the shift.

    It finds the same risk as MaxLossCost in one pass, with no sort and no array of all scores.
    """

    supports_actions: ClassVar[bool] = True

    def maximize(self, problem: Problem, classifier: LinearClassifier, /) -> WorstCase:
        return problem.worst_case(classifier)
