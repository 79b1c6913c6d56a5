"""Models of production size: large ensembles, a climb in place of a search, and time limits.

    python benchmarks/production.py DATA [veritas | ratios | movers | network | limits ...]

DATA holds tables.json, the files that it names, and spambase.csv. Times are CPU seconds, and so are
the time limits here, so run it on one thread (OMP_NUM_THREADS=1).
"""

import argparse
import functools
import json
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import tables
from lightgbm import LGBMClassifier
from scorecards import BALANCED, costs_for, fitted, halves, timed
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from strategic_core import Cost, CostModel, Game, audit, respond
from strategic_plugins import Approximate, BoxSet, advise, cutoffs, harden


def show(*cells):
    print(
        "|",
        " | ".join(f"{c:.2f}" if isinstance(c, float) else str(c) for c in cells),
        "|",
        flush=True,
    )


def header(*names):
    show(*names)
    show(*["---"] * len(names))


def verdict(model, X, cost, **options):
    game = Game.from_data(model, X, None, cost, **options)
    return game.verdicts(game.enclosure[1])[0]


def veritas_verdict(model, X, reach, seconds):
    """Movers and undecided rows. All open rows get steps in turn, twice as many in each round."""
    import veritas

    deadline = time.time() + seconds
    trees = veritas.get_addtree(model.booster_, silent=True)
    config = veritas.Config(veritas.HeuristicType.MAX_OUTPUT)
    config.stop_when_num_solutions_exceeds, config.ignore_state_when_worse_than = 1, 0.0
    config.focal_eps, config.max_focal_size = 0.2, 1_000
    searches, movers, steps = dict.fromkeys(range(len(X))), 0, 50
    while searches and time.time() < deadline:
        for row in (row for row in list(searches) if time.time() < deadline):
            ends = zip(X[row] - reach, np.nextafter(X[row] + reach, np.inf), strict=True)
            if searches[row] is None:
                searches[row] = config.get_search(trees, [veritas.Interval(*each) for each in ends])
            reason = searches[row].steps(steps)
            found = searches[row].num_solutions() > 0
            if found or reason == veritas.StopReason.NO_MORE_OPEN:
                movers += found
                del searches[row]
        steps = min(2 * steps, 400)
    return movers, len(searches)


def large_trees(data):
    """Synthetic rows under ℓ∞. Both times include reading the model."""
    rng = np.random.default_rng(1)
    X = rng.normal(size=(11_000, 50))
    merit = X @ rng.permutation(1 / np.sqrt(1 + np.arange(50))) + X[:, 0] * X[:, 1] / 2
    y = merit + 0.8 * rng.logistic(size=len(X)) > -1
    shape = {"n_estimators": 1_000, "max_depth": 8, "num_leaves": 63, "learning_rate": 0.02}
    model = LGBMClassifier(**shape, max_bin=63, colsample_bytree=0.4, n_jobs=1, verbose=-1)
    X = X[:200][~model.fit(X[1_000:], y[1_000:]).predict(X[:200])]
    header("columns", "reach", "seconds", "movers", "of Veritas", "undecided", "of Veritas")
    for count in (10, 20, 40):
        for length, seconds in ((0.2, 3), (0.2, 10), (0.5, 3), (0.5, 10)):
            reach = np.where(np.arange(50) < count, length, 0)
            cost = Cost(np.where(reach > 0, length**-2, np.inf), norm="linf")
            ours, theirs = (
                verdict(model, X, cost, time_limit=seconds),
                veritas_verdict(model, X, reach, seconds),
            )
            undecided = np.sum(ours.possible & ~ours.accepted)
            show(count, length, seconds, ours.accepted.sum(), theirs[0], undecided, theirs[1])


def with_ratios(X):
    income, debt = X["MonthlyIncome"] + 1, X["DebtRatio"]
    lines = X["NumberOfOpenCreditLinesAndLoans"] + 1
    used = X["RevolvingUtilizationOfUnsecuredLines"]
    return X.assign(debt=debt * income, per_line=income / lines, used_per_line=used / lines)


def ratios(data):
    """500 trees behind ratio features, on 10,000 rows: every move is tried."""
    case = json.loads((data / "tables.json").read_text())["give_me_some_credit"]
    train, (X, y) = halves(data, case | {"rows": 20_000})
    trees = LGBMClassifier(n_estimators=500, learning_rate=0.02, n_jobs=1, verbose=-1, **BALANCED)
    model = make_pipeline(FunctionTransformer(with_ratios), trees).fit(*train)
    given = model, X, y, costs_for(case, X.columns, 1, True)
    unit = timed(audit, *given, **BALANCED)[1]
    header("rows", "audit, seconds", "cutoffs", "harden")
    show(len(X), unit, *(timed(verb, *given, **BALANCED)[1] / unit for verb in (cutoffs, harden)))


