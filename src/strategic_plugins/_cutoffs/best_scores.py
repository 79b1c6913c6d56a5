"""The best score within each row's reach, for the responders that give no gains.

They ask only whether a row gets past one cut-off. One search for the best score answers for all.
"""

from __future__ import annotations

import attrs
import numpy as np

from strategic_core import Block, Cost, Floats, Mask, Responder
from strategic_plugins._models.enumeration.reading import MOST_PREDICTIONS, count_moves
from strategic_plugins._models.enumeration.responder import EnumeratingResponder, _moves
from strategic_plugins._models.trees.axes import Budget
from strategic_plugins._models.trees.boxes import Bounds, Boxes
from strategic_plugins._models.trees.leaves import Leaves
from strategic_plugins._models.trees.responder import EFFORT, TreeResponder
from strategic_plugins._models.trees.search import _batches, _best_of_each_row
from strategic_plugins._shared.arrays import spans
from strategic_plugins._shared.tolerances import SLACK


def best_scores(cost: Cost, block: Block, responder: Responder) -> tuple[Floats, Mask] | None:
    """The model's own score at the best move found, and for whom a better one may exist."""
    if isinstance(responder, TreeResponder):
        return _of_trees(cost, block, responder)
    if isinstance(responder, EnumeratingResponder):
        return _of_all_moves(cost, block, responder)
    return None


def _of_all_moves(
    cost: Cost, block: Block, responder: EnumeratingResponder
) -> tuple[Floats, Mask] | None:
    movable, starts = responder.movable, responder.starts
    if (n_moves := count_moves(movable, block)) * len(starts) > MOST_PREDICTIONS:
        return None
    best, rows = movable.model.scores(block).copy(), np.arange(len(starts))
    for span in spans(len(rows), (n_moves + 1) * 2 * starts.shape[1]):
        owners, ends, sizes = _moves(movable, starts[span])
        within = movable.lengths(sizes, movable.reach(cost)) <= SLACK
        movers = rows[span][owners[within]]
        np.fmax.at(best, movers, movable.scores(block, movers, ends[within]))
    return best, np.zeros(len(rows), bool)


def _of_trees(cost: Cost, block: Block, responder: TreeResponder) -> tuple[Floats, Mask]:
    budget, rows = responder._budget(cost), np.arange(len(block.y))
    points, unfinished = responder.start.copy(), np.ones(len(rows), bool)
    for part, leaves in responder._leaves(budget, rows):
        points[part], unfinished[part] = _best_points(leaves, budget)
    return responder.movable.scores(block, rows, points), unfinished


def _best_points(leaves: Leaves, budget: Budget) -> tuple[Floats, Mask]:
    """Branch and bound: a box is dropped once its best leaves add up to no more than is known."""
    whole = Boxes.whole(leaves)
    count, points = len(whole.row), whole.point[:, ::2].copy()
    best, limit, effort = (np.full(count, each) for each in (-np.inf, budget.limit, EFFORT))
    unfinished = np.zeros(count, bool)
    stack = [whole.select(~unfinished, whole.price <= budget.limit)]
    while stack:
        boxes = stack.pop()
        row, bounds, within = boxes.row, Bounds.of(boxes, leaves), boxes.spent <= budget.limit
        effort -= np.bincount(row[boxes.box], minlength=count)
        better = _best_of_each_row(row, bounds.score, within & (bounds.score > best[row]), 1)
        best[row[better]], points[row[better]] = bounds.score[better], boxes.point[better, ::2]
        hopeful = within & (bounds.bound > best[row]) & (bounds.target >= 0)
        unfinished[row[hopeful & (effort[row] <= 0)]] = True
        boxes = attrs.evolve(boxes, constant=bounds.constant)
        for part in _batches(boxes, hopeful & ~unfinished[row], whole_rows=True):
            kept = boxes.select(part, bounds.varying)
            stack.append(kept.split(leaves, bounds.target[part], budget, limit))
    return points, unfinished
