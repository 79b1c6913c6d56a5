"""Wrong figures and dead ends that came of testing for built-in classes. The data is synthetic."""

import ast
import re

import attrs
import numpy as np
import pandas as pd
import pytest
from grid.axes import COLUMNS, LEVELS, Formula, frame
from grid.cell import Cell
from grid.third_party import Paired
from sklearn.tree import DecisionTreeClassifier

from strategic_core import (
    CostModel,
    LinearClassifier,
    MismatchError,
    Status,
    Verdict,
    WorstError,
    audit,
    fit,
    respond,
)
from strategic_plugins import (
    BoxSet,
    BudgetSet,
    FeatureRules,
    ScaledMatrixSet,
    Scorecard,
    cutoffs,
    harden,
)

ROTATION = np.array([[1, 1], [-1, 1]]) / 2**0.5
BUDGET = BudgetSet(4, 1, 9, budget=1)


def test_the_ceiling_of_a_cutoff_is_that_of_the_model_cut_there():
    rng = np.random.default_rng(1)
    X, y = rng.integers(0, 8, (120, 4)).astype(float), rng.integers(0, 2, 120)
    coef = rng.uniform(0.5, 1.5, 4).round(2)
    model = LinearClassifier(coef, 0.003 - 3.5 * coef.sum(), labels=(0, 1))
    rules = FeatureRules(n_features=4, integer=range(4), bounds=(0, 7))
    costs = CostModel(BoxSet([2.6**-2] * 4, [0.9**-2] * 4), actions=rules)
    table = cutoffs(model, X, y, costs, at=[-3.0], max_splits=100)
    assert table.worst_error_ceiling[0] >= 71 / 120 - 1e-12


@attrs.frozen
class LineReading:
    line: LinearClassifier
    X: object = None
    description = "as a line"
    coef = property(lambda self: self.line.coef)
    accepted = property(lambda self: self.line.predict(self.X) == 1)

    def responder(self, block):
        return attrs.evolve(self, X=block.X)

    def respond(self, cost, rows):
        return respond(self.line, self.X[rows], cost)

    def verdict(self, cost, rows):
        scores = self.line.decision_function(self.X)[rows]
        return Verdict(accepted=scores + cost.shift(self.coef) >= 0)


def test_a_plugins_line_under_a_rotated_box(register):
    line = LinearClassifier([1.0, 0.4], 0.0, labels=(0, 1))
    register("model_readers", line=lambda bound: LineReading(line))
    rng = np.random.default_rng(2)
    X, y = rng.normal(size=(120, 2)), rng.integers(0, 2, 120)
    model = type("Line", (), {"predict": staticmethod(line.predict)})()
    report = audit(model, X, y, CostModel(BoxSet([0.5, 4], [9, 16], basis=ROTATION)))
    assert report.reading == "as a line"
    assert (report.worst_error, report.worst_error_ceiling) == pytest.approx((0.55, 0.55))
    turned = ROTATION.T @ report.worst_cost.matrix @ ROTATION
    assert turned == pytest.approx(np.diag(np.diag(turned).clip([0.5, 4], [9, 16])))


def test_a_fixed_text_column_does_not_shift_a_norms_positions():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(300, 4))
    values[:, 0] = values[:, 0] > 0
    y = 1 * (values @ [0.7, 1, 1, 0.6] + rng.normal(0, 0.4, 300) > 0.35)
    box = BoxSet.from_reach(dict.fromkeys(COLUMNS[1:], (0.7, 0.8)), columns=COLUMNS, default=0)
    rules = FeatureRules(columns=COLUMNS, categories={"region": LEVELS["region"]})
    X = frame(values, ["region"])
    solution = fit(X, y, CostModel(box, norm=Paired(), actions=rules))
    a, b, c = np.abs(solution.classifier.coef[-3:]) / [0.75, 1.3, 0.85]
    shifts = np.array([[0.7], [0.8]]) * max(a + b, c)
    hinges = np.maximum(1 - (2 * y - 1) * (solution.classifier.decision_function(X) + shifts), 0)
    assert solution.status is Status.OPTIMAL
    assert solution.objective == pytest.approx((hinges + 0.01 * shifts).mean(axis=1).max())
    as_numbers = fit(frame(values, []), y, CostModel(box, norm=Paired()))
    assert solution.objective == pytest.approx(as_numbers.objective, abs=1e-5)


