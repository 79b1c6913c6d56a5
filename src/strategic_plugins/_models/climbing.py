"""An `Approximate` model: the moves that a climb finds at a few costs stand in for all moves."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from strategic_core import Block, BoundModel, Floats, Indices, Mask
from strategic_plugins._adapters.known import has_own_predict
from strategic_plugins._moves.climb import ROUNDS, Climb, bisected
from strategic_plugins._moves.frontier import Frontier
from strategic_plugins._moves.listed import ListedResponder, Part
from strategic_plugins._moves.movable import MovableColumns
from strategic_plugins._shared.pacing import paced

# After the cheapest cost, the climb goes on at these shares of its reach, at the dearest cost, and
# at so many corners between the two.
_SHARES, _CORNERS = (0.7, 0.4), 4
# A row that lacks at most this share of what it has gained gets up to so many rounds.
_NEAR, _MOST_ROUNDS = 0.1, 3 * ROUNDS
# For other cut-offs, each move is also listed at these shares of its length.
_PARTS = np.linspace(1, 0.3, 8)


@attrs.frozen(eq=False)
class ClimbingReading:
    movable: MovableColumns
    description = "by a climb on its score, with each move confirmed by predict"
    assumption = (
        "that people make only the moves that a climb on the score finds. People who search better "
        "can do more, and only an audit without Approximate can tell how much"
    )

    def responder(self, block: Block) -> ClimbingResponder:
        return ClimbingResponder(self.movable, block, has_own_predict(self.movable.model.given))


def read_by_climbing(model: BoundModel) -> ClimbingReading | None:
    approximate = getattr(model.adapter, "approximate", False)
    return ClimbingReading(MovableColumns.of(model)) if approximate else None


class ClimbingResponder(ListedResponder):
    def moves(self, rows: Indices) -> Iterator[Part]:
        for climb, part, own, points in self._climbed(rows, to_cutoff=False):
            points = climb.rays.scaled(self.starts[own], points, _PARTS[:, None, None], self._reach)
            yield part, self._listed(climb, np.tile(own, len(_PARTS)), np.concatenate(points))

    def accepted_moves(self, rows: Indices) -> Iterator[Part]:
        for climb, part, own, points in self._climbed(rows, to_cutoff=True):
            accepted = self._accepts(own, points)
            own, points = own[accepted], points[accepted]
            yield part, self._listed(climb, own, self._shortened(climb, own, points))

    @property
    def _reach(self) -> Floats:
        return np.asarray(self.movable.model.reach[self.movable.columns])

    def _accepts(self, rows: Indices, points: Floats) -> Mask:
        return self.movable.accepts(self.block, rows, points)

    def _is_near(self, rows: Indices, points: Floats) -> Mask:
        """The cut-off is at least the highest score that is rejected."""
        own, scores = self._own(), self.movable.scores(self.block, rows, points)
        with np.errstate(invalid="ignore"):
            return np.asarray(own[~self.accepted].max() - scores <= _NEAR * (scores - own[rows]))

    def _listed(self, climb: Climb, rows: Indices, points: Floats) -> Frontier:
        return Frontier(rows, points, climb.rays.sizes(self.starts[rows], points))

    def _climbed(
        self, rows: Indices, *, to_cutoff: bool
    ) -> Iterator[tuple[Climb, Indices, Indices, Floats]]:
        """Some rows at a time, and a point for each cost. If only the model's own cut-off matters,
        a row that is rejected at the cheapest cost gets no other.
        """
        climb, model = Climb.of(self.movable, self.block), self.movable.model
        cheap, dear = self._reach, self.movable.lengths.reach(self._dearest())
        if not len(cheap):
            yield climb, rows, rows, self.starts[rows]
            return
        corners = np.random.default_rng(0).random((_CORNERS, len(cheap))) < 0.5
        others = np.vstack([np.outer(_SHARES, cheap), dear, np.where(corners, dear, cheap)])
        others = np.unique(others[(others < cheap * 0.999).any(axis=1)], axis=0)
        for span in paced(len(rows), climb.width, model.deadline):
            points = self.starts[part := rows[span]]
            kept, going = np.full(len(part), not to_cutoff), np.arange(len(part))
            for number in range(_MOST_ROUNDS if to_cutoff else ROUNDS):
                if model.out_of_time():
                    return
                if len(going):
                    points[going] = climb.round(part[going], cheap, points[going], number)
                if to_cutoff and number >= ROUNDS - 1:
                    kept[going] = self._accepts(part[going], points[going])
                    going = going[~kept[going]]
                    going = going[self._is_near(part[going], points[going])]
            own, found = part[kept], [points[kept]]
            for number, reach in enumerate(others if len(own) else ()):
                if model.out_of_time():
                    return
                start = climb.fitted(self.starts[own], reach, found[0])
                found.append(climb.round(own, reach, start, number))
            yield climb, part, np.tile(own, len(found)), np.concatenate(found)

    def _shortened(self, climb: Climb, rows: Indices, points: Floats) -> Floats:
        """Each accepted move, cut back to where it first gets accepted."""
        starts, best = self.starts[rows], points.copy()

        def holds(shares: Floats) -> Mask:
            tried = climb.rays.scaled(starts, points, shares[:, None], self._reach)
            accepted = self._accepts(rows, tried)
            best[accepted] = tried[accepted]
            return accepted

        bisected(holds, np.ones(len(rows)), np.zeros(len(rows)))
        return best


READERS = {"built-in climb": read_by_climbing}
