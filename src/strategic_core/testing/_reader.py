"""The laws of a model reader. The model's own `predict` judges every answer.

The kit asks about many costs, and holds each answer against the moves from all the others and
against random moves that the rules allow.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from strategic_core._data.chunks import Block
from strategic_core._game.actions import SLACK
from strategic_core._game.cost import Cost
from strategic_core._game.cost_model import CostModel, as_cost_model
from strategic_core._model_protocols import (
    BestScores,
    Distances,
    JointBound,
    Model,
    ModelReading,
    Responder,
)
from strategic_core._reading.binding import bind
from strategic_core._reading.bound import BoundModel
from strategic_core._reading.game import checked_verdict
from strategic_core._reading.respond import checked_response
from strategic_core._reading.verdict import Verdict
from strategic_core._types import Floats, Mask
from strategic_core.testing._laws import Trial, dense, first_rows, generator, lengths

_COSTS = 8
_RANDOM_MOVES = 60
# A move this much shorter is so beyond doubt, even for a model that works in single precision.
_CLEARLY = 1.001


def check_model_reader(
    reader: Callable[[BoundModel], ModelReading | None],
    model: Model,
    X: object,
    costs: CostModel,
    *,
    pos_label: object = None,
    rng: int | np.random.Generator = 0,
) -> None:
    """Check what a reader says of one model against that model's own `predict`.

    That includes its responders' `distances`, `best_scores` and `joint_bound`, if they have them.

    Parameters
    ----------
    reader : callable
        The reader to check. It need not be registered, but an adapter that the model needs must be.
    model : Model
        A fitted model of the reader's kind.
    X : array, sparse matrix or frame
        Rows for it. The first 30 are used, so put there some that are rejected but near.
    costs : CostModel
        Diagonal costs, with any rules. The kit tries reaches from 0 to its greatest.
    pos_label : label, optional
        The outcome that people want, as in `audit`.
    rng : int or numpy.random.Generator, default 0
        The seed of the cases.

    Raises
    ------
    ConformanceError
        With the first law that is broken, and a counterexample.
    InputError
        If another argument is wrong, or the component is a class or a name.
    """
    trial, rng = Trial(getattr(reader, "__name__", type(reader).__name__)), generator(rng)
    bound, table = bind(model, X, as_cost_model(costs), y=None, pos_label=pos_label)
    block, cheapest = first_rows(table), bound.costs.enclosure(table.n_features)[1]
    with trial.answering("reading the model"):
        reading = reader(bound)
        trial.require_members(reading, "description", "responder")
        assert reading is not None
        responder = reading.responder(block)
    rows, start, own, answers = np.arange(len(block.y)), dense(block.X), bound.accepts(block), []
    statement = "`accepted` is what predict says of the rows as they stand"
    trial.require_rows(responder.accepted == own, "as they stand", statement, start)
    for cost in [*(_dearer(cheapest, rng) for _ in range(_COSTS)), cheapest]:
        here = trial.at(X=start, reach=cost.reaches)
        with here.answering("verdict and respond"):
            checked_verdict(responder, cost, rows[:0])
            verdict = checked_verdict(responder, cost, rows)
            ends = checked_response(responder, cost, block, rows)
            alone = checked_verdict(reading.responder(block.take(rows[::-1])), cost, rows)
        moves = np.nan_to_num(dense(ends) - start)
        # A change of level is at least one step, and at most its distance in the list.
        length = lengths(np.where(_switches(bound), moves != 0, moves), cost.reaches, cost.norm)
        require, doubtful = here.require_rows, verdict.possible != verdict.certain
        statement = "a move is no longer than the reach, and fills no gap"
        same_gaps = (np.isnan(dense(ends)) == np.isnan(start)).all(axis=1)
        require((length <= SLACK) & same_gaps, "within reach", statement, moves)
        allowed = [_allowed(bound, cost, start[[row]], moves[row]) for row in rows]
        require(allowed, "allowed", "the rules allow every move", moves)
        accepted = bound.accepts(block, ends)
        statement = "predict accepts a row's response exactly when the verdict does"
        require((accepted == verdict.accepted) | doubtful, "verdict is true", statement, moves)
        statement = "only a rejected row moves, and only to be accepted"
        require((accepted & ~own) | (length == 0), "needless move", statement, moves)
        statement = "a verdict depends on neither the other rows nor earlier questions"
        same = (alone.certain[::-1] <= verdict.possible) & (verdict.certain <= alone.possible[::-1])
        require(same, "rows are independent", statement, moves)
        with here.answering("an optional ability"):
            far, ceiling = _abilities(here, bound, block, responder, cost, cheapest, verdict)
        statement = "within reach, it is the length of the response"
        most = _CLEARLY * lengths(moves, cost.reaches, cost.norm)
        if isinstance(responder, Distances):
            same = (length <= _CLEARLY * far) & (far <= most)
            require(same | own | ~verdict.certain, "distances", statement, moves)
            require(~(_CLEARLY * far < 1) | verdict.possible, "distances", statement, moves)
        needed = np.where(verdict.certain, length, 1.0)
        answers.append((here, cost, ends, needed, doubtful, far, ceiling))

    known = [("monotone in reach", each[2]) for each in answers]
    known += [("cheapest move", _random_ends(bound, block, rng)) for _ in range(_RANDOM_MOVES)]
    for law, ends in known:
        accepted, moves = bound.accepts(block, ends), np.nan_to_num(dense(ends) - start)
        scores = -np.inf if bound.adapter.decision_function is None else bound.scores(block, ends)
        for here, cost, _, needed, doubtful, far, ceiling in answers:
            length = _CLEARLY * lengths(moves, cost.reaches, cost.norm)
            statement = "no accepted move is shorter than the response, or than a refusal's reach"
            here.require_rows(~(accepted & (length < needed)) | doubtful, law, statement, moves)
            statement = "no accepted move is shorter, however far"
            here.require_rows(~(accepted & (length < far)), "distances", statement, moves)
            statement = "no move within reach passes the ceiling"
            here.require_rows((length > 1) | ~(scores > ceiling), "best_scores", statement, moves)


def _abilities(
    trial: Trial,
    bound: BoundModel,
    block: Block,
    responder: Responder,
    cost: Cost,
    cheapest: Cost,
    verdict: Verdict,
) -> tuple[Floats, Floats]:
    """Each row's distance in units of the reach, and its ceiling on the score; or NaN and inf."""
    rows, size = np.flatnonzero(~responder.accepted), len(block.y)
    far, ceiling = np.full(size, np.nan), np.full(size, np.inf)
    if isinstance(responder, Distances):
        far[rows] = responder.distances(cost, rows) / (cost.reach or 1)
    if isinstance(responder, BestScores) and bound.adapter.decision_function is not None:
        low, high = responder.best_scores(cost, np.arange(size))
        scores = bound.scores(block)
        slack = (_CLEARLY - 1) * np.abs(scores).max()
        ceiling, least = high + slack, scores[responder.accepted].min(initial=np.inf)
        holds = (low <= ceiling) & (verdict.possible | (low < least + slack))
        trial.require(holds.all(), "best_scores", "a move attains the score", scores=low)
    if isinstance(responder, JointBound):  # With the values for which this cost is the worst.
        values, nobody = np.where(verdict.possible[rows], 1.0, -1.0), attrs.evolve(cost, utility=0)
        most = responder.joint_bound(nobody, cheapest, rows, values)
        holds = values @ verdict.certain[rows] <= most + SLACK - 1
        trial.require(bool(holds), "joint_bound", "no cost in the box passes it", bound=most)
    return far, ceiling