def movers(data):
    """A default LightGBM at the cheapest cost: what `Approximate` finds of the exact movers."""
    header("case", "in steps", "continuous", "its audit / the exact one")
    stated = json.loads((data / "tables.json").read_text())
    for name, train, (X, y), stepped in tables.cases(data):
        model, (table, factor) = tables.lightgbm(*train, stepped), name.split(" × ")
        free, shares = costs_for(stated[table], X.columns, int(factor), False), []
        for costs in (stepped, free):
            found = [verdict(m, X, costs).accepted.sum() for m in (Approximate(model), model)]
            shares.append(float(np.divide(*(found - model.predict(X).sum()))))
        times = [timed(audit, m, X, y, free, **BALANCED)[1] for m in (Approximate(model), model)]
        show(name, *shares, times[0] / times[1])


def gradient_ascent(net, X, reach, steps=100):
    """Who gets accepted at some step of a projected ascent within an ℓ2 ball."""
    points, accepted = X.copy(), np.zeros(len(X), bool)
    for step in range(steps):
        layer, masks = points, []
        for weights, bias in zip(net.coefs_[:-1], net.intercepts_, strict=False):
            masks.append((layer := np.maximum(layer @ weights + bias, 0)) > 0)
        slope = net.coefs_[-1].T
        for weights, mask in zip(net.coefs_[-2::-1], masks[::-1], strict=True):
            slope = (slope * mask) @ weights.T
        moves = (
            points - X + reach * 0.5 * 0.97**step * slope / np.linalg.norm(slope, axis=1)[:, None]
        )
        points = X + moves / np.maximum(np.linalg.norm(moves, axis=1) / reach, 1)[:, None]
        accepted |= net.predict(points)
    return accepted


def network(data):
    """A network on Spambase, standardised after log1p, with all 57 columns movable."""
    table = pd.read_csv(data / "spambase.csv").sample(frac=1, random_state=0)
    y = table.pop("spam").to_numpy() == 0
    X = StandardScaler().fit_transform(np.log1p(table.to_numpy(float)))
    net = MLPClassifier((64, 32), early_stopping=True, random_state=0).fit(X[:2_300], y[:2_300])
    X = X[2_300:][~net.predict(X[2_300:])]
    header("reach", "refused", "movers", "of gradient ascent", "seconds")
    for reach in (0.25, 0.5, 1.0, 2.0):
        found, seconds = timed(verdict, Approximate(net), X, Cost(np.full(57, reach**-2)))
        show(reach, len(X), found.accepted.sum(), gradient_ascent(net, X, reach).sum(), seconds)


def limits(data):
    """The seconds by which each verb passes a limit of one, on synthetic rows with 12 columns."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(100_000, 12))).add_prefix("x")
    y = X.sum(axis=1) / 2 + rng.logistic(size=len(X)) > -0.5
    train = X[:5_000], y[:5_000]
    trees, costs = tables.lightgbm(*train, None), CostModel(BoxSet(4, 16))
    models = {kind: fitted(kind, *train) for kind in ("linear", "scorecard")}
    models |= {"trees": trees, "Approximate": Approximate(trees)}
    header("model", "rows", "audit", "cutoffs", "harden", "advise", "respond")
    for name, model in models.items():
        for n in (1_000, 100_000):
            calls = [
                functools.partial(f, model, X[:n], y[:n], costs) for f in (audit, cutoffs, harden)
            ]
            calls += [
                functools.partial(f, model, X[:n], Cost([4.0] * 12)) for f in (advise, respond)
            ]
            show(name, n, *(max(timed(call, time_limit=1)[1] - 1, 0.0) for call in calls))


if __name__ == "__main__":
    parts = {
        "veritas": large_trees,
        "ratios": ratios,
        "movers": movers,
        "network": network,
        "limits": limits,
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", metavar="part", help=" or ".join(parts))
    given, time.time = parser.parse_args(), time.process_time
    warnings.filterwarnings("ignore", "The time ran out|.* rows are undecided|It is assumed")
    for part in given.parts or parts:
        parts[part](given.data)
