"""Worst-case test error on four raw tables, and the time that each way to a model takes.

    python benchmarks/tables.py DATA [quality | speed ...]

DATA holds tables.json and the files that it names. The reaches and the rules are illustrative
guesses. Classes are balanced throughout. Times are CPU seconds: run it on one thread.
"""

import argparse
import json
import statistics
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from lightgbm import LGBMClassifier
from sklearn.compose import ColumnTransformer
from sklearn.impute import MissingIndicator, SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import KBinsDiscretizer, OneHotEncoder

from strategic_core import CostModel, audit
from strategic_plugins import BoxSet, FeatureRules, harden
from strategic_plugins.sklearn import StrategicClassifier, StrategicScorecard

BALANCED = {"class_weight": "balanced"}


def cases(folder):
    """Each table with its reaches as given and doubled: training rows, test rows and costs."""
    for name, stated in json.loads((folder / "tables.json").read_text()).items():
        X = pd.read_csv(folder / stated["file"])
        X = X.iloc[np.random.default_rng(0).permutation(len(X))[: stated["rows"]]]
        y = (X.pop(stated["label"]) == stated["favourable"]).astype(int)
        X = X.astype(dict.fromkeys(X.select_dtypes(exclude="number"), "category"))
        half = len(X) // 2
        rules = FeatureRules(columns=X.columns, step=stated["step"], **stated["rules"])
        for factor in (1, 2):
            reach = {column: factor * np.array(ends) for column, ends in stated["reach"].items()}
            costs = CostModel(BoxSet.from_reach(reach, columns=X.columns, default=0), actions=rules)
            yield f"{name} × {factor}", (X[:half], y[:half]), (X[half:], y[half:]), costs


def encoder(X, numbers):
    text = list(X.select_dtypes("category"))
    rest = [name for name in X if name not in text]
    gaps = [name for name in rest if X[name].isna().any()]
    return ColumnTransformer(
        [
            ("numbers", make_pipeline(SimpleImputer(strategy="median"), numbers), rest),
            ("gaps", MissingIndicator(features="all"), gaps),
            ("text", OneHotEncoder(handle_unknown="ignore"), text),
        ],
        sparse_threshold=0,
    )


def lightgbm(X, y, costs):
    return LGBMClassifier(n_jobs=1, verbose=-1, **BALANCED).fit(X, y)


def ordinary_scorecard(X, y, costs):
    bins = KBinsDiscretizer(12, quantile_method="averaged_inverted_cdf")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Bins whose width are too small|Feature .* is constant")
        model = make_pipeline(encoder(X, bins), LogisticRegression(max_iter=1_000, **BALANCED))
        return model.fit(X, y)


def linear(X, y, costs, refine=True):
    steps = encoder(X, "passthrough")
    return StrategicClassifier(costs, preprocessor=steps, refine=refine, **BALANCED).fit(X, y)


def scorecard(X, y, costs):
    return StrategicScorecard(costs, **BALANCED).fit(X, y)


def hardened(train):
    return lambda X, y, costs: harden(train(X, y, costs), X, y, costs, **BALANCED)


def quality(train, test, costs):
    """Test errors in percent: the worst case, but for the first."""
    trainers = {
        "ordinary scorecard, gamed": ordinary_scorecard,
        "ordinary scorecard, hardened": hardened(ordinary_scorecard),
        "LightGBM, hardened": hardened(lightgbm),
        "StrategicClassifier": linear,
        "StrategicScorecard": scorecard,
    }
    reports = {
        label: audit(each(*train, costs), *test, costs, **BALANCED)
        for label, each in trainers.items()
    }
    ungamed = reports["ordinary scorecard, gamed"].clean_error
    worst = {label: 100 * report.worst_error for label, report in reports.items()}
    ceiling = 100 * reports["StrategicScorecard"].worst_error_ceiling
    return {"ordinary scorecard, ungamed": 100 * ungamed, **worst, "its ceiling": ceiling}


def seconds(function):
    """The least of three runs."""
    times = []
    for _ in range(3):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def speed(train, test, costs):
    """The linear job is the preprocessor, fit and refine, then an audit of the test rows."""
    model = linear(*train, costs)
    unit = seconds(lambda: lightgbm(*train, costs))
    fitted = seconds(lambda: linear(*train, costs, refine=False))
    refined = seconds(lambda: linear(*train, costs))
    audited = seconds(lambda: audit(model, *test, costs, **BALANCED))
    return {
        "LightGBM, seconds": unit,
        "scorecard / LightGBM": seconds(lambda: scorecard(*train, costs)) / unit,
        "linear job / LightGBM": (refined + audited) / unit,
        "its fit": fitted / unit,
        "its refine": (refined - fitted) / unit,
        "its audit": audited / unit,
        "refine / fit": (refined - fitted) / fitted,
    }


PARTS = {
    "quality": (quality, "mean", statistics.mean),
    "speed": (speed, "geometric mean", statistics.geometric_mean),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder that holds tables.json")
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=" or ".join(PARTS))
    arguments = parser.parse_args()
    if not (arguments.data / "tables.json").is_file():
        parser.error(f"{arguments.data} has no tables.json")
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")
    for measure, name, mean in map(PARTS.get, arguments.parts):
        table = {case: measure(*rest) for case, *rest in cases(arguments.data)}
        labels = list(next(iter(table.values())))
        table[name] = {label: mean([row[label] for row in table.values()]) for label in labels}
        print("| case |", " | ".join(labels), "|\n|---|" + "--:|" * len(labels))
        for case, row in table.items():
            print(f"| {case} |", " | ".join(f"{value:.2f}" for value in row.values()), "|")
        print()


if __name__ == "__main__":
    main()
