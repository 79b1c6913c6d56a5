"""Signs that an audit assumes the wrong thing: moves unlike the data, or the wrong label."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from strategic_core import (
    Block,
    Diagnostics,
    FeatureLimits,
    Floats,
    Game,
    Indices,
    Mask,
    TooManyMovesError,
    WorstError,
)
from strategic_plugins._diagnostics.curves import feature_shares
from strategic_plugins._models.affine.reading import AffineReading
from strategic_plugins._rules import FeatureRules
from strategic_plugins._rules.domains import domains
from strategic_plugins._shared.arrays import dense, is_sparse

# Past this many movers, or this many of their values, they are a sample.
_MOST_MOVERS, _MOST_VALUES = 2_000, 1 << 20
# NumPy is slow to reduce many short rows, so this many are read as one.
_ROWS_AT_ONCE = 64
_ROUNDING = 1e-9
# Pairs of columns are compared up to this width. With fewer rows, a pattern may well be chance.
_MOST_COLUMNS_COMPARED, _LEAST_ROWS = 100, 30
_MOST_NAMED = 5
# With the classes weighed equally, any guess has an error of one half.
_FAR_ABOVE_CHANCE = 0.6


def survey(game: Game, worst: WorstError) -> Diagnostics:
    result: Diagnostics = {"notices": (*_worse_than_chance(game), *_no_slope_found(game))}
    try:
        movers = _Movers.of(game, worst)
    except TooManyMovesError:  # The cheapest move can be past a limit that the best one is not.
        movers = None
    if not hasattr(game.reading, "coef"):
        parts = np.zeros(game.rows.n_features) if movers is None else movers.squares(game, worst)
        result["feature_shares"] = feature_shares(game, parts)
    if movers is None:
        return {**result, "out_of_range_share": 0.0}
    notices = (*result["notices"], *_broken_patterns(game, movers))
    return {**result, "out_of_range_share": _out_of_range(game, movers), "notices": notices}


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


def _no_slope_found(game: Game) -> Iterator[str]:
    reading = game.reading
    probed = isinstance(reading, AffineReading) and not reading.stated
    if probed and game.model.reach.any() and not np.any(getattr(reading, "slopes", 1)):
        yield (
            "No move that was tried changed the score, so it is taken to ignore what can move. "
            "Probes can miss a narrow range of values that the model treats otherwise."
        )


@attrs.frozen(eq=False)
class _Movers:
    """Some of those who move at the worst cost, as dense rows before and after.

    `changed` marks the quantities that each has changed, and so no column of levels.
    """

    before: Floats
    after: Floats
    weight: Floats
    changed: Mask

    @classmethod
    def of(cls, game: Game, worst: WorstError) -> _Movers | None:
        of_positives, of_negatives = game.verdicts(worst.positives_cost, worst.cost)
        positive = game.y > 0
        moving = (positive & of_positives.accepted) | (~positive & of_negatives.accepted)
        rows: Indices = np.flatnonzero(moving & ~game.accepted & (game.weight > 0))
        most = min(_MOST_VALUES // game.rows.n_features + 1, _MOST_MOVERS)
        if not len(rows := rows[:: (len(rows) - 1) // most + 1 or 1]):
            return None
        block, responder, rows = game.gather(rows)
        parts = []
        for cost, label in ((worst.positives_cost, 1), (worst.cost, -1)):
            if len(own := rows[block.y[rows] == label]):
                ends = responder.respond(cost, own)
                parts.append((dense(block.X[own]), dense(ends), block.weight[own]))
        before, after, weight = map(np.concatenate, zip(*parts, strict=True))
        before, after = (_quantities(each, _codes(game)) for each in (before, after))
        changed = (after != before) & ~np.isnan(before)
        changed[:, list(game.model.levels)] = False
        return cls(before, after, weight, changed)

    def share(self, chosen: Any) -> float:
        return float((self.weight * chosen).sum() / self.weight.sum())

    def squares(self, game: Game, worst: WorstError) -> Floats:
        """Each feature's part in the squared lengths of the moves. A new level is one step."""
        moves, levels = np.nan_to_num(self.after - self.before), list(game.model.levels)
        moves[:, levels] = moves[:, levels] != 0
        reach = worst.cost.reaches
        return np.asarray(self.weight @ (moves / np.where(reach > 0, reach, np.inf)) ** 2)


def _out_of_range(game: Game, movers: _Movers) -> float:
    """The share who end beyond every row, in a column and direction that the rules leave open."""
    ends = np.array(game.rows.sum(functools.partial(_block_range, _codes(game))))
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


def _codes(game: Game) -> dict[int, Floats]:
    """By column, the values that the rules state to be no quantities."""
    if not isinstance(rules := game.costs.actions, FeatureRules):
        return {}
    found = {int(d.columns[0]): getattr(d, "codes", ()) for d in domains(rules, game.model.reach)}
    return {column: np.asarray(codes) for column, codes in found.items() if len(codes)}


def _quantities(X: Any, codes: dict[int, Floats]) -> Any:
    """With NaN in place of each code."""
    if not codes:
        return X
    X = X.copy()
    for column, values in codes.items():
        if is_sparse(X):
            X.data[(X.indices == column) & np.isin(X.data, values)] = np.nan
        else:
            X[np.isin(X[:, column], values), column] = np.nan
    return X


