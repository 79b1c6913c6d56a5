"""Every built-in passes the conformance kit, whose known optima agree with CVXPY."""

import functools
import math

import cvxpy as cp
import numpy as np
import pytest
import reference

from strategic_core import CostModel, IncompatibleError, InputError, default_registry
from strategic_core.testing import (
    check_inner_maximizer,
    check_norm,
    check_outer_solver,
    check_transform,
    check_uncertainty_set,
)
from strategic_core.testing._problems import known_problems
from strategic_plugins import (
    BoxSet,
    BudgetSet,
    FunctionTransform,
    Linear,
    Log1p,
    PNorm,
    Power,
    ScaledMatrixSet,
)

TRANSFORMS = {
    "linear": Linear(scale=3),
    "square": Power(2),
    "root": Power(0.3, scale=2),
    "log1p": Log1p(),
    "steps": FunctionTransform(math.floor),
    "steps that jump at zero": FunctionTransform(math.ceil),
    "bounded": FunctionTransform(math.tanh),
    "overflowing": FunctionTransform(math.exp),
    "free at first": FunctionTransform(lambda r: max(r - 1, 0)),
}
SETS = {
    "scalar box": BoxSet(1, 4),
    "box with fixed features": BoxSet([1, 2, np.inf], [np.inf, 3, np.inf]),
    "known cost": BoxSet([1, 2], [1, 2]),
    "box from reach": BoxSet.from_reach({"income": (500, 2_000), "cards": (1, 3), "age": 0}),
    "scaled matrix": ScaledMatrixSet([[2, 1], [1, 2]], 1, 4),
    "budget": BudgetSet([2, 2, 3, 1], [1, 0.5, 3, 0.2], [4, np.inf, 3, 2], budget=2),
}
ROTATED = BoxSet([1, 2], [4, 3], basis=[[0.6, -0.8], [0.8, 0.6]])


def built_in(kind):
    table = getattr(default_registry(), kind)
    return {name: table[name] for name in table if table.provider(name) == "strategic-core"}


def test_no_built_in_is_left_out_of_these_tests():
    norms = {f.func if isinstance(f, functools.partial) else f for f in built_in("norms").values()}
    assert norms == {PNorm}
    assert set(built_in("transforms").values()) == set(map(type, TRANSFORMS.values()))
    assert set(built_in("uncertainty_sets").values()) == set(map(type, SETS.values()))
    assert built_in("inner_maximizers").keys() == {"endpoints", "max-loss-cost"}
    assert built_in("outer_solvers").keys() == {"auto", "subgradient", "smda"}


@pytest.mark.parametrize("p", [1, 1 + 1e-9, 1.001, 1.5, 2, 3, 100, 1e12, math.inf])
def test_norms(p):
    check_norm(PNorm(p))


@pytest.mark.parametrize("transform", TRANSFORMS.values(), ids=TRANSFORMS)
def test_transforms(transform):
    check_transform(transform)


@pytest.mark.parametrize("p", [1, 2, 3, math.inf])
@pytest.mark.parametrize("uncertainty_set", SETS.values(), ids=SETS)
def test_sets(uncertainty_set, p):
    check_uncertainty_set(uncertainty_set, norm=PNorm(p))


def test_a_budget_set_returns_only_its_members():
    budget = SETS["budget"]

    def contains(matrix):
        values = matrix.eigenvalues
        within = (budget.lower <= values).all() and (values <= budget.upper).all()
        return within and np.count_nonzero(values != budget.nominal) <= budget.budget

    check_uncertainty_set(budget, contains=contains)


def test_a_rotated_box_passes_and_its_refusal_of_a_norm_is_no_broken_law():
    check_uncertainty_set(ROTATED)
    with pytest.raises(IncompatibleError, match="Euclidean"):
        check_uncertainty_set(ROTATED, norm="l1")


@pytest.mark.parametrize("costs", [None, CostModel(SETS["budget"], norm="l1", transform=Power(2))])
@pytest.mark.parametrize("name", built_in("inner_maximizers"))
def test_maximizers(name, costs):
    check_inner_maximizer(built_in("inner_maximizers")[name](), costs=costs)


@pytest.mark.parametrize(
    ("name", "options", "tolerance"),
    [("auto", {}, 1e-6), ("subgradient", {"max_iter": 300}, 0.01), ("smda", {}, 0.01)],
)
def test_solvers(name, options, tolerance):
    check_outer_solver(built_in("outer_solvers")[name](**options), tolerance=tolerance)


@pytest.mark.parametrize("uncertainty_set", SETS.values(), ids=SETS)
def test_the_default_solver_on_any_costs(uncertainty_set):
    costs = CostModel(uncertainty_set, norm=PNorm(3))
    check_outer_solver(built_in("outer_solvers")["auto"](), costs=costs, tolerance=1e-5)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_known_optima_are_those_of_cvxpy(seed):
    for known in known_problems(np.random.default_rng(seed)):
        problem, costs = known.problem, known.problem.costs
        X, y, weights = problem.rows.sum(lambda block: (block.X, block.y, block.weight))
        dearest, cheapest = costs.extremes(np.ones(3))
        if problem.signs is not None or problem.ridge:  # At this λ it is a support vector machine.
            w, b = cp.Variable(3), cp.Variable()
            risk = weights @ cp.pos(1 - cp.multiply(y, X @ w + b))
            risk += cp.norm(cp.multiply(cheapest.matrix**-0.5, w)) / 2
            risk += problem.ridge / 2 * cp.sum_squares(cp.multiply(X.std(axis=0), w))
            signs = [] if problem.signs is None else [cp.multiply(problem.signs, w) >= 0]
            optimum = cp.Problem(cp.Minimize(risk), signs).solve(solver="CLARABEL")
            assert known.optimum == pytest.approx(optimum, abs=1e-7), known.name
            continue
        optimum, _, _ = reference.box_optimum(
            X,
            y,
            cheapest.matrix,
            dearest.matrix,
            p=costs.norm.lp_exponent,
            lam=problem.regularization,
            reach=costs.reach_interval,
            weights=weights,
            per_person=costs.per_person,
        )
        assert known.optimum == pytest.approx(optimum, abs=1e-7), known.name


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: check_norm(PNorm), "must be an instance"),
        (lambda: check_outer_solver("smda"), "default_registry"),
        (lambda: check_norm(PNorm(2), n_features=0), "n_features must be at least 1"),
        (lambda: check_norm(PNorm(2), n_features=1e12), "n_features must be at most"),
        (lambda: check_uncertainty_set(ROTATED, n_features=3), r"\[2, 3\]"),
        (lambda: check_uncertainty_set(ROTATED, contains=True), "contains must be a function"),
        (lambda: check_transform(Linear(), rng="seed"), "rng"),
        (lambda: check_transform(Linear(), rng=-1), "rng"),
    ],
)
def test_a_wrong_argument_is_not_blamed_on_the_component(call, message):
    with pytest.raises(InputError, match=message):
        call()
