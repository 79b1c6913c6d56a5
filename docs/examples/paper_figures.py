"""Redraws the paper's excess-risk figure, and plots both solvers against their bounds.

    python docs/examples/paper_figures.py [folder] [--quick]

It writes excess_risk.png and convergence.png, and needs the extra `plot`. All data is synthetic.
"""

import argparse
import math
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import ndtr

from strategic_core import ConvergenceWarning, Cost, CostModel, Problem, fit
from strategic_plugins import SMDA, BoxSet, Subgradient, theory
from strategic_plugins.datasets import make_gaussians

# The caption fixes μ₀, σ and the form of the error. It names no spectra, and only the last error.
SPECTRA = {"k^{-4}": lambda k: k**-4.0, "k^{-6}": lambda k: k**-6.0, "2^{-k}": lambda k: 2.0**-k}
LOG_ERRORS = {-2: "-", -6: "--", -10: ":"}


def excess_risk(spectrum, error, n_features):
    eigenvalues = spectrum(np.arange(1, n_features + 1))
    sigma = 1 / math.sqrt(n_features)
    true, assumed = Cost(eigenvalues), Cost((1 - error) * eigenvalues)
    return theory.gaussian_excess_risk(
        np.full(n_features, sigma), sigma, true=true, assumed=assumed
    )


def draw_on_the_cdf(ax, length=1.0, miss=1.2):
    """The excess risk is the height of Φ above the middle of a chord."""
    excess = theory.gaussian_excess_risk(
        [length], 1.0, true=Cost([np.inf]), assumed=Cost([1.0], utility=miss)
    )
    z, ends = np.linspace(-2, 3, 200), np.array([length - miss, length + miss])
    ax.plot(z, ndtr(z), color="black")
    ax.plot(ends, ndtr(ends), "o--", color="gray")
    heights = [ndtr(length), ndtr(length) - excess]
    ax.plot([length] * 2, heights, "o-", color="C3", lw=3, label=f"excess risk, {excess:.3f}")
    ax.set_xticks([ends[0], length, ends[1]], ["‖μ₀‖ − ϵ", "‖μ₀‖", "‖μ₀‖ + ϵ"])
    ax.set(ylabel="Φ", title=f"‖μ₀‖ = {length:g}, ϵ = {miss:g}, σ = 1")
    ax.grid(axis="x", alpha=0.3)
    ax.legend()


def draw_by_dimension(ax, n_points):
    dimensions = np.unique(np.geomspace(1, 1_000, n_points).round().astype(int))
    for index, (name, spectrum) in enumerate(SPECTRA.items()):
        ax.plot([], [], color=f"C{index}", label=rf"$\lambda_k = {name}$")
        for power, style in LOG_ERRORS.items():
            risks = [excess_risk(spectrum, math.exp(power), d) for d in dimensions]
            ax.semilogx(dimensions, risks, style, color=f"C{index}")
    for power, style in LOG_ERRORS.items():
        ax.plot([], [], style, color="black", label=rf"$\varepsilon = e^{{{power}}}$")
    ax.set(xlabel="dimension d", ylabel="excess 0-1 risk", title="Assuming (1 − ε) Σ for Σ")
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def constant_steps(kind, constants, steps, **options):
    """The solver with steps of order 1/√T, scaled by the constants."""
    step = constants.coef_bound / (constants.lipschitz * math.sqrt(steps))
    if kind is SMDA:
        epsilon = theory.smda_epsilon(constants, max_iter=steps)
        largest_loss = 1 + constants.coef_bound * (constants.row_bound + constants.reach)
        adversary_step = math.sqrt(math.log(1 / epsilon) / steps) / largest_loss
        options |= {"epsilon": epsilon, "adversary_step": adversary_step}
    return kind(max_iter=steps, step=step, **options)


def draw_convergence(axes, horizons, n_seeds):
    X, y = make_gaussians(1_000, 5, separation=2, rng=0)
    costs = CostModel(BoxSet(1, 4))
    best = fit(X, y, costs, regularization="convex", tolerance=1e-8)
    problem = Problem.from_data(X, y, costs, regularization="convex")
    constants = theory.solver_constants(problem, best.classifier)

    def excess(solvers):
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            fits = [fit(X, y, costs, regularization="convex", solver=each) for each in solvers]
        return np.mean([each.objective for each in fits]) - best.lower_bound

    for ax, kind, bound, runs in (
        (axes[0], Subgradient, theory.subgradient_bound, [{}]),
        (axes[1], SMDA, theory.smda_bound, [{"rng": seed} for seed in range(n_seeds)]),
    ):
        bounds = [bound(constants, max_iter=T) for T in horizons]
        fixed = [excess(constant_steps(kind, constants, T, **o) for o in runs) for T in horizons]
        default = [excess(kind(max_iter=T, **o) for o in runs) for T in horizons]
        ax.loglog(horizons, bounds, color="black", label="the paper's bound")
        ax.loglog(horizons, fixed, "o-", label="constant steps")
        ax.loglog(horizons, default, "s-", label="default steps")
        mean = f", mean of {len(runs)} runs" if len(runs) > 1 else ""
        ax.set(xlabel="steps T", title=kind.__name__ + mean)
        for T, *figures in zip(horizons, bounds, fixed, default, strict=True):
            text = "bound {:.2e}  constant {:.2e}  default {:.2e}".format(*figures)
            print(f"{kind.__name__:<12}T = {T:<7}{text}")
    axes[0].set_ylabel("objective above the optimum")
    axes[1].legend(loc="lower left")


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?", default=Path())
    parser.add_argument("--quick", action="store_true", help="few points and short runs")
    options = parser.parse_args(arguments)
    options.folder.mkdir(parents=True, exist_ok=True)

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    draw_on_the_cdf(left)
    draw_by_dimension(right, 5 if options.quick else 200)
    figure.savefig(options.folder / "excess_risk.png")
    plt.close(figure)

    figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), sharey=True, layout="constrained")
    if options.quick:
        draw_convergence(axes, [10, 100], n_seeds=1)
    else:
        draw_convergence(axes, [10, 30, 100, 300, 1_000, 3_000, 10_000], n_seeds=3)
    figure.savefig(options.folder / "convergence.png")
    plt.close(figure)


if __name__ == "__main__":
    main()
