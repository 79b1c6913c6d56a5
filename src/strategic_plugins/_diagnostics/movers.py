"""Some of the people who move at the worst cost, and where they go."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from strategic_core import (
    CostModel,
    Floats,
    Game,
    Indices,
    Mask,
    WorstError,
)
from strategic_plugins._rules import FeatureRules
from strategic_plugins._rules.allowed import domains
from strategic_plugins._shared.arrays import dense, is_sparse

# Past this many movers, or this many of their values, they are a sample.
_MOST_MOVERS, _MOST_VALUES = 2_000, 1 << 20


@attrs.frozen(eq=False)
class Movers:
    """Some of those who move at the worst cost, as dense rows before and after.

    `changed` marks the quantities that each has changed, and so no column of levels.
    """

    before: Floats
    after: Floats
    weight: Floats
    changed: Mask

    @classmethod
    def of(cls, game: Game, worst: WorstError) -> Movers | None:
        of_positives, of_negatives = game.verdicts(worst.positives_cost, worst.cost)
        positive = game.y > 0
        moving = (positive & of_positives.accepted) | (~positive & of_negatives.accepted)
        rows: Indices = np.flatnonzero(moving & ~game.accepted & (game.weight > 0))
        most = min(_MOST_VALUES // game.rows.n_features + 1, _MOST_MOVERS)
        if not len(rows := rows[:: (len(rows) - 1) // most + 1 or 1]):
            return None
        block, responder, rows = game.gather(rows)
        parts = []
        for cost, label in ((worst.positives_cost, 1), (worst.cost, -1)):
            if len(own := rows[block.y[rows] == label]):
                ends = responder.respond(cost, own)
                parts.append((dense(block.X[own]), dense(ends), block.weight[own]))
        before, after, weight = map(np.concatenate, zip(*parts, strict=True))
        before, after = (quantities(each, codes_of(game)) for each in (before, after))
        changed = (after != before) & ~np.isnan(before)
        changed[:, list(game.model.levels)] = False
        return cls(before, after, weight, changed)

    def share(self, chosen: Any) -> float:
        return float((self.weight * chosen).sum() / self.weight.sum())

    def squares(self, game: Game, worst: WorstError) -> Floats:
        """Each feature's part in the squared lengths of the moves. A new level is one step."""
        moves, levels = np.nan_to_num(self.after - self.before), list(game.model.levels)
        moves[:, levels] = moves[:, levels] != 0
        reach = CostModel.from_cost(worst.cost).farthest(len(self.before.T))
        return np.asarray(self.weight @ (moves / np.where(reach > 0, reach, np.inf)) ** 2)


def codes_of(game: Game) -> dict[int, Floats]:
    """By column, the values that the rules state to be no quantities."""
    if not isinstance(rules := game.costs.actions, FeatureRules):
        return {}
    found = {int(d.columns[0]): getattr(d, "codes", ()) for d in domains(rules, game.model.reach)}
    return {column: np.asarray(codes) for column, codes in found.items() if len(codes)}


def quantities(X: Any, codes: dict[int, Floats]) -> Any:
    """With NaN in place of each code."""
    if not codes:
        return X
    X = X.copy()
    for column, values in codes.items():
        if is_sparse(X):
            X.data[(X.indices == column) & np.isin(X.data, values)] = np.nan
        else:
            X[np.isin(X[:, column], values), column] = np.nan
    return X
