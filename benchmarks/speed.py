"""Speed and memory, as ratios measured side by side. Times are medians.

python benchmarks/speed.py [PART ...] [--data FOLDER]
"""

import argparse
import compileall
import functools
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.linear_model import LogisticRegression
from sklearn.svm import LinearSVC

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import reference

from strategic_core import CostModel, Status, audit, fit
from strategic_plugins import BoxSet, BudgetSet, PNorm, ScaledMatrixSet, refine
from strategic_plugins.datasets import make_gaussians

COSTS = CostModel(BoxSet(1, 4))
MB = 1e6
SOURCE = Path(__file__).resolve().parents[1] / "src"
clock = time.perf_counter


def timed(work, repeats=5):
    """The median time of `work`, and its result."""
    times = []
    for _ in range(repeats):
        began = clock()
        result = work()
        times.append(clock() - began)
    return statistics.median(times), result


def in_turns(works, rounds=5, repeats=1):
    """The median time of each. Taking turns cancels drift in the machine's speed."""
    return np.median([[timed(work, repeats)[0] for work in works] for _ in range(rounds)], axis=0)


def certified(*arguments, **options):
    solution = fit(*arguments, **options)
    assert solution.status is Status.OPTIMAL, solution
    return solution


def timed_fit(*arguments, repeats=5, **options):
    return timed(lambda: certified(*arguments, **options), repeats)


