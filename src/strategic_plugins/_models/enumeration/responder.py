"""Every move within the cheapest cost is listed."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from strategic_core import BoundModel, Cost, Floats, Indices, TooManyMovesError
from strategic_plugins._moves.listed import ListedResponder, Part
from strategic_plugins._moves.options import Options, combined, listing
from strategic_plugins._shared.pacing import paced

MOST_PREDICTIONS = 200_000_000
FEWER = "Give the rules larger steps, or the set shorter reaches or fewer movable columns."
_MOST_BRIEF_PREDICTIONS = 250_000


def or_approximate(model: BoundModel) -> str:
    """The way out for a model with a score."""
    hint = " Or pass Approximate(model), which searches for good moves but proves nothing."
    return "" if model.adapter.decision_function is None else hint


@attrs.define(eq=False)
class EnumeratingResponder(ListedResponder):
    """A row has up to `n_moves`."""

    n_moves: int

    def best_scores(self, cost: Cost, rows: Indices) -> tuple[Floats, Floats]:
        if self.n_moves * len(rows) > MOST_PREDICTIONS:
            return self.movable.model.scores(self.block)[rows], np.full(len(rows), np.inf)
        return super().best_scores(cost, rows)

    def moves(self, rows: Indices) -> Iterator[Part]:
        movable, model = self.movable, self.movable.model
        most = _MOST_BRIEF_PREDICTIONS if model.brief else MOST_PREDICTIONS
        if self.n_moves * len(rows) > most:
            raise TooManyMovesError(
                f"{model.name} must be asked about up to {self.n_moves:,} moves for each of "
                f"{len(rows):,} rejected rows, and the limit is {most:,} in all. {FEWER} Or use a "
                f"sample of the rows.{or_approximate(model)}"
            )
        reach = model.reach[movable.columns]
        for span in paced(len(rows), (self.n_moves + 1) * 2 * len(reach), model.deadline):
            own, pairs = rows[span], zip(movable.domains, movable.parts, strict=True)
            starts = self.starts[own]
            tables = [Options.of(domain, part, starts, reach[part]) for domain, part in pairs]
            for listed in listing(movable.lengths, tables, np.arange(len(own)), reach).every():
                moving = listed.take(listed.lengths > 0)
                moves = combined(tables, starts, moving.rows, moving.options)
                yield own[np.unique(listed.rows)], attrs.evolve(moves, row=own[moves.row])
