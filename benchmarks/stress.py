"""The default solver on seeded awkward problems, judged by CVXPY with Clarabel.

Each claim is checked against J at the oracle's classifier, computed in plain NumPy, so the
oracle's own accuracy cannot raise a false alarm.
"""

import argparse
import collections
import sys
import traceback
import warnings
from pathlib import Path

import cvxpy

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from cases import make_case

from strategic_core import Status

MANY_ROWS, ONE_IN = 7_000, 20
TOLERANCE, ROUNDING = 1e-6, 1e-9
FAULTS = ["crash", "false lower bound", "false OPTIMAL", "false LOCAL"]


def verdict(case):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            solution = case.fit()
    except Exception:
        return "crash", traceback.format_exc(limit=-3)
    detail = f"{solution.status.name}, J = {solution.objective:.9f}, gap {solution.gap:.1e}"
    try:
        witness = case.witness(solution.classifier)
    except cvxpy.SolverError:
        return "oracle failed", detail
    detail += f", oracle {witness:.9f}"
    if solution.lower_bound > witness + ROUNDING:
        return "false lower bound", detail
    if (
        solution.status is not Status.STALLED
        and solution.objective > witness + TOLERANCE + ROUNDING
    ):
        return f"false {solution.status.name}", detail
    return f"{'convex' if case.convex else 'not convex'}: {solution.status.name}", detail


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=3_000)
    parser.add_argument("--first", type=int, default=10_000, help="the first seed")
    options = parser.parse_args()
    counts = collections.Counter()
    for seed in range(options.first, options.first + options.problems):
        case = make_case(seed, MANY_ROWS if seed % ONE_IN == 0 else None)
        outcome, detail = verdict(case)
        counts[outcome] += 1
        if outcome not in ("convex: OPTIMAL", "not convex: OPTIMAL", "not convex: LOCAL"):
            print(f"{outcome} | {case.name} | {detail}", flush=True)
    for outcome in sorted({*counts, *FAULTS}):
        print(f"{outcome:<22}{counts[outcome]:>6}")
    convex = sum(count for outcome, count in counts.items() if outcome.startswith("convex"))
    print(f"certified: {counts['convex: OPTIMAL'] / convex:.2%} of the convex problems")
    return any(counts[fault] for fault in FAULTS)


if __name__ == "__main__":
    sys.exit(main())
