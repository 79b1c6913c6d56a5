"""Every move within the cheapest cost is predicted once. Any other cost is then arithmetic."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from strategic_core import Block, Cost, Features, Floats, Mask, TooManyMovesError, Verdict
from strategic_plugins._moves.movable import MovableColumns
from strategic_plugins._shared.arrays import spans, spread
from strategic_plugins._shared.tolerances import SLACK

MOST_VALUES_KEPT = 50_000_000


@attrs.frozen(eq=False)
class EnumeratingResponder:
    """Each row has `counts` accepted moves, from place `firsts` on in `ends` and `sizes`.

    They are those that no other accepted move undercuts in every column. The rows that were not
    reached in time are `unexplored`.
    """

    movable: MovableColumns
    block: Block
    starts: Floats
    accepted: Mask
    unexplored: Mask
    counts: Any
    firsts: Any
    ends: Floats
    sizes: Floats

    @classmethod
    def of(
        cls, movable: MovableColumns, block: Block, accepted: Mask, n_moves: int
    ) -> EnumeratingResponder:
        starts, rejected = movable.starts(block), np.flatnonzero(~accepted)
        unexplored, counts = ~accepted, np.zeros(len(accepted), int)
        kept_ends, kept_sizes = [starts[:0]], [starts[:0]]
        for span in spans(len(rejected), (n_moves + 1) * 2 * starts.shape[1]):
            if movable.model.out_of_time():
                break
            rows = rejected[span]
            owners, ends, sizes = _moves(movable, starts[rows])
            kept = np.flatnonzero(movable.accepts(block, rows[owners], ends))
            kept = kept[_minimal(owners[kept], sizes[kept])]
            counts[rows], unexplored[rows] = np.bincount(owners[kept], minlength=len(rows)), False
            kept_ends.append(ends[kept])
            kept_sizes.append(sizes[kept])
            if counts.sum() * starts.shape[1] > MOST_VALUES_KEPT:
                raise TooManyMovesError(
                    f"The moves that {movable.model.name} accepts take more than "
                    f"{MOST_VALUES_KEPT:,} numbers to keep. Use larger steps or fewer rows."
                )
        kept_moves = np.cumsum(counts) - counts, np.vstack(kept_ends), np.vstack(kept_sizes)
        return cls(movable, block, starts, accepted, unexplored, counts, *kept_moves)

    def verdict(self, cost: Cost, rows: Any) -> Verdict:
        moved, ends = self._cheapest(cost, rows)
        return Verdict(
            accepted=self.accepted[rows] | moved,
            undecided=self.unexplored[rows],
            moves=self.movable.moves(self.block, self.starts[rows], ends),
        )

    def respond(self, cost: Cost, rows: Any) -> Features:
        return self.movable.placed(self.block, rows, self._cheapest(cost, rows)[1])

    def fates(self, cost: Cost, rows: Any) -> Any:
        """A number for each row. Rows share one if the same moves within this cost get them in.

        Such rows are accepted together or not at all under every cost that is no cheaper.
        """
        owners, places = spread(self.counts[rows])
        sizes = self.sizes[places + self.firsts[rows][owners]]
        within = self.movable.lengths(sizes, self.movable.reach(cost)) <= SLACK
        moves: list[set[bytes]] = [set() for _ in rows]
        for owner, size in zip(owners[within].tolist(), sizes[within], strict=True):
            moves[owner].add(size.tobytes())
        seen: dict[frozenset[bytes], int] = {}
        return np.array([seen.setdefault(frozenset(each), len(seen)) for each in moves], np.intp)

    def _cheapest(self, cost: Cost, rows: Any) -> tuple[Mask, Floats]:
        """Who has an accepted move within reach, and where the shortest one ends."""
        owners, places = spread(self.counts[rows])
        places += self.firsts[rows][owners]
        lengths = self.movable.lengths(self.sizes[places], self.movable.reach(cost))
        least = np.full(len(rows), SLACK)
        np.minimum.at(least, owners, lengths)
        shortest = np.flatnonzero(lengths == least[owners])
        movers, first = np.unique(owners[shortest], return_index=True)
        moved, ends = np.zeros(len(rows), bool), self.starts[rows]
        moved[movers], ends[movers] = True, self.ends[places[shortest[first]]]
        return moved, ends


def _moves(movable: MovableColumns, starts: Floats) -> tuple[Any, Floats, Floats]:
    """All moves within the cheapest cost, row by row: each one's row, its ends and its sizes."""
    owners, lengths = np.arange(len(starts)), np.zeros(len(starts))
    tables, history = [], []
    for domain, part in zip(movable.domains, movable.parts, strict=True):
        values, sizes = domain.options(starts[:, part])
        own = movable.lengths(sizes, domain.reach)
        earlier, options, longer = [], [], []
        for span in spans(len(owners), own.shape[1]):
            with np.errstate(invalid="ignore"):
                joint = movable.norm.add(lengths[span, None], own[owners[span]])
            move, option = np.nonzero(joint <= SLACK)
            earlier.append(span.start + move)
            options.append(option)
            longer.append(joint[move, option])
        history.append((np.concatenate(earlier), np.concatenate(options)))
        tables.append((part, values, sizes))
        owners, lengths = owners[history[-1][0]], np.concatenate(longer)

    places = np.flatnonzero(lengths > 0)
    owners = owners[places]
    all_ends, all_sizes = np.empty((2, len(places), starts.shape[1]))
    for (part, values, sizes), (before, chosen) in zip(tables[::-1], history[::-1], strict=True):
        taken = owners, chosen[places]
        all_ends[:, part], all_sizes[:, part], places = values[taken], sizes[taken], before[places]
    return owners, all_ends, all_sizes


def _minimal(owners: Any, sizes: Floats) -> Any:
    """The places of the moves that no other move of their row undercuts in every column."""
    left = np.lexsort((sizes.sum(axis=1), owners))
    kept = [left[:0]]
    while len(left):  # A row's smallest move in sum is undercut by none.
        leads = np.diff(owners[left], prepend=-1) > 0
        kept.append(left[leads])
        left = left[(sizes[left] < sizes[kept[-1]][np.cumsum(leads) - 1]).any(axis=1)]
    return np.sort(np.concatenate(kept))
