"""A linear classifier of two features, and the moves against it."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from strategic_core import (
    Block,
    Cost,
    CostModel,
    Floats,
    InputError,
    LinearClassifier,
    Model,
    Problem,
    audit,
    checks,
    respond,
)
from strategic_plugins._reports.svg import BLUE, GREY, ORANGE
from strategic_plugins.plot._axes import axes_or_new, labelled, literal

_BANDS = (0.25, "in reach at every cost"), (0.1, "in reach at some cost")


def plot_boundary(
    model: Model,
    X: object,
    y: object,
    costs: CostModel | Cost,
    *,
    ax: Axes | None = None,
    pos_label: object = None,
    max_rows: int = 300,
) -> Axes:
    """A classifier of two features, the band within reach of it, and who moves at the worst cost.

    Under rules there is no band, for what is within reach differs from row to row.

    Parameters
    ----------
    model : fitted model
        A linear classifier of two features, from any library.
    X, y
        The rows and their true labels, as in `audit`.
    costs : CostModel or Cost
        The possible costs.
    ax : Axes, optional
        Where to draw. By default on a new figure.
    pos_label : optional
        The outcome that people want, unless the labels are 0/1, −1/1 or False/True.
    max_rows : int, default 300
        At most this many evenly spaced rows are drawn. The worst cost is that of all the rows.

    Returns
    -------
    Axes
        The one that was drawn on.

    Raises
    ------
    InputError
        If the model is not linear in two features, or for any reason for which `audit` would.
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

    ax, seen = axes_or_new(ax), []
    for members, cost, colour, marker in (
        (shown[positive[shown]], report.worst_cost_of_positives, BLUE, "o"),
        (shown[~positive[shown]], report.worst_cost, ORANGE, "s"),
    ):
        if len(members):
            before = points[members]
            after = respond(classifier, before, cost)
            entry = literal(f"y = {labels[members[0]]}")
            style: dict[str, Any] = {"marker": marker, "color": colour, "linewidths": 0}
            ax.scatter(before[:, 0], before[:, 1], s=14, label=entry, zorder=3, **style)
            _draw_moves(ax, before, after, colour)
            seen += [before, after]
    shifts = report.shift_interval if costs.actions is None else None
    _draw_bands(ax, classifier, shifts, np.vstack(seen))
    return labelled(ax, *names)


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
            ax.fill(*np.vstack([inner, outer[::-1]]).T, color=GREY, alpha=alpha, lw=0, label=entry)
    ax.set_xlim(centre[0] - half[0], centre[0] + half[0])
    ax.set_ylim(centre[1] - half[1], centre[1] + half[1])
