"""How often `audit(...).error_bound` covers the true worst-case error, on synthetic Gaussians.

python benchmarks/error_bound.py [--samples 3000]
"""

import argparse

import numpy as np
import scipy

from strategic_core import CostModel, LinearClassifier, audit
from strategic_plugins import BoxSet
from strategic_plugins.datasets import make_gaussians

# Its score is N(y + intercept, 1), and its shift under the eigenvalue e is 1 / √e.
COEF = [1.0]
# The name: the intercept, and the costs.
CASES = {
    "known cost": (-1.0, CostModel(BoxSet(1, 1))),
    "one end is worst": (0.0, CostModel(BoxSet(1, 4))),
    "both ends are as bad": (-0.75, CostModel(BoxSet(1, 4))),
    "a cost per person": (-0.75, CostModel(BoxSet(1, 4), per_person=True)),
}


def true_worst_error(intercept, costs):
    """The error grows with |intercept + shift|, so an end of the interval is worst."""
    offsets = intercept + np.array(costs.shift_interval(COEF))
    rejected, accepted = scipy.special.ndtr(-1 - offsets), scipy.special.ndtr(offsets - 1)
    return (rejected[0] + accepted[1] if costs.per_person else max(rejected + accepted)) / 2


def bounds(intercept, costs, n_rows, n_samples, confidence=0.95):
    rng, model = np.random.default_rng(0), LinearClassifier(COEF, intercept)
    samples = (make_gaussians(n_rows, 1, rng=rng) for _ in range(n_samples))
    return np.array([audit(model, *xy, costs, confidence=confidence).error_bound for xy in samples])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=3000, help="for each line of the table")
    n_samples = parser.parse_args().samples
    print("| case | rows | true worst error | mean bound | covered |\n|---|--:|--:|--:|--:|")
    for name, case in CASES.items():
        truth = true_worst_error(*case)
        for n_rows in (100, 2000):
            found = bounds(*case, n_rows, n_samples)
            covered = np.mean(found >= truth)
            print(f"| {name} | {n_rows:,} | {truth:.1%} | {found.mean():.1%} | {covered:.1%} |")


if __name__ == "__main__":
    main()
