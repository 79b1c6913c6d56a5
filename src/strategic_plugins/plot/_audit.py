"""What an audit found: its errors, its groups and its features."""

from __future__ import annotations

import attrs
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from strategic_core import InputError, Report, checks
from strategic_plugins._reports import figures
from strategic_plugins._reports.svg import BLUE, GREY, ORANGE
from strategic_plugins.plot._axes import axes_or_new, labelled, legend_entry, name_rows

_MOST_MARKED_POINTS = 20


def plot_error(report: Report, *, ax: Axes | None = None, label: str | None = None) -> Axes:
    """The error as everyone's reach grows from nothing, through the set of costs.

    Reaches are in units of the cheapest cost's, so that several models can share one Axes. Under
    rules, or for a model that is not linear, the curve joins a few costs on the line through the
    box's two corners. The dotted line is the worst error found in the whole set.

    Parameters
    ----------
    report : Report
        The result of `audit`, for any model.
    ax : Axes, optional
        Where to draw. By default on a new figure.
    label : str, optional
        A name in the legend, for when several share one Axes.

    Returns
    -------
    Axes
        The one that was drawn on.

    Raises
    ------
    InputError
        If `report` is not a Report.
    """
    checks.instance("report", report, Report)
    ax = axes_or_new(ax)
    reach, errors, near = figures.error_curve(report)
    worst = f"worst case {figures.worst_found(report)}"
    if report.worst_error_ceiling > report.worst_error:
        worst += f", at most {report.worst_error_ceiling:.1%}"
    first = "the set of costs" not in ax.get_legend_handles_labels()[1]
    ax.axvspan(near, 1, color=GREY, alpha=0.08, label="the set of costs" if first else None)
    style = ".-" if len(reach) <= _MOST_MARKED_POINTS else "-"
    (line,) = ax.plot(reach, errors, style, label=legend_entry(worst, label))
    # Per person or under rules this level can be above the curve, so it is no point on it.
    ax.plot([near, 1], [report.worst_error] * 2, ":|", color=line.get_color())
    ax.set_xlim(0, max(ax.dataLim.x1, 1.03))
    ax.set_ylim(*figures.padded_limits(*ax.dataLim.intervaly))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    error = "class-weighted error" if figures.is_class_weighted(report) else "error"
    return labelled(ax, figures.REACH_AXIS, error)


def plot_groups(
    report: Report,
    rate: str = "false_rejection_rate",
    *,
    ax: Axes | None = None,
    max_groups: int = 20,
) -> Axes:
    """One rate for everyone and for each group: its range over the set, and its value ungamed.

    Parameters
    ----------
    report : Report
        The result of `audit`, for any model.
    rate : str, default "false_rejection_rate"
        Or "acceptance_rate", "false_acceptance_rate" or "moved_share".
    ax : Axes, optional
        Where to draw. By default on a new figure.
    max_groups : int, default 20
        Of more groups than this, the largest are drawn.

    Returns
    -------
    Axes
        The one that was drawn on.

    Raises
    ------
    InputError
        If the rate is unknown, or the report is from a release that had no ranges.
    """
    checks.instance("report", report, Report)
    if not isinstance(rate, str) or rate not in figures.RATES:
        raise checks.unknown_name("rate", str(rate), list(figures.RATES))
    if report.ranges is None:
        raise InputError("report is from a release that had no ranges. Audit the model again.")
    every = figures.groups_of(report)
    groups = figures.largest(every, 1 + checks.integer("max_groups", max_groups))
    ungamed, _, least, greatest = np.array([attrs.astuple(g.rate(rate)) for g in groups]).T
    ax, heights = axes_or_new(ax), np.arange(len(groups))
    ax.hlines(heights, least, greatest, color=BLUE, linewidth=6, label="over the set of costs")
    for ends in (least, greatest):  # So that a range of no length shows too.
        ax.plot(ends, heights, "|", color=BLUE, markersize=11, markeredgewidth=2, clip_on=False)
    ring = {"color": ORANGE, "markerfacecolor": "white", "markeredgewidth": 2, "clip_on": False}
    ax.plot(ungamed, heights, "o", label="if nobody games")[0].set(**ring)
    name_rows(ax, [f"{group.name[:30]} ({group.outcomes.size:,})" for group in groups])
    ax.set_xlim(0, 1.08 * np.nanmax([0.01, *ungamed, *greatest]))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    some = f", the largest {max_groups} of {len(every) - 1:,}" if len(groups) < len(every) else ""
    return labelled(ax, figures.RATES[rate], f"group (rows){some}")


def plot_features(report: Report, *, ax: Axes | None = None, max_features: int = 15) -> Axes:
    """Each feature's part in the gaming at the worst cost, as in `Report.feature_shares`.

    Parameters
    ----------
    report : Report
        The result of `audit`, for any model.
    ax : Axes, optional
        Where to draw. By default on a new figure.
    max_features : int, default 15
        At most this many are drawn, the greatest first. A feature with no part is left out.

    Returns
    -------
    Axes
        The one that was drawn on.

    Raises
    ------
    InputError
        If `report` is not a Report.
    """
    checks.instance("report", report, Report)
    leading = figures.leading_features(report)[: checks.integer("max_features", max_features)]
    ax, shares = axes_or_new(ax), [share for _, share in leading]
    bars = ax.barh(range(len(shares)), shares, height=0.6, color=BLUE)
    ax.bar_label(bars, [f"{share:.0%}" for share in shares], padding=3, fontsize="small")
    name_rows(ax, [name for name, _ in leading])
    ax.set_xlim(1.25 * min([0, *shares]), 1.25 * max(shares, default=1))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    none = "no move was found, but rows are undecided" if report.n_undecided else "nobody gains"
    return labelled(ax, "part in the gaming" if shares else none, "")
