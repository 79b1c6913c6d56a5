"""Draws the pictures of the docs, on synthetic loan data: python plots.py [FOLDER]

Needs the extras `plot` and `sklearn`.
"""

import math
import sys
import warnings
from pathlib import Path

from matplotlib.figure import Figure
from sklearn.linear_model import LogisticRegression

from strategic_core import ConvergenceWarning, CostModel, LinearClassifier, audit, fit
from strategic_plugins import BoxSet, Subgradient
from strategic_plugins.datasets import make_loans
from strategic_plugins.plot import plot_boundary, plot_convergence, plot_error

COLUMNS = ["income ($1,000 a month)", "savings ($1,000)"]
COSTS = CostModel(BoxSet.from_reach({COLUMNS[0]: (0.3, 0.6), COLUMNS[1]: (1.5, 3)}))


def applicants(n_rows, seed):
    X, y, _ = make_loans(n_rows, rng=seed)
    return X[:, :2] / 1_000, ["repays" if label > 0 else "defaults" for label in y]


def worst_case(report):
    """Each classifier has its own worst cost."""
    cost, (least, most) = report.worst_cost, report.shift_interval
    ends = {"the dearest": least, "the cheapest": most}
    where = next((k for k in ends if math.isclose(ends[k], report.worst_shift)), "one between")
    income, savings = 1_000 * cost.reach / cost.matrix**0.5
    return (
        f"{report.worst_error:.0%} error at its worst cost,\n"
        f"{where} (reach \\${income:,.0f} of income or \\${savings:,.0f} of savings)"
    )


def main(folder):
    train, test = applicants(2_000, 0), applicants(4_000, 1)
    solution = fit(*train, COSTS, pos_label="repays")
    ordinary = LogisticRegression().fit(*train)
    models = {
        "logistic regression": LinearClassifier.from_estimator(ordinary, pos_label="repays"),
        "strategic-core": solution.classifier,
    }
    reports = {name: audit(model, *test, COSTS) for name, model in models.items()}

    boundary = Figure((10, 4.6), layout="constrained")
    boundary.suptitle("Synthetic loan applicants move to the boundary when it is worth the cost")
    panels = boundary.subplots(1, 2, sharex=True, sharey=True)
    for ax, (name, model) in zip(panels, models.items(), strict=True):
        plot_boundary(model, *test, COSTS, ax=ax, max_rows=170)
        ax.set(xlim=(1.5, 8), ylim=(1.5, 14))
        ax.set_title(f"{name}: {worst_case(reports[name])}", size="medium")
        ax.text(0.97, 0.97, "approved", ha="right", va="top", transform=ax.transAxes)
        ax.label_outer()
    panels[1].get_legend().remove()

    error = Figure((6.4, 3.8), layout="constrained")
    ax = error.add_subplot(title="Error after gaming, on synthetic loans")
    for name, report in reports.items():
        plot_error(report, ax=ax, label=name)

    convergence = Figure((10, 3.6), layout="constrained")
    left, right = convergence.subplots(1, 2)
    convergence.suptitle("Convergence on synthetic loans")
    plot_convergence(solution, ax=left, label="auto")
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        slow = fit(*train, COSTS, pos_label="repays", solver=Subgradient(max_iter=500))
    for name, each in {"auto": solution, "Subgradient": slow}.items():
        plot_convergence(each, ax=right, label=name, optimum=solution.lower_bound)
    right.set_xlim(right=5_000)
    right.legend(loc="lower right", fontsize="small")

    folder.mkdir(parents=True, exist_ok=True)
    for name, figure in {"boundary": boundary, "error": error, "convergence": convergence}.items():
        figure.savefig(folder / f"{name}.png", dpi=100)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "images")
