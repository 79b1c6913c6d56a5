"""One convex program: an objective, over a table's rows, within a cone."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from strategic_core import Floats
from strategic_plugins._solvers.auto.certificate import Dual
from strategic_plugins._solvers.auto.constraints import Constraints
from strategic_plugins._solvers.auto.design import DesignMatrix
from strategic_plugins._solvers.auto.formulation import Cone, Objective, times


@attrs.frozen(eq=False)
class Estimate:
    """A method's iterate. `gap` is its own guess at how far `value` is from the least.

    `shares` weigh the branches. `dual` gives the multipliers, until the method goes on.
    """

    x: Floats
    value: float
    gap: float
    shares: Floats
    dual: Callable[[], Dual]


class Program:
    """Minimise max over branches of Σ weight · max(0, 1 − A x) + `penalties` · x.

    The ridge adds ½ ‖`ridge` · weights‖², where `ridge` is a matrix or the diagonal of one.

    The unknowns are x = (weights, level, D, t, r), in the design's coordinates. A `proximal_term`
    (anchor, R) adds ½ ‖R (x − anchor)‖², over the unknowns before r.
    """

    def __init__(
        self,
        design: DesignMatrix,
        objective: Objective,
        cone: Cone,
        proximal_term: tuple[Floats, Floats] | None = None,
    ) -> None:
        self.design, self.objective, self.proximal_term = design, objective, proximal_term
        self.cone, self.constraints = cone, Constraints(cone)
        self.forms = design.forms(cone.root, np.isfinite(cone.lower) | np.isfinite(cone.upper))
        self.ridge = design.forms(np.sqrt(objective.ridge), objective.ridge > 0)
        self.dear = objective.dear_rows(design.y)
        self.at_width = at = len(design.scale) + 1
        self.penalties = np.zeros((len(self.dear), at + self.constraints.length - len(cone.lower)))
        self.penalties[:, at], self.penalties[:, at + 1] = -objective.dear[:, 2], 1
        # Where nobody can gain, any price brings t down to zero.
        self.penalties *= objective.regularization if self.constraints.counted.any() else 1

    def apply(self, x: Floats) -> Floats:
        """A x, with a row for each branch."""
        scores: Floats = (
            self.design.columns.scores(x[: self.at_width]) - x[self.at_width] * self.dear
        )
        scores *= self.design.y
        return scores

    def adjoint(self, values: Floats) -> Floats:
        """Aᵀ (weight · values), summed over the branches."""
        weighted = values * self.design.weight
        weighted *= self.design.y
        result = np.zeros(self.penalties.shape[1])
        result[: self.at_width] = self.design.columns.sums(weighted.sum(axis=0))
        result[self.at_width] = -np.vdot(weighted, self.dear)
        return result

    def ridge_slope(self, x: Floats) -> Floats:
        """The ridge's gradient in the unknowns x. Its value is half of the product with x."""
        slope, size = np.zeros(len(x)), self.at_width - 1
        slope[:size] = times(self.ridge.T, times(self.ridge, x[:size]))
        return slope

    def to_cone(self, x: Floats) -> Floats:
        """(z, D, t, r)."""
        return np.concatenate([times(self.forms, x[: self.at_width - 1]), x[self.at_width :]])

    def from_cone(self, slope: Floats) -> Floats:
        """The transpose of `to_cone`."""
        size = self.constraints.size
        return np.concatenate([times(self.forms.T, slope[:size]), [0], slope[size:]])
