"""Signs that an audit assumes the wrong thing: moves unlike the data, or the wrong label."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from strategic_core import (
    Block,
    Diagnostics,
    FeatureLimits,
    Floats,
    Game,
    TooManyMovesError,
    WorstError,
)
from strategic_plugins._diagnostics.curves import feature_shares
from strategic_plugins._diagnostics.movers import Movers, codes_of, quantities
from strategic_plugins._diagnostics.patterns import broken_patterns
from strategic_plugins._shared.arrays import is_sparse

# NumPy is slow to reduce many short rows, so this many are read as one.
_ROWS_AT_ONCE = 64
_ROUNDING = 1e-9
# With the classes weighed equally, any guess has an error of one half.
_FAR_ABOVE_CHANCE = 0.6


def survey(game: Game, worst: WorstError) -> Diagnostics:
    result: Diagnostics = {"notices": (*_worse_than_chance(game), *_own_members(game, worst))}
    try:
        movers = Movers.of(game, worst)
    except TooManyMovesError:  # The cheapest move can be past a limit that the best one is not.
        movers = None
    if game.coef is None:
        parts = np.zeros(game.rows.n_features) if movers is None else movers.squares(game, worst)
        known = parts.any() or game.verdicts(worst.cost)[0].undecided is None
        result["feature_shares"] = feature_shares(game, parts) if known else {}
    if movers is None:
        return {**result, "out_of_range_share": 0.0}
    notices = (*result["notices"], *broken_patterns(game, movers))
    return {**result, "out_of_range_share": _out_of_range(game, movers), "notices": notices}


def _own_members(game: Game, worst: WorstError) -> Iterator[str]:
    if game.costs.per_person and not game.costs.is_box and worst.ceiling > worst.error:
        yield (
            "The worst-case error gives each class one member of the set. If each person has their "
            f"own, the error can be as high as the ceiling, {worst.ceiling:.2%}."
        )


def _worse_than_chance(game: Game) -> Iterator[str]:
    if 0 < (share := game.rows.positive_share) < 1:
        weight = game.weight * game.accepted
        # The sum and the difference of the accepted positives' and negatives' weights.
        both, difference = float(weight.sum()), float(weight @ game.y)
        error = (1 - (both + difference) / 2 / share + (both - difference) / 2 / (1 - share)) / 2
        if error > _FAR_ABOVE_CHANCE:
            yield (
                f"Even when nobody games, the model errs on {error:.0%} with both classes weighed "
                "equally, which is worse than a guess. Is the favoured label the right one, and is "
                "y coded as it was in training?"
            )


def _out_of_range(game: Game, movers: Movers) -> float:
    """The share who end beyond every row, in a column and direction that the rules leave open."""
    ends = np.array(game.rows.sum(functools.partial(_block_range, codes_of(game))))
    least, greatest = np.fmin.reduce(ends[:, 0]), np.fmax.reduce(ends[:, 1])
    margin = _ROUNDING * np.abs(movers.after - movers.before).max(
        axis=0, initial=0, where=movers.changed
    )
    leaving = np.zeros(len(movers.weight), bool)
    for sign, beyond in (
        (-1.0, movers.after < least - margin),
        (1.0, movers.after > greatest + margin),
    ):
        beyond &= movers.changed
        if isinstance(limits := game.costs.actions, FeatureLimits):
            allowed = limits.room(np.nan_to_num(movers.before), np.full(len(least), sign))[1]
            beyond &= np.isinf(allowed)
        leaving |= beyond.any(axis=1)
    return movers.share(leaving)


def _block_range(codes: dict[int, Floats], block: Block) -> list[list[Floats]]:
    X: Any = block.X if block.weight.all() else block.X[np.flatnonzero(block.weight)]
    X = quantities(X, codes)
    return [[_reduced(function, X) for function in (np.fmin, np.fmax)]] if X.shape[0] else []


def _reduced(function: np.ufunc, X: Any) -> Floats:
    n_rows, n_features = X.shape
    if is_sparse(X):
        full = np.bincount(X.indices, minlength=n_features) == n_rows
        ends = np.where(full, np.nan, 0.0)
        function.at(ends, X.indices, X.data)
        return ends
    if X.flags.c_contiguous and (whole := n_rows - n_rows % _ROWS_AT_ONCE):
        folded = function.reduce(X[:whole].reshape(-1, _ROWS_AT_ONCE * n_features))
        X = np.vstack([folded.reshape(-1, n_features), X[whole:]])
    return np.asarray(function.reduce(X))
