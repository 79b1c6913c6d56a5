import numpy as np
import pandas as pd
import pytest
import scipy

from strategic_core import ConstantClassifierWarning, CostModel, LinearClassifier, audit
from strategic_plugins import BoxSet, harden, refine
from strategic_plugins.datasets import make_gaussians

COSTS = CostModel(BoxSet(1, 4))


def borrowers(code, share, n_rows=4_000):
    """Synthetic, with a code in place of a share of one column."""
    rng = np.random.default_rng(0)
    y = rng.integers(0, 2, n_rows)
    use = np.where(rng.random(n_rows) < share, code, rng.normal(np.where(y, 0.3, 0.8), 0.2))
    return np.column_stack([use, rng.normal(45 + 5 * y, 10)]), y


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize(("code", "share"), [(5e3, 0.002), (-1e9, 0.02), (9999, 0.2), (999, 0.6)])
def test_a_special_code_does_not_hide_its_column(code, share, form):
    X, y = borrowers(code, share)
    costs = CostModel(BoxSet.from_reach({"use": (0.02, 0.08), "age": 0}))
    model = refine(LinearClassifier([-1 / code, 0.05], -2.4), form(X), y, costs)
    best = harden(LinearClassifier([-0.5 / 0.2**2, 5 / 10**2], 0), X, y, costs)  # Bayes's weights.
    assert audit(model, X, y, costs).worst_error < audit(best, X, y, costs).worst_error + 0.005


def late_payers():
    rng = np.random.default_rng(0)
    bad = rng.random(4_000) < 0.07
    late = np.where(bad & (rng.random(4_000) < 0.02), 98, rng.poisson(np.where(bad, 0.6, 0.06)))
    X = np.column_stack([late, rng.normal(0.3 + 0.1 * bad, 0.3), rng.poisson(8, 4_000)])
    return X, ~bad, CostModel(BoxSet.from_reach({"late": 0, "use": (0.1, 0.4), "lines": (1, 4)}))


def test_the_noise_of_a_solver_decides_nothing():
    data = late_payers()
    noises = [(0, 0), (-4e-6, -3e-8), (4e-10, -6e-11), (-1e-4, 2e-6)]
    models = [refine(LinearClassifier([-1 / 49, *noise], 1), *data) for noise in noises]
    outcomes = [audit(model, *data).outcomes for model in models]
    for each in outcomes[1:]:
        assert each.error == outcomes[0].error
        assert each.social_burden == pytest.approx(outcomes[0].social_burden, rel=1e-3)


def test_a_nearly_constant_result_gets_a_warning():
    X, y = np.arange(1_000)[:, None] >= 998, np.arange(1_000) % 10 < 8
    with pytest.warns(ConstantClassifierWarning, match="nearly constant: it gives all but 0.20%"):
        harden(LinearClassifier([-1], 2), X, y, CostModel(BoxSet(np.inf, np.inf)))


def test_raw_credit_data_does_as_well_as_clipped(real_data):
    X = pd.read_csv(real_data / "give_me_some_credit.csv")
    y, X = X.pop("SeriousDlqin2yrs"), X.fillna(X.median())
    reach = dict(zip(X.columns[[0, 5, 7]], [(0.05, 0.15), (1, 3), (0.5, 1.5)], strict=True))
    costs = CostModel(BoxSet.from_reach(reach, columns=X.columns, default=0))
    options = {"class_weight": "balanced", "pos_label": 0}
    model = refine(LinearClassifier(np.zeros(10), 1), X[:20_000], y[:20_000], costs, **options)
    assert audit(model, X[20_000:], y[20_000:], costs, **options).worst_error < 0.235


@pytest.mark.parametrize("verb", [refine, harden])
def test_class_weights_are_weights_of_rows(verb):
    X, y = make_gaussians(400, 2, positive_share=0.2, rng=0)
    start = LinearClassifier([1, 0], 0)
    model = verb(start, X, y, COSTS, class_weight={1: 4, -1: 1})
    expected = verb(start, X, y, COSTS, sample_weight=np.where(y > 0, 4, 1))
    assert model.decision_function(X) == pytest.approx(expected.decision_function(X), abs=1e-6)
    assert model.predict(X).sum() > verb(start, X, y, COSTS).predict(X).sum()


@pytest.mark.parametrize("coef", [[1, 1, 1], [1, -1, 0], [0, 0, 0], [0, 1, 0]])
@pytest.mark.parametrize("max_burden", [None, 0.3])
def test_signs_hold_whatever_the_start(coef, max_burden):
    """Every feature helps, so the best with the second held down is the best without it."""
    X, y = make_gaussians(1_500, 3, separation=1.5, rng=1)
    start = LinearClassifier(coef, -1)
    model = refine(start, X, y, COSTS, signs=[1, -1, 0], max_burden=max_burden)
    without = refine(LinearClassifier([1, 1], -1), X[:, ::2], y, COSTS, max_burden=max_burden)
    assert model.coef[0] > 0 >= model.coef[1]
    least = audit(without, X[:, ::2], y, COSTS).worst_error
    assert audit(model, X, y, COSTS).worst_error < least + 0.01
