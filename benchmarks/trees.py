"""Trees on four raw tables: verdicts beside those of Veritas, whole audits, and more rows.

    python benchmarks/trees.py DATA [veritas | audits | others | growth ...]

DATA holds tables.json and the files that it names. The reaches and the rules are illustrative
guesses. Times are CPU seconds, so run it on one thread (OMP_NUM_THREADS=1).
"""

import argparse
import json
import tracemalloc
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd
import veritas
import xgboost
from scorecards import BALANCED, boosting_seconds, costs_for, halves, timed
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestClassifier
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from strategic_core import Cost, Game, audit, respond


def default_lightgbm():
    return lightgbm.LGBMClassifier(n_jobs=1, verbose=-1, **BALANCED)


def with_categories(data, case):
    (X, y), (X_test, y_test) = halves(data, case)
    table = pd.concat([X, X_test])
    table = table.astype(dict.fromkeys(table.select_dtypes(exclude="number"), "category"))
    return (table[: len(X)], y.astype(int)), (table[len(X) :], y_test.astype(int))


def veritas_accepts(model, X, reach):
    """It stops at a row's first accepted box, with the settings of its own robustness search."""
    trees, accepted = veritas.get_addtree(model.booster_, silent=True), model.predict(X) == 1
    config = veritas.Config(veritas.HeuristicType.MAX_OUTPUT)
    config.stop_when_num_solutions_exceeds, config.ignore_state_when_worse_than = 1, 0.0
    config.focal_eps, config.max_focal_size = 0.2, 1_000
    reach = reach * (1 + 1e-9)  # As we allow for rounding.
    for row in np.flatnonzero(~accepted):
        ends = zip(X[row] - reach, np.nextafter(X[row] + reach, np.inf), strict=True)
        search = config.get_search(trees, [veritas.Interval(*each) for each in ends])
        while (reason := search.steps(100)) == veritas.StopReason.NONE:
            pass
        accepted[row] = search.num_solutions() > 0
        assert accepted[row] or reason == veritas.StopReason.NO_MORE_OPEN
    return accepted


def our_verdict(model, X, cost):
    game = Game.from_data(model, X, None, cost)
    return game.verdicts(game.corners[1])[0]


def against_veritas(data, cases):
    """Numeric columns with gaps filled, under ℓ∞. Both times include reading the model."""
    print("| table | reach | rejected | differ | Veritas, s | verdict | respond |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    ratios = []
    for name, case in cases.items():
        (X, y), (X_test, _) = halves(data, case)
        table = pd.concat([X, X_test]).select_dtypes("number")
        X = table.fillna(table.median()).to_numpy(float)
        model, X = default_lightgbm().fit(X[: len(y)], y.astype(int)), X[-5_000:]
        for factor in (1, 2):
            reach = factor * np.array([case["reach"].get(column, (0, 0))[1] for column in table])
            with np.errstate(divide="ignore"):
                cost = Cost(reach**-2.0, norm="linf")
            theirs, unit = timed(veritas_accepts, model, X, reach)
            ours, seconds = timed(our_verdict, model, X, cost)
            moved, respond_seconds = timed(respond, model, X, cost)
            differ = (ours.accepted != theirs) | ((model.predict(moved) == 1) != theirs)
            ratios.append([seconds / unit, respond_seconds / unit])
            cells = [name, f"× {factor}", str(np.sum(model.predict(X) == 0)), str(differ.sum())]
            print("|", " | ".join([*cells, *(f"{each:.2f}" for each in (unit, *ratios[-1]))]), "|")
    print("| geometric mean | | | | | {:.2f} | {:.2f} |".format(*np.exp(np.log(ratios).mean(0))))


def audits(data, cases, models=None, settings=((1, True), (1, False), (2, True), (2, False))):
    print("| table | model | reach | step | clean | worst | ceiling | undecided | s | × LightGBM |")
    print("|---|---|--:|---|--:|--:|--:|--:|--:|--:|")
    for name, case in cases.items():
        train, (X, y) = with_categories(data, case)
        unit = boosting_seconds(*train)
        for kind, model in (models or {"LightGBM": default_lightgbm()}).items():
            model.fit(*train)
            for factor, stepped in settings:
                costs = costs_for(case, X.columns, factor, stepped)
                report, seconds = timed(audit, model, X, y, costs, **BALANCED)
                errors = report.clean_error, report.worst_error, report.worst_error_ceiling
                cells = [name, kind, f"× {factor}", "yes" if stepped else "no"]
                cells += [*(f"{100 * each:.2f}" for each in errors), str(report.n_undecided)]
                print("|", " | ".join([*cells, f"{seconds:.1f}", f"{seconds / unit:.0f}"]), "|")


def others(data, cases):
    columns = make_column_transformer(
        (SimpleImputer(strategy="median"), lambda X: list(X.select_dtypes("number"))),
        remainder=OneHotEncoder(handle_unknown="ignore"),
    )
    models = {
        "XGBoost": xgboost.XGBClassifier(enable_categorical=True, n_jobs=1),
        "random forest": make_pipeline(columns, RandomForestClassifier(random_state=0)),
    }
    audits(data, cases, models, [(2, False)])


def growth(data, cases):
    """The test rows are drawn with replacement, 5,000 and 50,000 times."""
    print("| table | time, ten times the rows | memory | MB |\n|---|--:|--:|--:|")
    for name, case in cases.items():
        train, (X, y) = with_categories(data, case)
        model, costs = default_lightgbm().fit(*train), costs_for(case, X.columns, 1, False)
        measured = []
        for n_rows in (5_000, 50_000):
            rows = np.random.default_rng(0).integers(len(X), size=n_rows)
            arguments = model, X.iloc[rows], y.iloc[rows], costs
            seconds = timed(audit, *arguments, **BALANCED)[1]
            tracemalloc.start()
            audit(*arguments, **BALANCED)
            measured.append((seconds, tracemalloc.get_traced_memory()[1]))
            tracemalloc.stop()
        slower, larger = np.divide(measured[1], measured[0])
        print(f"| {name} | {slower:.1f} | {larger:.1f} | {measured[1][1] / 1e6:.0f} |")


if __name__ == "__main__":
    parts = {"veritas": against_veritas, "audits": audits, "others": others, "growth": growth}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", metavar="part", help=" or ".join(parts))
    given = parser.parse_args()
    for part in given.parts or parts:
        parts[part](given.data, json.loads((given.data / "tables.json").read_text()))
