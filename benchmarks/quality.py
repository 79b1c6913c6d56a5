"""Worst-case test error on six data sets times three cost models, beside the baselines.

    python benchmarks/quality.py DATA

DATA holds suite/NAME.npz, each with X_train, y_train, X_test and y_test. If it holds
give_me_some_credit.csv too, a case with heavy tails follows.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from strategic_core import ConstantClassifierWarning, CostModel, LinearClassifier, audit, fit
from strategic_plugins import BoxSet, harden, refine

DATA_SETS = ("credit", "distress", "fraud", "spam", "spambase", "taiwan")


def cost_models(n_features):
    uneven = np.where(np.arange(n_features) % 2 == 0, 1.21, 36)
    return {
        "near": CostModel(BoxSet(1, 4), utility=1),
        "far": CostModel(BoxSet(1, 4), utility=2),
        "mixed": CostModel(BoxSet(1, uneven), utility=2),
    }


def classifiers(X, y, costs):
    # For a known cost, the minimax problem is the dual-norm SVM with a lowered intercept.
    cheapest = fit(X, y, CostModel(BoxSet(1, 1), utility=costs.utility)).classifier
    low, high = costs.shift_interval(cheapest.coef)
    svm = LinearClassifier(cheapest.coef, cheapest.intercept + high)
    minimax = fit(X, y, costs).classifier
    return {
        "SVM": svm,
        "cheapest": cheapest,
        "paper's λ": fit(X, y, costs, regularization="convex").classifier,
        "middle": LinearClassifier(svm.coef, svm.intercept - (low + high) / 2),
        "harden": harden(svm, X, y, costs),
        "fit": minimax,
        "refine": refine(minimax, X, y, costs),
    }


def cases(folder):
    for name in DATA_SETS:
        with np.load(folder / "suite" / f"{name}.npz") as data:
            X, y, *test = (data[key] for key in ("X_train", "y_train", "X_test", "y_test"))
        for setting, costs in cost_models(X.shape[1]).items():
            models = classifiers(X, y, costs)
            reports = {label: audit(model, *test, costs) for label, model in models.items()}
            errors = {label: report.worst_error for label, report in reports.items()}
            yield f"{name}, {setting}", {"no gaming": reports["SVM"].clean_error, **errors}


def heavy_tails(file):
    X = pd.read_csv(file, nrows=40_000)
    y, X = X.pop("SeriousDlqin2yrs") == 0, X.fillna(X.median())
    reach = {
        "RevolvingUtilizationOfUnsecuredLines": (0.05, 0.15),
        "NumberOfOpenCreditLinesAndLoans": (1, 3),
        "NumberRealEstateLoansOrLines": (0.5, 1.5),
    }
    costs = CostModel(BoxSet.from_reach(reach, columns=X.columns, default=0))
    raw, test, balanced = X[:20_000], slice(20_000, None), {"class_weight": "balanced"}
    print("\n| training rows | fit | refine |\n|---|--:|--:|")
    for name, rows in {"raw": raw, "clipped": raw.clip(upper=raw.quantile(0.995), axis=1)}.items():
        start = fit(rows, y[:20_000], costs, **balanced).classifier
        models = start, refine(start, rows, y[:20_000], costs, **balanced)
        errors = [audit(model, X[test], y[test], costs, **balanced).worst_error for model in models]
        print(f"| {name} | {100 * errors[0]:.1f} | {100 * errors[1]:.1f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder that holds suite/")
    folder = parser.parse_args().data
    if not (folder / "suite").is_dir():
        parser.error(f"{folder} has no folder named suite")
    warnings.simplefilter("ignore", ConstantClassifierWarning)  # The paper's λ often gives one.
    table = dict(cases(folder))
    labels = list(next(iter(table.values())))
    table["mean"] = {label: np.mean([row[label] for row in table.values()]) for label in labels}
    print("| case |", " | ".join(labels), "| refine − middle |")
    print("|---|" + "--:|" * (len(labels) + 1))
    for case, row in table.items():
        errors = " | ".join(
            f"{100 * error:.{2 if case == 'mean' else 1}f}" for error in row.values()
        )
        print(f"| {case} | {errors} | {100 * (row['refine'] - row['middle']):+.2f} |")
    if (file := folder / "give_me_some_credit.csv").is_file():
        heavy_tails(file)


if __name__ == "__main__":
    main()
