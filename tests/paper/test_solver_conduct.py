"""Both solvers obey the monitor, keep no state, and refuse what they cannot use."""

import copy
import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pytest
import scipy.sparse
from bare import BareSet
from paper.cases import run, sample

from strategic_core import (
    ConvergenceWarning,
    CostModel,
    InputError,
    PluginError,
    Status,
    WorstCase,
    fit,
)
from strategic_plugins import SMDA, BoxSet, BudgetSet, MaxLossCost, Subgradient

X, y = sample()
COSTS = CostModel(BoxSet(1, 4))
both = pytest.mark.parametrize("kind", [Subgradient, SMDA])


@both
def test_a_full_run_claims_nothing(kind):
    with pytest.warns(ConvergenceWarning, match="no proven gap"):
        solution = fit(X, y, COSTS, solver=kind(max_iter=7))
    assert (solution.status, solution.iterations) == (Status.MAX_ITER, 7)
    assert solution.lower_bound is None
    assert [step.lower_bound for step in solution.history] == [None] * 7


@both
def test_the_callback_stops_it_at_the_classifier_it_saw(kind):
    solution = fit(X, y, COSTS, solver=kind(), callback=lambda step: step.iteration == 5)
    assert (solution.status, solution.iterations) == (Status.STOPPED, 5)
    assert solution.classifier == solution.history[-1].classifier


@both
def test_the_time_limit_stops_it(kind):
    with pytest.warns(ConvergenceWarning, match="time ran out"):
        solution = fit(X, y, COSTS, solver=kind(), time_limit=0)
    assert (solution.status, solution.iterations) == (Status.TIME_LIMIT, 1)


@both
def test_a_warm_start_is_where_it_begins(kind):
    start = run(Subgradient(max_iter=100), X, y, COSTS)
    cold, warm = (
        run(kind(max_iter=1), X, y, COSTS, warm_start=model) for model in (None, start.classifier)
    )
    assert warm.objective < start.objective + 0.02 < cold.objective - 0.1


@pytest.mark.parametrize(
    "solver",
    [
        Subgradient(max_iter=20),
        SMDA(max_iter=20, rng=3),
        SMDA(max_iter=20, rng=np.random.default_rng(3)),
        SMDA(max_iter=20, rng=None),
    ],
    ids=["subgradient", "seed", "generator", "none"],
)
def test_reuse_copies_and_threads_give_the_same_result(solver):
    def fitted(solver):
        def last(step):
            time.sleep(0)  # Hands over to the other thread in mid-run.
            return step.iteration == 20

        return fit(X, y, COSTS, solver=solver, callback=last).classifier

    expected = fitted(solver)
    twins = [solver, solver, copy.deepcopy(solver), pickle.loads(pickle.dumps(solver))]
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(fitted, twins)) == [expected] * 4


def test_the_seed_decides_the_batches():
    rngs = [1 << 60, (1 << 60) + 1, np.random.default_rng(0), np.random.default_rng(1)]
    assert len({run(SMDA(max_iter=5, rng=rng), X, y, COSTS).objective for rng in rngs}) == 4
    assert SMDA(rng=np.random.default_rng(4)) == SMDA(rng=np.random.default_rng(4))


@both
def test_wide_sparse_data_with_moving_extremes(kind):
    wide = scipy.sparse.hstack([X, scipy.sparse.csr_array((len(y), 50_000))])
    solution = run(kind(max_iter=15), wide, y, CostModel(BudgetSet(2, 1, 4, budget=1)))
    assert solution.objective < 0.85
    assert not solution.classifier.coef[3:].any()


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (Subgradient, {"inner": MaxLossCost}, "inner must be"),
        (Subgradient, {"inner": object()}, "has maximize"),
        (Subgradient, {"inner": "endpoint"}, "Did you mean 'endpoints'"),
        (Subgradient, {"max_iter": 0}, "max_iter"),
        (Subgradient, {"step": 0}, "step must be above 0"),
        (SMDA, {"step": np.nan}, "step"),
        (SMDA, {"adversary_step": -1}, "adversary_step"),
        (SMDA, {"batch_size": 2.5}, "batch_size"),
        (SMDA, {"rng": "seed"}, "rng"),
        (SMDA, {"epsilon": 2}, "epsilon must be at most 1"),
        (SMDA, {"epsilon": 1e-12}, r"net of 1e\+12 costs"),
    ],
)
def test_bad_options_are_refused_at_once(kind, options, message):
    with pytest.raises(InputError, match=message):
        kind(**options)


@attrs.frozen
class EmptyNet(BareSet):
    def net(self, n_features, size):
        return []


class NanRisk:
    def maximize(self, problem, classifier):
        return WorstCase(problem.worst_case(classifier).cost, np.nan)


@pytest.mark.parametrize(
    ("solver", "data", "costs", "error", "message"),
    [
        (SMDA(), X, CostModel(EmptyNet(BoxSet(1, 4))), PluginError, "EmptyNet: net"),
        (Subgradient(inner=NanRisk()), X, COSTS, PluginError, "NanRisk: maximize"),
        (SMDA(epsilon=1e-5), np.tile(X, 400), COSTS, InputError, "Raise epsilon"),
    ],
    ids=["set", "maximizer", "size"],
)
def test_an_unfit_component_is_refused_before_the_first_iteration(
    solver, data, costs, error, message
):
    steps = []
    with pytest.raises(error, match=message):
        fit(data, y, costs, solver=solver, callback=steps.append)
    assert not steps
