"""Worst-case test error under rules on three public data sets, and what rules cost in time.

    python benchmarks/rules.py DATA [quality | speed | growth | steps ...]

DATA holds german_credit.csv, spambase.csv and taiwan_credit.csv. The reaches and the rules are
illustrative guesses. The part `steps` has synthetic tables with many whole steps or groups.
"""

import argparse
import functools
import statistics
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from strategic_core import ConvergenceWarning, CostModel, LinearClassifier, audit, fit
from strategic_plugins import BoxSet, FeatureRules, harden, refine

BALANCED = {"class_weight": "balanced"}


def german(table):
    y = table.pop("GoodCustomer") == 1
    flags = [
        "HasTelephone",
        "CheckingAccountBalance_geq_0",
        "SavingsAccountBalance_geq_100",
        "HasGuarantor",
        "OtherLoansAtBank",
    ]
    rate = "LoanRateAsPercentOfIncome"
    reach = {"LoanDuration": (4, 12), "LoanAmount": (500, 1_500), rate: (0.7, 2.1)}
    bounds = {"LoanDuration": (4, 72), "LoanAmount": (250, None), rate: (1, 4)}
    rules = {
        "bounds": bounds | dict.fromkeys(flags, (0, 1)),
        "integer": [*flags, rate],
        "decrease_only": ["LoanAmount"],
        "increase_only": ["HasGuarantor"],
    }
    X = table.drop(columns=["Gender", "PurposeOfLoan"])
    return X, y, reach | dict.fromkeys(flags, (0.7, 1.6)), rules


def spambase(X):
    y = X.pop("spam") == 0
    reach = {name: [float(f"{part * X[name].std():.2g}") for part in (0.25, 0.75)] for name in X}
    bounds = {name: (1, None) if name.startswith("capital") else (0, 100) for name in X}
    return X, y, reach, {"bounds": bounds}


def taiwan(X):
    y = X.pop("NoDefaultNextMonth") == 1
    months = [name for name in X if name.startswith("MonthsWith")]
    counts = [*months, "TotalMonthsOverdue", "TotalOverdueCounts", "HistoryOfOverduePayments"]
    reach = {name: (200, 600) if "Bill" in name else (100, 300) for name in X if "Amount" in name}
    reach |= dict.fromkeys(counts, (0.55, 1.55)) | {"TotalMonthsOverdue": (1.1, 3.1)}
    bounds = dict.fromkeys(reach, (0, None)) | dict.fromkeys(months, (0, 6))
    bounds["HistoryOfOverduePayments"] = (0, 1)
    return X, y, reach, {"bounds": bounds, "integer": counts}


CASES = {
    "german": (german, "german_credit.csv", 1_000),
    "spambase": (spambase, "spambase.csv", 4_601),
    "taiwan": (taiwan, "taiwan_credit.csv", 12_000),
}


