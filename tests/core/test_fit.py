"""What `fit` does around any solver: judging it, stopping it, and warning."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pytest
import reference

from strategic_core import (
    ConstantClassifierWarning,
    ConvergenceWarning,
    CostModel,
    LinearClassifier,
    PluginError,
    Problem,
    SolverResult,
    Status,
    default_registry,
    fit,
)
from strategic_plugins import BoxSet, PNorm
from strategic_plugins.datasets import make_gaussians

X, Y = make_gaussians(300, 3, rng=0)
MANY = make_gaussians(20_000, 3, rng=0)
COSTS = CostModel(BoxSet(1, 4))
MODEL = LinearClassifier([1, 1, 1], -1)


@attrs.frozen
class Claims:
    result: object

    def solve(self, problem, monitor):
        return self.result


def test_the_core_computes_the_objective_and_rejects_an_unproven_optimal():
    with pytest.warns(ConvergenceWarning, match="Claims stopped before its tolerance"):
        solution = fit(X, Y, COSTS, solver=Claims(SolverResult(MODEL, Status.OPTIMAL)))
    shifts = reference.box_shifts(MODEL.coef, 1, 4)
    expected = reference.objective(X, Y, MODEL.coef, -1, shifts, 0.01, points=50)
    assert solution.objective == pytest.approx(expected, abs=1e-12)
    assert (solution.status, solution.lower_bound, solution.gap) == (Status.STALLED, None, None)


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (SolverResult(MODEL, Status.OPTIMAL, lower_bound=5), "claims a lower bound"),
        (SolverResult(MODEL, Status.OPTIMAL, lower_bound=np.nan), "lower bound nan"),
        (SolverResult(LinearClassifier([1], 0), Status.LOCAL), "1 weights, not 3"),
        (MODEL, "not SolverResult"),
    ],
)
def test_a_broken_solver_is_named(result, message):
    with pytest.raises(PluginError, match=f"Claims: .*{message}"):
        fit(X, Y, COSTS, solver=Claims(result))


class NanDual:
    dual = property(lambda self: self)

    def __call__(self, v):
        return np.nan

    def gradient(self, v):
        return v


class ShortGradient(NanDual):
    def __call__(self, v):
        return np.linalg.norm(v)

    def gradient(self, v):
        return v[1:]


class WrongExponent(ShortGradient):
    lp_exponent = 1

    def gradient(self, v):
        return PNorm(2).gradient(v)


class SteepGradient(ShortGradient):
    def gradient(self, v):
        return 2 * PNorm(2).gradient(v)


@pytest.mark.parametrize("norm", [NanDual, ShortGradient, WrongExponent, SteepGradient])
def test_a_broken_norm_is_named_and_nothing_is_certified(norm):
    with pytest.raises(PluginError, match=norm.__name__):
        fit(X, Y, CostModel(BoxSet(1, 4), norm=norm()))


@pytest.mark.parametrize("data", [(X, Y), MANY], ids=["few rows", "many rows"])
def test_every_reported_figure_is_true_and_the_callback_can_stop(data):
    seen = []
    solution = fit(*data, COSTS, callback=seen.append)
    problem = Problem.from_data(*data, COSTS)
    assert len(seen) == solution.iterations > 1
    for step in seen:
        assert step.objective == pytest.approx(problem.objective(step.classifier), abs=1e-12)
        assert step.lower_bound <= solution.objective + 1e-12
    stopped = fit(*data, COSTS, callback=lambda step: True)
    assert (stopped.status, stopped.iterations) == (Status.STOPPED, 1)


def test_only_true_stops_a_fit():
    assert fit(X, Y, COSTS, callback=lambda step: 12).status is Status.OPTIMAL
    assert fit(X, Y, COSTS, callback=lambda step: np.True_).status is Status.STOPPED


def test_a_time_limit_warns_and_a_warm_start_goes_on():
    with pytest.warns(ConvergenceWarning, match="time ran out"):
        first = fit(*MANY, COSTS, time_limit=0)
    assert first.status is Status.TIME_LIMIT
    assert fit(*MANY, COSTS, warm_start=first.classifier).status is Status.OPTIMAL


def test_a_warm_start_is_never_made_worse_and_saves_work():
    cold = fit(X, Y, COSTS)
    warm = fit(X, Y, COSTS, warm_start=cold.classifier)
    assert warm.objective <= cold.objective
    assert warm.iterations < cold.iterations
    far = fit(X, Y, COSTS, warm_start=LinearClassifier([1e30, -1e30, 0], 1e20))
    assert far.objective == pytest.approx(cold.objective, abs=1e-6)


def test_quiet_unless_a_bar_is_asked_for(capsys):
    fit(X, Y, COSTS)
    assert capsys.readouterr() == ("", "")
    fit(X, Y, COSTS, progress=True)
    assert "objective 0." in capsys.readouterr().err


@pytest.mark.parametrize("regularization", [5, 1e6])
def test_a_constant_optimum_is_exact_and_warns(regularization):
    with pytest.warns(ConstantClassifierWarning, match="Lower the regularization"):
        solution = fit(X, Y, COSTS, regularization=regularization)
    assert solution.status is Status.OPTIMAL
    assert not solution.classifier.coef.any()
    assert solution.objective == pytest.approx(2 * min(np.mean(Y > 0), np.mean(Y < 0)))


def test_threads_copies_and_later_changes_share_no_state():
    lower = np.ones(3)
    costs, solver = CostModel(BoxSet(lower, 4)), default_registry().outer_solvers["auto"]()
    expected = fit(X, Y, costs, solver=solver)
    lower[:] = 3
    variants = [costs, copy.deepcopy(costs), pickle.loads(pickle.dumps(costs))] * 2
    with ThreadPoolExecutor(2) as pool:
        assert set(pool.map(lambda c: fit(X, Y, c, solver=solver), variants)) == {expected}
    assert pickle.loads(pickle.dumps(expected)) == expected


def test_a_solution_prints_briefly():
    text = str(fit(X, Y, COSTS))
    assert text.startswith("Solution: OPTIMAL")
    assert len(text.splitlines()) <= 6


@pytest.mark.parametrize("per_person", [False, True])
def test_the_subgradient_is_the_slope_of_the_objective(per_person):
    problem = Problem.from_data(X, Y, attrs.evolve(COSTS, per_person=per_person))
    x = np.array([0.7, -0.2, 1.1, -0.4])
    slopes = [
        problem.objective(LinearClassifier((x + step)[:3], (x + step)[3]))
        - problem.objective(LinearClassifier(x[:3], x[3]))
        for step in 1e-7 * np.eye(4)
    ]
    gradient = np.append(*problem.subgradient(LinearClassifier(x[:3], x[3])))
    np.testing.assert_allclose(gradient, np.array(slopes) / 1e-7, atol=1e-5)
