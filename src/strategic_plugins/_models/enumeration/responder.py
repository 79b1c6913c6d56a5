"""Every move within the cheapest cost is predicted once. Any other cost is then arithmetic."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import attrs
import numpy as np

from strategic_core import Block, Cost, Features, Floats, Indices, Mask, TooManyMovesError, Verdict
from strategic_plugins._adapters.known import has_own_predict
from strategic_plugins._moves.bracket import policy_bracket
from strategic_plugins._moves.frontier import Frontier
from strategic_plugins._moves.movable import MovableColumns
from strategic_plugins._moves.options import Options, combined, listing
from strategic_plugins._rules.lengths import shares_of
from strategic_plugins._shared.arrays import spans
from strategic_plugins._shared.tolerances import SLACK

MOST_PREDICTIONS = 200_000_000
MOST_VALUES_KEPT = 50_000_000
FEWER = "Give the rules larger steps, or the set shorter reaches or fewer movable columns."
_MOST_BRIEF_PREDICTIONS = 250_000


@attrs.define(eq=False)
class EnumeratingResponder:
    """A row has up to `n_moves`. They are tried when it is first asked about, if there is time."""

    movable: MovableColumns
    block: Block
    n_moves: int
    starts: Floats = attrs.field(init=False)
    accepted: Mask = attrs.field(init=False)
    _unexplored: Mask = attrs.field(init=False)
    _frontier: Frontier = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        self.starts = self.movable.starts(self.block)
        self.accepted = self.movable.model.accepts(self.block)
        self._unexplored, self._frontier = ~self.accepted, Frontier.none(self.starts.shape[1])

    def verdict(self, cost: Cost, rows: Indices) -> Verdict:
        best, starts = self._cheapest(cost, rows)[0], self.starts[rows]
        return Verdict(
            accepted=self.accepted[rows] | (best >= 0),
            undecided=self._unexplored[rows],
            moves=self.movable.moves(self.block, starts, self._frontier.ends(starts, best)),
        )

    def respond(self, cost: Cost, rows: Indices) -> Features:
        best = self._cheapest(cost, rows)[0]
        return self.movable.placed(self.block, rows, self._frontier.ends(self.starts[rows], best))

    def distances(self, cost: Cost, rows: Indices) -> Floats:
        return cost.reach * self._cheapest(cost, rows)[1]

    def best_scores(self, cost: Cost, rows: Indices) -> tuple[Floats, Floats]:
        best, ceilings = self.movable.model.scores(self.block).copy(), np.full(len(rows), np.inf)
        if self.n_moves * len(rows) > MOST_PREDICTIONS:
            return best[rows], ceilings
        model = self.movable.model
        bracket = policy_bracket(model.name, best)
        if has_own_predict(model.given):
            bracket.learn(best, self.accepted)
        for _, moves in self._moves(rows, self.movable.lengths.reach(cost)):
            scores = self.movable.scores(self.block, moves.row, moves.point)
            np.fmax.at(best, moves.row, scores)
            if has_own_predict(model.given):  # Best scores tell of no other cut-off under a policy.
                bracket.learn(scores, self.movable.accepts(self.block, moves.row, moves.point))
        return best[rows], best[rows]

    def joint_bound(self, dear: Cost, cheap: Cost, rows: Indices, values: Floats) -> float:
        length, complete = self._length(cheap), ~self._unexplored[rows]
        return self._frontier.joint_bound(rows, values, complete, lambda v: length(v) <= SLACK)

    def _length(self, cost: Cost) -> Callable[[Floats], Floats]:
        lengths = self.movable.lengths
        return lambda sizes: lengths(shares_of(sizes, lengths.reach(cost)))

    def _cheapest(self, cost: Cost, rows: Indices) -> tuple[Indices, Floats]:
        if len(new := np.unique(rows[self._unexplored[rows]])):
            self._explore(new)
        return self._frontier.cheapest(rows, self._length(cost), SLACK)

    def _explore(self, rows: Indices) -> None:
        model, found = self.movable.model, []
        most = _MOST_BRIEF_PREDICTIONS if model.brief else MOST_PREDICTIONS
        if self.n_moves * len(rows) > most:
            raise TooManyMovesError(
                f"{model.name} must be asked about up to {self.n_moves:,} moves for each of "
                f"{len(rows):,} rejected rows, and the limit is {most:,} in all. {FEWER} Or use a "
                "sample of the rows."
            )
        for part, moves in self._moves(rows, model.reach[self.movable.columns]):
            if model.out_of_time():
                break
            accepted = np.flatnonzero(self.movable.accepts(self.block, moves.row, moves.point))
            kept = moves.take(accepted).minimal()
            found.append(kept.take(np.arange(len(kept.row))[::-1]))  # The last of equals is taken.
            self._unexplored[part] = False
            if sum(each.sizes.size for each in found) > MOST_VALUES_KEPT:
                raise TooManyMovesError(
                    f"The moves that {model.name} accepts take more than "
                    f"{MOST_VALUES_KEPT:,} numbers to keep. Use larger steps or fewer rows."
                )
        self._frontier = self._frontier.added(*found)

    def _moves(self, rows: Indices, reach: Floats) -> Iterator[tuple[Indices, Frontier]]:
        """Some of the rows at a time, with all their moves within `reach`."""
        movable = self.movable
        for span in spans(len(rows), (self.n_moves + 1) * 2 * len(reach)):
            own, pairs = rows[span], zip(movable.domains, movable.parts, strict=True)
            starts = self.starts[own]
            tables = [Options.of(domain, part, starts, reach[part]) for domain, part in pairs]
            for listed in listing(movable.lengths, tables, np.arange(len(own)), reach).every():
                moving = listed.take(listed.lengths > 0)
                moves = combined(tables, starts, moving.rows, moving.options)
                yield own[np.unique(listed.rows)], attrs.evolve(moves, row=own[moves.row])
