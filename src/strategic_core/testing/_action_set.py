"""The laws of an action set.

The kit knows the allowed moves only by those that the set returns. So it asks many questions, and
holds each answer against the moves from all the others.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import scipy

from strategic_core._data.rows import read_rows
from strategic_core._game.actions import SLACK, CheckedActions, check_rows
from strategic_core._protocols import ActionSet, Norm
from strategic_core._registry.resolving import resolve
from strategic_core._types import Floats
from strategic_core.testing._laws import Trial, dense, first_rows, generator, lengths

_CASES = 24


def check_action_set(
    actions: ActionSet,
    X: object,
    *,
    norm: Norm | str = "l2",
    allows: Callable[[Floats, Floats], bool] | None = None,
    rng: int | np.random.Generator = 0,
) -> None:
    """Check an action set's best and cheapest moves against each other.

    Parameters
    ----------
    actions : ActionSet
        The action set to check.
    X : array, sparse matrix or frame
        Rows that are valid under it. The first 30 are used.
    norm : Norm or str, default "l2"
        The norm that measures a move.
    allows : callable, optional
        `allows(row, moved)` says whether a move is allowed. Every move is then tested too.
    rng : int or numpy.random.Generator, default 0
        The seed of the cases.

    Raises
    ------
    ConformanceError
        With the first law that is broken, and a counterexample.
    InputError
        If another argument is wrong, or the component is a class or a name.
    """
    trial = Trial.of(actions, "best_moves", "cheapest_moves")
    rng, norm = generator(rng), resolve("norm", norm, kind="norms")
    check_rows(actions, rows := read_rows(X, None, None, one_class=True))
    table = dense(first_rows(rows).X)
    cases = [_MoveCase.draw(trial, actions, table, norm, rng) for _ in range(_CASES)]
    known = [moves for case in cases for moves in (case.best, case.cheapest)]
    for case in cases:
        case.check_own_moves(allows)
        case.check_other_tables()
        case.check_optional_protocols(rng)
        for moves in known:
            case.check_against(moves)


@attrs.frozen(eq=False)
class _MoveCase:
    """One question, with its answers as dense tables."""

    trial: Trial
    mover: CheckedActions
    X: Floats
    reach: Floats
    gaps: Floats
    best: Floats
    cheapest: Floats
    lengths: Floats

    @classmethod
    def draw(
        cls, trial: Trial, actions: ActionSet, X: Floats, norm: Norm, rng: np.random.Generator
    ) -> _MoveCase:
        size = X.shape[1]
        scale = np.clip(X.std(axis=0), 1, 10)  # Not so far that whole steps are too many.
        coef = rng.standard_normal(size) * (rng.random(size) < 0.9) / scale
        reach = rng.choice([0, 0.5, 1, 1.5, 2.5], size) * scale
        gaps = rng.uniform(0.05, 1.2, len(X)) * (norm.dual(coef * reach) or 1)
        trial = trial.at(X=X, coef=coef, reach=reach, gaps=gaps)
        given = [each.copy() for each in (X, coef, reach, gaps)]
        mover = CheckedActions(actions, given[1], norm)
        with trial.answering("best_moves"):
            best = mover.best(given[0], given[2])[0]
        with trial.answering("cheapest_moves"):
            cheapest, length = mover.cheapest(given[0], given[2], given[3], np.inf)
        same = all(map(np.array_equal, given, (X, coef, reach, gaps)))
        trial.require(same, "inputs untouched", "it must not write to its arguments")
        found = dense(cheapest.added_to(0 * X)) * np.isfinite(length)[:, None]
        return cls(trial, mover, X, reach, gaps, dense(best.added_to(0 * X)), found, length)

    @property
    def rounding(self) -> float:
        return (SLACK - 1) * self.mover.norm.dual(self.mover.coef * self.reach)

    def length(self, moves: Floats) -> Floats:
        return lengths(moves, self.reach, self.mover.norm)

    def check_own_moves(self, allows: Callable[[Floats, Floats], bool] | None) -> None:
        require = self.trial.require_rows
        statement = "a best move has a length of at most one"
        require(self.length(self.best) <= SLACK, "within reach", statement, self.best)
        same = np.isclose(self.length(self.cheapest), self.lengths, rtol=SLACK - 1)
        statement = "the length of a cheapest move is the one that comes with it"
        require(same | ~np.isfinite(self.lengths), "true length", statement, self.cheapest)
        for moves in (self.best, self.cheapest) if allows else ():
            assert allows is not None
            allowed = [bool(allows(x, x + move)) for x, move in zip(self.X, moves, strict=True)]
            require(allowed, "allowed", "every move is allowed", moves)

    def check_against(self, moves: Floats) -> None:
        gains, length = moves @ self.mover.coef, self.length(moves)
        better = (length <= 1) & (gains > self.best @ self.mover.coef + self.rounding)
        self.trial.require_rows(~better, "best move", "no move within reach gains more", moves)
        shorter = (gains >= self.gaps + self.rounding) & (SLACK * length < self.lengths)
        self.trial.require_rows(~shorter, "cheapest move", "no shorter move closes the gap", moves)

    def check_other_tables(self) -> None:
        sparse: Any = scipy.sparse.csr_array(self.X[::2])
        with self.trial.answering("best_moves of sparse rows"):
            gains = self.mover.best(sparse, self.reach)[1]
        same = np.abs(gains - self.best[::2] @ self.mover.coef) <= self.rounding
        statement = "a row gains the same among other rows, and in a sparse table"
        self.trial.require_rows(same, "rows are independent", statement, self.best[::2])

    def check_optional_protocols(self, rng: np.random.Generator) -> None:
        coef, near = self.mover.coef, self.reach * rng.choice([0.5, 1], len(self.reach))
        pairs = np.indices((len(self.X),) * 2).reshape(2, -1)
        with self.trial.answering("room and lags"):
            least, most = self.mover.room(self.X)
            lags = self.mover.lags(self.X, near, self.reach, pairs)
            shifts = [self.mover.best(self.X, reach)[1] for reach in (near, self.reach)]
        free = self.mover.norm.dual(coef * self.reach * (least >= self.reach))
        holds = (self.best * np.sign(coef) <= SLACK * most).all(axis=1)
        holds &= (shifts[1] >= free - self.rounding) & ~self.best[:, most == 0].any(axis=1)
        self.trial.require_rows(holds, "room", "each row has the least, and none more", self.best)
        behind = np.max([each[pairs[0]] - each[pairs[1]] for each in shifts], axis=0)
        worst = int(np.argmax(behind - lags))
        statement = "no row gains less than another by more than its lag"
        self.trial.require(
            behind[worst] <= lags[worst] + self.rounding,
            "lags",
            statement,
            pair=pairs[:, worst],
            near=near,
        )
