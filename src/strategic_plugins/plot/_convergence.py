"""The course of a fit."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from strategic_core import InputError, Problem, Solution, checks
from strategic_plugins.plot._axes import axes_or_new, labelled, legend_entry

_MOST_MARKED_STEPS = 40


def plot_convergence(
    solution: Solution,
    *,
    ax: Axes | None = None,
    label: str | None = None,
    problem: Problem | None = None,
    optimum: float | None = None,
) -> Axes:
    """The objective and its proven lower bound at each iteration; the optimum lies between.

    Parameters
    ----------
    solution : Solution
        The result of `fit`.
    ax : Axes, optional
        Where to draw. By default on a new figure.
    label : str, optional
        A name in the legend, for when several share one Axes.
    problem : Problem, optional
        Recomputes each objective, for a solver such as SMDA that reports none.
    optimum : float, optional
        Draw the distance to this value and the proven gap instead, on logarithmic axes.

    Returns
    -------
    Axes
        The one that was drawn on.

    Raises
    ------
    InputError
        If the solution holds no objectives and `problem` is not given.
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

    ax = axes_or_new(ax)
    if optimum is None:
        names, curves = ("objective", "lower bound"), (objectives, bounds)
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        names = ("above the optimum", "proven gap")
        gaps = np.array([objectives - optimum, objectives - bounds])
        curves = tuple(np.where(gaps > 0, gaps, np.nan))
        ax.set(xscale="log", yscale="log")
    marker = "." if len(iterations) <= _MOST_MARKED_STEPS else ""
    (line,) = ax.plot(iterations, curves[0], f"{marker}-", label=legend_entry(names[0], label))
    if (known := np.isfinite(curves[1])).any():
        steps, colour = np.compress(known, iterations), line.get_color()
        ax.plot(steps, curves[1][known], ".--", color=colour, label=legend_entry(names[1], label))
    return labelled(ax, "iteration", "objective" if optimum is None else "objective − optimum")
