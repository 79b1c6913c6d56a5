"""What a stricter or a more lenient cut-off would do."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from strategic_core import (
    Cost,
    CostModel,
    IncompatibleError,
    InputError,
    LinearClassifier,
    Model,
    audit,
    checks,
)
from strategic_plugins._cutoffs import CutoffTable
from strategic_plugins._cutoffs.harden import hardened
from strategic_plugins._reports.svg import BLUE, ORANGE
from strategic_plugins.plot._axes import axes_or_new, labelled, legend_entry

_LIMITS = np.linspace(0, 1, 16, endpoint=False)


def plot_cutoffs(table: CutoffTable, *, ax: Axes | None = None) -> Axes:
    """The acceptance rate, the bad rate among the accepted, and the worst error at each cut-off.

    A line is a rate when nobody games, and its band holds that rate for every cost in the set.

    Parameters
    ----------
    table : CutoffTable
        The result of `cutoffs`.
    ax : Axes, optional
        Where to draw. By default on a new figure.

    Returns
    -------
    Axes
        The one that was drawn on.

    Raises
    ------
    InputError
        If `table` is not a CutoffTable.
    """
    checks.instance("table", table, CutoffTable)
    ax, at = axes_or_new(ax), table.cutoff
    for name, field, colour in (
        ("accepted", "acceptance_rate", BLUE),
        ("bad rate", "bad_rate", ORANGE),
    ):
        ungamed, low, high = (getattr(table, field + end) for end in ("", "_low", "_high"))
        ax.plot(at, ungamed, ".-", color=colour, label=f"{name}, if nobody games")
        ax.fill_between(at, low, high, color=colour, alpha=0.25, label=f"{name}, if gamed")
    error = "worst class-weighted error" if table.class_weighted else "worst error"
    ax.plot(at, table.worst_error, ".--", color="black", label=error)
    if (table.worst_error_ceiling > table.worst_error).any():
        ax.plot(at, table.worst_error_ceiling, ":", color="black", label="its ceiling")
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return labelled(ax, "cut-off: the least score that is accepted", "")


def plot_burden(
    model: Model,
    X: object,
    y: object,
    costs: CostModel | Cost,
    *,
    ax: Axes | None = None,
    label: str | None = None,
    limits: ArrayLike | None = None,
    sample_weight: object = None,
    class_weight: Mapping[Any, float] | Literal["balanced"] | None = None,
    pos_label: object = None,
) -> Axes:
    """The worst-case error that `harden` reaches under each limit on the social burden.

    A star marks `model` as it is. Under rules, or for a model that is not linear, the burden is
    that on the positives who have recourse, as in `harden`.

    Parameters
    ----------
    model, X, y, costs
        As in `harden`.
    ax : Axes, optional
        Where to draw. By default on a new figure.
    label : str, optional
        A name in the legend, for when several share one Axes.
    limits : array, optional
        Values of `max_burden`. By default they run from zero to the burden at which a limit stops
        mattering.
    sample_weight, class_weight, pos_label
        As in `harden`.

    Returns
    -------
    Axes
        The one that was drawn on.

    Raises
    ------
    InputError
        If the burden is infinite and no `limits` are given, or whenever `harden` would.
    IncompatibleError
        If `audit` gives up the search for the model's burden.
    """
    options: dict[str, Any] = {
        "sample_weight": sample_weight,
        "class_weight": class_weight,
        "pos_label": pos_label,
    }

    def under(limit: float) -> Model:
        # `harden` would warn of each limit that lets nearly everyone in, which the curve shows.
        return hardened(model, X, y, costs, max_burden=limit, **options)[0]

    given = None if limits is None else np.sort(checks.array("limits", limits, ndim=(1,)))
    if given is not None:
        checks.number("The least of limits", given[0], at_least=0)
    loosest = under(sys.float_info.max)
    one_shift = costs.actions is None and isinstance(loosest, LinearClassifier)

    def outcome(each: Model) -> tuple[float, float]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The cut-off .* lies beyond")  # The curve shows it.
            report = audit(each, X, y, costs, **options)
        if np.isnan(report.outcomes.social_burden):
            raise IncompatibleError(
                "plot_burden draws the burden that audit reports, and the audit of this model "
                "leaves it out. See plot_cutoffs."
            )
        burden = (
            report.outcomes.social_burden if one_shift else report.outcomes.burden_with_recourse
        )
        return burden or 0.0, report.worst_error

    own, last = outcome(model), []
    if given is None:
        last = [outcome(loosest)]
        if np.isinf(own[0]):
            raise InputError(
                "model has an infinite burden: some true positives cannot get accepted at any "
                "cost. Give limits, to see the error under each."
            )
        shares = _LIMITS if one_shift else _LIMITS[::2]  # Each takes several audits.
        given = np.unique(last[0][0] * shares)
    points = [*((limit, outcome(under(limit))[1]) for limit in given), *last]
    ax = axes_or_new(ax)
    (line,) = ax.plot(*np.transpose(points), ".-", label=legend_entry("after harden", label))
    if np.isfinite(own[0]):
        entry = legend_entry("as it is", label)
        ax.plot(*own, "*", color=line.get_color(), markersize=11, label=entry)
    ax.set_ylim(0, 1.05 * max(ax.dataLim.y1, 0.01))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return labelled(ax, "limit on the social burden", "worst-case error")
