"""What a ridge gains on few rows with many fixed columns. All data is synthetic.

Each model is fitted on 400 rows of 100 Gaussian columns, of which 5 can move, and audited on
20,000 others. The ridge and LinearSVC's C are chosen by worst-case error in five folds.
"""

import warnings

import numpy as np
from sklearn.model_selection import KFold
from sklearn.svm import LinearSVC

from strategic_core import CostModel, LinearClassifier, Problem, StrategicWarning, fit
from strategic_plugins import BoxSet, harden
from strategic_plugins.datasets import make_gaussians

LOWER = np.where(np.arange(100) < 5, 4, np.inf)
COSTS = CostModel(BoxSet(LOWER, 4 * LOWER))
SAMPLES = 10


def ours(X, y, ridge):
    return fit(X, y, COSTS, ridge=ridge).classifier


def hardened(X, y, C):
    return harden(LinearClassifier.from_estimator(LinearSVC(C=C).fit(X, y)), X, y, COSTS)


def worst_error(model, X, y):
    return Problem.from_data(X, y, COSTS).worst_error(model)


def cross_validated(train, X, y, values):
    def error(value):
        folds = KFold(5).split(X)
        return sum(worst_error(train(X[a], y[a], value), X[b], y[b]) for a, b in folds)

    return train(X, y, min(values, key=error) if len(values) > 1 else values[0])


MODELS = {
    "`fit`, no ridge": (ours, [0]),
    "`fit`, ridge cross-validated": (ours, [0.01, 0.03, 0.1, 0.3, 1, 3]),
    "hardened LinearSVC, C = 1": (hardened, [1]),
    "hardened LinearSVC, C cross-validated": (hardened, [1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.1]),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", StrategicWarning)
    test = make_gaussians(20_000, 100, separation=1.25, rng=SAMPLES)
    samples = [make_gaussians(400, 100, separation=1.25, rng=seed) for seed in range(SAMPLES)]
    print("| model | mean worst-case test error |\n|---|--:|")
    for name, (train, values) in MODELS.items():
        errors = [worst_error(cross_validated(train, *each, values), *test) for each in samples]
        print(f"| {name} | {np.mean(errors):.1%} |", flush=True)
