"""Each row has a list of moves, which is put to the model once. Any cost is then arithmetic."""

from __future__ import annotations

import abc
import copy
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from strategic_core import Block, Cost, Features, Floats, Indices, Mask, TooManyMovesError, Verdict
from strategic_plugins._moves.bracket import policy_bracket
from strategic_plugins._moves.frontier import Frontier
from strategic_plugins._moves.movable import MovableColumns
from strategic_plugins._rules.lengths import shares_of
from strategic_plugins._shared.arrays import best_of_each_row
from strategic_plugins._shared.tolerances import SLACK

MOST_VALUES_KEPT = 50_000_000

# Some rows, with all their moves.
Part = tuple[Indices, Frontier]


@attrs.define(eq=False)
class ListedResponder(abc.ABC):
    """A row's moves are tried when it is first asked about, if there is time.

    With `has_policy`, predict may be more than a cut-off, so scores are held against it.
    """

    movable: MovableColumns
    block: Block
    has_policy: bool
    starts: Floats = attrs.field(init=False)
    accepted: Mask = attrs.field(init=False)
    _unexplored: Mask = attrs.field(init=False)
    _frontier: Frontier = attrs.field(init=False)
    # The moves that can be a row's best under a cost of the set, and their scores.
    _scored: list[tuple[Indices, Frontier, Floats]] = attrs.field(init=False, factory=list)
    _own_scores: Floats | None = attrs.field(init=False, default=None)
    _cutoff: float | None = attrs.field(init=False, default=None)

    def __attrs_post_init__(self) -> None:
        self.starts = self.movable.starts(self.block)
        self._begin(self.movable.model.accepts(self.block))

    @abc.abstractmethod
    def moves(self, rows: Indices) -> Iterator[Part]:
        """The lists of these rows, within the model's reach. It stops once the time is up."""

    def accepted_moves(self, rows: Indices) -> Iterator[Part]:
        for part, moves in self.moves(rows):
            accepted = self.movable.accepts(self.block, moves.row, moves.point)
            yield part, moves.take(np.flatnonzero(accepted))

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
        best, known = self._own().copy(), np.zeros(len(self.starts), bool)
        length = self._length(cost)
        dearest = self._dearest().reaches
        for part, moves, scores in self._with_scores(rows, bool(all(cost.reaches >= dearest))):
            within = length(moves.sizes) <= SLACK
            np.fmax.at(best, moves.row[within], scores[within])
            known[part] = True
        return best[rows], np.where(known, best, np.inf)[rows]

    def joint_bound(self, dear: Cost, cheap: Cost, rows: Indices, values: Floats) -> float:
        length, complete = self._length(cheap), ~self._unexplored[rows]
        return self._frontier.joint_bound(rows, values, complete, lambda v: length(v) <= SLACK)

    def at_cutoff(self, cutoff: float) -> ListedResponder:
        own, other = self._own(), copy.copy(self)
        other._cutoff, other.has_policy = cutoff, False
        other._begin(own >= cutoff)
        return other

    def _begin(self, accepted: Mask) -> None:
        self.accepted, self._unexplored = accepted, ~accepted
        self._frontier = Frontier.none(self.starts.shape[1])

    def _own(self) -> Floats:
        if self._own_scores is None:
            self._own_scores = self.movable.model.scores(self.block)
        return self._own_scores

    def _dearest(self) -> Cost:
        return self.movable.model.costs.enclosure(len(self.movable.model.reach))[0]

    def _length(self, cost: Cost) -> Callable[[Floats], Floats]:
        lengths = self.movable.lengths
        return lambda sizes: lengths(shares_of(sizes, lengths.reach(cost)))

    def _cheapest(self, cost: Cost, rows: Indices) -> tuple[Indices, Floats]:
        if len(new := np.unique(rows[self._unexplored[rows]])):
            self._explore(new)
        return self._frontier.cheapest(rows, self._length(cost), SLACK)

    def _explore(self, rows: Indices) -> None:
        found, parts = [], self.accepted_moves(rows)
        if (cutoff := self._cutoff) is not None:
            scored = self._with_scores(rows, True)
            parts = ((part, m.take(np.flatnonzero(s >= cutoff))) for part, m, s in scored)
        for part, moves in parts:
            kept = moves.minimal()
            found.append(kept.take(np.arange(len(kept.row))[::-1]))  # The last of equals is taken.
            self._unexplored[part] = False
            if sum(each.sizes.size for each in found) > MOST_VALUES_KEPT:
                raise TooManyMovesError(
                    f"The moves that {self.movable.model.name} accepts take more than "
                    f"{MOST_VALUES_KEPT:,} numbers to keep. Use larger steps or fewer rows."
                )
        self._frontier = self._frontier.added(*found)

    def _with_scores(
        self, rows: Indices, in_set: bool
    ) -> Iterator[tuple[Indices, Frontier, Floats]]:
        """For a cost `in_set`, a move is scored once, and only those that matter are given."""
        model, own, wanted = self.movable.model, self._own(), np.zeros(len(self.starts), bool)
        wanted[rows] = True
        for part, moves, scores in self._scored if in_set else ():
            chosen = np.flatnonzero(wanted[moves.row])
            yield part[wanted[part]], moves.take(chosen), scores[chosen]
            wanted[part] = False
        bracket, length = policy_bracket(model.name, own), self._length(self._dearest())
        for part, moves in self.moves(np.flatnonzero(wanted)) if wanted.any() else ():
            scores = self.movable.scores(self.block, moves.row, moves.point)
            scores = np.where(np.isnan(scores), -np.inf, scores)
            if self.has_policy:  # Best scores tell of no other cut-off under a policy.
                best = best_of_each_row(moves.row, scores, scores > -np.inf, 1)
                asked = best | ~self.accepted[moves.row]
                answers = self.movable.accepts(self.block, moves.row[asked], moves.point[asked])
                bracket.learn(np.append(own, scores[asked]), np.append(self.accepted, answers))
            # Under any cost of the set a row gets its best score at the dearest, so less is no use.
            sure = own.copy()
            best = best_of_each_row(moves.row, scores, length(moves.sizes) <= SLACK, 1)
            np.maximum.at(sure, moves.row[best], scores[best])
            kept = np.flatnonzero(best | (scores > sure[moves.row]))
            found = part, moves.take(kept), scores[kept]
            if in_set and sum(2 * each[1].sizes.size for each in self._scored) < MOST_VALUES_KEPT:
                self._scored.append(found)
            yield found if in_set else (part, moves, scores)
