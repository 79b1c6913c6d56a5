"""Laws that hold for every problem, on seeded awkward ones."""

import attrs
import numpy as np
import pytest
from cases import make_case
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from strategic_core import Cost, CostModel, LinearClassifier, Problem, audit, fit, respond
from strategic_plugins import BoxSet, Linear, Log1p, PNorm, Power

pytestmark = pytest.mark.filterwarnings("ignore::strategic_core.ConstantClassifierWarning")
seeds = st.integers(0, 10**6)
numbers = st.one_of(st.integers(-3, 3).map(float), st.floats(-5, 5).map(lambda v: round(v, 6)))
tables = arrays(float, (12, 3), elements=numbers, fill=st.nothing())
models = st.builds(LinearClassifier, arrays(float, 3, elements=numbers, fill=st.nothing()), numbers)
eigenvalues = arrays(float, 3, elements=st.one_of(st.floats(0.1, 10), st.just(np.inf)))
norms = st.sampled_from([1, 1.5, 2, 3, np.inf]).map(PNorm)
transforms = st.sampled_from([Linear(), Power(2), Log1p()])
Y = np.array([1, -1] * 6)


@given(seeds, seeds)
def test_the_lower_bound_is_below_the_objective_of_any_classifier(seed, other):
    case, rng = make_case(seed), np.random.default_rng(other)
    solution = case.fit()
    best = solution.classifier
    problem = Problem.from_data(
        case.given, case.y, case.costs, regularization=case.lam, sample_weight=case.weights
    )
    for size in (1e-6, 1e-3, 1):
        coef = best.coef + size * rng.normal(size=len(best.coef)) / case.units
        rival = LinearClassifier(coef, best.intercept + size * rng.normal())
        assert solution.lower_bound <= problem.objective(rival) + 1e-9


@given(models, tables, eigenvalues, norms, st.floats(1, 9), st.booleans())
def test_a_wider_set_is_never_milder_and_the_hinge_bounds_the_error(
    model, X, lower, norm, factor, per_person
):
    narrow, wide = (
        audit(model, X, Y, CostModel(box, norm=norm, per_person=per_person))
        for box in (BoxSet(lower, 2 * lower), BoxSet(lower / factor, 2 * lower * factor))
    )
    assert narrow.worst_error <= wide.worst_error <= wide.worst_hinge + 1e-12
    assert narrow.worst_hinge <= wide.worst_hinge + 1e-12


@given(models, tables, eigenvalues, norms, transforms, st.floats(0, 3))
def test_people_move_exactly_when_it_pays(model, X, diagonal, norm, transform, utility):
    cost = Cost(diagonal, norm=norm, transform=transform, utility=utility)
    moved = respond(model, X, cost)
    movable, movers = np.isfinite(diagonal), (moved != X).any(axis=1)
    assert np.array_equal(moved[:, ~movable], X[:, ~movable])
    assert (model.predict(moved)[movers] == 1).all()
    assert (model.predict(X)[movers] == -1).all()
    for move in (moved - X)[movers]:
        assert transform(norm(move[movable] * diagonal[movable] ** 0.5)) <= utility + 1e-7
    gain = transform.reach(utility) * np.linalg.norm(model.coef / diagonal**0.5, norm.dual.p)
    rejected = model.predict(moved) == -1
    assert ((X @ model.coef + model.intercept)[rejected] + gain <= 1e-9).all()
    assert np.array_equal(respond(model, moved, cost), moved)


@given(tables, eigenvalues, norms, seeds, st.sampled_from([0, 0.01]))
def test_order_and_units_change_nothing(X, lower, norm, seed, regularization):
    rng = np.random.default_rng(seed)
    rows, columns, units = rng.permutation(12), rng.permutation(3), 10 ** rng.uniform(-6, 6, 3)
    costs, restated = CostModel(BoxSet(lower, 4 * lower), norm=norm), (lower / units**2)[columns]
    other_costs = attrs.evolve(costs, uncertainty_set=BoxSet(restated, 4 * restated))
    other_X = (X * units)[rows][:, columns]
    first = fit(X, Y, costs, regularization=regularization)
    second = fit(other_X, Y[rows], other_costs, regularization=regularization)
    assert second.objective == pytest.approx(first.objective, abs=1e-6)
    model = LinearClassifier(rng.normal(size=3), rng.normal())
    other_model = LinearClassifier((model.coef / units)[columns], model.intercept)
    expected = audit(model, X, Y, costs).worst_error
    assert audit(other_model, other_X, Y[rows], other_costs).worst_error == expected
