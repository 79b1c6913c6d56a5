"""For each law of the conformance kit, a component that breaks it and is caught."""

import itertools
import math
import re
from pathlib import Path

import attrs
import numpy as np
import pytest

from strategic_core import (
    Cost,
    CostMatrix,
    CostModel,
    IncompatibleError,
    LinearClassifier,
    SolverResult,
    Status,
    WorstCase,
)
from strategic_core.testing import (
    ConformanceError,
    check_inner_maximizer,
    check_norm,
    check_outer_solver,
    check_transform,
    check_uncertainty_set,
)
from strategic_plugins import Auto, BoxSet, BudgetSet, PNorm, Subgradient

L1, L2, L3 = PNorm(1), PNorm(2), PNorm(3)
BOX, BUDGET = BoxSet([1, 1], [4, 9]), BudgetSet([2, 2], 1, 4, budget=1)


def made_of(**members):
    return type("Broken", (), {name: staticmethod(value) for name, value in members.items()})()


def norm(call=L2, **changes):
    return made_of(**{"__call__": call, "dual": L2, "gradient": L2.gradient, **changes})


def scaled(factor):
    return norm(lambda v: factor * L2(v), gradient=lambda v: factor * L2.gradient(v))


def transform(call=lambda r: r, reach=lambda utility: utility, **more):
    return made_of(__call__=call, reach=reach, **more)


def like(model, **changes):
    members = {name: getattr(model, name) for name in ("extremes", "member", "net", "n_features")}
    return made_of(**members | changes)


def maximizer(edit):
    return made_of(maximize=lambda problem, model: edit(problem, model, problem.worst_case(model)))


def solver(edit=lambda problem, result: result, *, watch=lambda monitor: monitor, steps=3):
    def solve(problem, monitor):
        return edit(problem, Subgradient(max_iter=steps).solve(problem, watch(monitor)))

    return made_of(solve=solve)


def under(problem, model, cost):
    return WorstCase(cost, problem.risk(model, cost))


def scribble(problem, answer):
    X = problem.rows.sum(lambda block: block.X)
    X.flags.writeable = True
    X += 1
    return answer


def drifting(edit):
    """Stays within rounding of the right answer, but never gives the same one twice."""
    calls = itertools.count()
    return lambda *given: edit(given[-1], 1e-13 * next(calls))


def ending(**changes):
    return solver(lambda problem, result: attrs.evolve(result, **changes))


def forgetting(changes, claims=True):
    """It solves another problem exactly, and may keep quiet about its bound."""

    def solve(problem, monitor):
        other = attrs.evolve(problem, **changes(problem))
        result = Auto().solve(other, monitor if claims else lambda model, **_: monitor(model))
        quiet = Status.STALLED if result.status is Status.OPTIMAL else result.status
        return result if claims else SolverResult(result.classifier, quiet)

    return made_of(solve=solve)


