import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy

COVERAGE = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "error_bound.py"))


@pytest.mark.parametrize("case", COVERAGE["CASES"].values(), ids=COVERAGE["CASES"])
@pytest.mark.parametrize("confidence", [0.7, 0.95])
def test_the_bound_covers_at_its_rate_and_is_not_vacuous(case, confidence):
    n_rows, n_samples = 400, 200
    truth = COVERAGE["true_worst_error"](*case)
    bounds = COVERAGE["bounds"](*case, n_rows, n_samples, confidence)
    assert np.sum(bounds < truth) <= scipy.stats.binom.ppf(0.999, n_samples, 1 - confidence)
    assert bounds.mean() < truth + 3 * np.sqrt(truth * (1 - truth) / n_rows)
