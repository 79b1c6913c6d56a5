"""A set that is no box: per person, with a range of utilities, not diagonal, and in training."""

import attrs
import numpy as np
import pytest
from grid.brute_force import OverSet, contains, corners
from grid.cell import Cell, reach_of
from grid.verbs import EPS, accepts, check_burden, near

from strategic_core import (
    CostModel,
    IncompatibleError,
    StrategicWarning,
    Verdict,
    WorstError,
    audit,
    fit,
    respond,
)
from strategic_plugins import ScaledMatrixSet, cutoffs
from strategic_plugins.sklearn import StrategicScorecard

CELLS = [
    Cell("", "own", "plugin", "budget 1", "free"),
    Cell("", "own", "rowwise", "budget 2", "steps"),
    Cell("", "scorecard", "p-norm", "ray", "free"),
    Cell("", "trees", "rowwise", "budget 1", "free"),
    Cell("", "black box", "plugin", "plain", "steps"),
    Cell("", "searching", "p-norm", "budget 1", "mixed"),
]


def each_at_their_worst(cell):
    best = cell.moves.best(cell.measure, corners(cell.members))
    return np.mean(np.where(cell.y, best.min(axis=0) < 0, best.max(axis=0) >= 0))


@pytest.mark.parametrize("cell", CELLS, ids=str)
def test_costs_per_person(cell):
    costs = cell.costs(per_person=True)
    report, right = audit(cell.model, cell.X, cell.y, costs), each_at_their_worst(cell)
    ends = report.worst_cost_of_positives, report.worst_cost
    assert all(contains(cell.members, reach_of(cost)) for cost in ends)
    dear, cheap = (accepts(cell, respond(cell.model, cell.X, cost)) for cost in ends)
    assert report.worst_error == near(np.mean(np.where(cell.y, ~dear, cheap)))
    assert cell.over_set.worst_error()[0] - EPS <= report.worst_error <= right + EPS
    assert report.worst_error_ceiling >= right - EPS
    assert report.worst_error_ceiling == near(right) or not cell.members.lists_boxes
    table = cutoffs(cell.model, cell.X, cell.y, costs, at=[0.0])
    assert table.worst_error[0] - EPS <= right <= table.worst_error_ceiling[0] + EPS


@pytest.mark.parametrize("cell", CELLS, ids=str)
def test_a_utility_from_zero(cell):
    cell = cell.but(seed=1)
    costs = cell.costs(utility=(0, 1))
    report = audit(cell.model, cell.X, cell.y, costs)
    rays = [(1e-9 * tip, tip, True) for tip in corners(cell.members)]
    members = attrs.evolve(cell.members, pieces=cell.members.pieces + rays)
    found = OverSet(cell.moves, cell.measure, members, cell.y).worst_error()[0]
    assert report.worst_error_ceiling >= found - EPS
    assert report.worst_error >= (found if cell.members.lists_boxes else report.clean_error) - EPS
    assert contains(cell.members, reach_of(attrs.evolve(report.worst_cost, utility=1)))
    gamed = accepts(cell, respond(cell.model, cell.X, report.worst_cost))
    assert report.worst_error == near(np.mean(gamed != cell.y))
    assert report.ranges.acceptance_rate[0] == near(accepts(cell, cell.X).mean())


class Ellipse:
    """It accepts an ellipse of the cost's own shape, so the way in is straight to the centre."""

    SHAPE = np.array([[2.0, 1.0], [1.0, 2.0]])

    def radii(self, X):
        return np.sqrt(np.einsum("ij,jk,ik->i", X, self.SHAPE, X))

    def predict(self, X):
        return 1 * (self.radii(X) <= 1)


@attrs.frozen
class EllipseReading:
    X: object = None
    description = "as an ellipse"
    accepted = property(lambda self: Ellipse().predict(self.X) == 1)

    def responder(self, block):
        return EllipseReading(block.X)

    def verdict(self, cost, rows):
        reach = cost.reach / np.sqrt(cost.spectrum.eigenvalues.min())  # That of SHAPE is 1.
        return Verdict(accepted=Ellipse().radii(self.X[rows]) <= 1 + reach)

    def respond(self, cost, rows):
        moves = self.verdict(cost, rows).accepted & ~self.accepted[rows]
        return self.X[rows] / np.where(moves, Ellipse().radii(self.X[rows]) + 1e-12, 1)[:, None]


def test_a_plugins_reader_and_maximizer_under_a_full_matrix(register):
    def by_net(game, max_splits):
        costs = game.costs.net(2, 50)
        errors = [game.error(verdict, verdict) for verdict in game.verdicts(*costs)]
        return WorstError(error=max(errors), ceiling=0.9, cost=costs[np.argmax(errors)])

    rng = np.random.default_rng(0)
    radii = Ellipse().radii(X := rng.normal(size=(80, 2)))
    y = 1 * (radii + rng.normal(0, 0.4, 80) < 1.4)
    costs = CostModel(ScaledMatrixSet(Ellipse.SHAPE, 1, 16))
    register("model_readers", ellipse=lambda bound: EllipseReading())
    with pytest.raises(IncompatibleError, match="diagonal"):
        audit(Ellipse(), X, y, costs)
    register("error_maximizers", net=by_net)
    report = audit(Ellipse(), X, y, costs)
    reach = np.sqrt(2 / report.worst_cost.matrix[0, 0])
    assert report.worst_error == np.mean((radii <= 1 + reach) != y)
    assert report.worst_error >= max(np.mean((radii <= end) != y) for end in (1.25, 2))
    assert report.worst_error_ceiling == 0.9
    low, high = report.ranges.acceptance_rate
    assert low <= np.mean(radii <= 1.25) < np.mean(radii <= 2) <= high
    check_burden(report.outcomes, np.maximum(radii[y == 1] - 1, 0) / reach)


@pytest.mark.parametrize(("members", "name"), [("budget 1", "BudgetSet"), ("plain", "Star")])
def test_training_on_the_box_around_a_set_says_so(members, name):
    cell = Cell("", None, "rowwise", members, "one way")
    with pytest.warns(StrategicWarning, match=f"box around this {name}") as caught:
        solution = fit(cell.X, cell.y, cell.costs())
    assert solution.objective == near(fit(cell.X, cell.y, cell.costs(cell.box_around)).objective)
    assert [each.filename for each in caught] == [__file__]


def test_a_scorecard_per_person_takes_the_box_and_says_so():
    cell = Cell("", None, "rowwise", "budget 1", "steps")

    def points(members):
        estimator = StrategicScorecard(cell.costs(members, per_person=True), n_bins=4)
        return estimator.fit(cell.X, cell.y).decision_function(cell.X)

    with pytest.warns(StrategicWarning, match="box around this BudgetSet") as caught:
        trained = points(cell.members)
    assert len(caught) == 1
    assert trained == near(points(cell.box_around))