BROKEN = {
    check_norm: [
        ("protocol", made_of(__call__=L2, gradient=L2.gradient)),
        ("protocol", norm(dual=lambda v: L2(v))),
        ("valid answers", norm(lambda v: math.nan)),
        ("valid answers", norm(gradient=lambda v: L2.gradient(v)[1:])),
        ("valid answers", norm(gradient=lambda v: v * (1 / L2(v)))),
        ("inputs untouched", norm(lambda v: L2(np.abs(v, out=v)))),
        ("positivity", norm(lambda v: abs(v[0]), gradient=lambda v: np.sign(v))),
        ("symmetry", norm(lambda v: L2(np.where(v < 0, 5, 1) * v))),
        ("homogeneity", norm(lambda v: v @ v)),
        ("triangle inequality", norm(lambda v: np.sqrt(abs(v)).sum() ** 2)),
        ("monotonicity", norm(lambda v: L2(np.cumsum(v)))),
        ("gradient at zero", norm(gradient=lambda v: L2.gradient(v) + (not v.any()))),
        ("gradient attains the norm", norm(gradient=np.sign)),
        ("Hölder's inequality", norm(L3, gradient=L3.gradient, dual=L3)),
        ("equality at the gradient", norm(dual=scaled(1.001))),
        ("dual of the dual", norm(dual=norm(dual=L1))),
        ("lp_exponent", norm(lp_exponent=3)),
        ("lp_exponent", norm(dual=norm(lp_exponent=1))),
    ],
    check_transform: [
        ("protocol", math.sqrt),
        ("valid answers", transform(lambda r: r - 1)),
        ("monotonicity", transform(lambda r: r + 2 * abs(math.sin(r)))),
        ("reach is affordable", transform(lambda r: 1.001 * r)),
        ("reach is affordable", transform(reach=lambda utility: math.inf)),
        ("reach is the furthest", transform(reach=lambda utility: 0.999 * utility)),
        ("reach is the furthest", transform(math.floor, math.floor)),  # The near end of a step.
        ("elementwise", transform(elementwise=np.sqrt)),
    ],
    check_uncertainty_set: [
        ("protocol", made_of(extremes=BOX.extremes)),
        ("valid answers", like(BOX, net=lambda n, size: [])),
        ("valid answers", like(BOX, extremes=lambda coef, norm: (BOX.upper, BOX.lower))),
        ("inputs untouched", like(BOX, extremes=lambda w, n: BOX.extremes(np.abs(w, out=w), n))),
        ("order of the extremes", like(BOX, extremes=lambda w, n: BOX.extremes(w, n)[::-1])),
        ("member attains the dual norm", like(BOX, member=lambda w, n, k: CostMatrix(BOX.lower))),
        (
            "member stops at the extremes",
            like(BOX, member=lambda w, n, k: CostMatrix(np.full(2, (L2(w) / k) ** 2))),
        ),
        ("extremes bound the set", like(BOX, net=BoxSet(0.9, 4).net)),
        (
            "fixed_extremes",
            like(BUDGET, fixed_extremes=lambda size, n: BUDGET.extremes(np.ones(size), n)),
        ),
        ("size of the net", like(BOX, net=lambda n, size: BOX.net(n, 3 * size))),
        ("spread of the net", like(BOX, net=lambda n, size: BOX.net(n, size)[:2])),
        ("membership", BoxSet(0.4, 4)),
    ],
    check_inner_maximizer: [
        ("protocol", object()),
        ("valid answers", maximizer(lambda p, m, worst: (worst.cost, worst.risk))),
        ("inputs untouched", maximizer(lambda p, m, worst: scribble(p, worst))),
        ("cost is in the set", maximizer(lambda p, m, _: under(p, m, Cost([1e-3] * 3)))),
        ("cost attains the risk", maximizer(lambda p, m, w: WorstCase(w.cost, w.risk + 1e-4))),
        ("maximum", maximizer(lambda p, m, _: under(p, m, p.costs.extremes(m.coef)[0]))),
        ("maximum", maximizer(lambda p, m, _: under(p, m, p.costs.extremes(m.coef)[1]))),
        ("maximum", maximizer(lambda p, m, worst: under(p, m, worst.cost))),  # Not per person.
        ("no state", maximizer(drifting(lambda w, off: attrs.evolve(w, risk=w.risk + off)))),
    ],
    check_outer_solver: [
        ("protocol", object()),
        ("valid answers", solver(lambda problem, result: result.classifier)),
        ("valid answers", solver(watch=lambda monitor: lambda model, **_: monitor(model.coef))),
        ("inputs untouched", solver(scribble)),
        ("obeys the monitor", solver(watch=lambda monitor: lambda m, **_: monitor(m) and False)),
        ("obeys the monitor", solver(watch=lambda monitor: lambda model, **_: False)),
        ("true lower bound", ending(lower_bound=0.38)),
        (
            "true lower bound",
            solver(watch=lambda monitor: lambda m, objective: monitor(m, lower_bound=objective)),
        ),
        ("honest status", ending(status=Status.OPTIMAL)),
        ("honest status", ending(status=Status.MAX_ITER)),
        ("honest status", ending(status=Status.STOPPED)),
        ("known optimum", solver()),
        ("known optimum", forgetting(lambda p: {"costs": attrs.evolve(p.costs, norm="l2")}, False)),
        ("valid answers", forgetting(lambda problem: {"signs": None})),
        ("honest status", forgetting(lambda problem: {"ridge": 0.0})),
        (
            "no state",
            solver(
                drifting(
                    lambda result, off: SolverResult(
                        LinearClassifier(result.classifier.coef, result.classifier.intercept + off),
                        result.status,
                    )
                ),
                steps=300,
            ),
        ),
    ],
}
OPTIONS = {check_uncertainty_set: {"contains": lambda matrix: matrix.eigenvalues.min() >= 0.5}}


