import numpy as np
import pytest
from reference import box_shifts, error_at, worst_error

from strategic_core import ConstantClassifierWarning, CostModel, LinearClassifier, audit
from strategic_plugins import BoxSet, PNorm, harden
from strategic_plugins.datasets import make_gaussians

may_be_constant = pytest.mark.filterwarnings("ignore::strategic_core.ConstantClassifierWarning")


def error_by_brute_force(scores, y, shifts, weights, per_person):
    if per_person:
        return error_at(scores, y, np.where(y > 0, *shifts), weights)
    return worst_error(scores, y, shifts, weights)


def least_by_brute_force(scores, y, shifts, weights, per_person):
    """Tries each intercept at which an outcome changes, and one between each two."""
    knots = np.unique(-scores[:, None] - [0, *shifts])
    tried = [knots[0] - 1, *knots, *(knots[1:] + knots[:-1]) / 2, knots[-1] + 1]
    return min(error_by_brute_force(scores + b, y, shifts, weights, per_person) for b in tried)


@may_be_constant
@pytest.mark.parametrize("per_person", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("lower", "upper"), [(1, 4), (1, 1), (1, np.inf), (0.25, 1), (np.inf, np.inf)]
)
def test_tied_scores_against_brute_force(lower, upper, weighted, per_person):
    """Whole scores and shifts: windows fit exactly, and people stand at the limit of reach."""
    coef = np.array([2.0, -1.0])
    shifts = box_shifts(coef, lower, upper, p=1)
    for seed in range(15):
        rng = np.random.default_rng(seed)
        X = rng.integers(-2, 3, (20, 2))
        y = np.where(X @ coef + rng.normal(0, 2, 20) > 0, 1, -1)
        weights = rng.integers(0, 4, 20) if weighted else None
        least = least_by_brute_force(X @ coef, y, shifts, weights, per_person)
        # Tenths bring rounding, which must not split a tie where a margin can protect it.
        for unit in (1, 0.1) if np.isfinite(upper) else (1,):
            costs = CostModel(
                BoxSet(lower / unit**2, upper / unit**2), norm=PNorm(1), per_person=per_person
            )
            model = harden(LinearClassifier(coef, 9), X * unit, y, costs, sample_weight=weights)
            report = audit(model, X * unit, y, costs, sample_weight=weights)
            assert report.worst_error == pytest.approx(least, abs=1e-12)
            assert model.coef.tolist() == coef.tolist()


@may_be_constant
@pytest.mark.parametrize("per_person", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_distinct_scores_against_brute_force(seed, per_person):
    rng = np.random.default_rng(seed)
    X, y = make_gaussians(30, 3, rng=rng)
    coef, weights = rng.normal(0.5, 1, 3), rng.random(30)
    costs = CostModel(BoxSet(2, [3, 5, 9]), norm=PNorm(3), utility=(0.5, 1), per_person=per_person)
    shifts = box_shifts(coef, 2, np.array([3, 5, 9]), p=3, reach=(0.5, 1))
    model = harden(LinearClassifier(coef, 0), X, y, costs, sample_weight=weights)
    error = error_by_brute_force(X @ coef + model.intercept, y, shifts, weights, per_person)
    assert error == pytest.approx(least_by_brute_force(X @ coef, y, shifts, weights, per_person))


def test_the_intercept_is_the_middle_of_its_range():
    # The positive needs 4 + b + 0.5 > 0, and the negative 0 + b + 1 ≤ 0.
    model = harden(LinearClassifier([1], 5), [[0], [4]], [0, 1], CostModel(BoxSet(1, 4)))
    assert model.intercept == pytest.approx((-4.5 - 1) / 2)


def test_a_best_intercept_is_kept():
    model = harden(LinearClassifier([1], -2), [[0], [4]], [0, 1], CostModel(BoxSet(1, 4)))
    assert model.intercept == -2


@pytest.mark.parametrize("per_person", [False, True])
def test_a_lone_best_intercept_is_found(per_person):
    """At −1 the positive is accepted as it stands, and the negative is at the limit of reach."""
    costs = CostModel(BoxSet(1, np.inf), per_person=per_person)
    assert harden(LinearClassifier([1], 0), [[0], [1]], [0, 1], costs).intercept == -1


@pytest.mark.parametrize("coef", [0, -1])
@pytest.mark.parametrize("majority", [0, 1])
def test_useless_weights_give_the_majority_and_a_warning(coef, majority):
    X, y = [[majority]] * 3 + [[1 - majority]], [majority] * 3 + [1 - majority]
    start = LinearClassifier([coef], 5 - 10 * majority)
    with pytest.warns(ConstantClassifierWarning, match="Balance the classes") as caught:
        model = harden(start, X, y, CostModel(BoxSet(1, 4)))
    assert model.predict(X).tolist() == [majority] * 4
    assert caught[0].filename == __file__
