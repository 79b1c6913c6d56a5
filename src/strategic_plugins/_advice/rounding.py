"""From the cheapest move, which ends on the boundary, to one that can be printed and followed.

Nothing is assumed of the model. Each candidate is put to its `predict`, and a row takes the first
one that is accepted, allowed and within reach. The last resort is the cheapest move itself.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import scipy

from strategic_core import Block, Cost, Floats, Indices, Mask
from strategic_plugins._moves.scaled import scaled_moves
from strategic_plugins._rules.decimals import as_typed, is_short
from strategic_plugins._rules.domains import Domain, NumberDomain, parts_of
from strategic_plugins._rules.lengths import row_lengths

# The significant digits of a change, and the parts of the margin, in the order of preference.
_DIGITS, _PARTS = (3, 6, 12), (1, 1 / 2, 1 / 4, 1 / 8, 0)
# Whole steps keep this many digits, which drops only the noise of a sum of long decimals.
_STEP_DIGITS = 14
# A change below this share of the value or the reach, as off a threshold, is rounded as if it were
# that large.
_TINY = 1e-4
# A margin that takes back the hair by which the cheapest move passes a round boundary.
_ON_THE_BOUNDARY = -1e-6
# Data with more decimals is measured, not typed.
_MOST_DECIMALS = 4

# The margin, and the decimals of each column's data.
Style: TypeAlias = tuple[float, Floats]


def rounded_moves(
    accepts: Callable[[Indices, Floats], Mask],
    cost: Cost,
    domains: Sequence[Domain],
    before: Floats,
    cheapest: Floats,
    style: Style,
) -> Floats:
    """The values to advise. `accepts(rows, values)` is the model's answer for some of the rows.

    All columns get the decimals of their data at once if that works, and else each that can.
    """
    (margin, decimals), numbers = style, [d for d in domains if isinstance(d, NumberDomain)]
    longest = np.maximum(cost.reach, lengths_of(cost, domains, before, cheapest))
    advised, moving = cheapest.copy(), np.abs(cheapest - before) > 0

    def settle(rows: Indices, chosen: list[NumberDomain], most: Floats, parts: Any) -> Any:
        """Round these columns to at `most` so many decimals. Returns the rows that found none."""
        for digits, extra in itertools.product(_DIGITS, dict.fromkeys(parts)):
            if not len(rows):
                break
            start, values, fits = before[rows], advised[rows], np.ones(len(rows), bool)
            for domain in chosen:
                moved = np.flatnonzero(moving[rows, j := domain.columns[0]])
                ends = start[moved, j], cheapest[rows[moved], j]
                values[moved, j] = _candidate(domain, *ends, extra, digits, most[j])
                fits[moved] &= ~np.isin(values[moved, j], domain.codes)
            fits &= lengths_of(cost, domains, start, values) <= longest[rows]
            if fits.any():
                fits[fits] = accepts(rows[fits], values[fits])
            advised[rows[fits]] = values[fits]
            rows = rows[~fits]
        return rows

    rows, parts = np.arange(len(before)), [margin * part for part in _PARTS]
    coarse = [each for each in numbers if not each.step and decimals[each.columns[0]] < np.inf]
    with_boundary = [*filter(None, parts), _ON_THE_BOUNDARY, 0]
    rows = settle(rows, numbers, decimals, with_boundary) if coarse else rows
    settle(rows, numbers, decimals + np.inf, parts)
    for domain in coarse:
        settle(rows[moving[rows, domain.columns[0]]], [domain], decimals, with_boundary)
    return advised


def data_decimals(domains: Sequence[Domain], block: Block) -> list[Floats]:
    """How many decimals each column of the domains has, without its codes. Inf if it has many."""
    columns, found = parts_of(domains)[0], np.zeros(block.X.shape[1])
    entries = scipy.sparse.coo_array(block.X[:, columns])  # type: ignore[call-overload,index]
    values, owners = as_typed(np.nan_to_num(entries.data)), columns[entries.col]
    for domain in (each for each in domains if isinstance(each, NumberDomain) and len(each.codes)):
        values[(owners == domain.columns[0]) & domain.stays(values)] = 0
    for count in range(_MOST_DECIMALS + 1):
        longer = ~is_short(values, 10**count)
        values, owners = values[longer], owners[longer]
        found[owners] = count + 1 if count < _MOST_DECIMALS else np.inf
    return [found]


def lengths_of(cost: Cost, domains: Sequence[Domain], before: Floats, after: Floats) -> Floats:
    return row_lengths(cost.norm, scaled_steps(cost, domains, before, after))


def scaled_steps(cost: Cost, domains: Sequence[Domain], before: Floats, after: Floats) -> Floats:
    """As `scaled_moves`, where whole steps have just their size, however the ends are stored."""
    moves = np.nan_to_num(after - before)
    for domain in (each for each in domains if isinstance(each, NumberDomain) and each.step):
        moves[:, domain.columns] = np.rint(moves[:, domain.columns] / domain.step) * domain.step
    return scaled_moves(cost, domains, np.zeros(moves.shape), moves)


def one_further(domains: Sequence[Domain], before: Floats, after: Floats) -> Floats:
    """Each changed number goes on by a step, or to the next float32, unless a rule forbids it."""
    further = after.copy()
    for domain in (each for each in domains if isinstance(each, NumberDomain)):
        j = domain.columns[0]
        way = np.sign(after[:, j] - before[:, j])
        end = after[:, j] + way * np.abs(np.spacing(after[:, j].astype(np.float32)))
        end = np.where(way != 0, domain.after(after[:, j], way), end) if domain.step else end
        allowed = (domain.floor <= end) & (end <= domain.ceiling) & ~np.isin(end, domain.codes)
        further[allowed, j] = end[allowed]
    return further


def _candidate(
    domain: NumberDomain, start: Floats, end: Floats, extra: float, digits: int, most: float
) -> Any:
    """A continuous change is made longer by the share `extra`, and rounded away from the start."""
    if domain.step:
        size = np.maximum(np.abs(start), np.abs(end))
        values = _to_decimals(np.rint, end, np.maximum(_decimals(size, _STEP_DIGITS), 0))
    else:
        change, way = np.abs(end - start), np.sign(end - start)
        least = _TINY * np.minimum(domain.reach, np.maximum(np.abs(start), 1))
        decimals = np.minimum(_decimals(np.maximum(change, least), digits), most)
        # `end` is just past the boundary, which should not round a margin up by a whole digit.
        goal = way * end + extra * change * (1 - 1e-6)
        # Scaling can lose the last bit, which is all that parts `end` from a threshold.
        short = (_to_decimals(np.ceil, goal, decimals) < way * end) & (extra >= 0)
        values = way * _to_decimals(np.ceil, goal + short * 10**-decimals / 2, decimals)
    return np.clip(values, np.minimum(start, domain.floor), np.maximum(start, domain.ceiling))


def _decimals(size: Floats, digits: int) -> Any:
    """How many decimals give a number of this size so many significant digits."""
    return np.minimum(digits - 1 - np.floor(np.log10(size)), 100)


def _to_decimals(to_whole: Callable[[Any], Any], values: Floats, decimals: Floats) -> Any:
    # A float holds 100 but not 0.01, so only whole powers give the float nearest to the decimal.
    up, down = 10 ** np.maximum(decimals, 0), 10 ** np.maximum(-decimals, 0)
    return to_whole(values * up / down) * down / up
