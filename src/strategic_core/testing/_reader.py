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
        _check_abilities(
            here, bound, block, responder, cost, verdict, np.where(accepted, length, np.inf)
        )
        answers.append((here, cost, ends, np.where(verdict.certain, length, 1.0), doubtful))

    known = [("monotone in reach", ends) for _, _, ends, _, _ in answers]
    known += [
        ("cheapest move", _random_ends(bound, block, rng, cheapest)) for _ in range(_RANDOM_MOVES)
    ]
    for law, ends in known:
        accepted, moves = bound.accepts(block, ends), np.nan_to_num(dense(ends) - start)
        for here, cost, _, needed, doubtful in answers:
            shorter = _CLEARLY * lengths(moves, cost.reaches, cost.norm) < needed
            statement = "no accepted move is shorter than the response, or than a refusal's reach"
            here.require_rows(~(accepted & shorter) | doubtful, law, statement, moves)


def _check_abilities(
    trial: Trial,
    bound: BoundModel,
    block: Block,
    responder: Responder,
    cost: Cost,
    verdict: Verdict,
    length: Floats,
) -> None:
    """Against the verdict, and the `length` of each response, which is inf if there is none."""
    rows, rng = np.flatnonzero(~responder.accepted), np.random.default_rng(0)
    inside, outside = verdict.certain[rows], ~verdict.possible[rows]
    with trial.answering("an optional ability"):
        if isinstance(responder, Distances) and cost.reach:
            found = responder.distances(cost, rows) / cost.reach
            near = np.isclose(found, length[rows], rtol=_CLEARLY - 1, atol=_CLEARLY - 1)
            holds = np.where(inside, near, ~(outside & (found * _CLEARLY < 1)))
            statement = "it is the length of the response, and else beyond reach or NaN"
            trial.require(holds.all(), "distances", statement, rows=rows[~holds])
        if isinstance(responder, BestScores) and bound.adapter.decision_function is not None:
            low, high = responder.best_scores(cost, np.arange(len(length)))
            ends = (_random_ends(bound, block, rng, cost) for _ in range(_COSTS))
            seen = np.max([bound.scores(block, each) for each in (None, *ends)], axis=0)
            slack = (_CLEARLY - 1) * np.abs(seen).max()
            # A score that is attained, and beats one that is accepted, is accepted too.
            least = bound.scores(block)[responder.accepted].min(initial=np.inf)
            holds = (np.maximum(seen, low) <= high + slack) & (
                verdict.possible | (low < least + slack)
            )
            statement = "no move passes the ceiling, and some move attains the score"
            trial.require(holds.all(), "best_scores", statement, rows=np.flatnonzero(~holds))
        if isinstance(responder, JointBound):
            values, dear = rng.standard_normal(len(rows)), _dearer(cost, rng)
            most = responder.joint_bound(dear, cost, rows, values)
            for each in (responder.verdict(corner, rows) for corner in (dear, cost)):
                total = float(values @ each.favouring(values < 0))
                trial.require(total <= most + SLACK - 1, "joint_bound", "no corner passes it")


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


def _random_ends(bound: BoundModel, block: Block, rng: np.random.Generator, cost: Cost) -> Any:
    """The best moves against random weights, within this cost."""
    coef = rng.standard_normal(len(bound.reach)) / np.where(bound.reach > 0, bound.reach, np.inf)
    coef[_switches(bound)] = 0
    return _dearer(cost, rng).best_moves(block.X, coef).added_to(block.X)
