"""The ridge in every solver, judged by CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
import reference
import scipy.sparse
from bare import BareNorm
from cases import make_case

from strategic_core import (
    CostModel,
    IncompatibleError,
    InputError,
    LinearClassifier,
    Problem,
    Status,
    fit,
)
from strategic_plugins import SMDA, BoxSet, Endpoints, MaxLossCost, PNorm, Subgradient, theory
from strategic_plugins._solvers.auto import linear, screening
from strategic_plugins.datasets import make_gaussians

pytestmark = pytest.mark.filterwarnings(
    "ignore::strategic_core.StrategicWarning", "ignore:.*(approximated|inaccurate)"
)
LOWER = np.array([4, 9, np.inf, np.inf, np.inf])
COSTS = CostModel(BoxSet(LOWER, 4 * LOWER))
X, Y = make_gaussians(150, 5, positive_share=0.4, rng=0)
X = X * [1, 2, 0.01, 30, 1] + [0, 5, 0, 0, 100]


def optimum(X, ridge, p=2, lam=0.01, weights=None, per_person=False, signs=0):
    """For COSTS, in which the dearest shift is half of the cheapest."""
    a = reference.shares(len(Y), weights)
    spread = np.sqrt(a @ (X - a @ X) ** 2)
    v, level, top = cp.Variable(5), cp.Variable(), cp.Variable()
    scores = (X - a @ X) / spread @ v + level

    def hinge(lowered):
        return a @ cp.pos(1 - cp.multiply(Y, scores - lowered))

    if per_person:
        risk = hinge((Y > 0) * top / 2) + lam * top
    else:
        risk = cp.maximum(hinge(0) + lam * top, hinge(top / 2) + lam * top / 2)
    shift = cp.norm(cp.multiply(LOWER**-0.5 / spread, v), reference.dual_exponent(p))
    constraints = [top >= shift, cp.multiply(signs, v) >= 0]
    program = cp.Problem(cp.Minimize(risk + ridge / 2 * cp.sum_squares(v)), constraints)
    return program.solve(solver=cp.CLARABEL)


def assert_proves(solution, value):
    assert solution.status is Status.OPTIMAL
    assert solution.lower_bound <= value + 2e-8
    assert solution.objective == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("ridge", [1e-12, 0.03, 100])
@pytest.mark.parametrize(("p", "lam"), [(1, 0.01), (1.5, 0), (2, 0), (2, 0.01), (np.inf, 0.5)])
def test_the_optimum_is_proven(p, lam, ridge):
    per_person = p == 1.5
    costs = CostModel(BoxSet(LOWER, 4 * LOWER), norm=PNorm(p), per_person=per_person)
    solution = fit(X, Y, costs, regularization=lam, ridge=ridge)
    assert_proves(solution, optimum(X, ridge, p, lam, per_person=per_person))


@pytest.mark.parametrize("ridge", [1e-11, 0.1])
def test_with_weights_signs_and_collinear_columns(ridge):
    weights, signs = np.arange(len(Y)) % 4, [0, -1, 1, 0, 0]
    tied = np.column_stack([X[:, :4], X[:, 2] - X[:, 3]])
    solution = fit(tied, Y, COSTS, ridge=ridge, sample_weight=weights, signs=signs)
    assert_proves(solution, optimum(tied, ridge, weights=weights, signs=np.array(signs)))


@pytest.mark.parametrize("code", [1e15, 3.4e38])
@pytest.mark.parametrize("p", [1, 2])
def test_with_a_code_in_a_column_that_can_move(p, code):
    coded = X.copy()
    coded[::7, 0] = code
    solution = fit(coded, Y, CostModel(COSTS.uncertainty_set, norm=PNorm(p)), ridge=0.1)
    assert_proves(solution, optimum(coded, 0.1, p))


def test_every_method_finds_the_same_optimum(monkeypatch):
    value = optimum(X, 0.1)
    copies = np.tile(np.arange(len(Y)), 60)
    assert_proves(fit(X[copies], Y[copies], COSTS, ridge=0.1), value)
    assert_proves(fit(X, Y, CostModel(COSTS.uncertainty_set, norm=BareNorm(2)), ridge=0.1), value)
    monkeypatch.setattr(linear, "MOST_DIRECT", 0)
    monkeypatch.setattr(linear, "MOST_FACTORED_OFTEN", 0)
    assert_proves(fit(scipy.sparse.csr_array(X), Y, COSTS, ridge=0.1), value)


def test_screening_agrees_with_solving_every_row(monkeypatch):
    case = make_case(200_001, 7_000)
    screened = case.fit(ridge=0.05)
    monkeypatch.setattr(screening, "table_size", lambda rows: rows.n_rows)
    assert_proves(screened, case.fit(ridge=0.05).objective)


@pytest.mark.parametrize("per_person", [False, True])
def test_the_inner_maximizers_count_it(per_person):
    costs = CostModel(BoxSet(LOWER, 4 * LOWER), per_person=per_person)
    model = LinearClassifier([1, 0.5, 20, 0, 0], -2)
    plain, ridged = (Problem.from_data(X, Y, costs, ridge=ridge) for ridge in (0, 0.4))
    expected = plain.objective(model) + 0.2 * X.var(axis=0) @ model.coef**2
    for inner in (MaxLossCost(), Endpoints()):
        assert ridged.worst_case(model, inner=inner).risk == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("ridge", [0.5, 50])
def test_the_papers_solvers_come_near(ridge):
    options = {"regularization": 0.4, "ridge": ridge}
    value, problem = optimum(X, ridge, lam=0.4), Problem.from_data(X, Y, COSTS, **options)
    picks = np.random.default_rng(0).integers(len(Y), size=(400, 100))
    models = [
        fit(X, Y, COSTS, solver=Subgradient(max_iter=400), **options).classifier,
        fit(X, Y, COSTS, solver=SMDA(max_iter=400), **options).classifier,
        SMDA(max_iter=400).fit_stream(((X[i], Y[i]) for i in picks), COSTS, **options),
    ]
    assert problem.objective(fit(X, Y, COSTS, regularization=0.4).classifier) > value + 0.05
    for model in models:
        assert problem.objective(model) == pytest.approx(value, abs=0.005)


@pytest.mark.parametrize("constants", [theory.paper_constants, theory.solver_constants])
def test_the_papers_constants_refuse_it(constants):
    problem = Problem.from_data(X, Y, COSTS, regularization="convex", ridge=0.1)
    with pytest.raises(IncompatibleError, match="ridge"):
        constants(problem, LinearClassifier(np.ones(5), 0))


def test_a_stream_refuses_a_negative_ridge():
    with pytest.raises(InputError, match="ridge"):
        SMDA().fit_stream([(X, Y)], COSTS, ridge=-1)
