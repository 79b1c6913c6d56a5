"""What a result must meet, and its measure by `audit`'s own arithmetic."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from strategic_core import Cost, Floats, LinearClassifier, Problem, Report
from strategic_plugins._refine.burden import within_limit
from strategic_plugins._refine.intercept import Candidate, best_intercept, first_best, minority
from strategic_plugins._refine.net import best_in_net, burden_in, intercept_search, net, thresholds
from strategic_plugins._thresholds.table import Scored

# Of two different sums of weights.
ROUNDING = 1e-9
# Under rules the search for an intercept ends after these audits.
_MOST_AUDITS = 8
_SHORT_SPLITS, _MOST_SHORT_AUDITS = 16, 3
# A full audit seldom raises the error of a short one by this factor.
_CLEAR_LEAD = 1.03
# As in `fit`: telling apart under this share of the smaller class is nearly constant.
_FEW = 0.05


@attrs.frozen(eq=False)
class Goal:
    """The least worst-case error, with a burden of at most `limit`. `audit` has the same rows.

    An estimate is quick, and ignores the limit. Evaluating it can only raise its error, which is
    infinite past the limit.
    """

    problem: Problem
    limit: float
    audit: Callable[[LinearClassifier], Report]

    def hardened(self) -> Candidate:
        """The problem's start at its best intercept."""
        start = self.problem.start
        assert start is not None
        scored = self.scored(start.coef)
        best = self.evaluate_best(self.estimate_best(start.coef, scored))
        return self.unless_beaten(self.estimate(start, scored), best)

    def result(self, best: Candidate) -> tuple[LinearClassifier, str | None]:
        """With the rows' labels and columns, and a warning's text if it is nearly constant."""
        assert best.minority is not None
        doubt = constancy(best.minority, self.problem.rows.positive_share)
        return named(self.problem, best.classifier), doubt

    def scored(self, coef: Floats) -> Scored:
        return self.problem.scores(LinearClassifier(coef, 0.0))

    def estimate(self, model: LinearClassifier, scored: Scored) -> Candidate:
        return Candidate(
            model, self.problem.worst_error(model), minority(self.problem, model, scored)
        )

    def estimate_best(self, coef: Floats, scored: Scored) -> Candidate:
        """`coef` at its best intercept."""
        best = best_intercept(self.problem, coef, scored)
        return attrs.evolve(best, minority=minority(self.problem, best.classifier, scored))

    def evaluate(self, estimate: Candidate) -> Candidate:
        if np.isinf(self.limit):
            return estimate
        return attrs.evolve(estimate, error=self._error(self.audit(estimate.classifier)))

    def evaluate_best(self, estimate: Candidate) -> Candidate:
        """The same weights at their best intercept within the limit, as accepting everyone is."""
        if np.isinf(self.limit):
            return attrs.evolve(estimate, error=self.problem.worst_error(estimate.classifier))
        if (best := self.evaluate(estimate)).error < np.inf:
            return best
        scored = self.scored(coef := estimate.classifier.coef)
        for each in within_limit(self.problem, coef, scored, self.limit):
            if each.error + ROUNDING >= best.error:
                break
            best = first_best(best, self.evaluate(each))
        assert best.error < np.inf
        return attrs.evolve(best, minority=minority(self.problem, best.classifier, scored))

    def unless_beaten(self, start: Candidate, best: Candidate) -> Candidate:
        """`best`, which is evaluated, or the estimate `start` if that turns out as good."""
        return (
            best if start.error > best.error + ROUNDING else first_best(self.evaluate(start), best)
        )

    def _error(self, report: Report) -> float:
        return report.worst_error if report.outcomes.social_burden <= self.limit else np.inf


@attrs.frozen(eq=False)
class GoalUnderRules(Goal):
    """An audit is a search here, and so is spared wherever an estimate is enough.

    With `short`, audits make few splits, unless they decide a close call against the start.
    """

    short: bool = False

    def estimate(self, model: LinearClassifier, scored: Scored) -> Candidate:
        rarer = net(self.problem, model.coef, scored, shares=[]).minority(-model.intercept)
        return Candidate(model, self.problem.worst_error(model, max_splits=0), rarer)

    def estimate_best(self, coef: Floats, scored: Scored) -> Candidate:
        return best_in_net(self.problem, coef, scored)

    def evaluate(self, estimate: Candidate) -> Candidate:
        error, cost = self._worst(model := estimate.classifier)
        if self.limit < np.inf:  # A report cannot tell whether recourse was taken away.
            burden = burden_in(self.problem, self.scored(model.coef))(model, cost)
            error = np.inf if np.isinf(burden) else error
        return attrs.evolve(estimate, error=error)

    def evaluate_best(self, estimate: Candidate) -> Candidate:
        scored = self.scored(coef := estimate.classifier.coef)
        search = intercept_search(self.problem, coef, scored, self.limit)

        def worst(cutoff: float) -> tuple[float, Cost]:
            error, cost = self._worst(LinearClassifier(coef, -cutoff))
            if not search.table.per_person:
                search.table.add(*thresholds(self.problem, coef, scored, cost)[0])
            return error, cost

        audits = _MOST_SHORT_AUDITS if self.short else _MOST_AUDITS
        search.run(worst, 1 if self.problem.costs.per_person else audits)
        if search.cutoff is None:
            search.max_burden *= 1 - ROUNDING  # `audit` has the last word, by a sum of its own.
            search.evaluate_safest(worst)
        assert search.cutoff is not None
        model = LinearClassifier(coef, -search.cutoff)
        return Candidate(model, search.error, search.table.minority(search.cutoff))

    def unless_beaten(self, start: Candidate, best: Candidate) -> Candidate:
        full = attrs.evolve(self, short=False)
        if self.short and start.error <= best.error * _CLEAR_LEAD:
            best = full.evaluate(best)
        return Goal.unless_beaten(full, start, best)

    def _worst(self, model: LinearClassifier) -> tuple[float, Cost]:
        if self.limit < np.inf:
            report = self.audit(model)
            within = not (report.outcomes.burden_with_recourse or 0) > self.limit
            return report.worst_error if within else np.inf, report.worst_cost_of_positives
        if self.short:
            return self.problem.worst_error_and_cost(model, max_splits=_SHORT_SPLITS)
        return self.problem.worst_error_and_cost(model)


def named(problem: Problem, model: LinearClassifier) -> LinearClassifier:
    rows = problem.rows
    return attrs.evolve(model, labels=rows.labels, columns=rows.columns, levels=rows.levels)


def constancy(minority: float, positive_share: float) -> str | None:
    """A warning's text, if the weight of the rows with the rarer outcome is too small."""
    if minority > _FEW * min(positive_share, 1 - positive_share):
        return None
    doubt = (
        f"nearly constant: it gives all but {minority:.2%} of the rows the same outcome"
        if minority
        else "constant: it gives every row the same outcome"
    )
    return (
        f"The best classifier found is {doubt}. Balance the classes with "
        'class_weight="balanced", narrow the set of costs, or raise max_burden or any other limit '
        "that is set."
    )
