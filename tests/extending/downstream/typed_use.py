"""Never run: mypy checks it, strictly and with no expression of type Any allowed."""

from collections.abc import Callable, Mapping
from typing import assert_type

from strategic_core import (
    Cost,
    CostModel,
    Floats,
    InnerMaximizer,
    LinearClassifier,
    Monitor,
    MonotoneTransform,
    Norm,
    OuterSolver,
    Problem,
    Progress,
    Registry,
    SolverResult,
    Status,
    UncertaintySet,
    audit,
    default_registry,
    fit,
    hookimpl,
    load,
    respond,
    save,
    testing,
)
from strategic_plugins import SMDA, BoxSet, Linear, MaxLossCost, PNorm, Power, Subgradient, refine


def user(X: Floats, y: Floats, columns: list[str]) -> None:
    box = BoxSet(1.0, [2.0, 4.0])
    box = BoxSet.from_reach({"income": (500, 2_000), "cards": (1, 3)}, columns=columns, default=0)
    costs = CostModel(box, norm=PNorm(2), transform=Linear(), utility=1.0, per_person=False)
    costs = CostModel(box, norm="l1", transform=Power(2), utility=(0.5, 2.0))

    def stop_early(progress: Progress) -> bool:
        return progress.iteration > 10

    solution = fit(X, y, costs, regularization=0.01, solver="auto", callback=stop_early)
    for solver in (Subgradient(inner=MaxLossCost()), SMDA(batch_size=128, rng=0)):
        solution = fit(X, y, costs, regularization="convex", solver=solver)
    assert_type(solution.objective, float)
    assert_type(solution.lower_bound, float | None)
    assert_type(solution.status, Status)

    model = assert_type(refine(solution.classifier, X, y, costs), LinearClassifier)
    assert_type(model.decision_function(X), Floats)
    report = audit(model, X, y, costs)
    assert_type(report.clean_error + report.worst_error + report.worst_hinge, float)
    assert_type(report.error_bound, float | None)
    assert_type(report.curve.error, Floats)
    assert_type(respond(model, X, report.worst_cost), Floats)
    print(model.predict(respond(model, X, Cost([1.0, 2.0], norm=PNorm(1), utility=2.0))))

    save(model, "model.json")
    print(load("model.json"))
    assert_type(load("model.json", expect=LinearClassifier), LinearClassifier)


class Doubled:
    """A norm by its shape alone: it subclasses nothing."""

    def __init__(self, factor: float = 2.0) -> None:
        self.factor = factor

    @property
    def dual(self) -> "Doubled":
        return Doubled(1 / self.factor)

    def __call__(self, v: Floats) -> float:
        return self.factor * PNorm(2)(v)

    def gradient(self, v: Floats) -> Floats:
        return PNorm(2).gradient(v)


class Idle:
    def solve(self, problem: Problem, monitor: Monitor) -> SolverResult:
        model = LinearClassifier([0.0] * problem.rows.n_features, 0.0)
        batch = next(problem.minibatches(32, rng=0))
        worst = batch.worst_case(model, inner=MaxLossCost())
        assert_type(batch.subgradient(model, at=worst), tuple[Floats, float])
        assert_type(problem.shift_interval(model.coef), tuple[float, float])
        assert_type(problem.rows.sum(lambda block: block.X.T @ block.weight), Floats)
        stopped = monitor(model, objective=problem.objective(model))
        return SolverResult(model, Status.STOPPED if stopped else Status.STALLED)


@hookimpl
def strategic_norms() -> Mapping[str, Callable[[float], Norm]]:
    return {"doubled": Doubled}


def author(registry: Registry) -> None:
    assert_type(strategic_norms()["doubled"](3.0), Norm)
    assert_type(default_registry().norms["doubled"](3.0), Norm)
    assert_type(registry.transforms["linear"](), MonotoneTransform)
    assert_type(registry.uncertainty_sets["box"](1, 4), UncertaintySet)
    assert_type(registry.inner_maximizers["endpoints"](), InnerMaximizer)
    assert_type(registry.outer_solvers["smda"](), OuterSolver)
    try:
        testing.check_norm(Doubled())
        testing.check_transform(Linear())
        testing.check_uncertainty_set(BoxSet(1, 4), contains=lambda matrix: matrix.basis is None)
        testing.check_inner_maximizer(MaxLossCost())
        testing.check_outer_solver(Idle())
    except testing.ConformanceError as error:
        assert_type(error.law, str)
        assert_type(error.counterexample["v"], object)
