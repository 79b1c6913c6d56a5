"""The worst error under rules: a cost that attains one, and a ceiling that none passes."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core._data.chunks import Block
from strategic_core._data.rows import Rows
from strategic_core._game.actions import Mover
from strategic_core._game.box import Box
from strategic_core._game.branching import SAME_ERROR, Search
from strategic_core._game.classifier import LinearClassifier
from strategic_core._game.cost import Cost, mover, reaches
from strategic_core._game.cost_model import CostModel
from strategic_core._game.pairing import merged
from strategic_core._game.people import People
from strategic_core._game.sweep import Sweep, scored, worst_cost
from strategic_core._protocols import LpNorm
from strategic_core._types import Floats, Mask

DEFAULT_SPLITS = 300
# The open rows are brought into memory. Any past this many values count as errors in the ceiling.
_MOST_OPEN_VALUES = 1 << 25


@attrs.frozen(eq=False)
class Play:
    """Under one reach: a `Verdict`'s masks, the hinge of (positives, negatives), the mean move."""

    certain: Mask
    accepted: Mask
    possible: Mask
    hinges: Floats
    move: Floats


@attrs.frozen(eq=False)
class Game:
    """One classifier before all the rows, under a cost model with actions."""

    model: LinearClassifier
    rows: Rows
    costs: CostModel
    mover: Mover
    scored: tuple[Floats, Floats, Floats]
    least_room: Floats
    most_room: Floats

    @classmethod
    def of(cls, model: LinearClassifier, rows: Rows, costs: CostModel) -> Game:
        asked = mover(costs.extremes(model.coef)[1], model.coef)
        least, most = zip(*rows.sum(functools.partial(_room, asked)), strict=True)
        return cls(
            model, rows, costs, asked, scored(rows, model), np.min(least, 0), np.max(most, 0)
        )

    def play(self, each_reach: Sequence[Floats]) -> list[Play]:
        """In one pass."""
        totals = self.rows.sum(functools.partial(_play, self.model, self.mover, each_reach))
        return [Play(*np.hstack(masks), *sums) for masks, *sums in totals]

    def error(self, positives: Play, negatives: Play, *, at_most: bool = False) -> float:
        _, y, weight = self.scored
        if at_most:
            wrong = np.where(y > 0, ~positives.certain, negatives.possible)
        else:
            wrong = np.where(y > 0, ~positives.accepted, negatives.accepted)
        if self.rows.weighted:
            return float(weight @ wrong)
        return int(np.count_nonzero(weight * wrong)) / int(np.count_nonzero(weight))

    def free(self, reach: Floats) -> Mask:
        """The features in which every row can do the same: all that it would, or nothing."""
        # A zero weight is not enough: such a feature may have to move for another's sake.
        return np.asarray((self.least_room >= reach) | (self.most_room == 0))

    def sweep(self) -> tuple[Sweep, Floats]:
        """Where all features are free, the rows share the shift of these weights."""
        sweep = Sweep.of(*self.scored, self.model.intercept, self.rows.weighted)
        return sweep, self.model.coef * (self.most_room > 0)


@attrs.frozen(eq=False)
class Worst:
    """Each pair is for (positives, negatives), and `corners` for (dearest, cheapest)."""

    error: float
    ceiling: float
    costs: tuple[Cost, Cost]
    plays: tuple[Play, Play]
    corners: tuple[Play, Play]


def worst_under_rules(game: Game, max_splits: int) -> Worst:
    dearest, cheapest = game.costs.extremes(game.model.coef)
    dear, cheap = game.play([reaches(dearest), reaches(cheapest)])
    if game.costs.per_person:
        error, ceiling = (game.error(dear, cheap, at_most=each) for each in (False, True))
        return Worst(error, ceiling, (dearest, cheapest), (dear, cheap), (dear, cheap))

    if (free := game.free(reaches(cheapest))).all():
        sweep, coef = game.sweep()
        ceiling, found, _ = worst_cost(sweep, game.costs.without_actions(), coef)
        found = attrs.evolve(found, actions=game.costs.actions, columns=cheapest.columns)
    else:
        box = Box.of(dearest, cheapest, free & isinstance(game.costs.norm, LpNorm))
        ceiling, found = _search(game, box, dear, cheap, max_splits)
    tried = [(found, game.play([reaches(found)])[0]), (cheapest, cheap), (dearest, dear)]
    cost, play = max(tried, key=lambda pair: game.error(pair[1], pair[1]))
    error = game.error(play, play)
    ceiling = ceiling if ceiling > error + SAME_ERROR else error
    return Worst(error, min(ceiling, 1.0), (cost, cost), (play, play), (dear, cheap))


def _search(game: Game, box: Box, dear: Play, cheap: Play, max_splits: int) -> tuple[float, Cost]:
    _, y, weight = game.scored
    chosen = np.flatnonzero(cheap.possible & ~dear.certain & (weight > 0))
    if not len(chosen):
        return 0.0, box.cheapest
    changes = -y * weight
    ceiling = game.error(dear, cheap, at_most=True)
    values = game.rows.sum(_stored_values) / game.rows.n_rows * len(chosen)
    chosen = chosen[:: int(values // _MOST_OPEN_VALUES) + 1]
    parts = game.rows.sum(functools.partial(_take, chosen))
    ceiling -= float(np.maximum(changes[chosen], 0).sum())
    dense = all(isinstance(part, np.ndarray) for part in parts)
    X = np.vstack(parts) if dense else scipy.sparse.vstack(parts, format="csr")
    near, far = reaches(box.dearest), reaches(box.cheapest)
    people = People.of(game.model, game.mover, X, chosen)
    search = Search(box, *merged(people, changes[chosen], near, far))
    return ceiling + search.run(max_splits), box.cost(search.point)


def _room(asked: Mover, block: Block) -> list[tuple[Floats, Floats]]:
    return [asked.room(block.X)]


def _play(
    model: LinearClassifier, asked: Mover, each_reach: Sequence[Floats], block: Block
) -> tuple[tuple[list[Mask], Floats, Floats], ...]:
    people, results = People.of_block(model, asked, block), []
    by_class = block.weight * np.array([block.y > 0, block.y < 0])
    for reach in each_reach:
        verdict = people.verdict(reach)
        hinges = by_class @ np.maximum(1 - block.y * (verdict.shifts - people.gaps), 0)
        masks = np.array([verdict.certain, verdict.accepted, verdict.possible])
        results.append(([masks], hinges, verdict.moves.total(block.weight)))
    return tuple(results)


def _stored_values(block: Block) -> int:
    return block.X.size


def _take(chosen: Any, block: Block) -> list[Any]:
    first, last = np.searchsorted(chosen, [block.start, block.start + len(block.y)])
    return [block.X[chosen[first:last] - block.start]]
