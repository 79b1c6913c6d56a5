import numpy as np
import pytest
import scipy
from bare import BareNorm
from reference import box_optimum

from strategic_core import ConstantClassifierWarning, CostModel, LinearClassifier, Problem, audit
from strategic_plugins import BoxSet, BudgetSet, PNorm, ScaledMatrixSet, harden, refine
from strategic_plugins._refine.smooth import SmoothedError
from strategic_plugins.datasets import make_gaussians

COSTS = CostModel(BoxSet(1, 4))


EVERY_KIND = {
    **{f"p={p}": CostModel(BoxSet(1, [2, 4, 9]), norm=PNorm(p)) for p in (1, 1.5, 2, np.inf)},
    "bare norm": CostModel(BoxSet(1, 4), norm=BareNorm(3)),
    "per person": CostModel(BoxSet(1, 4), per_person=True),
    "utilities": CostModel(BoxSet(1, 4), utility=(0.5, 1.5)),
    "no utility": CostModel(BoxSet(1, 4), utility=0),
    "known": CostModel(BoxSet(2, 2)),
    "fixed": CostModel(BoxSet(np.inf, np.inf)),
    "unbounded": CostModel(BoxSet([1, 1, np.inf], np.inf)),
    "budget": CostModel(BudgetSet(2, 1, 4, budget=1)),
    "matrix": CostModel(ScaledMatrixSet(np.eye(3) + 0.5, 1, 4)),
}
every_kind = pytest.mark.parametrize("costs", EVERY_KIND.values(), ids=EVERY_KIND)


def error(model, X, y, costs, **options):
    return audit(model, X, y, costs, **options).worst_error


def true_error(model, mean, costs, share=0.5):
    """For x ~ N(y mean, I). Here the error falls and then rises with the shift."""
    length, apart = np.linalg.norm(model.coef), model.coef @ mean
    offsets = model.intercept + np.array(costs.shift_interval(model.coef))
    rejected = share * scipy.special.ndtr((-apart - offsets) / length)
    accepted = (1 - share) * scipy.special.ndtr((offsets - apart) / length)
    return rejected[0] + accepted[1] if costs.per_person else max(rejected + accepted)


def least_true_error(mean, costs, share=0.5):
    def of(v):
        return true_error(LinearClassifier(v[:-1], v[-1]), mean, costs, share)

    start = np.append(mean, -np.mean(costs.shift_interval(mean)))
    return scipy.optimize.minimize(of, start, method="Nelder-Mead", options={"xatol": 0.01}).fun


@every_kind
def test_a_poor_start_comes_near_the_best_possible(costs):
    X, y = make_gaussians(8_000, 3, separation=1.3, rng=0)
    mean, start = np.full(3, 1.3 / np.sqrt(3)), LinearClassifier([1, -0.3, 0.1], 2)
    least = least_true_error(mean, costs)
    assert true_error(harden(start, X, y, costs), mean, costs) > least + 0.05
    assert true_error(refine(start, X, y, costs), mean, costs) < least + 0.01


@every_kind
def test_the_smoothed_gradient_matches_differences(costs):
    X, y = make_gaussians(50, 3, positive_share=0.3, rng=1)
    problem = Problem.from_data(X, y, costs, sample_weight=np.arange(50))
    smoothed = SmoothedError.of(problem, X[0], np.array([1, 0.1, 2]), 0.5, balanced=False)
    point = np.array([1.0, 0.4, -0.7, -0.6])
    differences = [
        (smoothed(point + h)[0] - smoothed(point - h)[0]) / 2e-6 for h in np.eye(4) / 1e6
    ]
    assert smoothed(point)[1] == pytest.approx(differences, abs=1e-6)


@every_kind
@pytest.mark.filterwarnings("ignore::strategic_core.ConstantClassifierWarning")
def test_never_worse_than_the_start_or_than_harden(costs):
    rng = np.random.default_rng(2)
    for n_rows in (2, 7, 40):
        X, y = rng.integers(0, 3, (n_rows, 3)) / 10, np.arange(n_rows) % 2
        X[:, 0] += y * rng.integers(0, 3, n_rows)
        weights = {"sample_weight": rng.integers(1, 4, n_rows) / 3}
        start = LinearClassifier(rng.integers(-1, 2, 3), rng.integers(-1, 2))
        once = refine(start, X, y, costs, **weights)
        chain = [start, harden(start, X, y, costs, **weights), once]
        chain.append(refine(once, X, y, costs, **weights))
        errors = [error(model, X, y, costs, **weights) for model in chain]
        assert errors[2] <= errors[0]
        assert np.diff(errors).max() <= 1e-12


def test_outliers_that_mislead_the_hinge_are_let_go():
    X, y = make_gaussians(600, 3, rng=3)
    X[:, 0] += 1.2 * y
    X[:6, 0] = -100 * y[:6]
    start = LinearClassifier(*box_optimum(X, y, 1, 4)[1:])
    assert error(refine(start, X, y, COSTS), X, y, COSTS) < error(start, X, y, COSTS) - 0.1


@pytest.mark.parametrize("share", [0.01, 0.15, 0.9])
@pytest.mark.parametrize("coef", [[0, 0, 0], [1e-9, -2e-9, 0], [-1e200] * 3, [1e-200, 0, 0]])
def test_it_escapes_a_constant_start(coef, share):
    X, y = make_gaussians(10_000, 3, separation=1.6, positive_share=share, rng=4)
    mean = np.full(3, 1.6 / np.sqrt(3))
    model = refine(LinearClassifier(coef, np.sign(share - 0.5)), X, y, COSTS)
    constant, least = min(share, 1 - share), least_true_error(mean, COSTS, share)
    assert true_error(model, mean, COSTS, share) < least + 0.2 * (constant - least)


def test_it_drops_a_feature_that_anyone_can_fake():
    X, y = make_gaussians(3_000, 2, separation=1.5, rng=5)
    costs = CostModel(BoxSet([1e-6, np.inf], np.inf))
    model = refine(LinearClassifier([1, 1], 0), X, y, costs)
    assert error(model, X, y, costs) < scipy.special.ndtr(-1.5 / np.sqrt(2)) + 0.02


def test_features_that_say_nothing_give_the_majority_and_a_warning():
    X, y = np.full((5, 2), 0.1), [1, 1, 1, 0, 0]
    with pytest.warns(ConstantClassifierWarning):
        assert refine(LinearClassifier([1, 1], -9), X, y, COSTS).predict(X).all()


def test_it_escapes_a_constant_start_on_credit_data_in_raw_units(real_data):
    table = np.loadtxt(real_data / "taiwan_credit.csv", delimiter=",", skiprows=1)
    X, y = table[:, 1:], table[:, 0]
    costs = CostModel(BoxSet(1 / X.var(axis=0), 4 / X.var(axis=0)))
    model = refine(LinearClassifier(np.zeros(17), 1), X[::2], y[::2], costs)
    assert error(model, X[1::2], y[1::2], costs) < np.mean(y[1::2] == 0) - 0.015