def case(folder, name, factor, n_rows=None):
    """The training rows, the test rows and the costs, with every reach times `factor`."""
    describe, file, usual = CASES[name]
    X, y, reach, rules = describe(pd.read_csv(folder / file))
    reach = {column: (factor * least, factor * most) for column, (least, most) in reach.items()}
    box = BoxSet.from_reach(reach, columns=X.columns, default=0)
    costs = CostModel(box, actions=FeatureRules(columns=X.columns, **rules))
    order = np.random.default_rng(0).permutation(len(X))[: n_rows or usual]
    halves = np.split(order, [len(order) // 2])
    return *((X.iloc[rows].astype(float), y.iloc[rows]) for rows in halves), costs


def cases(folder):
    for name in CASES:
        for factor in (1, 2):
            yield f"{name} × {factor}", *case(folder, name, factor)


def logistic_regression(X, y):
    scaler = StandardScaler().fit(X)
    model = LogisticRegression(max_iter=1_000, **BALANCED).fit(scaler.transform(X), y)
    coef = model.coef_[0] / scaler.scale_
    return LinearClassifier(coef, model.intercept_[0] - coef @ scaler.mean_)


def trained(X, y, costs):
    start = fit(X, y, costs, **BALANCED).classifier
    return start, refine(start, X, y, costs, **BALANCED)


def quality(folder):
    table = {}
    for name, train, test, costs in cases(folder):
        ordinary, (fitted, refined) = logistic_regression(*train), trained(*train, costs)
        models = {
            "logistic": ordinary,
            "harden": harden(ordinary, *train, costs, **BALANCED),
            "rules ignored": trained(*train, costs.without_actions())[1],
            "fit": fitted,
            "refine": refined,
        }
        reports = {label: audit(model, *test, costs, **BALANCED) for label, model in models.items()}
        row = {label: report.worst_error for label, report in reports.items()}
        row["ceiling − refine"] = reports["refine"].worst_error_ceiling - row["refine"]
        table[name] = {"no gaming": reports["logistic"].clean_error, **row}
    errors = 100 * pd.DataFrame(table).T
    errors.loc["mean"] = errors.mean()
    show(errors, "{:.1f}")


def seconds(work, repeats=3):
    """The median CPU time."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return statistics.median(times)


def verbs(rows, costs):
    start, refined = trained(*rows, costs)
    return {
        "fit": functools.partial(fit, *rows, costs, **BALANCED),
        "refine": functools.partial(refine, start, *rows, costs, **BALANCED),
        "audit": functools.partial(audit, refined, *rows, costs, **BALANCED),
    }


def speed(folder):
    table = {}
    for name, train, _, costs in cases(folder):
        ruled, free = (
            {verb: seconds(work) for verb, work in verbs(train, each).items()}
            for each in (costs, costs.without_actions())
        )
        table[name] = {
            "fit ÷ without rules": ruled["fit"] / free["fit"],
            "refine ÷ without rules": ruled["refine"] / free["refine"],
            "audit ÷ both without rules": ruled["audit"] / (free["fit"] + free["refine"]),
            "all three, seconds": sum(ruled.values()),
        }
    show(pd.DataFrame(table).T, "{:.1f}")


def peak_memory(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth(folder):
    """From 1,500 of Taiwan's rows to 15,000."""
    few, many = (verbs(*case(folder, "taiwan", 1, n_rows)[::2]) for n_rows in (3_000, 30_000))
    measures = {"time": seconds, "memory": peak_memory}
    table = {
        f"{name} at ten times the rows": {verb: of(many[verb]) / of(few[verb]) for verb in few}
        for name, of in measures.items()
    }
    show(pd.DataFrame(table), "{:.1f}")


def labelled(X, coef, rng):
    """Noisy labels, and the classifier behind them."""
    scores = X @ coef - np.median(X @ coef)
    y = np.where(scores + rng.normal(size=len(X)) * scores.std() / 2 > 0, 1, -1)
    return LinearClassifier(coef, -np.median(X @ coef)), X, y


def whole_numbers(n_rows, n_columns, top, reach):
    rng = np.random.default_rng(0)
    X = rng.integers(0, top + 1, (n_rows, n_columns)).astype(float)
    rules = FeatureRules(n_features=n_columns, bounds=(0, top), integer=range(n_columns))
    box = BoxSet(reach[1] ** -2.0, reach[0] ** -2.0)
    return *labelled(X, rng.normal(size=n_columns), rng), CostModel(box, actions=rules)


def one_hot_groups(n_rows, n_groups):
    """Two continuous columns, and groups of ten levels."""
    rng, size = np.random.default_rng(0), 10 * n_groups
    levels = np.eye(10)[rng.integers(0, 10, (n_rows, n_groups))].reshape(n_rows, size)
    X = np.hstack([rng.normal(size=(n_rows, 2)), levels])
    coef, least = np.r_[1, 1, 0.3 * rng.normal(size=size)], np.r_[0.2, 0.2, np.full(size, 1.2)]
    groups = np.arange(2, size + 2).reshape(n_groups, 10).tolist()
    rules = FeatureRules(n_features=size + 2, one_hot=groups)
    return *labelled(X, coef, rng), CostModel(BoxSet((2 * least) ** -2, least**-2), actions=rules)


def steps(_folder):
    """Against the same table with continuous columns that have the same bounds."""
    tables = {
        "1,000 × 5 scores from 0 to 100": whole_numbers(1_000, 5, 100, (10, 30)),
        "2,000 × 5 scores from 0 to 100": whole_numbers(2_000, 5, 100, (10, 30)),
        "100,000 × 8 counts": whole_numbers(100_000, 8, 10, (1, 3)),
        "2,000 rows of 10 one-hot groups": one_hot_groups(2_000, 10),
    }
    table = {}
    for name, (model, X, y, costs) in tables.items():
        relaxed = FeatureRules(**costs.actions.parameters() | {"integer": (), "one_hot": ()})
        both = costs, CostModel(costs.uncertainty_set, actions=relaxed)
        fits = [seconds(functools.partial(fit, X, y, each), 1) for each in both]
        began = time.process_time()
        report = audit(model, X, y, costs)
        audit_seconds = time.process_time() - began
        table[name] = {
            "fit ÷ continuous": fits[0] / fits[1],
            "time_limit=1, seconds": hurried_fit(X, y, costs),
            "audit ÷ fit": audit_seconds / fits[0],
            "audit, seconds": audit_seconds,
            "ceiling − error, points": 100 * (report.worst_error_ceiling - report.worst_error),
        }
    show(pd.DataFrame(table).T, "{:.1f}")


def hurried_fit(X, y, costs):
    """The seconds on the clock, which is what a time limit counts."""
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        fit(X, y, costs, time_limit=1)
    return time.perf_counter() - began


def show(table, form):
    print("| |", " | ".join(table.columns), "|")
    print("|---|" + "--:|" * len(table.columns))
    for name, row in table.iterrows():
        print(f"| {name} |", " | ".join(map(form.format, row)), "|")
    print()


def main():
    parts = {part.__name__: part for part in (quality, speed, growth, steps)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder that holds the three files")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part named {min(unknown)}")
    for _, file, _ in CASES.values():
        if not (arguments.data / file).is_file():
            parser.error(f"{arguments.data} has no file named {file}")
    for name in arguments.parts or parts:
        parts[name](arguments.data)


if __name__ == "__main__":
    main()
