"""Whether a model's moves can be listed, and what to state if they cannot."""

from __future__ import annotations

import math

import attrs
import numpy as np

from strategic_core import Block, BoundModel, MismatchError, TooManyMovesError
from strategic_plugins._adapters.known import has_own_predict
from strategic_plugins._models.enumeration.responder import (
    FEWER,
    EnumeratingResponder,
    or_approximate,
)
from strategic_plugins._moves.movable import MovableColumns
from strategic_plugins._rules.domains import most_steps
from strategic_plugins._rules.lengths import shares_of
from strategic_plugins._rules.listing import Listing
from strategic_plugins._shared.arrays import spaced

MOST_MOVES = 100_000
_STARTS_TRIED = 16


@attrs.frozen(eq=False)
class EnumerationReading:
    movable: MovableColumns
    description: str
    assumption = None

    def responder(self, block: Block) -> EnumeratingResponder:
        movable, policy = self.movable, has_own_predict(self.movable.model.given)
        return EnumeratingResponder(movable, block, policy, count_moves(movable, block))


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
        other_norm = (
            "" if movable.lengths.lp else " Under a PNorm, a linear or additive score needs none."
        )
        raise MismatchError(
            f"{model.name} can be audited by trying every move, but the columns {list(steps)} "
            f"move by any amount. State the smallest change that matters in each: add "
            f"step={{{stated}}} {where}.{other_norm}{or_approximate(model)}"
        )
    n_moves = count_moves(movable, model.sample)
    return EnumerationReading(
        movable, f"through its predict, by trying every move (about {n_moves:,} for a row)"
    )


def count_moves(movable: MovableColumns, block: Block) -> int:
    """The moves within the cheapest cost, for a row with the most options in every column."""
    starts, shares = movable.starts(block), []
    for domain, part in zip(movable.domains, movable.parts, strict=True):
        if most_steps(domain, starts[:, part], domain.reach) > MOST_MOVES:
            raise _too_many(movable)
        free = starts[~domain.stays(starts[:, part]).all(axis=1), part]
        own = shares_of(domain.options(spaced(free, _STARTS_TRIED))[1], domain.reach)
        # The k-th option of that row is the shortest k-th option of any.
        own = np.concatenate([own, np.full((1, *own.shape[1:]), np.inf)])
        own[-1, 0] = 0
        alone = movable.lengths(own, part)
        own = np.take_along_axis(own, alone.argsort(axis=1)[..., None], axis=1)
        shares.append(own[np.sort(alone).argmin(axis=0), np.arange(own.shape[1])][None])
    try:
        (moves,) = Listing(movable.lengths, movable.parts, shares, 1).every()
    except TooManyMovesError:
        raise _too_many(movable) from None
    if len(moves.rows) > MOST_MOVES + 1:
        raise _too_many(movable)
    return len(moves.rows) - 1


def _too_many(movable: MovableColumns) -> TooManyMovesError:
    finest = sorted(movable.domains, key=lambda domain: -domain.most_options())[:3]
    return TooManyMovesError(
        f"{movable.model.name} can only be audited by trying every move, and a row has more than "
        f"{MOST_MOVES:,} within reach. {FEWER} The columns with the most steps are "
        f"{[movable.key(domain) for domain in finest]}.{or_approximate(movable.model)}"
    )


def _round_down(value: float) -> float:
    """The greatest of 1, 2 or 5 times a power of ten that is at most this value."""
    power = 10.0 ** math.floor(math.log10(value))
    return next((digit * power for digit in (5, 2) if digit * power <= value), power)