def test_a_plugins_maximizer_answers_for_trees_under_a_budget(register):
    def by_net(game, max_splits):
        costs = game.costs.net(3, 30)
        errors = [game.error(verdict, verdict) for verdict in game.verdicts(*costs)]
        return WorstError(error=max(errors), ceiling=1.0, cost=costs[np.argmax(errors)])

    register("error_maximizers", net=by_net)
    X = np.random.default_rng(0).normal(size=(200, 3))
    y = 1 * (X.sum(axis=1) > 0)
    model = DecisionTreeClassifier(max_depth=3, random_state=0).fit(X, y)
    report = audit(model, X, y, CostModel(BUDGET))
    assert (report.worst_error, report.worst_error_ceiling) == (0.35, 1)


@pytest.mark.parametrize("reader", ["own", "trees", "black box"])
def test_a_worst_cost_of_no_utility_moves_nobody(reader):
    cell = Cell("", reader, "p-norm", "box", "steps")
    report = audit(cell.model, cell.X, cell.y, cell.costs(utility=(0, 1), per_person=True))
    assert report.worst_cost_of_positives.utility == 0
    pd.testing.assert_frame_equal(
        respond(cell.model, cell.X, report.worst_cost_of_positives), cell.X
    )


def test_no_utility_moves_nobody_in_a_category():
    cell = Cell("", None, "p-norm", "box", "steps")
    model = Formula(lambda north, income, debts, grade: (1 + north) * income - 3.1)
    box = BoxSet.from_reach({"region": (0.5, 1.5), "income": (1, 2)}, columns=COLUMNS, default=0)
    costs = CostModel(box, actions=cell.allowed.stated, utility=(0, 1), per_person=True)
    report = audit(model, cell.X, cell.y, costs)
    assert not respond(model, cell.X, report.worst_cost).region.equals(cell.X.region)
    pd.testing.assert_frame_equal(respond(model, cell.X, report.worst_cost_of_positives), cell.X)


class TestAdviceWorks:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 3)).clip(-3, 1)
    y = 1 * (X @ [1, 0.8, 0.6] + rng.normal(0, 0.5, 60) > 0)

    def test_steps_under_a_budget(self):
        def predict(rows):
            return 1 * (rows.sum(axis=1) + rows[:, 0] * rows[:, 1] > 0)

        model = type("Policy", (), {"predict": staticmethod(predict)})()
        with pytest.raises(MismatchError) as refusal:
            audit(model, self.X, self.y, CostModel(BUDGET))
        step = ast.literal_eval(re.search(r"step=(\{.*?\})", str(refusal.value))[1])
        costs = CostModel(BUDGET, actions=FeatureRules(n_features=3, step=step))
        report = audit(model, self.X, self.y, costs)
        gamed = predict(respond(model, self.X, report.worst_cost))
        assert report.worst_error == np.mean(gamed != self.y) > report.clean_error

    def test_rules_under_a_budget(self):
        model = LinearClassifier([1, 0.8, 0.6], 0, labels=(0, 1))
        assert "FeatureRules" in str(audit(model, self.X, self.y, CostModel(BUDGET)))
        costs = CostModel(BUDGET, actions=FeatureRules(n_features=3, bounds=(-3, 1)))
        assert not audit(model, self.X, self.y, costs).out_of_range_share

    def test_more_branches_are_not_advised_where_they_do_nothing(self):
        costs = CostModel(BoxSet([1, 1, 1, 1], [25, 4, 1.5, 9]), norm=Paired())
        solution = fit(np.column_stack([self.X, self.X[:, 0] ** 2]), self.y, costs)
        assert solution.status is Status.LOCAL
        assert "max_branches" not in str(solution)


def test_harden_takes_a_line_that_weighs_the_position_of_a_fixed_category():
    cell = Cell("", "own", "p-norm", "box", "one way")
    by_position = attrs.evolve(cell.model, columns=COLUMNS)
    results = [harden(each, cell.X, cell.y, cell.costs()) for each in (cell.model, by_position)]
    errors = [audit(each, cell.X, cell.y, cell.costs()).worst_error for each in results]
    assert errors[0] == errors[1]


def test_the_ceiling_on_a_ray_is_tight_where_two_rows_get_in_together():
    card = Scorecard([{"edges": [2], "points": [0, 2]}] * 2, -3, labels=(0, 1))
    rules = FeatureRules(n_features=2, integer=[0, 1])
    costs = CostModel(ScaledMatrixSet([1, 1], 1 / 9, 4), actions=rules)
    report = audit(card, [[1.0, 1], [1, 1], [0, 2], [2, 0]], [0, 1, 0, 1], costs)
    assert (report.worst_error, report.worst_error_ceiling) == (0.5, 0.5)
