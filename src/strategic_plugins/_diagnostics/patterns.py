"""What holds in every row of the data, but not for those who have moved."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from strategic_core import (
    Block,
    Floats,
    Game,
)
from strategic_plugins._diagnostics.movers import Movers, codes_of, quantities
from strategic_plugins._shared.arrays import dense, is_sparse

# Pairs of columns are compared up to this width. With fewer rows, a pattern may well be chance.
_MOST_COLUMNS_COMPARED, _LEAST_ROWS = 100, 30
_FIRST_MOVERS = 64
_MOST_NAMED = 5


def broken_patterns(game: Game, movers: Movers) -> Iterator[str]:
    """The movers' own rows rule out most patterns, so that the data is seldom read for them."""
    if game.rows.n_rows < _LEAST_ROWS:
        return
    before, after, changed = movers.before, movers.after, movers.changed
    moved: list[int] = np.flatnonzero(changed.any(axis=0)).tolist()
    names = [repr(name) for name in game.model.columns or range(before.shape[1])]
    some = before[:_FIRST_MOVERS]
    fractions: Any = (np.abs(some - np.rint(some)) > 0).any(axis=0)
    n_values = 1 + (np.diff(np.sort(some, axis=0), axis=0) > 0).sum(axis=0)
    whole = [j for j in moved if not fractions[j] and not _is_whole(after[:, j])]
    binary = [j for j in moved if n_values[j] <= 2]
    pairs = list(_reversed_pairs(movers, moved, game))
    if not (whole or binary or pairs):
        return
    parts = game.rows.sum(functools.partial(_patterns, codes_of(game), whole, binary, pairs))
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


def _reversed_pairs(movers: Movers, moved: list[int], game: Game) -> Iterator[tuple[int, int]]:
    """Each (j, k) such that no mover has column j above k, until they move."""
    if (width := movers.before.shape[1]) > _MOST_COLUMNS_COMPARED:
        return
    some = movers.before[:_FIRST_MOVERS]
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
    X = quantities(block.X, codes)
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
