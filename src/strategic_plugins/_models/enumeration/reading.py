"""Whether a model's moves can be listed, and what to state if they cannot."""

from __future__ import annotations

import math

import attrs
import numpy as np

from strategic_core import Block, BoundModel, Floats, MismatchError, TooManyMovesError
from strategic_plugins._models.enumeration.responder import EnumeratingResponder
from strategic_plugins._moves.movable import MovableColumns, most_steps
from strategic_plugins._shared.arrays import spaced
from strategic_plugins._shared.tolerances import SLACK

MOST_MOVES = 100_000
MOST_PREDICTIONS = 200_000_000
_STARTS_TRIED = 16
_FEWER = "Give the rules larger steps, or the set shorter reaches or fewer movable columns."


@attrs.frozen(eq=False)
class EnumerationReading:
    movable: MovableColumns
    description: str

    def responder(self, block: Block) -> EnumeratingResponder:
        accepted = self.movable.model.accepts(block)
        n_moves, n_rejected = count_moves(self.movable, block), np.count_nonzero(~accepted)
        if n_moves * n_rejected > MOST_PREDICTIONS:
            raise TooManyMovesError(
                f"{self.movable.model.name} must be asked about up to {n_moves:,} moves for each "
                f"of {n_rejected:,} rejected rows, and the limit is {MOST_PREDICTIONS:,} in all. "
                f"{_FEWER} Or use a sample of the rows."
            )
        return EnumeratingResponder.of(self.movable, block, accepted, n_moves)


def read_by_enumeration(model: BoundModel) -> EnumerationReading:
    movable = MovableColumns.of(model)
    if continuous := [each for each in movable.domains if not each.finite]:
        per_reach = 4 if len(movable.domains) <= 4 else 2
        steps = {movable.key(each): _round_down(each.reach[0] / per_reach) for each in continuous}
        stated = ", ".join(f"{key!r}: {step:g}" for key, step in steps.items())
        where = "to your FeatureRules"
        if model.costs.actions is None:
            size = (
                f"n_features={len(model.reach)}" if model.columns is None else "columns=X.columns"
            )
            where = f"as in CostModel(..., actions=FeatureRules({size}, step=...))"
        raise MismatchError(
            f"{model.name} can be audited by trying every move, but the columns {list(steps)} "
            f"move by any amount. State the smallest change that matters in each: add "
            f"step={{{stated}}} {where}."
        )
    n_moves = count_moves(movable, model.sample)
    return EnumerationReading(
        movable, f"through its predict, by trying every move (about {n_moves:,} for a row)"
    )


def enumerated(model: BoundModel, block: Block, most: int) -> EnumeratingResponder | None:
    """For a model that is read in another way: None unless all its moves number at most so many."""
    try:
        reading = read_by_enumeration(model)
        if count_moves(reading.movable, block) * len(block.y) > most:
            return None
        responder = reading.responder(block)
    except (MismatchError, TooManyMovesError):
        return None
    return None if responder.unexplored.any() else responder


def count_moves(movable: MovableColumns, block: Block) -> int:
    """The moves within the cheapest cost, for a row with the most options in every column."""
    norm, starts, lengths = movable.norm, movable.starts(block), np.zeros(1)
    for domain, part in zip(movable.domains, movable.parts, strict=True):
        if most_steps(domain, starts[:, part], domain.reach) > MOST_MOVES:
            raise _too_many(movable)
        free = starts[~domain.stays(starts[:, part]).all(axis=1), part]
        sizes = domain.options(spaced(free, _STARTS_TRIED))[1]
        own = np.sort(movable.lengths(sizes, domain.reach)).min(axis=0, initial=np.inf)
        own[0] = 0
        with np.errstate(all="ignore"):
            counts = own.searchsorted(norm.subtract(SLACK, lengths), "right")
            if counts.sum() > MOST_MOVES + 1:
                raise _too_many(movable)
            taken: Floats = np.concatenate([own[:count] for count in counts])
            lengths = norm.add(lengths.repeat(counts), taken)
    return len(lengths) - 1


def _too_many(movable: MovableColumns) -> TooManyMovesError:
    finest = sorted(movable.domains, key=lambda domain: -domain.most_options())[:3]
    return TooManyMovesError(
        f"{movable.model.name} can only be audited by trying every move, and a row has more than "
        f"{MOST_MOVES:,} within reach. {_FEWER} The columns with the most steps are "
        f"{[movable.key(domain) for domain in finest]}."
    )


def _round_down(value: float) -> float:
    """The greatest of 1, 2 or 5 times a power of ten that is at most this value."""
    power = 10.0 ** math.floor(math.log10(value))
    return next((digit * power for digit in (5, 2) if digit * power <= value), power)
