"""A scorecard as a bar for each bin."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from strategic_core import InputError, checks
from strategic_plugins._reports.markup import printable
from strategic_plugins._scorecard.card import Scorecard
from strategic_plugins.plot._axes import axes_or_new, labelled, name_rows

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
    shown = [row for name in names for row in by_column[name]]
    if len(shown) > _MOST_BARS:
        raise InputError(f"{len(shown):,} bins are too many for one picture. Choose some columns=.")
    is_new, ax = ax is None, axes_or_new(ax)
    if is_new and isinstance(ax.figure, Figure):
        ax.figure.set_size_inches(7, 1 + _INCHES_PER_BAR * len(shown))
    points = [each for _, _, each in shown]
    ax.barh(range(len(shown)), points, color=[_FOR if each > 0 else _AGAINST for each in points])
    name_rows(ax, [bin for _, bin, _ in shown])
    ax.tick_params(axis="y", labelsize="x-small")
    firsts = itertools.accumulate((len(by_column[name]) for name in names), initial=0)
    for name, first in zip(names, firsts, strict=False):
        ax.axhline(first - 0.5, color="0.8", linewidth=0.8)
        beside: dict[str, Any] = {
            "transform": ax.get_yaxis_transform(),
            "va": "center",
            "fontsize": "small",
        }
        ax.text(1.01, first, printable(name[:40]), parse_math=False, usetex=False, **beside)
    ax.axvline(0, color="0.3", linewidth=0.8)
    return labelled(ax, f"points (accepted from a sum of {0 - scorecard.intercept:.3g} on)", "")
