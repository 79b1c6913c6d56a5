import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy

from strategic_core import LinearClassifier, audit
from strategic_plugins.datasets import make_gaussians

COVERAGE = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "error_bound.py"))


@pytest.mark.parametrize("case", COVERAGE["CASES"].values(), ids=COVERAGE["CASES"])
@pytest.mark.parametrize("confidence", [0.7, 0.95])
def test_the_bound_covers_at_its_rate_and_is_not_vacuous(case, confidence):
    n_rows, n_samples = 400, 200
    truth = COVERAGE["true_worst_error"](*case)
    bounds = COVERAGE["bounds"](*case, n_rows, n_samples, confidence)
    assert np.sum(bounds < truth) <= scipy.stats.binom.ppf(0.999, n_samples, 1 - confidence)
    assert bounds.mean() < truth + 3 * np.sqrt(truth * (1 - truth) / n_rows)


@pytest.mark.parametrize("name", COVERAGE["WEIGHTED_CASES"])
def test_the_weighted_cases_know_their_true_error(name):
    intercept, share, class_weight = COVERAGE["WEIGHTED_CASES"][name]
    X, y = make_gaussians(200_000, 1, positive_share=share, rng=0)
    model, costs = LinearClassifier(COVERAGE["COEF"], intercept), COVERAGE["KNOWN"]
    measured = audit(model, X, y, costs, class_weight=class_weight).worst_error
    truth = COVERAGE["true_worst_error"](intercept, costs, share, class_weight)
    assert measured == pytest.approx(truth, abs=0.015)
