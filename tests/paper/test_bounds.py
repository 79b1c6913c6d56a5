"""The constants, the generalisation bound and the convergence bounds."""

import itertools
import math

import attrs
import numpy as np
import pytest
import reference
import scipy.sparse
from bare import BareNorm, BareSet
from paper.cases import rotation, run, sample

from strategic_core import (
    CostModel,
    IncompatibleError,
    InputError,
    LinearClassifier,
    Problem,
    audit,
)
from strategic_plugins import SMDA, BoxSet, BudgetSet, PNorm, ScaledMatrixSet, Subgradient, theory
from strategic_plugins._solvers.paper.geometry import Geometry

ROUND = theory.Constants(
    lipschitz=5, coef_bound=2, row_bound=3, diameter=4, reach=0.5, regularization=0.25
)


@pytest.mark.parametrize("layout", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize(
    ("norm", "row_bound", "dual_norm", "dual_lipschitz"),
    [
        (PNorm(1), 7, 2, 1),
        (PNorm(2), 5, math.sqrt(4.25), 1),
        (PNorm(np.inf), 5, 2.5, math.sqrt(2)),
        (BareNorm(1), 7, 2, math.sqrt(2)),
    ],
)
def test_the_papers_constants_by_hand(layout, norm, row_bound, dual_norm, dual_lipschitz):
    X, y = layout([[3, -4], [1, 0], [100, 100]]), [1, -1, 1]
    costs = CostModel(BoxSet([0.25, 4], [1, np.inf]), norm=norm, utility=(1, 3))
    problem = Problem.from_data(X, y, costs, regularization=0.5, sample_weight=[1, 1, 0])
    found = theory.paper_constants(problem, LinearClassifier([1, 1], 50))
    assert attrs.asdict(found) == pytest.approx(
        {
            "lipschitz": row_bound + 3 * 1.5 * dual_lipschitz,
            "coef_bound": dual_norm,
            "row_bound": row_bound,
            "diameter": 3,
            "reach": 3,
            "regularization": 0.5,
        }
    )
    assert theory.paper_constants(problem, LinearClassifier([0, 3], 0)).coef_bound == 3


LOWER = np.array([0.2, 1, 30])
SETS = {
    "box": BoxSet(LOWER, 4 * LOWER),
    "rotated": BoxSet(LOWER, 4 * LOWER, basis=rotation(3)),
    "scaled": ScaledMatrixSet(rotation(3) * LOWER @ rotation(3).T, 1, 4),
    "budget": BudgetSet(2 * LOWER, LOWER, 4 * LOWER, budget=1),
    "bare": BareSet(BoxSet(LOWER, 4 * LOWER)),
}


@pytest.mark.parametrize(
    ("name", "p"), [*((name, 2) for name in SETS), ("scaled", np.inf), ("box", 1), ("budget", 3)]
)
def test_the_solvers_constants_bound_every_gradient_and_the_distance(name, p):
    X, y = sample(4)
    X, y = X * [1, 0.1, 20] + 5, np.array([1, -1, -1, -1])
    costs, rng = CostModel(SETS[name], norm=PNorm(p), utility=2), np.random.default_rng(0)
    start = LinearClassifier([1, 2, 3], -40)
    problem = Problem.from_data(X, y, costs, regularization=3, start=start)
    geometry, steepest = Geometry.of_problem(problem), 0
    for batch in itertools.islice(problem.minibatches(1, rng=0), 40):
        position = 3 * rng.standard_normal(4)
        model = LinearClassifier(*geometry.move(position))
        steepest = max(steepest, np.linalg.norm(geometry.gradient(*batch.subgradient(model))))
    found = theory.solver_constants(problem, model)
    assert found.lipschitz / 3 < steepest <= found.lipschitz
    assert found.diameter == pytest.approx(0.75 / 0.2)

    coef, intercept = geometry.move(100 * position)
    far = LinearClassifier(start.coef + coef, start.intercept + intercept)
    assert theory.solver_constants(problem, far).coef_bound >= 99.999 * np.linalg.norm(position)
    cold = theory.solver_constants(attrs.evolve(problem, start=None), model)
    assert cold.coef_bound == pytest.approx(np.linalg.norm(position))


def test_the_formulas_by_hand():
    confidence = 1 - math.exp(-4)
    assert theory.generalization_bound(
        ROUND, hinge=0.3, n_rows=100, confidence=confidence
    ) == pytest.approx(0.3 + (25 + 6) / 10)
    assert theory.subgradient_bound(ROUND, max_iter=400) == pytest.approx(0.5)
    assert theory.subgradient_bound(
        ROUND, max_iter=400, n_rows=100, confidence=1 - 2 * math.exp(-8)
    ) == pytest.approx(0.5 + 7 * 2 / 10 + (25 + 3 * math.sqrt(8)) / 10)
    assert theory.smda_epsilon(ROUND, max_iter=100) == pytest.approx(math.log(100) / 400)
    assert theory.smda_bound(ROUND, max_iter=1_000, epsilon=0.25) == pytest.approx(
        0.2 * math.sqrt(200 + 64 * math.log(5)) + 0.75
    )


def test_the_smda_bound_falls_as_the_root_of_log_t_over_t():
    scaled = [theory.smda_bound(ROUND, max_iter=10**k) / math.sqrt(k / 10**k) for k in (4, 8, 12)]
    assert max(scaled) < 1.2 * min(scaled)
    assert theory.smda_bound(ROUND, max_iter=1) > theory.smda_bound(ROUND, max_iter=10)


def papers_step(constants, steps):
    return constants.coef_bound / (constants.lipschitz * math.sqrt(steps))


def solved(p):
    X, y = sample()
    costs = CostModel(BoxSet(1, 4), norm=PNorm(p))
    optimum, *best = reference.box_optimum(X, y, 1, 4, p, np.mean(y > 0))
    problem = Problem.from_data(X, y, costs, regularization="convex")
    return (X, y, costs), optimum, theory.solver_constants(problem, LinearClassifier(*best))


@pytest.mark.parametrize(("p", "steps"), [(1, 400), (2, 400), (np.inf, 1_000)])
def test_subgradient_meets_its_bound_with_the_papers_step(p, steps):
    data, optimum, found = solved(p)
    bound = theory.subgradient_bound(found, max_iter=steps)
    assert bound < 1 - optimum, "standing still would pass"
    solver = Subgradient(max_iter=steps, step=papers_step(found, steps))
    assert run(solver, *data).objective - optimum <= bound


def test_smda_meets_its_rate_with_constant_steps_on_the_papers_net():
    # The bound itself passes 1 at any T that a test can afford, so this tests its rate.
    data, optimum, found = solved(2)
    excess = []
    for steps in (50, 800):
        solver = SMDA(
            max_iter=steps,
            epsilon=theory.smda_epsilon(found, max_iter=steps),
            step=papers_step(found, steps),
            adversary_step=math.sqrt(math.log(steps) / steps),
        )
        rate = math.sqrt(math.log(steps) / steps)
        excess.append((run(solver, *data).objective - optimum) / rate)
    assert 0 < excess[1] < excess[0]


def test_the_generalization_bound_holds_and_says_something_on_many_rows():
    rng = np.random.default_rng(0)
    y = rng.choice([-1, 1], 20_000)
    X = (2 * y - 0.75 + rng.uniform(-2, 2, len(y)))[:, None]
    costs, model = CostModel(BoxSet(1, 4)), LinearClassifier([1], 0)
    found = theory.paper_constants(Problem.from_data(X, y, costs), model)
    hinge = audit(model, X, y, costs).worst_hinge
    true_worst_error = 0.25 / 4 / 2
    assert true_worst_error < theory.generalization_bound(found, hinge=hinge, n_rows=len(y)) < 0.5


@pytest.mark.parametrize(("lam", "per_person"), [(0.01, False), ("convex", True)])
def test_no_convergence_constants_where_the_theorems_do_not_apply(lam, per_person):
    costs = CostModel(BoxSet(1, 4), per_person=per_person)
    problem = Problem.from_data(*sample(), costs, regularization=lam)
    with pytest.raises(IncompatibleError, match="convergence bounds need"):
        theory.solver_constants(problem, LinearClassifier([1, 1, 1], 0))


def test_bad_arguments_are_named():
    problem = Problem.from_data(*sample(), CostModel(BoxSet(1, 4)))
    with pytest.raises(InputError, match="numbers of features"):
        theory.paper_constants(problem, LinearClassifier([1], 0))
    with pytest.raises(InputError, match="problem must be a Problem"):
        theory.paper_constants(sample(), LinearClassifier([1], 0))
    with pytest.raises(InputError, match="coef_bound must be at least 0"):
        attrs.evolve(ROUND, coef_bound=-1)
    with pytest.raises(InputError, match="confidence must be below 1"):
        theory.generalization_bound(ROUND, hinge=0.1, n_rows=10, confidence=95)
    with pytest.raises(InputError, match="max_iter"):
        theory.smda_bound(ROUND, max_iter=0)
