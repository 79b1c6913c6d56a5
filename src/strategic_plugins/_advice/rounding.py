"""From the cheapest move, which ends on the boundary, to one that can be printed and followed.

Nothing is assumed of the model. Each candidate is put to its `predict`, and a row takes the first
one that is accepted, allowed and within reach. The last resort is the cheapest move itself.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from strategic_core import Cost, Floats, Indices, Mask
from strategic_plugins._moves.scaled import scaled_moves
from strategic_plugins._rules.domains import Domain, NumberDomain
from strategic_plugins._rules.lengths import row_lengths

# The significant digits of a change, and the parts of the margin, in the order of preference.
_DIGITS, _PARTS = (3, 6, 12), (1, 1 / 2, 1 / 4, 1 / 8, 0)
# Whole steps keep this many digits, which drops only the noise of a sum such as 0.1 + 0.2.
_STEP_DIGITS = 14
# A change below this share of the value or the reach, as off a threshold, is rounded as if it were
# that large.
_TINY = 1e-4


def rounded_moves(
    accepts: Callable[[Indices, Floats], Mask],
    cost: Cost,
    domains: Sequence[Domain],
    before: Floats,
    cheapest: Floats,
    margin: float,
) -> Floats:
    """The values to advise. `accepts(rows, values)` is the model's answer for some of the rows."""
    numbers = [domain for domain in domains if isinstance(domain, NumberDomain)]
    longest = np.maximum(
        cost.reach, row_lengths(cost.norm, scaled_moves(cost, domains, before, cheapest))
    )
    advised, rows = cheapest.copy(), np.arange(len(before))
    for digits, extra in itertools.product(_DIGITS, dict.fromkeys(margin * p for p in _PARTS)):
        if not len(rows):
            break
        start, values, fits = before[rows], cheapest[rows], np.ones(len(rows), bool)
        for domain in numbers:
            j = domain.columns[0]
            moved = np.flatnonzero(np.abs(values[:, j] - start[:, j]) > 0)
            values[moved, j] = _candidate(domain, start[moved, j], values[moved, j], extra, digits)
            fits[moved] &= ~np.isin(values[moved, j], domain.codes)
        fits &= row_lengths(cost.norm, scaled_moves(cost, domains, start, values)) <= longest[rows]
        if fits.any():
            fits[fits] = accepts(rows[fits], values[fits])
        advised[rows[fits]] = values[fits]
        rows = rows[~fits]
    return advised


def one_further(domains: Sequence[Domain], before: Floats, after: Floats) -> Floats:
    """Each changed number goes on by a step, or to the next float32, unless a rule forbids it."""
    further = after.copy()
    for domain in (each for each in domains if isinstance(each, NumberDomain)):
        j = domain.columns[0]
        size = domain.step or np.abs(np.spacing(after[:, j].astype(np.float32)))
        end = after[:, j] + np.sign(after[:, j] - before[:, j]) * size
        allowed = (domain.floor <= end) & (end <= domain.ceiling) & ~np.isin(end, domain.codes)
        further[allowed, j] = end[allowed]
    return further


def _candidate(domain: NumberDomain, start: Floats, end: Floats, extra: float, digits: int) -> Any:
    """A continuous change is made longer by the share `extra`, and rounded away from the start."""
    if domain.step:
        size = np.maximum(np.abs(start), np.abs(end))
        values = _to_decimals(np.rint, end, np.maximum(_decimals(size, _STEP_DIGITS), 0))
    else:
        change, way = np.abs(end - start), np.sign(end - start)
        least = _TINY * np.minimum(domain.reach, np.maximum(np.abs(start), 1))
        decimals = _decimals(np.maximum(change, least), digits)
        # `end` is just past the boundary, which should not round a margin up by a whole digit.
        goal = way * end + extra * change * (1 - 1e-6)
        # Scaling can lose the last bit, which is all that parts `end` from a threshold.
        short = _to_decimals(np.ceil, goal, decimals) < way * end
        values = way * _to_decimals(np.ceil, goal + short * 10**-decimals / 2, decimals)
    return np.clip(values, np.minimum(start, domain.floor), np.maximum(start, domain.ceiling))


def _decimals(size: Floats, digits: int) -> Any:
    """How many decimals give a number of this size so many significant digits."""
    return np.minimum(digits - 1 - np.floor(np.log10(size)), 100)


def _to_decimals(to_whole: Callable[[Any], Any], values: Floats, decimals: Floats) -> Any:
    # A float holds 100 but not 0.01, so only whole powers give the float nearest to the decimal.
    up, down = 10 ** np.maximum(decimals, 0), 10 ** np.maximum(-decimals, 0)
    return to_whole(values * up / down) * down / up
