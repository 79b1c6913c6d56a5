"""The default solver's optimum and bound, judged by CVXPY."""

from itertools import chain

import numpy as np
import pytest
import reference
from bare import BareNorm, BareSet
from cases import make_case

from strategic_core import CostModel, Status, audit, fit
from strategic_plugins import BoxSet, PNorm
from strategic_plugins.datasets import make_gaussians

pytestmark = pytest.mark.filterwarnings(
    "ignore::strategic_core.ConstantClassifierWarning", "ignore:.*(approximated|inaccurate)"
)
EXPONENTS = [1, 1.5, 2, 3, np.inf]
LOWER = np.array([1, 2, 4, np.inf, 9])


def assert_matches(X, y, costs, regularization, lower, upper, p):
    solution = fit(X, y, costs, regularization=regularization)
    per_person, lam = costs.per_person, solution.regularization
    _, coef, intercept = reference.box_optimum(X, y, lower, upper, p, lam, per_person=per_person)

    def value(coef, intercept):
        shifts = reference.box_shifts(coef, lower, upper, p)
        return reference.objective(X, y, coef, intercept, shifts, lam, per_person=per_person)

    ours, theirs = (
        value(solution.classifier.coef, solution.classifier.intercept),
        value(coef, intercept),
    )
    assert solution.status is Status.OPTIMAL
    assert solution.objective == pytest.approx(ours, abs=1e-10)
    assert solution.lower_bound <= theirs + 1e-10
    assert ours == pytest.approx(theirs, abs=1e-6)


@pytest.mark.parametrize("regularization", [0, 0.01, "convex"])
@pytest.mark.parametrize("p", EXPONENTS)
@pytest.mark.parametrize("per_person", [False, True])
def test_random_data(p, regularization, per_person):
    X, y = make_gaussians(200, 5, positive_share=0.4, rng=0)
    costs = CostModel(BoxSet(LOWER, 4 * LOWER), norm=PNorm(p), per_person=per_person)
    assert_matches(X, y, costs, regularization, LOWER, 4 * LOWER, p)


@pytest.mark.parametrize("regularization", [0, 0.01, "convex"])
@pytest.mark.parametrize("p", EXPONENTS)
@pytest.mark.parametrize("name", ["spam", "taiwan"])
def test_real_data(real_data, name, p, regularization):
    data = np.load(real_data / "suite" / f"{name}.npz")
    X, y = data["X_train"][:500].astype(float), data["y_train"][:500]
    assert_matches(X, y, CostModel(BoxSet(1, 4), norm=PNorm(p)), regularization, 1, 4, p)


@pytest.mark.parametrize(("p", "regularization"), [(np.inf, 0), (np.inf, 0.01), (2, "convex")])
def test_other_boxes_that_are_convex(p, regularization):
    X, y = make_gaussians(200, 5, rng=1)
    upper = LOWER * [1.2, 36, 2, 1, np.inf]
    assert_matches(
        X, y, CostModel(BoxSet(LOWER, upper), norm=PNorm(p)), regularization, LOWER, upper, p
    )


@pytest.mark.parametrize("p", EXPONENTS)
def test_a_norm_with_only_the_required_protocol(p):
    X, y = make_gaussians(200, 5, rng=2)
    costs = CostModel(BoxSet(LOWER, 4 * LOWER), norm=BareNorm(p))
    assert_matches(X, y, costs, 0.01, LOWER, 4 * LOWER, p)


@pytest.mark.parametrize("rotated", [False, True])
def test_a_set_with_only_the_required_protocol(rotated):
    X, y = make_gaussians(200, 5, rng=3)
    basis = np.linalg.qr(X[:5])[0] if rotated else np.eye(5)
    members = BareSet(BoxSet(LOWER, 4 * LOWER, basis=basis if rotated else None))
    solution = fit(X, y, CostModel(members))
    optimum = reference.box_optimum(X @ basis, y, LOWER, 4 * LOWER)[0]
    assert solution.lower_bound <= optimum + 1e-8
    assert solution.objective == pytest.approx(optimum, abs=2e-6)


HARD = {
    "the optimum is the cone's apex": [71, 576, 2096],
    "few rows, and rounding in collinear columns": [672, 583],
    "a rotated basis with fixed directions": [1457, 2431],
    "p near one, with weights at zero": [1577, 885],
    "a column of zeros in a rotated basis": [65, 1686],
}
HARD_WITH_MANY_ROWS = {
    "a constant column among merged rows": [820, 370],
    "a direction that costs nothing": [2380],
    "the apex, from a merged table": [780, 2020],
}


@pytest.mark.parametrize("seed", [*range(100_000, 100_060), *chain(*HARD.values())])
def test_awkward_problems(seed):
    case = make_case(seed)
    solution = case.fit()
    witness = case.witness(solution.classifier)
    assert solution.status in ([Status.OPTIMAL] if case.convex else [Status.OPTIMAL, Status.LOCAL])
    assert solution.lower_bound <= witness + 1e-9, case.name
    assert solution.objective <= witness + 1e-6, case.name


@pytest.mark.parametrize("seed", list(chain(*HARD_WITH_MANY_ROWS.values())))
def test_awkward_problems_with_many_rows_are_certified(seed):
    assert make_case(seed, 7_000).fit().status is Status.OPTIMAL


def test_the_suite_has_a_mean_worst_case_error_near_16_percent(real_data):
    errors = []
    for path in sorted((real_data / "suite").glob("*.npz")):
        data = np.load(path)
        mixed = np.where(np.arange(data["X_train"].shape[1]) % 2, 36, 1.21)
        for utility, upper in [(1, 4), (2, 4), (2, mixed)]:
            costs = CostModel(BoxSet(1, upper), utility=utility)
            model = fit(data["X_train"], data["y_train"], costs).classifier
            errors.append(audit(model, data["X_test"], data["y_test"], costs).worst_error)
    assert len(errors) == 18
    assert np.mean(errors) < 0.161
