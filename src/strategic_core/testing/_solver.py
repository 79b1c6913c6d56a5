"""The laws of an outer solver."""

from __future__ import annotations

import attrs
import numpy as np

from strategic_core import checks
from strategic_core._errors import IncompatibleError, InputError
from strategic_core._fitting.fit import _require_well_formed
from strategic_core._fitting.solution import SolverResult, Status
from strategic_core._game.classifier import LinearClassifier
from strategic_core._game.cost_model import CostModel, as_cost_model
from strategic_core._protocols import OuterSolver
from strategic_core.testing._laws import SLACK, Trial, dimensions, generator
from strategic_core.testing._problems import Known, known_problems, planted

_STOPS = (1, 3)


def check_outer_solver(
    solver: OuterSolver,
    *,
    tolerance: float = 0.01,
    costs: CostModel | None = None,
    n_features: int | None = None,
    rng: int | np.random.Generator = 0,
) -> None:
    """Check that a solver comes near known optima, and is honest about it.

    Its lower bounds must be true, it must obey its monitor, and it must repeat itself: seed a
    random one. With IncompatibleError it may refuse a λ below the paper's, signs, a ridge, or the
    kit's norm that is not Euclidean. With a ridge, only what it claims is checked.

    Parameters
    ----------
    solver : OuterSolver
        The solver to check.
    tolerance : float, default 0.01
        By how much its objective may miss an optimum.
    costs : CostModel, optional
        For a solver that is made for a certain set or norm. The problems are then built on these
        costs, as everyone's and without their rules, in place of the kit's.
    n_features : int, optional
        The dimension, for a component of one fixed dimension that has no such attribute.
    rng : int or numpy.random.Generator, default 0
        The seed of the cases.

    Raises
    ------
    ConformanceError
        With the first law that is broken, and a counterexample.
    InputError
        If another argument is wrong, or the component is a class or a name.

    Examples
    --------
    >>> from strategic_plugins import Auto
    >>> check_outer_solver(Auto(), tolerance=1e-6)
    """
    trial = Trial.of(solver, "solve")
    tolerance = checks.number("tolerance", tolerance, above=0)
    rng = generator(rng)
    problems = known_problems(rng) if costs is None else _own_problems(costs, n_features, rng)
    # Stops come first: a solver that ignores them might also never end.
    for stop in _STOPS:
        _run(trial, solver, problems[0], stop)
    results = [_run(trial, solver, known, None) for known in problems]
    for known, result in zip(problems, results, strict=True):
        if result is not None and not known.problem.ridge:
            objective = known.problem.objective(result.classifier)
            shown = _shown(trial, known).at(objective=objective, result=result)
            statement = f"the objective comes within {tolerance:g} of the optimum"
            shown.require(objective <= known.optimum + tolerance, "known optimum", statement)
    again = _run(trial, solver, problems[0], None)
    statement = "solving a problem again gives the same result (seed a random solver)"
    _shown(trial, problems[0]).require(
        again == results[0], "no state", statement, first=results[0], again=again
    )


def _own_problems(
    costs: CostModel, n_features: int | None, rng: np.random.Generator
) -> list[Known]:
    costs = attrs.evolve(as_cost_model(costs), actions=None, per_person=False)
    size = dimensions(n_features, costs.uncertainty_set, costs.norm)[-1]
    if not (reach := costs.farthest(size)).any():
        raise InputError("Under these costs nobody can move. Give some feature a reach.")
    first, second = rng.standard_normal((2, size)) / np.where(reach > 0, reach, np.inf)
    problems = [attrs.evolve(planted("your costs", costs, first, rng), optional=False)]
    second[barred := int(reach.argmin())] = 0
    return problems + ([planted("a sign", costs, second, rng, barred=barred)] if size > 1 else [])


def _shown(trial: Trial, known: Known) -> Trial:
    return trial.at(case=known.name, problem=known.problem, optimum=known.optimum)


@attrs.define
class _Monitor:
    """Checks each report, and says stop at the report numbered `stop`."""

    trial: Trial
    known: Known
    stop: int | None
    calls: int = 0

    @property
    def stopped(self) -> bool:
        return self.stop is not None and self.calls >= self.stop

    def __call__(
        self,
        classifier: LinearClassifier,
        /,
        *,
        objective: float | None = None,
        lower_bound: float | None = None,
    ) -> bool:
        statement = "once the monitor returns True, the solver returns"
        self.trial.require(not self.stopped, "obeys the monitor", statement, stop_at=self.stop)
        self.calls += 1
        self.trial.require(
            isinstance(classifier, LinearClassifier)
            and len(classifier.coef) == self.known.problem.rows.n_features,
            "valid answers",
            "the monitor gets a LinearClassifier with one weight for each feature",
            reported=classifier,
        )
        self.check_bound(lower_bound)
        return self.stopped

    def check_bound(self, bound: float | None) -> None:
        trial = self.trial.at(lower_bound=bound, iteration=self.calls)
        holds = bound is None or bound <= self.known.optimum + SLACK
        trial.require(holds, "true lower bound", "no bound, reported or returned, tops the optimum")


def _run(trial: Trial, solver: OuterSolver, known: Known, stop: int | None) -> SolverResult | None:
    """One solve, checked for all but accuracy. None if the solver refused it."""
    trial, problem, X = _shown(trial, known), known.problem, known.X.copy()
    monitor = _Monitor(trial, known, stop)
    with trial.answering("solve"):
        try:
            result = solver.solve(problem, monitor)
        except IncompatibleError:
            if monitor.calls == 0 and known.optional:
                return None
            raise
        _require_well_formed(solver, result, problem)
    statement = "solve must not write to the rows"
    trial.require(np.array_equal(X, known.X), "inputs untouched", statement)
    monitor.check_bound(result.lower_bound)

    bound, objective = result.lower_bound, problem.objective(result.classifier)
    trial = trial.at(result=result, objective=objective)
    proven = bound is not None and objective - bound <= problem.tolerance + SLACK
    statement = "the solver calls its monitor once an iteration, and so at least once"
    trial.require(monitor.calls > 0, "obeys the monitor", statement)
    if result.status is Status.OPTIMAL:
        statement = "OPTIMAL comes with a lower bound within the problem's tolerance"
        trial.require(proven, "honest status", statement)
    else:
        holds = (result.status is Status.STOPPED) == monitor.stopped
        statement = "a solver says STOPPED exactly when its monitor stopped it"
        trial.require(holds, "honest status", statement, monitor_said_stop=monitor.stopped)
    return result
