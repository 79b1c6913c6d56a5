"""How far the paper's two solvers end above CVXPY's optimum, with their default steps.

    python benchmarks/paper_solvers.py path/to/suite [--steps 10000] [--only spam credit]

The folder holds .npz files with standardised X_train and y_train. Each is fitted at
regularization="convex" under several boxes and norms. The exit status is 1 if a gap passes 0.01.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np

from strategic_core import CostModel, StrategicWarning, fit
from strategic_plugins import SMDA, BoxSet, PNorm, Subgradient

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from reference import box_optimum

TARGET = 0.01
# The utility, and the upper eigenvalues in turn. Every lower eigenvalue is 1.
BOXES = {"near": (1.0, [4.0]), "far": (2.0, [4.0]), "mixed": (2.0, [1.21, 36.0])}
CASES = [("near", 1), ("near", 2), ("near", 3), ("near", np.inf), ("far", 2), ("mixed", 2)]


def gaps(X, y, box, p, steps):
    utility, uppers = BOXES[box]
    upper = np.resize(uppers, X.shape[1])
    costs = CostModel(BoxSet(1.0, upper), norm=PNorm(p), utility=utility)
    optimum, _, _ = box_optimum(X, y, 1.0, upper, p, np.mean(y > 0), utility)
    return optimum, [
        fit(X, y, costs, regularization="convex", solver=solver).objective - optimum
        for solver in (Subgradient(max_iter=steps), SMDA(max_iter=steps))
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("suite", type=Path)
    parser.add_argument("--steps", type=int, default=10_000)
    parser.add_argument("--only", nargs="+", help="names of data sets")
    options = parser.parse_args()
    files = sorted(options.suite.glob("*.npz"))
    files = [file for file in files if not options.only or file.stem in options.only]
    if not files:
        parser.error(f"{options.suite} holds no matching .npz file")

    warnings.simplefilter("ignore", StrategicWarning)  # Neither solver proves a gap.
    print(f"{'data':<10}{'box':<7}{'p':>4}{'optimum':>10}{'Subgradient':>13}{'SMDA':>10}")
    worst = np.full(2, -np.inf)
    for file in files:
        with np.load(file) as data:
            X, y = data["X_train"].astype(float), data["y_train"].astype(float)
        for box, p in CASES:
            optimum, found = gaps(X, y, box, p, options.steps)
            worst = np.maximum(worst, found)
            row = f"{file.stem:<10}{box:<7}{p:>4g}{optimum:>10.5f}{found[0]:>13.5f}"
            print(f"{row}{found[1]:>10.5f}", flush=True)
    print(f"{'largest gap':<31}{worst[0]:>13.5f}{worst[1]:>10.5f}")
    return int(worst.max() > TARGET)


if __name__ == "__main__":
    sys.exit(main())
