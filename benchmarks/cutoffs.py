"""The time of `cutoffs` with 20 rows and of `harden`, in audits of the same model and rows.

    python benchmarks/cutoffs.py DATA [table ...] [--models MODEL ...] [--far]

DATA holds tables.json and the files that it names. The reaches and the rules are illustrative
guesses. Times are CPU seconds, so run it on one thread. Errors are class-balanced, in percent, on
the rows that chose the cut-off. The gap is the widest between a row's worst error and its ceiling.
"""

import argparse
import json
from pathlib import Path

import lightgbm
from scorecards import BALANCED, costs_for, fitted, halves, timed
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from strategic_core import CostModel, LinearClassifier, audit
from strategic_plugins import BoxSet, cutoffs, harden
from strategic_plugins.datasets import make_gaussians


def boosted(X, y):
    text = OneHotEncoder(handle_unknown="ignore"), list(X.select_dtypes(exclude="number"))
    columns = make_column_transformer(text, remainder="passthrough", sparse_threshold=0)
    model = lightgbm.LGBMClassifier(n_jobs=1, verbose=-1, **BALANCED)
    return make_pipeline(columns, model).fit(X, y)


def measure(name, kind, model, *data):
    report, unit = timed(audit, model, *data, **BALANCED)
    table, tabulating = timed(cutoffs, model, *data, **BALANCED)
    result, hardening = timed(harden, model, *data, **BALANCED)
    after = audit(result, *data, **BALANCED).worst_error
    gap = (table.worst_error_ceiling - table.worst_error).max()
    errors = [
        f"{100 * each:.2f}" for each in (gap, report.worst_error, table.worst_error.min(), after)
    ]
    times = f"{unit:.2f}", f"{tabulating / unit:.1f}", f"{hardening / unit:.1f}"
    print("|", " | ".join([name, kind, *times, *errors]), "|", flush=True)


def main(data, names, kinds, far):
    cases = json.loads((data / "tables.json").read_text())
    print("| table | model | audit, s | cutoffs | harden | gap | given | best row | hardened |")
    print("|---|---|--:|--:|--:|--:|--:|--:|--:|")
    for name in names or cases:
        train, (X, y) = halves(data, cases[name])
        costs = costs_for(cases[name], X.columns, 2 if far else 1, not far)
        for kind in kinds:
            model = boosted(*train) if kind == "LightGBM" else fitted(kind, *train)
            measure(name, kind, model, X, y, costs)
    for n_rows in (1_000, 200_000):
        X, y = make_gaussians(n_rows, 20, rng=0)
        model = LinearClassifier(y @ X / n_rows, 0)
        measure(
            f"{n_rows:,} synthetic rows", "linear, no rules", model, X, y, CostModel(BoxSet(1, 4))
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tables", nargs="*")
    parser.add_argument("--models", nargs="*", default=["linear", "scorecard", "LightGBM"])
    parser.add_argument("--far", action="store_true", help="twice the reaches, and no steps")
    given = parser.parse_args()
    main(given.data, given.tables, given.models, given.far)
