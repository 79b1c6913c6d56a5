"""A bound on how much less one row can gain than another, for all the reaches in a box.

For two rows, a *leader* and a *follower*, and every reach from `near` to `far`:

    the follower's best gain ≥ the leader's best gain − lag.

One allowed move of the follower proves it. It copies the leader's best move, as far as its own caps
allow. That loses some gain, but frees some of its budget, length^p, which it spends on its
continuous features. Their gain is concave in the budget, so each freed unit earns at least the
*slope* at a full budget. The lag is the sum, over the columns and groups, of the most that the copy
can lose, net of those earnings.

Each term takes the end of the box that is worst for the follower. The slope rises with rates and
caps: rates are least at the near reach, and caps, in units of reach, at the far one. At the far
reach the leader also goes farthest, and a move that is not copied frees the least budget.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from strategic_core import Floats
from strategic_plugins._rules.continuous import WaterFilling
from strategic_plugins._rules.layout import Layout
from strategic_plugins._rules.limits import entries_at
from strategic_plugins._shared.arrays import dense_columns
from strategic_plugins._shared.tolerances import SLACK

# The slope is taken from a secant beyond the full budget, which errs to the safe side.
_SECANT = 1e-3


def lags_in(layout: Layout, X: Any, near: Floats, leaders: Any, followers: Any) -> Floats:
    """One for each pair of rows. `layout` is for the far reach."""
    p = layout.norm.p
    if p == math.inf:  # No move takes length from another.
        p, slopes = 1.0, np.zeros(len(followers))
    else:
        slopes = np.concatenate([_slopes(layout, X[span], near) for span in layout.slices(X)])
        slopes = slopes[followers]
    total = _lost_to_caps(layout, X, leaders, followers, slopes, p)
    total += _lost_to_codes(layout, X, leaders, followers)
    for group in layout.levels(X):  # At another level than the leader's, the follower stays.
        kinds = group.kinds[leaders]
        # A level that is not listed gains no more than a shorter one, so it loses no more.
        options = zip(group.gains.T[1:], group.lengths.T[1:] ** p, strict=True)
        losses = [gains[kinds] - slopes * budgets[kinds] for gains, budgets in options]
        total += np.max(losses, axis=0, initial=0) * (kinds != group.kinds[followers])
    return total * layout.scale


def _slopes(layout: Layout, X: Any, near: Floats) -> Floats:
    """For each row, the least that its continuous features gain from a unit of freed budget."""
    rates, norm, rows = np.abs(layout.coef * near), layout.norm, np.arange(X.shape[0])
    columns, caps = layout.caps(X, layout.capped)
    continuous = WaterFilling.of(
        norm,
        np.broadcast_to(rates[columns], caps.shape),
        # No move here is that long, so 2 is as good as no cap.
        np.minimum(caps / layout.reach[columns], 2),
        float(norm.dual.accumulate(np.append(0.0, rates[layout.free]))[-1]),
    )
    full, beyond = (
        continuous.most_gain(rows, np.full(len(rows), budget ** (1 / norm.p)))[0]
        for budget in (1, 1 + _SECANT)
    )
    return np.maximum(beyond - full, 0) / _SECANT


def _lost_to_caps(
    layout: Layout, X: Any, leaders: Any, followers: Any, slopes: Floats, p: float
) -> Floats:
    """The loss in the columns where the leader can go farther, at the move that makes it most."""
    limits, signs, step = layout.limits, layout.signs, layout.limits.step

    def farthest(values: Any, columns: Any) -> Floats:
        caps, reach = limits.caps(values, signs, columns), layout.reach[columns]
        steps = limits.whole_steps(np.minimum(caps, reach * SLACK), columns)
        size: Floats = step[columns]
        return np.where(size > 0, steps * size, np.fmin(caps, reach))

    columns = np.flatnonzero((layout.coef * layout.reach != 0) & ~limits.grouped)
    columns = columns[limits.extreme_caps(X, signs, columns)[0] < layout.reach[columns] * SLACK]
    table = X[:, columns].copy()
    stored, own = (
        (table, columns) if isinstance(X, np.ndarray) else (table.data, columns[table.indices])
    )
    # Each entry becomes how far it can go, less that of a zero so that sparse rows stay sparse.
    of_zero = farthest(0.0, np.arange(len(signs)))
    stored[...] = farthest(stored, own) - of_zero[own]
    ahead, behind = table[leaders], table[followers]
    pairs, places = (ahead > behind).nonzero()
    own, slope = columns[places], slopes[pairs]
    reach, rate = layout.reach[own], np.abs(layout.coef * layout.reach)[own]
    most, least = (entries_at(each, pairs, places) + of_zero[own] for each in (ahead, behind))

    def loss(move: Floats) -> Floats:
        ends = np.clip(move, least, most) / reach, least / reach
        return np.asarray(rate * (ends[0] - ends[1]) - slope * (ends[0] ** p - ends[1] ** p))

    # The loss is concave in the leader's move, so whole steps have their worst beside its peak.
    ratio, size = rate / (p * slope), step[own]
    peak = reach * (ratio ** (1 / (p - 1)) if p > 1 else 2.0 * (ratio > 1))
    below, above = (np.where(size > 0, to(peak / size) * size, peak) for to in (np.floor, np.ceil))
    losses = np.maximum(np.maximum(loss(below), loss(above)), 0)
    return np.asarray(np.bincount(pairs, losses, len(leaders)), float)


def _lost_to_codes(layout: Layout, X: Any, leaders: Any, followers: Any) -> Floats:
    """A copy that would end on a code falls back: at most one step for each code within reach."""
    limits, total = layout.limits, np.zeros(len(leaders))
    for column in limits.codes:
        if step := limits.step[column]:
            values = dense_columns(X, [column])[:, 0]
            steps = limits.steps_onto_codes(values, layout.signs[column], column)
            codes = (steps * step <= layout.reach[column] * SLACK).sum(axis=1)
            differ = values[leaders] != values[followers]
            total += differ * codes[followers] * step * abs(layout.coef[column])
    return total