def allocated(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def row(work, value, unit, *, detail=""):
    print(f"| {work} | {value:.3g} {unit} | {detail} |", flush=True)


def against(ours, theirs):
    return f"{ours:.3g} s against {theirs:.3g} s"


def with_cvxpy(_):
    X, y = make_gaussians(20_000, 20, rng=0)
    for p in (2, 1, 3, np.inf):
        ours, solution = timed_fit(X, y, CostModel(BoxSet(1, 4), norm=PNorm(p)), repeats=31)
        theirs, (optimum, *_) = timed(lambda p=p: reference.box_optimum(X, y, 1, 4, p), 1)
        assert abs(solution.objective - optimum) < 2e-6
        name = f"20,000 × 20, p = {p:g}"
        row(name, theirs / ours, "× faster than CVXPY", detail=against(ours, theirs))


def against_svc(name, X, y, costs, repeats):
    works = lambda: certified(X, y, costs), lambda: LinearSVC().fit(X, y)
    ours, theirs = in_turns(works, repeats=repeats)
    row(name, ours / theirs, "× LinearSVC's time", detail=against(ours, theirs))


def in_memory(_):
    for n_rows, n_features in ((1_000, 10), (20_000, 20), (100_000, 20)):
        X, y = make_gaussians(n_rows, n_features, rng=0)
        against_svc(f"{n_rows:,} × {n_features}", X, y, COSTS, 9)
    X, y = make_gaussians(5_000, 500, rng=0)
    for p in (2, 1, 1.5):
        against_svc(f"5,000 × 500, p = {p}", X, y, CostModel(BoxSet(1, 4), norm=PNorm(p)), 1)


def awkward(_):
    lower = np.where(np.arange(305) < 5, 4, np.inf)
    for n_rows in (20_000, 40_000, 100_000):
        rng = np.random.default_rng(0)
        numbers = rng.normal(size=(n_rows, 5))
        X = np.hstack([numbers, *(np.eye(30)[rng.integers(0, 30, n_rows)] for _ in range(10))])
        y = X @ np.r_[np.ones(5), rng.normal(0, 0.3, 300)] + rng.normal(size=n_rows) > 0
        name = f"{n_rows:,} × 305, of which 300 fixed and one-hot"
        against_svc(name, X, y, CostModel(BoxSet(lower, 6.25 * lower)), 1)

    for n_rows, n_features in ((30_000, 10), (100_000, 10)):
        y = rng.choice([-1, 1], n_rows)
        X = rng.standard_cauchy((n_rows, n_features)) + y[:, None] / 2
        against_svc(f"{n_rows:,} × {n_features}, Cauchy features", X, y, COSTS, 1)

    (a, b), flag = rng.normal(size=(2, 2_000)), rng.random(2_000) < 0.2
    y = a + np.where(flag, -0.5, b) + rng.normal(size=2_000) > 0
    costs = CostModel(BoxSet([4, np.inf, np.inf], [25, np.inf, np.inf]))
    tables = (np.column_stack([a, np.where(flag, code, b), flag]) for code in (999_999, 0))
    coded, plain = in_turns([functools.partial(certified, X, y, costs) for X in tables])
    name = "2,000 × 3, the code 999999 beside its flag"
    row(name, coded / plain, "× the time with 0 for the code", detail=against(coded, plain))


def text(folder):
    if not (path := folder / "sms_counts.npz").is_file():
        return
    data = np.load(path)
    counts = scipy.sparse.csr_matrix((data["data"], data["indices"], data["indptr"]), data["shape"])
    for words in (500, 2_000, counts.shape[1]):
        X = TfidfTransformer().fit_transform(counts[:, :words])
        name = f"SMS messages as TF-IDF, {X.shape[0]:,} × {words:,}"
        against_svc(name, X, data["ham"], CostModel(BoxSet(25, 400)), 9)


def snap_ml(y, solution):
    """The hinge SVM whose squared penalty has our penalty's slope at our weights."""
    try:
        from snapml import SupportVectorMachine
    except ImportError:
        return None
    penalty = len(y) * solution.regularization / np.linalg.norm(solution.classifier.coef)
    return SupportVectorMachine(regularizer=penalty, fit_intercept=True, n_jobs=os.cpu_count())


def dense(_):
    X, y = make_gaussians(1_000_000, 50, rng=0)
    solution = certified(X, y, COSTS)
    for name, peer in (
        ("LinearSVC", LinearSVC()),
        ("LogisticRegression", LogisticRegression()),
        ("Snap ML", snap_ml(y, solution)),
    ):
        if peer is not None:
            works = lambda: fit(X, y, COSTS), lambda peer=peer: peer.fit(X, y)
            ours, theirs = in_turns(works, 3, 3)
            unit = f"× as fast as {name}"
            row("1,000,000 × 50", theirs / ours, unit, detail=against(ours, theirs))
    works = (
        lambda: X @ np.ones(50),
        lambda: fit(X, y, COSTS),
        lambda: audit(solution.classifier, X, y, COSTS),
    )
    one_pass, ours, seconds = in_turns(works, 5, 3)
    row("the same", ours / one_pass, "passes", detail=f"a pass is {one_pass:.3g} s")
    memory = allocated(lambda: fit(X, y, COSTS))
    row("its extra memory", memory / X.nbytes, "of X", detail=f"{memory / MB:.0f} MB")
    row("its audit", seconds / one_pass, "passes", detail=f"{seconds:.3g} s")

    fewer = X[:100_000], y[:100_000]
    row(
        "ten times the rows, from 100,000",
        ours / timed_fit(*fewer, COSTS)[0],
        "× the time",
    )
    row("the same", memory / allocated(lambda: fit(*fewer, COSTS)), "× the memory")


def variants(_):
    for n_rows, n_features in ((1_000, 10), (20_000, 20), (1_000_000, 50)):
        X, y = make_gaussians(n_rows, n_features, rng=0)
        size, odd = f"{n_rows:,} × {n_features}", np.arange(n_features) % 2
        uppers = 4, np.where(odd, 16, 4), np.where(odd, 36, 1.21)
        works = [functools.partial(certified, X, y, CostModel(BoxSet(1, up))) for up in uppers]
        works.append(functools.partial(refine, works[0]().classifier, X, y, COSTS))
        ours, *others = in_turns(works, 3, 9 if n_rows < 1e5 else 1)
        names = "a box with ratios 2 and 4", "a box with ratios 1.1 and 6", "refine"
        for name, seconds in zip(names, others, strict=True):
            detail = against(seconds, ours)
            row(f"{name}, {size}", seconds / ours, "× the fit", detail=detail)


def limits(_):
    X, y = make_gaussians(2_000, 2_500, rng=0)
    upper = np.random.default_rng(0).uniform(100, 900, 2_500)
    for name, costs in (
        ("BudgetSet", CostModel(BudgetSet(200, 100, 400, budget=5))),
        ("a full matrix", CostModel(ScaledMatrixSet(np.eye(2_500) + 0.1, 100, 400))),
        ("a box under ℓ1", CostModel(BoxSet(100, upper), norm="l1")),
    ):
        seconds, _ = timed(lambda costs=costs: fit(X, y, costs, time_limit=1), 3)
        row(f"time_limit=1, 2,000 × 2,500, {name}", seconds, "s")
    X, y = make_gaussians(73_000, 400, rng=0)  # A table is the largest share of the rows here.
    memory = allocated(lambda: fit(X, y, COSTS))
    row("extra memory, 73,000 × 400", memory / X.nbytes, "of X")


def sparse(_):
    n_rows, n_features, per_row = 200_000, 50_000, 50
    rng = np.random.default_rng(0)
    columns = rng.integers(n_features, size=n_rows * per_row, dtype=np.int32)
    y = rng.choice([-1, 1], n_rows)
    means = 0.2 * rng.standard_normal(n_features)
    entries = rng.standard_normal(len(columns)) + means[columns] * y.repeat(per_row)
    starts = np.arange(0, len(columns) + 1, per_row, dtype=np.int32)
    X = scipy.sparse.csr_matrix((entries, columns, starts), shape=(n_rows, n_features))
    X.sum_duplicates()
    theirs, _ = timed(lambda: LinearSVC().fit(X, y), 1)
    # Under the usual box people reach far on such thin rows, so try a dearer one too.
    for lower in (1, 100):
        costs = CostModel(BoxSet(lower, 4 * lower))
        ours, _ = timed_fit(X, y, costs, tolerance=1e-3, repeats=1)
        memory = allocated(lambda costs=costs: fit(X, y, costs, tolerance=1e-3))
        name = f"sparse 200,000 × 50,000, lower = {lower}, gap 1e-3"
        detail = f"{against(ours, theirs)}; {memory / MB:.0f} MB"
        row(name, ours / theirs, "× LinearSVC's time", detail=detail)


def huge(_):
    import dask.array as da
    from distributed import Client, LocalCluster

    with tempfile.TemporaryDirectory() as folder:
        path, n_rows, step = Path(folder) / "X.npy", 10_000_000, 250_000
        X, y = np.lib.format.open_memmap(path, "w+", shape=(n_rows, 50)), np.empty(n_rows, np.int8)
        for start in range(0, n_rows, step):
            X[start : start + step], y[start : start + step] = make_gaussians(step, 50, rng=start)
        X.flush()
        X = np.load(path, mmap_mode="r")
        seconds, solution = timed_fit(X, y, COSTS, repeats=3)
        memory = allocated(lambda: fit(X, y, COSTS))
        row("10,000,000 × 50, memory map", memory / MB, "MB", detail=f"{seconds:.3g} s")
        tenth, _ = timed_fit(X[:1_000_000], y[:1_000_000], COSTS)
        row("ten times the rows, from 1,000,000", seconds / tenth, "× the time")

        tally = Path(folder) / "loads"

        def load(block_info):
            with tally.open("a") as marks:
                marks.write(".")
            return np.load(path, mmap_mode="r")[slice(*block_info[None]["array-location"][0])]

        chunks = ((step,) * (n_rows // step), (50,))
        lazy = da.map_blocks(load, chunks=chunks, meta=np.empty((0, 0)), name="load")
        options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
        options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
        with LocalCluster(**options) as cluster, Client(cluster):
            seconds, remote = timed_fit(lazy, y, COSTS, repeats=1)
            passes = len(tally.read_text()) / len(chunks[0])
            memory = allocated(lambda: fit(lazy, y, COSTS))
        row("the same on Dask, two workers", passes, "reads", detail=f"{seconds:.3g} s")
        difference = abs(remote.objective - solution.objective)
        row("its objective", difference, "from that in memory")
        row("its driver and scheduler", memory / X.nbytes, "of X", detail=f"{memory / MB:.0f} MB")


def importing(_):
    def run(code):
        return timed(lambda: subprocess.run([sys.executable, "-c", code], check=True), 15)[0]

    compileall.compile_dir(SOURCE, quiet=1)  # As pip does, but not for an editable install.
    ours = run("import strategic_core; strategic_core.default_registry().norms['l2']")
    theirs = run("import numpy, scipy.linalg")
    unit = "× numpy and scipy.linalg"
    row("import and registry", ours / theirs, unit, detail=against(ours, theirs))


def real(folder):
    files = [("taiwan_credit", "NoDefaultNextMonth", 1), ("spambase", "spam", 0)]
    for name, label, wanted in files if folder.is_dir() else []:
        frame = pd.read_csv(folder / f"{name}.csv").sort_values(label)
        X, y = frame.drop(columns=label).to_numpy(float), np.where(frame[label] == wanted, 1, -1)
        lower = 1 / X.var(axis=0)
        for balanced in (False, True):
            weights = 1 / np.where(y > 0, np.mean(y > 0), np.mean(y < 0)) if balanced else None
            ours, solution = timed_fit(
                X, y, CostModel(BoxSet(lower, 4 * lower)), sample_weight=weights
            )
            began, standard = clock(), (X - X.mean(axis=0)) * np.sqrt(lower)
            optimum = reference.box_optimum(standard, y, 1, 4, weights=weights)[0]
            theirs = clock() - began
            assert abs(solution.objective - optimum) < 2e-6
            peer = LinearSVC(class_weight="balanced" if balanced else None)
            svc, _ = timed(lambda X=X, y=y, peer=peer: peer.fit(X, y), 3)
            work = f"{name}, {len(y):,} × {X.shape[1]}{', balanced' * balanced}"
            detail = f"{against(ours, theirs)}; LinearSVC {svc:.3g} s"
            row(work, theirs / ours, "× faster than CVXPY", detail=detail)


PARTS = {
    part.__name__: part
    for part in (
        with_cvxpy,
        in_memory,
        awkward,
        text,
        dense,
        variants,
        limits,
        sparse,
        huge,
        importing,
        real,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--data", type=Path, default=reference.DATA, help="holds the real data")
    parser.add_argument("--cpu", action="store_true", help="this process's CPU time, not wall time")
    options = parser.parse_args()
    clock = time.process_time if options.cpu else clock
    warnings.simplefilter("ignore")
    print("| work | measured | detail |\n|---|---|---|")
    for part in options.parts or PARTS:
        PARTS[part](options.data)
