"""How signs are stated, and that the core holds every solver to them."""

import numpy as np
import pandas as pd
import pytest
from reference import cone_program

from strategic_core import (
    ConvergenceWarning,
    CostModel,
    IncompatibleError,
    InputError,
    LinearClassifier,
    PluginError,
    Problem,
    SolverResult,
    Status,
    fit,
)
from strategic_plugins import SMDA, BoxSet, ScaledMatrixSet, Subgradient
from strategic_plugins.datasets import make_gaussians

VALUES, Y = make_gaussians(200, 3, separation=1.5, rng=0)
X = pd.DataFrame(VALUES, columns=["a", "b", "c"])
COSTS = CostModel(BoxSet(4, 16))


@pytest.mark.parametrize(
    "signs", [{"c": -1, "a": 1}, {2: -1, 0: 1}, [1, 0, -1], pd.Series({"c": -1, "a": 1})]
)
def test_by_name_or_position(signs):
    assert Problem.from_data(X, Y, COSTS, signs=signs).signs.tolist() == [1, 0, -1]


@pytest.mark.parametrize(
    ("data", "signs", "message"),
    [
        (X, {"A": 1}, "Did you mean 'a'"),
        (X, {"b": 2}, "has 2 for the feature 'b'"),
        (X, {"b": "+"}, r"signs\['b'\] must be a number"),
        (X, [1, 1], "2 entries for 3 features"),
        (VALUES, {"a": 1}, "Use positions"),
        (VALUES, {3: 1}, "at most 2"),
    ],
)
def test_bad_signs(data, signs, message):
    with pytest.raises(InputError, match=message):
        fit(data, Y, COSTS, signs=signs)


def test_a_result_that_breaks_them_is_refused():
    class Unaware:
        def solve(self, problem, monitor, /):
            return SolverResult(LinearClassifier([1, 1e-300, 1], 0), Status.LOCAL)

    with pytest.raises(PluginError, match=r"Unaware.*'b' that breaks signs"):
        fit(X, Y, COSTS, signs={"b": -1}, solver=Unaware())


@pytest.mark.parametrize("solver", [Subgradient(max_iter=400), SMDA(max_iter=800)])
def test_the_papers_solvers_project(solver):
    import cvxpy as cp

    def shifts_of(w):
        top = cp.Variable()
        return top / 2, top / 2, [top >= cp.norm(w) / 2, w[0] >= 0, w[1] <= 0]

    start = LinearClassifier([-1, 1, 1], 0)
    with pytest.warns(ConvergenceWarning):
        solution = fit(X, Y, COSTS, signs=[1, -1, 0], solver=solver, warm_start=start)
    assert solution.objective == pytest.approx(
        cone_program(VALUES, Y, shifts_of, 0.01)[0], abs=5e-3
    )
    with pytest.raises(IncompatibleError, match="diagonal"):
        fit(X, Y, CostModel(ScaledMatrixSet(np.eye(3) + 1, 1, 4)), signs=[1, 0, 0], solver=solver)
