"""The short proofs of docs/paper.md, each checked on numbers."""

import numpy as np
import pytest
import reference
import scipy.optimize
import scipy.stats
from paper.cases import EXPONENTS, sample

from strategic_core import (
    CostMatrix,
    CostModel,
    IncompatibleError,
    LinearClassifier,
    Problem,
    audit,
)
from strategic_plugins import BoxSet, PNorm

X, y = sample(60)
SHARE = np.mean(y > 0)
LOWER, UPPER = np.array([1, 0.5, 2]), np.array([1.2, 20, np.inf])


def hinge(coef, intercept):
    return np.maximum(0, 1 - y * (X @ coef + intercept)).mean()


def points(count):
    return np.random.default_rng(0).standard_normal((count, 4)) * [1, 1, 1, 3]


def problem_of(lower, upper, lam, p=2):
    costs = CostModel(BoxSet(lower, upper), norm=PNorm(p))
    return Problem.from_data(X, y, costs, regularization=lam)


def test_the_inner_maximum_is_at_an_end():
    problem, ends = problem_of(LOWER, UPPER, 0.05), set()
    for *coef, intercept in points(100):
        shifts = np.linspace(*reference.box_shifts(coef, LOWER, UPPER), 21)
        risks = [hinge(coef, intercept + shift) + 0.05 * shift for shift in shifts]
        assert np.diff(risks, 2).min() > -1e-12
        assert problem.objective(LinearClassifier(coef, intercept)) == pytest.approx(max(risks))
        ends.add(np.argmax(risks))
    assert ends == {0, 20}


def test_the_slope_in_the_shift_fills_its_stated_range():
    coef = np.ones(3)
    slopes = np.diff([hinge(coef, shift) for shift in range(-20, 20)])
    assert (slopes.min(), slopes.max()) == pytest.approx((-SHARE, 1 - SHARE))


@pytest.mark.parametrize("p", EXPONENTS)
def test_at_the_papers_regularization_the_minimax_is_an_svm(p):
    problem, lower_lam = problem_of(LOWER, UPPER, "convex", p), 0.9 * SHARE
    below, excess = problem_of(LOWER, UPPER, lower_lam, p), []
    for *coef, c in points(40):
        high = reference.box_shifts(coef, LOWER, UPPER, p)[1]
        model = LinearClassifier(coef, c - high)
        assert problem.objective(model) == pytest.approx(hinge(coef, c) + SHARE * high)
        excess.append(below.objective(model) - hinge(coef, c) - lower_lam * high)
    assert max(excess) > 0.01


def worst_bulge(problem, change_intercept=True):
    """How far J rises above a chord, in (coef, c) or else in (coef, intercept)."""

    def value(point):
        low = problem.shift_interval(point[:3])[0] if change_intercept else 0
        return problem.objective(LinearClassifier(point[:3], point[3] - low))

    ends = points(80)
    ends[1::2, 3] = ends[::2, 3]
    ends[1::4, :3] = ends[::4, :3] * [1, -1, 1]
    return max(value((a + b) / 2) - (value(a) + value(b)) / 2 for a, b in ends.reshape(-1, 2, 4))


@pytest.mark.parametrize("lam", [0, 0.05])
@pytest.mark.parametrize(
    ("upper", "p"),
    [(LOWER, 2), (4 * LOWER, 1), (4 * LOWER, 3), (UPPER, np.inf)],
    ids=["known", "proportional l1", "proportional l3", "any box under linf"],
)
def test_a_change_of_intercept_makes_the_objective_convex(upper, p, lam):
    problem = problem_of(LOWER, upper, lam, p)
    assert worst_bulge(problem) < 1e-12 < 0.01 < worst_bulge(problem, change_intercept=False)


def test_a_change_of_intercept_is_not_enough_for_other_boxes():
    assert worst_bulge(problem_of([1, 1, 1], [np.inf, 1, np.inf], 0.05)) > 0.01


@pytest.mark.parametrize("p", [1, 2, np.inf])
def test_the_cone_program_attains_the_minimum_of_the_objective(p):
    upper = UPPER if np.isinf(p) else 4 * LOWER
    optimum, *best = reference.box_optimum(X, y, LOWER, upper, p, 0.05)
    assert problem_of(LOWER, upper, 0.05, p).objective(LinearClassifier(*best)) == pytest.approx(
        optimum, abs=1e-6
    )

    def value(point):
        shifts = reference.box_shifts(point[:3], LOWER, upper, p)
        return reference.objective(X, y, point[:3], point[3], shifts, 0.05)

    found = min(scipy.optimize.minimize(value, x, method="Nelder-Mead").fun for x in points(3))
    assert optimum - 1e-6 <= found < optimum + 0.01


def test_the_held_out_bound_covers_the_true_worst_error():
    # Scores are N(±1, 1) − 1 and shifts fill [0.25, 2], so the true error has a closed form.
    costs, model = CostModel(BoxSet(0.25, 16)), LinearClassifier([1], -1)
    shifts, normal = np.linspace(0.25, 2, 101), scipy.stats.norm
    truth = ((normal.cdf(-shifts) + normal.cdf(shifts - 2)) / 2).max()
    rng, misses = np.random.default_rng(0), 0
    for _ in range(200):
        labels = rng.choice([-1, 1], 100)
        rows = (labels + rng.standard_normal(100))[:, None]
        report = audit(model, rows, labels, costs, confidence=0.8)
        count = round(100 * report.worst_error)
        assert count >= round(100 * reference.error_at(rows[:, 0] - 1, labels, 2))
        assert scipy.stats.binom.cdf(count, 100, report.error_bound) == pytest.approx(0.2)
        misses += report.error_bound < truth
    assert 0 < misses <= 0.2 * 200


@pytest.mark.parametrize("p", EXPONENTS)
def test_a_cost_inside_the_box_is_recovered_by_the_dual_exponent(p):
    coef, costs = np.array([1, -2, 0.5]), CostModel(BoxSet(LOWER, UPPER), norm=PNorm(p))
    shift = np.mean(reference.box_shifts(coef, LOWER, UPPER, p))
    eigenvalues = costs.cost_at(coef, shift).matrix
    assert ((eigenvalues >= LOWER) & (eigenvalues <= UPPER)).all()
    assert reference.box_shifts(coef, eigenvalues, eigenvalues, p)[0] == pytest.approx(shift)


def test_a_rotated_box_can_have_its_extreme_off_the_corners():
    basis, coef = [[0.8, -0.6], [0.6, 0.8]], np.array([1.0, 0.0])
    norms = [CostMatrix([1, e], basis=basis).dual_norm(coef, PNorm(np.inf)) for e in (0.25, 1, 4)]
    assert norms == pytest.approx([1.84, 1, 1.06])
    with pytest.raises(IncompatibleError, match="Euclidean"):
        CostModel(BoxSet([1, 0.25], [1, 4], basis=basis), norm=PNorm(np.inf))