@pytest.mark.parametrize(
    ("check", "law", "component"),
    [
        pytest.param(check, law, component, id=f"{check.__name__}: {law}")
        for check, cases in BROKEN.items()
        for law, component in cases
    ],
)
def test_the_broken_law_is_named_with_a_counterexample(check, law, component):
    with pytest.raises(ConformanceError) as caught:
        check(component, **OPTIONS.get(check, {}))
    assert_names_the_law(caught.value, law, type(component).__name__)


def assert_names_the_law(error, law, subject):
    assert error.law == law, str(error)
    assert f"{subject} breaks the law {law!r}" in str(error)
    assert error.counterexample
    assert all(f"\n  {name} = " in str(error) for name in error.counterexample)


def documented_laws(check):
    page = (Path(__file__).parents[2] / "docs" / "plugin-reference.md").read_text(encoding="utf-8")
    rows = dict(re.findall(r"^\| `(check_\w+)\(.*?` \| (.*) \|$", page, re.MULTILINE))
    return set(re.findall(r"\*(.+?)\*", rows[check.__name__]))


def test_the_laws_in_the_docs_are_those_broken_here():
    for check, cases in BROKEN.items():
        laws = {law for law, _ in cases} - {"protocol", "valid answers", "inputs untouched"}
        assert documented_laws(check) == laws


def test_a_counterexample_can_be_replayed():
    dented = norm(lambda v: np.sqrt(abs(v)).sum() ** 2)
    with pytest.raises(AssertionError) as caught:
        check_norm(dented)
    u, v = (caught.value.counterexample[name] for name in "uv")
    assert dented(u + v) > dented(u) + dented(v)
    assert f"u = {u.tolist()}" in str(caught.value)


def refusing(refuses):
    def solve(problem, monitor):
        if refuses(problem):
            raise IncompatibleError("not for me")
        return Subgradient(max_iter=300).solve(problem, monitor)

    return made_of(solve=solve)


def test_a_solver_may_refuse_a_small_regularization_but_not_everything():
    check_outer_solver(refusing(lambda problem: problem.regularization < 0.5))
    with pytest.raises(ConformanceError, match="not for me"):
        check_outer_solver(refusing(lambda problem: True))


def test_a_solver_may_refuse_what_it_cannot_honour():
    check_outer_solver(refusing(lambda p: p.signs is not None or p.costs.norm.lp_exponent != 2))


def test_a_solver_is_tried_on_its_authors_costs():
    costs = CostModel(BoxSet([1, 2, 3], [4, 9, 5]), norm="l1")
    for_l1 = forgetting(lambda problem: {"costs": attrs.evolve(problem.costs, norm="l1")})
    check_outer_solver(for_l1, costs=costs)
    with pytest.raises(ConformanceError, match="your costs"):
        check_outer_solver(for_l1, costs=attrs.evolve(costs, norm="linf"))
    with pytest.raises(ConformanceError, match="not for me"):
        check_outer_solver(refusing(lambda problem: True), costs=costs)
