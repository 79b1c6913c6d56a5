"""Audits of a 12-bin scorecard and of a linear pipeline on four raw tables, and their time.

    python benchmarks/scorecards.py DATA [audits | growth | training ...]

DATA holds tables.json and the files that it names. The reaches and the rules are illustrative
guesses. Times are CPU seconds, so run it on one thread.
"""

import argparse
import json
import time
import tracemalloc
import warnings
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import KBinsDiscretizer, OneHotEncoder, StandardScaler

from strategic_core import CostModel, Game, audit
from strategic_plugins import BoxSet, FeatureRules
from strategic_plugins.sklearn import StrategicScorecard

BALANCED = {"class_weight": "balanced"}
MODELS = {
    "scorecard": lambda: KBinsDiscretizer(12, quantile_method="averaged_inverted_cdf"),
    "linear": StandardScaler,
}


def halves(data, case):
    table = pd.read_csv(data / case["file"])
    table = table.iloc[np.random.default_rng(0).permutation(len(table))[: case["rows"]]]
    y, half = table.pop(case["label"]) == case["favourable"], len(table) // 2
    return (table[:half], y[:half]), (table[half:], y[half:])


def costs_for(case, columns, factor, stepped):
    reach = {name: (factor * low, factor * high) for name, (low, high) in case["reach"].items()}
    rules = FeatureRules(columns=columns, step=case["step"] if stepped else None, **case["rules"])
    return CostModel(BoxSet.from_reach(reach, columns=columns, default=0), actions=rules)


def fitted(kind, X, y):
    numbers = list(X.select_dtypes("number"))
    columns = make_column_transformer(
        (make_pipeline(SimpleImputer(strategy="median"), MODELS[kind]()), numbers),
        remainder=OneHotEncoder(handle_unknown="ignore"),
    )
    with warnings.catch_warnings(action="ignore"):  # Tied quantiles leave fewer bins.
        return make_pipeline(columns, LogisticRegression(max_iter=2_000, **BALANCED)).fit(X, y)


def timed(function, *args, **options):
    start = time.process_time()
    return function(*args, **options), time.process_time() - start


def boosting_seconds(X, y):
    X = X.astype(dict.fromkeys(X.select_dtypes(exclude="number"), "category"))
    model = lightgbm.LGBMClassifier(n_jobs=1, verbose=-1, **BALANCED)
    return min(timed(model.fit, X, y)[1] for _ in range(3))


def audits(data, cases):
    print("| table | model | reach | step | clean | worst | ceiling | undecided | s | × LightGBM |")
    print("|---|---|--:|---|--:|--:|--:|--:|--:|--:|")
    for name, case in cases.items():
        train, (X, y) = halves(data, case)
        unit = boosting_seconds(*train)
        for kind in MODELS:
            model = fitted(kind, *train)
            for factor, stepped in ((1, True), (1, False), (2, True), (2, False)):
                costs = costs_for(case, X.columns, factor, stepped)
                report, seconds = timed(audit, model, X, y, costs, **BALANCED)
                game = Game.from_data(model, X, y, costs)
                open_rows = sum(
                    int((v.possible & ~v.certain).sum()) for v in game.verdicts(*game.corners)
                )
                errors = report.clean_error, report.worst_error, report.worst_error_ceiling
                cells = [name, kind, f"× {factor}", "yes" if stepped else "no"]
                cells += [*(f"{100 * each:.2f}" for each in errors), str(open_rows)]
                print("|", " | ".join([*cells, f"{seconds:.1f}", f"{seconds / unit:.0f}"]), "|")


def growth(data, cases):
    """The test rows are drawn with replacement, 5,000 and 50,000 times."""
    print("| table | step | time, ten times the rows | memory |\n|---|---|--:|--:|")
    for name, case in cases.items():
        train, (X, y) = halves(data, case)
        model = fitted("scorecard", *train)
        for stepped in (True, False):
            costs, measured = costs_for(case, X.columns, 1, stepped), []
            for n_rows in (5_000, 50_000):
                rows = np.random.default_rng(0).integers(len(X), size=n_rows)
                arguments = model, X.iloc[rows], y.iloc[rows], costs
                seconds = timed(audit, *arguments, **BALANCED)[1]
                tracemalloc.start()
                audit(*arguments, **BALANCED)
                measured.append((seconds, tracemalloc.get_traced_memory()[1]))
                tracemalloc.stop()
            slower, larger = np.divide(measured[1], measured[0])
            print(f"| {name} | {'yes' if stepped else 'no'} | {slower:.1f} | {larger:.1f} |")


def training(data, cases):
    """StrategicScorecard on 50 normal columns, of which 10 can move."""
    rng = np.random.default_rng(2)
    X = rng.normal(size=(100_000, 50))
    y = X @ rng.permutation(np.arange(1, 51) ** -0.5) + 0.8 * rng.logistic(size=len(X)) > -1
    fixed = np.where(np.arange(50) < 10, 1, np.inf)
    fit = StrategicScorecard(CostModel(BoxSet(4 * fixed, 16 * fixed))).fit
    slower = timed(fit, X, y)[1] / timed(fit, X[:10_000], y[:10_000])[1]
    tracemalloc.start()
    fit(X, y)
    larger = tracemalloc.get_traced_memory()[1] / X.nbytes
    tracemalloc.stop()
    print(f"| time, ten times the rows | memory / X |\n|--:|--:|\n| {slower:.1f} | {larger:.1f} |")


if __name__ == "__main__":
    parts = {"audits": audits, "growth": growth, "training": training}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", metavar="part", help=" or ".join(parts))
    given = parser.parse_args()
    for part in given.parts or parts:
        parts[part](given.data, json.loads((given.data / "tables.json").read_text()))
