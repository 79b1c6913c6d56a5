"""How often `audit(...).error_bound` covers the true worst-case error, on synthetic Gaussians.

python benchmarks/error_bound.py [--samples 3000] [--class-weight]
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
# The name: the intercept, the share of positives, and the class weights. The cost is known, which
# leaves the bound the least slack. At an intercept of −2, half of the positives are rejected.
WEIGHTED_CASES = {
    "balanced, 30% positives": (-1.0, 0.3, "balanced"),
    "balanced, 2% positives": (-1.0, 0.02, "balanced"),
    "balanced, 2% positives, half missed": (-2.0, 0.02, "balanced"),
    "negatives × 5, 70% positives": (-1.0, 0.7, {-1: 5, 1: 1}),
    "positives × 20, 2% positives, half missed": (-2.0, 0.02, {-1: 1, 1: 20}),
}
KNOWN = CostModel(BoxSet(1, 1))


def true_worst_error(intercept, costs, positive_share=0.5, class_weight=None):
    """The error falls and then rises with the shift, so an end of the interval is worst."""
    if class_weight == "balanced":
        part = 0.5
    else:
        weights = class_weight or {-1: 1, 1: 1}
        part = weights[1] * positive_share
        part /= part + weights[-1] * (1 - positive_share)
    offsets = intercept + np.array(costs.shift_interval(COEF))
    rejected = part * scipy.special.ndtr(-1 - offsets)
    accepted = (1 - part) * scipy.special.ndtr(offsets - 1)
    return rejected[0] + accepted[1] if costs.per_person else max(rejected + accepted)


def bounds(
    intercept, costs, n_rows, n_samples, confidence=0.95, positive_share=0.5, class_weight=None
):
    rng, model = np.random.default_rng(0), LinearClassifier(COEF, intercept)
    found = []
    while len(found) < n_samples:
        X, y = make_gaussians(n_rows, 1, positive_share=positive_share, rng=rng)
        if class_weight != "balanced" or y.min() < y.max():  # One class cannot be balanced.
            report = audit(model, X, y, costs, class_weight=class_weight, confidence=confidence)
            found.append(report.error_bound)
    return np.array(found)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=3000, help="for each line of the table")
    parser.add_argument("--class-weight", action="store_true", help="run the weighted cases")
    arguments = parser.parse_args()
    cases = {name: (*case, {}) for name, case in CASES.items()}
    if arguments.class_weight:
        cases = {
            name: (intercept, KNOWN, {"positive_share": share, "class_weight": weights})
            for name, (intercept, share, weights) in WEIGHTED_CASES.items()
        }
    print("| case | rows | true worst error | mean bound | covered |\n|---|--:|--:|--:|--:|")
    for name, (intercept, costs, classes) in cases.items():
        truth = true_worst_error(intercept, costs, **classes)
        for n_rows in (100, 2000):
            found = bounds(intercept, costs, n_rows, arguments.samples, **classes)
            covered = np.mean(found >= truth)
            print(f"| {name} | {n_rows:,} | {truth:.1%} | {found.mean():.1%} | {covered:.1%} |")


if __name__ == "__main__":
    main()
