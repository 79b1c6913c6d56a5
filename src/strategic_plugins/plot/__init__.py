"""Pictures of an audit, a fit and a boundary. Each returns its Axes: `ax`, or a new one."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from strategic_core import (
    Block,
    ConstantClassifierWarning,
    CostModel,
    Floats,
    InputError,
    LinearClassifier,
    Problem,
    Report,
    Solution,
    audit,
    checks,
    respond,
)
from strategic_plugins._refine import harden

try:
    from matplotlib.axes import Axes
    from matplotlib.text import Text
    from matplotlib.ticker import MaxNLocator, PercentFormatter
except ImportError:
    checks.extra("matplotlib", name="plot")
    raise

__all__ = ["plot_boundary", "plot_burden", "plot_convergence", "plot_error"]

_BLUE, _ORANGE, _GREY = "#0072b2", "#d55e00", "#555555"
_BANDS = (0.25, "in reach at every cost"), (0.1, "in reach at some cost")
_MOST_MARKED_STEPS = 40
_LIMITS = np.linspace(0, 1, 16, endpoint=False)


def plot_error(report: Report, *, ax: Axes | None = None, label: str | None = None) -> Axes:
    """The error as everyone's shift grows from nothing, through the set, to twice its far end.

    Shifts are in units of the cheapest cost's, so that several classifiers can share one Axes.
    Under rules they are means over the rows, on the line through the box's two corners.
    """
    checks.instance("report", report, Report)
    ax = _axes(ax)
    low, high = report.shift_interval
    if high > 0:
        shifts, errors, near = report.curve.shift / high, report.curve.error, low / high
    else:  # Nobody can gain. Under rules a longer reach might yet allow a whole step.
        end = 2.0 if report.worst_cost.actions is None else 1.0
        shifts, errors, near = np.array([0.0, end]), np.full(2, report.clean_error), 1.0
    worst = f"worst case {report.worst_error:.1%}"
    if report.worst_error_ceiling > report.worst_error:
        worst += f", at most {report.worst_error_ceiling:.1%}"
    first = "the set of costs" not in ax.get_legend_handles_labels()[1]
    ax.axvspan(near, 1, color=_GREY, alpha=0.08, label="the set of costs" if first else None)
    (line,) = ax.plot(shifts, errors, label=_entry(worst, label))
    # Per person or under rules this level can be above the curve, so it is no point on it.
    ax.plot([near, 1], [report.worst_error] * 2, ":|", color=line.get_color())
    ax.set_xlim(0, 2)
    ax.set_ylim(0, 1.05 * max(ax.dataLim.y1, 0.01))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return _labelled(ax, "how far people reach (0 = no gaming, 1 = the cheapest cost)", "error")


def plot_burden(
    model: object,
    X: object,
    y: object,
    costs: CostModel,
    *,
    ax: Axes | None = None,
    label: str | None = None,
    limits: ArrayLike | None = None,
    sample_weight: object = None,
    class_weight: Mapping[Any, float] | Literal["balanced"] | None = None,
    pos_label: object = None,
) -> Axes:
    """The worst-case error that `harden` reaches under each limit on the social burden.

    `limits` are values of `max_burden`. By default they run from zero to the burden that `harden`
    leaves without one, or under any finite one. A star marks `model` as it is.
    """
    options: dict[str, Any] = {
        "sample_weight": sample_weight,
        "class_weight": class_weight,
        "pos_label": pos_label,
    }

    def outcome(each: object) -> tuple[float, float]:
        report = audit(each, X, y, costs, **options)
        return report.outcomes.social_burden, report.worst_error

    def hardened(limit: float | None) -> tuple[float, float]:
        with warnings.catch_warnings(action="ignore", category=ConstantClassifierWarning):
            return outcome(harden(model, X, y, costs, max_burden=limit, **options))

    if limits is not None:
        given = np.sort(checks.array("limits", limits, ndim=(1,)))
        checks.number("The least of limits", given[0], at_least=0)
        points = [(limit, hardened(limit)[1]) for limit in given]
    else:
        last = hardened(None)
        if not np.isfinite(last[0]) and not (last := hardened(sys.float_info.max))[0]:
            raise InputError(
                "model has an infinite burden: some true positives cannot get accepted at any "
                "cost. Give limits, to see the error under each."
            )
        shares = _LIMITS if costs.actions is None else _LIMITS[::2]  # Each takes several audits.
        points = [*((limit, hardened(limit)[1]) for limit in np.unique(last[0] * shares)), last]
    ax = _axes(ax)
    (line,) = ax.plot(*np.transpose(points), ".-", label=_entry("after harden", label))
    if np.isfinite((own := outcome(model))[0]):
        ax.plot(*own, "*", color=line.get_color(), markersize=11, label=_entry("as it is", label))
    ax.set_ylim(0, 1.05 * max(ax.dataLim.y1, 0.01))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return _labelled(ax, "limit on the social burden", "worst-case error")


def plot_convergence(
    solution: Solution,
    *,
    ax: Axes | None = None,
    label: str | None = None,
    problem: Problem | None = None,
    optimum: float | None = None,
) -> Axes:
    """The objective and its proven lower bound at each iteration; the optimum lies between.

    With `optimum`, the distance to it and the proven gap instead, on logarithmic axes. `problem`
    recomputes each objective, for a solver such as SMDA that reports none.
    """
    checks.instance("solution", solution, Solution)
    if problem is not None:
        checks.instance("problem", problem, Problem)
    if optimum is not None:
        optimum = checks.number("optimum", optimum)
    earlier = solution.history[:-1]
    if problem is None and earlier and all(step.objective is None for step in earlier):
        raise InputError(
            "solution holds no objectives, as its solver reports none. Pass "
            "problem=Problem.from_data(...), with the arguments of the fit."
        )
    values = [problem.objective(s.classifier) if problem else s.objective for s in earlier]
    iterations = [*(step.iteration for step in earlier), max(solution.iterations, 1)]
    objectives = np.array([*values, solution.objective], dtype=np.float64)
    bounds = np.array([*(s.lower_bound for s in earlier), solution.lower_bound], dtype=np.float64)

    ax = _axes(ax)
    if optimum is None:
        names, curves = ("objective", "lower bound"), (objectives, bounds)
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        names = ("above the optimum", "proven gap")
        gaps = np.array([objectives - optimum, objectives - bounds])
        curves = tuple(np.where(gaps > 0, gaps, np.nan))
        ax.set(xscale="log", yscale="log")
    marker = "." if len(iterations) <= _MOST_MARKED_STEPS else ""
    (line,) = ax.plot(iterations, curves[0], f"{marker}-", label=_entry(names[0], label))
    if (known := np.isfinite(curves[1])).any():
        steps, colour = np.compress(known, iterations), line.get_color()
        ax.plot(steps, curves[1][known], ".--", color=colour, label=_entry(names[1], label))
    return _labelled(ax, "iteration", "objective" if optimum is None else "objective − optimum")


def plot_boundary(
    model: object,
    X: object,
    y: object,
    costs: CostModel,
    *,
    ax: Axes | None = None,
    pos_label: object = None,
    max_rows: int = 300,
) -> Axes:
    """A classifier of two features, the band within reach of it, and who moves at the worst cost.

    At most `max_rows` evenly spaced rows are drawn. The worst cost is that of all the rows.
    Under rules there is no band, for what is within reach differs from row to row.
    """
    if model is None or isinstance(model, LinearClassifier):
        _require_two(LinearClassifier.from_estimator(model))
    max_rows = checks.integer("max_rows", max_rows)
    problem = Problem.from_data(X, y, costs, start=model, pos_label=pos_label, allow_one_class=True)
    assert problem.start is not None
    _require_two(classifier := problem.start)
    report = audit(classifier, X, y, costs, pos_label=pos_label)
    names = report.worst_cost.columns or ("feature 0", "feature 1")
    points, labels = np.vstack(problem.rows.sum(_points)), np.ravel(np.asarray(y))
    positive = problem.scores(classifier)[1] > 0
    shown = np.linspace(0, len(points) - 1, min(max_rows, len(points))).round().astype(np.intp)

    ax, seen = _axes(ax), []
    for members, cost, colour, marker in (
        (shown[positive[shown]], report.worst_cost_of_positives, _BLUE, "o"),
        (shown[~positive[shown]], report.worst_cost, _ORANGE, "s"),
    ):
        if len(members):
            before = points[members]
            after = respond(classifier, before, cost)
            entry = _literal(f"y = {labels[members[0]]}")
            style: dict[str, Any] = {"marker": marker, "color": colour, "linewidths": 0}
            ax.scatter(before[:, 0], before[:, 1], s=14, label=entry, zorder=3, **style)
            _draw_moves(ax, before, after, colour)
            seen += [before, after]
    shifts = report.shift_interval if costs.actions is None else None
    _draw_bands(ax, classifier, shifts, np.vstack(seen))
    return _labelled(ax, *names)


def _require_two(model: LinearClassifier) -> None:
    if len(model.coef) != 2:
        raise InputError(
            f"model has {len(model.coef)} features, and this picture shows two. Fit on two "
            "columns, or use plot_error."
        )


def _points(block: Block) -> list[Floats]:
    X: Any = block.X
    return [X if isinstance(X, np.ndarray) else X.toarray()]


def _draw_moves(ax: Axes, before: Floats, after: Floats, colour: str) -> None:
    if (moved := (before != after).any(axis=1)).any():
        as_in_data: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1}
        starts, moves = before[moved].T, (after - before)[moved].T
        ax.quiver(*starts, *moves, color=colour, alpha=0.6, width=0.003, zorder=2, **as_in_data)


def _draw_bands(
    ax: Axes, model: LinearClassifier, shifts: tuple[float, float] | None, points: Floats
) -> None:
    """Works in coordinates in which the view is the square from −1 to 1."""
    centre, spread = (points.max(axis=0) + points.min(axis=0)) / 2, np.ptp(points, axis=0)
    half = 0.54 * np.where(spread > 0, spread, np.maximum(np.abs(centre), 1))
    slope = model.coef * half
    if (steepness := float(np.hypot(*slope))) > 0:
        across = slope / steepness
        along = np.outer([-2, 2], [-across[1], across[0]])

        def level(score: float) -> Floats:
            distance = (score - model.intercept - model.coef @ centre) / steepness
            ends: Floats = centre + half * (np.clip(distance, -2, 2) * across + along)
            return ends

        edges = [level(-shift) for shift in (0, *(shifts or ()))]
        ax.plot(*edges[0].T, color="black", linewidth=1.2, label="boundary", zorder=2)
        for inner, outer, (alpha, entry) in zip(edges, edges[1:], _BANDS, strict=False):
            ax.fill(*np.vstack([inner, outer[::-1]]).T, color=_GREY, alpha=alpha, lw=0, label=entry)
    ax.set_xlim(centre[0] - half[0], centre[0] + half[0])
    ax.set_ylim(centre[1] - half[1], centre[1] + half[1])


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt  # Only here, since it takes a backend.

        return plt.figure(layout="constrained").add_subplot()
    checks.instance("ax", ax, Axes)
    return ax


def _literal(text: str) -> str:
    """Matplotlib reads $…$ as a formula."""
    return text.replace("$", r"\$")


def _entry(ours: str, label: str | None) -> str:
    """The caller's text comes second, since a legend drops what starts with an underscore."""
    return ours if label is None else _literal(f"{ours}: {label}")


def _labelled(ax: Axes, x: str, y: str) -> Axes:
    legend = ax.legend(fontsize="small", framealpha=0.9)
    texts: Iterable[Text] = [ax.set_xlabel(_literal(x)), ax.set_ylabel(_literal(y)), *legend.texts]
    for text in texts:
        text.set(usetex=False, parse_math=True)  # The settings under which `_literal` is right.
    return ax