def _block_range(codes: dict[int, Floats], block: Block) -> list[list[Floats]]:
    X: Any = block.X if block.weight.all() else block.X[np.flatnonzero(block.weight)]
    X = _quantities(X, codes)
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


def _broken_patterns(game: Game, movers: _Movers) -> Iterator[str]:
    """What holds in every row of the data, but not for the movers.

    The movers' own rows rule out most patterns, so that the data is seldom read for them.
    """
    if game.rows.n_rows < _LEAST_ROWS:
        return
    before, after, changed = movers.before, movers.after, movers.changed
    moved: list[int] = np.flatnonzero(changed.any(axis=0)).tolist()
    names = [repr(name) for name in game.model.columns or range(before.shape[1])]
    some = before[:_ROWS_AT_ONCE]
    fractions: Any = (np.abs(some - np.rint(some)) > 0).any(axis=0)
    n_values = 1 + (np.diff(np.sort(some, axis=0), axis=0) > 0).sum(axis=0)
    whole = [j for j in moved if not fractions[j] and not _is_whole(after[:, j])]
    binary = [j for j in moved if n_values[j] <= 2]
    pairs = list(_reversed_pairs(movers, moved, game))
    if not (whole or binary or pairs):
        return
    parts = game.rows.sum(functools.partial(_patterns, _codes(game), whole, binary, pairs))
    all_whole, values, ordered, extremes = (list(each) for each in zip(*parts, strict=True))
    taken = {j: _distinct(np.concatenate(v)) for j, *v in zip(binary, *values, strict=True)}
    third = {j: changed[:, j] & ~np.isin(after[:, j], v) for j, v in taken.items() if len(v) == 2}
    third = {j: rows for j, rows in third.items() if rows.any()}
    if third:
        share = movers.share(np.logical_or.reduce(list(third.values())))
        yield (
            f"{share:.1%} of movers take a third value "
            f"in {_listed(names, list(third))}, where the data has only two. State the possible "
            "values with FeatureRules (bounds, and integer or step)."
        )
    whole = [j for j, holds in zip(whole, np.all(all_whole, axis=0), strict=True) if holds]
    if whole := [j for j in whole if j not in third]:
        yield (
            f"{movers.share((after[:, whole] % 1 > 0).any(axis=1)):.1%} of movers take a fraction "
            f"in {_listed(names, whole)}, where the data has only whole numbers. If those are "
            "counts, state FeatureRules(integer=...)."
        )
    # Columns whose ranges lie apart are in order for no reason but their units.
    overlapping = np.fmax.reduce(extremes)[:, 0] >= -np.fmax.reduce(extremes)[:, 1] if pairs else []
    held = np.all(ordered, axis=0) & overlapping if pairs else []
    for j, k in list(itertools.compress(pairs, held))[:_MOST_NAMED]:
        yield (
            f"{movers.share(after[:, j] > after[:, k]):.1%} of movers end with {names[j]} above "
            f"{names[k]}, which no row of the data has. If the two are linked, audit a pipeline "
            "that derives them from what people really change."
        )


def _reversed_pairs(movers: _Movers, moved: list[int], game: Game) -> Iterator[tuple[int, int]]:
    """Each (j, k) such that no mover has column j above k, until they move."""
    if (width := movers.before.shape[1]) > _MOST_COLUMNS_COMPARED:
        return
    some = movers.before[:_ROWS_AT_ONCE]
    never_above: Any = ~(some[:, :, None] > some[:, None, :]).any(axis=0)
    numeric = ~np.isin(np.arange(width), list(game.model.levels))
    for j, k in np.argwhere(never_above & np.outer(numeric, numeric)).tolist():
        if j != k and (j in moved or k in moved):
            before, after = (rows[:, j] > rows[:, k] for rows in (movers.before, movers.after))
            if after.any() and not before.any():
                yield j, k


def _patterns(
    codes: dict[int, Floats],
    whole: list[int],
    binary: list[int],
    pairs: list[tuple[int, int]],
    block: Block,
) -> list[tuple[list[bool], list[Floats], list[bool], Floats]]:
    """Whether each pattern holds here, and for each pair, max(first) and max(−second)."""
    X = _quantities(block.X, codes)
    X = X.tocsc() if is_sparse(X) else X
    counted = block.weight > 0

    def column(j: int) -> Floats:
        return np.ravel(dense(X[:, [j]]))[counted]

    both = [(column(j), column(k)) for j, k in pairs]
    extremes = [[np.fmax.reduce(v, initial=-np.inf) for v in (a, -b)] for a, b in both]
    return [
        (
            [_is_whole(column(j)) for j in whole],
            [_distinct(column(j)) for j in binary],
            [not (a > b).any() for a, b in both],
            np.array(extremes).reshape(-1, 2),
        )
    ]


def _is_whole(values: Floats) -> bool:
    return not (np.abs(values - np.rint(values)) > 0).any()


def _distinct(values: Floats) -> Floats:
    """Up to three of the values, which is enough to tell whether there are two."""
    return np.unique(values[~np.isnan(values)])[:3]


def _listed(names: list[str], columns: list[int]) -> str:
    more = len(columns) - _MOST_NAMED
    return ", ".join(names[j] for j in columns[:_MOST_NAMED]) + f" and {more} more" * (more > 0)
