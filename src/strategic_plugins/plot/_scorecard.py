"""A scorecard as a bar for each bin."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING

from strategic_core import InputError, checks
from strategic_plugins._scorecard.card import Scorecard

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FOR, _AGAINST = "#0072b2", "#d55e00"
_INCHES_PER_BAR = 0.16
_MOST_BARS = 1_000


def plot_scorecard(
    scorecard: Scorecard, *, columns: Iterable[object] | None = None, ax: Axes | None = None
) -> Axes:
    """The points of each bin, column by column.

    Parameters
    ----------
    scorecard : Scorecard
        Such as a fitted `StrategicScorecard`'s `scorecard_`.
    columns : iterable, optional
        The columns to show, by name or else by position. By default it shows all.
    ax : Axes, optional
        Where to draw. By default a new figure is as tall as the bins need.

    Returns
    -------
    Axes
        `ax`, or the new one.

    Raises
    ------
    InputError
        If a column is unknown, or there are more than 1,000 bins to show.
    """
    checks.instance("scorecard", scorecard, Scorecard)
    *records, _ = scorecard.to_records()
    by_column = {str(key): list(rows) for key, rows in itertools.groupby(records, lambda r: r[0])}
    names = checks.names("columns", columns) or tuple(by_column)
    for name in names:
        if name not in by_column:
            raise checks.unknown_name("column", name, by_column)
    shown = [(f"{name}: {bin}", points) for name in names for _, bin, points in by_column[name]]
    if len(shown) > _MOST_BARS:
        raise InputError(f"{len(shown):,} bins are too many for one picture. Choose some columns=.")
    if ax is None:
        size = 7, 1 + _INCHES_PER_BAR * len(shown)
        pyplot = checks.extra("matplotlib.pyplot", name="plot")
        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    checks.instance("ax", ax, checks.extra("matplotlib.axes", name="plot").Axes)
    labels, points = zip(*shown, strict=True)
    ax.barh(range(len(shown)), points, color=[_FOR if each > 0 else _AGAINST for each in points])
    ax.set_yticks(range(len(shown)), labels, fontsize="x-small", parse_math=False, usetex=False)
    for end in itertools.accumulate(len(by_column[name]) for name in names[:-1]):
        ax.axhline(end - 0.5, color="0.8", linewidth=0.8)
    ax.axvline(0, color="0.3", linewidth=0.8)
    ax.set_ylim(len(shown) - 0.5, -0.5)
    ax.set_xlabel(f"points (accepted from a sum of {0 - scorecard.intercept:.3g} on)")
    return ax
