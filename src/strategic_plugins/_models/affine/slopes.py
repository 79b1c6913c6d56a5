"""Measuring a score's slopes, and refusing one that is not affine."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NoReturn

import attrs
import numpy as np

from strategic_core import Floats, Indices, MismatchError
from strategic_plugins._models.affine.probes import Probe, single_moves
from strategic_plugins._models.affine.queries import Queries
from strategic_plugins._shared.arrays import dense

# Two sums of the same terms may differ by this share of the terms' size.
ROUNDING = 64 * np.finfo(np.float64).eps
# A score may stray from its line by this share, as one that is computed in float32 does.
_STRAY = 2e-6
_FIRST_PROBES = 512


@attrs.frozen(eq=False)
class Slopes:
    """The claim that a move changes each row's score by `coef · move`.

    `typical` is the size of an ordinary score, the unit of the tolerances.
    """

    queries: Queries
    scores: Floats
    coef: Floats
    typical: float

    @classmethod
    def measured(
        cls, queries: Queries, scores: Floats, varied: Indices, probe: Probe | None
    ) -> Slopes:
        """From the least and greatest value of each of the columns `varied`, given or probed.

        A long step keeps the slope precise, and the model is known to face these values.
        """
        table = queries.table
        coef, typical = np.zeros(table.shape[1]), typical_size(scores)
        if len(varied):
            seen = [table] if probe is None else [table, queries.after(*probe)]
            low = np.min([np.ravel(dense(part.min(axis=0)))[varied] for part in seen], axis=0)
            high = np.max([np.ravel(dense(part.max(axis=0)))[varied] for part in seen], axis=0)
            rows = np.full(2 * len(varied), central_row(scores))
            steps = np.append(low, high) - np.tile(np.ravel(dense(table[rows[:1]]))[varied], 2)
            moves = single_moves(np.tile(varied, 2), steps, len(coef))
            ends = queries.moved(rows, moves)[0]
            for bad in np.flatnonzero(~np.isfinite(ends))[:1]:
                _refuse(queries, queries.named(moves[[bad]]), "it is not finite after a move")
            below, above = np.split(ends, 2)
            sloping = np.abs(above - below) > ROUNDING * (np.abs(above) + np.abs(below) + typical)
            coef[varied[sloping]] = (above - below)[sloping] / (high - low)[sloping]
        return cls(queries, scores, coef, typical)

    def with_constant_columns(self, varied: Indices) -> Slopes:
        """With the slopes that the rows do not show, from a step to either side."""
        queries, row = self.queries, central_row(self.scores)
        low, high = (
            np.ravel(dense(end(axis=0)))[varied] for end in (queries.table.min, queries.table.max)
        )
        if not (constant := (low == high) & (self.coef[varied] == 0)).any():
            return self
        columns, steps = varied[constant], np.maximum(np.abs(low[constant]), 1)
        moves = single_moves(np.tile(columns, 2), np.append(-steps, steps), len(self.coef))
        below, above = np.split(queries.moved(np.full(2 * len(steps), row), moves)[0], 2)
        bend = np.abs(above + below - 2 * self.scores[row])
        for bent in np.flatnonzero(~(bend <= self.tolerance([row], np.abs(above - below))))[:1]:
            raise MismatchError(
                f"The weight of {queries.named(moves[[bent]])} in {queries.model.name} cannot be "
                "measured: it has one value in X, and the score is not affine around that. Pass "
                "rows in which it varies."
            )
        coef = self.coef.copy()
        coef[columns] = (above - below) / (2 * steps)
        return attrs.evolve(self, coef=coef)

    def rounding(self, values: Any) -> Floats:
        """How far rounding alone can take the score of each of these rows."""
        return np.asarray(ROUNDING * (abs(values) @ np.abs(self.coef) + self.typical))

    def tolerance(self, rows: Any, gains: Any = 0.0) -> Floats:
        stray = _STRAY * (np.abs(self.scores[rows]) + np.abs(gains) + self.typical)
        return np.asarray(stray + 16 * self.rounding(self.queries.table[rows]))

    def noise(self, rows: Any, moves: Any, scores: Floats) -> float:
        """The most that these scores after moves stray, where their own terms do not explain it."""
        errors = np.abs(scores - self.scores[rows] - moves @ self.coef)
        return float(errors[errors > self.rounding(self.queries.table[rows])].max(initial=0))

    def verified(self, rows: Any, moves: Any) -> tuple[Floats, Any]:
        """The model's answers after these moves, if its scores are the expected ones."""
        if len(rows) > 8 * _FIRST_PROBES:  # A slow model that bends is then refused soon.
            some = np.linspace(0, len(rows) - 1, _FIRST_PROBES).astype(np.intp)
            self.verified(rows[some], moves[some])
        scores, accepted = self.queries.moved(rows, moves)
        if (excess := self._excess(rows, moves, scores)).max() > 1:
            worst = int(excess.argmax())
            row, move = rows[worst], moves[[worst]]
            change, expected = scores[worst] - self.scores[row], (move @ self.coef)[0]
            _refuse(
                self.queries,
                self.bent_column(row, move) or self.queries.named(move),
                f"a move within reach changes the score of row {row} by {change:.4g}, where a "
                f"constant slope gives {expected:.4g}",
            )
        return scores, accepted

    def require_constant(self, offsets: Floats, varied: Indices, unread: Sequence[str]) -> None:
        """The slopes must explain all of each score. `unread` columns are not numeric."""
        if (worst := self.stray_row(offsets)) is None:
            return
        table, center = self.queries.table, central_row(self.scores)
        move = dense(table[[worst]]) - dense(table[[center]]).astype(np.float64)
        move = move * np.isin(np.arange(table.shape[1]), varied)
        where = self.bent_column(center, move) or (
            f"one of the columns {list(unread)!r:.200}, which hold text or gaps"
            if unread
            else self.queries.named(move)
        )
        raise MismatchError(
            f"{self.queries.model.name} is no LinearClassifier: its score is not affine in "
            f"{where}. audit, respond and harden take it as it is. To train on such columns, "
            "use StrategicClassifier(costs, preprocessor=...)."
        )

    def stray_row(self, offsets: Floats) -> int | None:
        """The row whose offset differs most from the central row's, if any does."""
        center = central_row(self.scores)
        tolerance = self.tolerance(slice(None)) + self.tolerance([center])
        excess = np.abs(offsets - offsets[center]) / tolerance
        return int(excess.argmax()) if excess.max() > 1 else None

    def bent_column(self, row: int, move: Any) -> str | None:
        """The column of this move that strays most when it moves alone."""
        steps = np.ravel(dense(move))
        if not len(columns := np.flatnonzero(steps)):
            return None
        rows, moves = np.full(len(columns), row), single_moves(columns, steps[columns], len(steps))
        excess = self._excess(rows, moves, self.queries.moved(rows, moves)[0])
        return self.queries.named(moves[[excess.argmax()]]) if excess.max() > 1 else None

    def _excess(self, rows: Any, moves: Any, scores: Floats) -> Floats:
        """Each score's distance from the expected one, in tolerances."""
        distance = np.abs(scores - self.scores[rows] - moves @ self.coef)
        tolerance = self.tolerance(rows, abs(moves) @ np.abs(self.coef))
        return np.where(np.isfinite(scores), distance / tolerance, np.inf)


def central_row(scores: Floats) -> int:
    return int(np.abs(scores).argmin())


def typical_size(scores: Floats) -> float:
    return float(np.median(np.abs(scores)) or np.abs(scores).mean() or 1)


def _refuse(queries: Queries, where: str, evidence: str) -> NoReturn:
    raise MismatchError(f"The score of {queries.model.name} is not affine in {where}: {evidence}.")
