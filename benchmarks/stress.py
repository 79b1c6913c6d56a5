"""The default solver on seeded awkward problems, each judged by rival classifiers.

CVXPY with Clarabel finds the rivals where it can, and the problems with special codes have planted
ones. Each claim is checked against J at the rivals, computed apart from the library, so a rival's
own accuracy cannot raise a false alarm.
"""

import argparse
import collections
import sys
import time
import traceback
import warnings
from pathlib import Path

import cvxpy
import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from cases import make_case
from planted import make_planted

from strategic_core import LinearClassifier, Status

MANY_ROWS, OTHER_STARTS = 7_000, 2
TOLERANCE, ROUNDING = 1e-6, 1e-9
FAULTS = ["crash", "false lower bound", "false OPTIMAL", "false LOCAL"]


def make(seed):
    """Half have codes. In each half 2% are tall, and of those with codes 2% are wide."""
    if seed % 2:
        return "codes", make_planted(seed, {1: "tall", 3: "wide"}.get(seed % 100, "narrow"))
    case = make_case(seed, None if seed % 100 else MANY_ROWS)
    return "convex" if case.convex else "not convex", case


def verdict(kind, case):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            solution = case.fit()
    except Exception:
        return "crash", traceback.format_exc(limit=-3)
    detail = f"{solution.status.name}, J = {solution.objective:.9f}, gap {solution.gap:.1e}"
    try:
        near = best = case.witness(solution.classifier)
        if kind == "not convex" and len(case.y) < MANY_ROWS:
            starts = np.random.default_rng(0).standard_normal((OTHER_STARTS, len(case.units)))
            best = min(near, *(case.witness(LinearClassifier(w / case.units, 0)) for w in starts))
    except cvxpy.SolverError:
        return "oracle failed", detail
    detail += f", rival {best:.9f}"
    if solution.lower_bound > best + ROUNDING:
        return "false lower bound", detail
    if solution.status is Status.OPTIMAL and solution.objective > best + TOLERANCE + ROUNDING:
        return "false OPTIMAL", detail
    local = solution.status is Status.LOCAL and kind != "codes"
    if local and solution.objective > near + TOLERANCE + ROUNDING:
        return "false LOCAL", detail
    return f"{kind}: {solution.status.name}", detail


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=1_000_000, help="the first seed")
    options = parser.parse_args()
    counts = collections.Counter()
    for seed in range(options.first, options.first + options.problems):
        began = time.process_time()
        kind, case = make(seed)
        outcome, detail = verdict(kind, case)
        counts[outcome] += 1
        if not outcome.endswith(": OPTIMAL"):
            seconds = time.process_time() - began
            print(f"{outcome} | {case.name} | {detail} | {seconds:.1f} s", flush=True)
    for outcome in sorted({*counts, *FAULTS}):
        print(f"{outcome:<22}{counts[outcome]:>6}")
    for kind in ("convex", "not convex", "codes"):
        total = sum(count for outcome, count in counts.items() if outcome.startswith(kind))
        print(f"certified, {kind}: {counts[f'{kind}: OPTIMAL'] / max(total, 1):.2%}")
    return any(counts[fault] for fault in FAULTS)


if __name__ == "__main__":
    sys.exit(main())
