"""Models that are asked about every move."""

import ast
import re

import dask.dataframe as dd
import numpy as np
import pytest
from any_model.brute_force import REACH, SAVINGS, BruteForce, cheapest, costs_for, table

from strategic_core import Cost, MismatchError, StrategicWarning, TooManyMovesError, audit, respond
from strategic_core.testing import check_model_reader
from strategic_plugins import FeatureRules
from strategic_plugins._models.enumeration.reading import read_by_enumeration
from strategic_plugins._shared import arrays

X, y = table()


class Policy:
    """It has only `predict`, is monotone in nothing, and some rows sit on its threshold."""

    def __init__(self):
        self.asked = 0

    def predict(self, rows):
        self.asked += len(rows)
        ratio = rows.income.fillna(12) / (2 + rows.inquiries)
        bonus = (rows.purpose == "home").astype(float) * rows.savings.map(SAVINGS.index).astype(
            float
        )
        return np.asarray((ratio + 2 * bonus >= 8) & (rows.income % 7 != 0), int)


@pytest.fixture(scope="module")
def brute():
    return BruteForce(Policy(), X)


@pytest.mark.parametrize("p", [1, 3, np.inf])
def test_a_class_with_only_predict(brute, p):
    brute.check(y, costs_for(X, p), p, "every move")


def test_the_reader_conforms():
    check_model_reader(read_by_enumeration, Policy(), X, costs_for(X, 2))


def test_rows_taken_a_few_at_a_time_or_from_dask_give_the_same(brute, monkeypatch):
    monkeypatch.setattr(arrays, "VALUES_AT_ONCE", 30_000)
    lazy, cost = dd.from_pandas(X.assign(y=y), 2), cheapest(costs_for(X, 2))
    report = audit(Policy(), lazy[list(X)], lazy.y, cost)
    assert report.worst_error == brute.error(y, np.array([r for _, r in REACH.values()]), 2)


def test_the_step_in_the_error_can_be_pasted():
    with pytest.raises(MismatchError, match=r"columns \['income'\] move by any amount") as raised:
        audit(Policy(), X, y, costs_for(X, 2, step=None))
    step = ast.literal_eval(re.search(r"step=(\{.*?\})", str(raised.value))[1])
    assert step == {"income": 1}
    brute = BruteForce(Policy(), X, lambda start: start + np.arange(-6, 7))
    brute.check_response(cheapest(costs_for(X, 2, step["income"])), 2)


@pytest.mark.parametrize("step", [1e-3, 1e-12])
def test_too_many_moves_are_refused_before_any_is_tried(step):
    model = Policy()
    with pytest.raises(TooManyMovesError, match=r"more than 100,000 .* \['income'"):
        audit(model, X, y, costs_for(X, np.inf, step))
    assert model.asked <= len(X)


def test_rows_not_reached_in_time_are_undecided():
    with pytest.warns(StrategicWarning, match="rows are undecided"):
        report = audit(Policy(), X, y, costs_for(X, 2), time_limit=0)
    accepted = Policy().predict(X) == 1
    assert report.worst_error == np.mean(accepted & (y == 0))
    assert report.worst_error_ceiling == np.mean(~accepted | (y == 0))
    assert "undecided" in str(report)


def test_a_switch_in_a_one_hot_group_takes_both_members_reaches():
    class Third:
        def predict(self, rows):
            return (rows[:, 2] == 1).astype(int)

    rules = FeatureRules(n_features=3, one_hot=[range(3)])
    cost = Cost(1 / np.array([1.2, 3, 1.6]) ** 2, actions=rules)
    assert respond(Third(), np.eye(3), cost).argmax(axis=1).tolist() == [0, 2, 2]
