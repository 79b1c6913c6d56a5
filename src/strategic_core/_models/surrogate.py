"""The linear classifier that stands in for a model, and the replay that keeps the two in step."""

from __future__ import annotations

from typing import Any, TypeVar

import attrs
import numpy as np
import scipy

from strategic_core._data.tables import is_sparse
from strategic_core._errors import IncompatibleError
from strategic_core._game.classifier import LinearClassifier
from strategic_core._game.cost import Cost
from strategic_core._game.cost_model import CostModel
from strategic_core._game.respond import respond
from strategic_core._game.stand_in import StandIn
from strategic_core._models.probes import single_moves
from strategic_core._models.queries import MismatchError
from strategic_core._models.slopes import Slopes
from strategic_core._models.tables import dense, with_rows
from strategic_core._types import Columns, Floats

C = TypeVar("C", Cost, CostModel)

_OFFSET = "(the score of the fixed columns)"


@attrs.frozen(eq=False, kw_only=True)
class Surrogate:
    """A row's score is that of `classifier` on the table, plus the row's own offset.

    An offset is what the fixed columns add. `costs` are for the table's columns, and `names` are
    all the model's. `accepted` is the model's own answer for each row, `stated` says that it gave
    its weights, `spare` is a column that cannot move, and `unread` ones are not numeric. Beyond the
    rounding of its own terms, a row's score may be off by its `drift`.
    """

    slopes: Slopes
    classifier: LinearClassifier
    costs: Any
    offsets: Floats | None
    accepted: Any
    stated: bool
    names: Columns
    spare: int | None = None
    unread: Columns = ()
    drift: Floats | float = 0.0

    def plain(self, costs: C, rows: Any = None) -> tuple[LinearClassifier, Any, C]:
        """A classifier, a table and costs in which the offsets are part of the table."""
        model, table = self.classifier, self.slopes.queries.table
        table = table if rows is None else table[rows]
        if self.offsets is None:
            return model, table, costs
        offsets, coef = self.offsets if rows is None else self.offsets[rows], model.coef.copy()
        if costs.actions is not None:
            costs = costs.reindex([*(costs.columns or ()), _OFFSET])
            stack: Any = scipy.sparse.hstack if is_sparse(table) else np.hstack
            model = attrs.evolve(model, coef=np.append(coef, 1), columns=costs.columns)
            return model, _rows(stack([table, offsets[:, None]])), costs
        # Without rules a move does not depend on its start, so any column can carry them.
        column = int(np.abs(coef).argmax()) if self.spare is None else self.spare
        coef[column] = coef[column] or 1.0
        carried = single_moves(np.full(len(offsets), column), offsets / coef[column], len(coef))
        table = table + (carried if is_sparse(table) else dense(carried))
        return attrs.evolve(model, coef=coef), table, costs

    def game(self, costs: C, rows: Any = None) -> tuple[LinearClassifier, Any, C]:
        """`plain`, but the model itself judges a step or a bound that ends on the boundary."""
        model, table, restated = self.plain(costs, rows)
        if costs.actions is None:
            return model, table, restated
        queries = self.slopes.queries
        places = np.arange(table.shape[0]) if rows is None else rows

        def accepts(chosen: Any, ends: Any) -> Any:
            return queries.at(places[chosen], ends[:, : queries.table.shape[1]])[1]

        rounding = 4 * self.slopes.rounding(queries.table if rows is None else queries.table[rows])
        rounding += np.broadcast_to(self.drift, len(self.accepted))[places]
        return StandIn(model, rounding, accepts), table, restated

    def aligned(self) -> Surrogate:
        """With each row that rounding puts across the boundary on the side that the model says."""
        found = self
        first: Floats = np.empty(0)
        for _ in range(8):
            model, table, _ = found.plain(self.costs)
            scores = model.decision_function(table)
            first = scores if found is self else first
            if not len(wrong := np.flatnonzero((scores >= 0) != self.accepted)):
                return attrs.evolve(found, drift=self.drift + np.abs(scores - first))
            if (np.abs(scores[wrong]) > 4 * self.slopes.tolerance(wrong)).any():
                break
            rounding = self.slopes.rounding(self.slopes.queries.table[wrong])
            wanted = np.where(self.accepted[wrong], rounding, -rounding)
            shifted = found._shifted(scores, wanted - scores[wrong])
            if shifted is None and self.costs.actions is not None and not self.costs.columns:
                raise IncompatibleError(
                    f"Row {wrong[0]} lies on the boundary of {self.slopes.queries.name}, where "
                    "rounding decides. To follow that under rules, pass a frame and costs that "
                    "name its columns, or move the cut-off slightly."
                )
            found = shifted or found.raised(wrong, wanted - scores[wrong])
        raise MismatchError(
            f"The predict of {self.slopes.queries.name} does not follow its score at row "
            f"{wrong[0]}. Only one linear score with one cut-off can be audited."
        )

    def _shifted(self, scores: Floats, amounts: Floats) -> Surrogate | None:
        """Under rules offsets need a named column, so the intercept does it where it can."""
        amount = amounts[np.abs(amounts).argmax()]
        if self.costs.actions is None or ((scores + amount >= 0) != self.accepted).any():
            return None
        intercept = self.classifier.intercept + amount
        return attrs.evolve(self, classifier=attrs.evolve(self.classifier, intercept=intercept))

    def raised(self, rows: Any, amounts: Any) -> Surrogate:
        offsets = np.zeros(len(self.accepted)) if self.offsets is None else self.offsets.copy()
        offsets[rows] += amounts
        return attrs.evolve(self, offsets=offsets)

    def replay(self, cost: Cost, rows: Any) -> tuple[Any, Any, float]:
        """These rows of the table after the best response, as the model's own `predict` has it.

        The model rounds in its own way, so a mover whom it rejects goes a margin further. Also
        returns the rows that cannot afford that, and so stay, and the margin.
        """
        queries = self.slopes.queries
        start, moved = queries.table[rows], self._respond(cost, rows, 0.0)
        pending = np.flatnonzero(_changed(moved, start) & ~self.accepted[rows])
        margin, stuck = 0.0, [rows[:0]]
        if len(pending):
            margin = float(self.slopes.rounding(moved[pending]).max())
        if len(pending) and not self.stated:  # Its rounding may depend on the batch of rows.
            further = self._respond(cost, rows[pending], margin)
            extra = (further - moved[pending]) @ self.classifier.coef
            close = np.flatnonzero(np.abs(extra) <= 2 * margin)
            close = close[_changed(further[close], start[pending[close]])]
            moved = with_rows(moved, pending[close], further[close])
        while len(pending):
            pending = pending[~queries.at(rows[pending], moved[pending])[1]]
            if not len(pending):
                break
            if margin > 64 * self.slopes.tolerance(rows[pending]).max():
                row, move = rows[pending[:1]], moved[pending[:1]] - start[pending[:1]]
                self.slopes.verified(row, move)
                raise MismatchError(
                    f"{queries.name} rejects row {row[0]} after a move in {queries.named(move)} "
                    "that takes its score past the cut-off. Only one linear score with one "
                    "cut-off can be audited."
                )
            margin = 8 * margin
            further = self._respond(cost, rows[pending], margin)
            moved = with_rows(moved, pending, further)
            moving = _changed(further, start[pending])
            stuck.append(rows[pending[~moving]])
            pending = pending[moving]
        return moved, np.concatenate(stuck), margin

    def _respond(self, cost: Cost, rows: Any, margin: float) -> Any:
        model, table, restated = (self.plain if margin else self.game)(cost, rows)
        if margin:
            model = attrs.evolve(model, intercept=model.intercept - margin)
        moved: Any = respond(model, table, restated)
        if self.offsets is None:
            return moved
        start = self.slopes.queries.table[rows]
        return start + (moved - table) if cost.actions is None else moved[:, :-1]


def _rows(table: Any) -> Any:
    return scipy.sparse.csr_array(table) if is_sparse(table) else table


def _changed(moved: Any, start: Any) -> Any:
    return np.ravel((moved != start).sum(axis=1)) > 0
