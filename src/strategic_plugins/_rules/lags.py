"""A bound on how far one row's shift can fall behind another's, for all the reaches in a box.

The follower copies the leader's move as far as its own room allows. That loses some gain, but
frees some length, which it spends on its continuous features. Their gain is concave in the budget
length^p, so each freed unit earns at least the slope at a full budget. That slope is least with
the rates of the near reach and the rooms of the far one.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from strategic_core import Floats
from strategic_plugins._rules.continuous import WaterFilling
from strategic_plugins._rules.layout import Layout
from strategic_plugins._rules.limits import SLACK

# The slope is taken from a secant beyond the full budget, which errs to the safe side.
_SECANT = 1e-3


def lags(layout: Layout, X: Any, near: Floats, leaders: Any, followers: Any) -> Floats:
    """`layout` is for the far reach."""
    p = layout.norm.p
    if p == math.inf:  # No move takes length from another.
        p, slopes = 1.0, np.zeros(len(followers))
    else:
        slopes = np.concatenate([_slopes(layout, X[span], near) for span in layout.slices(X)])
        slopes = slopes[followers]
    total = _of_rooms(layout, X, leaders, followers, slopes, p)
    for group in layout.levels(X):
        kinds = group.kinds[leaders]
        losses = group.gains[kinds] - slopes[:, None] * group.lengths[kinds] ** p
        total += losses.max(axis=1) * (kinds != group.kinds[followers])
    return total * layout.scale


def _slopes(layout: Layout, X: Any, near: Floats) -> Floats:
    rates, norm, rows = np.abs(layout.coef * near), layout.norm, np.arange(X.shape[0])
    columns, rooms = layout.rooms(X, layout.limited)
    water = WaterFilling.of(
        norm,
        np.broadcast_to(rates[columns], rooms.shape),
        np.minimum(rooms / layout.reach[columns], 2),
        float(norm.dual.accumulate(np.append(0.0, rates[layout.free]))[-1]),
    )
    full, beyond = (
        water.most_gain(rows, np.full(len(rows), budget ** (1 / norm.p)))[0]
        for budget in (1, 1 + _SECANT)
    )
    return np.maximum(beyond - full, 0) / _SECANT


def _of_rooms(
    layout: Layout, X: Any, leaders: Any, followers: Any, slopes: Floats, p: float
) -> Floats:
    """The loss in the columns where the leader has more room, at the move that makes it most."""
    limits, signs = layout.limits, layout.signs
    columns = np.flatnonzero((layout.coef * layout.reach != 0) & ~limits.grouped)
    longest = np.where(limits.integer, np.floor(layout.reach * SLACK), layout.reach)
    columns = columns[limits.extreme_rooms(X, signs, columns)[0] < longest[columns]]
    table = X[:, columns].copy()
    stored, own = (
        (table, columns) if isinstance(X, np.ndarray) else (table.data, columns[table.indices])
    )
    # Each entry becomes its room, less that of a zero so that sparse rows stay sparse.
    of_zero = np.minimum(limits.rooms(0.0, signs, np.arange(len(signs))), longest)
    stored[...] = np.minimum(limits.rooms(stored, signs, own), longest[own]) - of_zero[own]
    ahead, behind = table[leaders], table[followers]
    pairs, places = (ahead > behind).nonzero()
    if not len(pairs):
        return np.zeros(len(leaders))
    own, slope = columns[places], slopes[pairs]
    reach, rate = layout.reach[own], np.abs(layout.coef * layout.reach)[own]
    most, least = (np.asarray(t[pairs, places]).ravel() + of_zero[own] for t in (ahead, behind))

    def loss(move: Floats) -> Floats:
        ends = np.clip(move, least, most) / reach, least / reach
        return np.asarray(rate * (ends[0] - ends[1]) - slope * (ends[0] ** p - ends[1] ** p))

    ratio = rate / (p * slope)
    peak = reach * (ratio ** (1 / (p - 1)) if p > 1 else 2.0 * (ratio > 1))
    whole = limits.integer[own]
    below, above = (np.where(whole, rounded(peak), peak) for rounded in (np.floor, np.ceil))
    losses = np.maximum(np.maximum(loss(below), loss(above)), 0)
    return np.asarray(np.bincount(pairs, losses, len(leaders)), float)