def _dearer(cost: Cost, rng: np.random.Generator) -> Cost:
    factors = rng.choice([1, 1, 1.5, 2.5, 6, np.inf], len(cost.spectrum.eigenvalues))
    return attrs.evolve(cost, matrix=cost.spectrum.eigenvalues * factors)


def _allowed(bound: BoundModel, cost: Cost, row: Floats, move: Floats) -> bool:
    """If so, the rules' best move within the box that it spans goes all the way, as it does."""
    coef = 1 / np.where((move != 0) & ~_switches(bound), move, np.inf)
    matrix = np.where(coef, cost.reach * coef / SLACK, np.inf) ** 2
    box = attrs.evolve(cost, matrix=matrix, norm="linf")
    return bool(box.best_moves(row, coef).gains(coef)[0] >= np.count_nonzero(coef) / _CLEARLY)


def _switches(bound: BoundModel) -> Mask:
    """The columns of more than two levels, in which an action set may know no best move."""
    return np.array([len(bound.levels.get(j, ())) > 2 for j in range(len(bound.reach))])


def _random_ends(bound: BoundModel, block: Block, rng: np.random.Generator) -> Any:
    """The best moves against random weights."""
    coef = rng.standard_normal(len(bound.reach)) / np.where(bound.reach > 0, bound.reach, np.inf)
    coef[_switches(bound)] = 0
    return _dearer(bound.costs.extremes(coef)[1], rng).best_moves(block.X, coef).added_to(block.X)
