"""`BudgetSet.from_reach`."""

import numpy as np
import pytest

from strategic_core import CostModel, InputError, InputTypeError
from strategic_plugins import BudgetSet

REACH = {"income": (1, 2, 4), "cards": (0, 0.5, 1), "age": 0, "years": 3}


def test_the_reaches_become_eigenvalues():
    inf, ninth = np.inf, 3.0**-2
    nominal, lower, upper = [1 / 4, 4, inf, ninth], [1 / 16, 1, inf, ninth], [1, inf, inf, ninth]
    right = BudgetSet(nominal, lower, upper, budget=1, columns=list(REACH))
    assert BudgetSet.from_reach(REACH, budget=1) == right


@pytest.mark.parametrize(("budget", "ends"), [(0, (2.5, 2.5)), (1, (1.5, 4.5)), (5, (1, 5))])
def test_the_budget_limits_the_gain(budget, ends):
    costs = CostModel(BudgetSet.from_reach(REACH, budget=budget), norm="linf")
    assert costs.shift_interval([1, -1, 7, 0]) == pytest.approx(ends)


@pytest.mark.parametrize(("default", "most"), [(0, 0), (2, 2), ((1, 2, 3), 3)])
def test_columns_give_the_order_and_the_default_the_rest(default, most):
    stated = BudgetSet.from_reach({"b": (1, 2, 4)}, budget=1, columns=["a", "b"], default=default)
    assert stated.columns == ("a", "b")
    assert CostModel(stated).farthest(2) == pytest.approx([most, 4])


@pytest.mark.parametrize(
    ("reach", "options", "message"),
    [
        ({"a": (1, 2)}, {}, r"'a' must be one number or \(least, usual, most\)"),
        ({"a": (1, 3, 2)}, {}, "least ≤ usual ≤ most"),
        ({"a": (-1, 1, 2)}, {}, "0 ≤ least"),
        ({"a": (1, 2, np.inf)}, {}, "reach of 'a'"),
        ({"a": (1, np.nan, 2)}, {}, "reach of 'a'"),
        ({"a": "far"}, {}, "reach of 'a'"),
        ({"a": 1}, {"columns": ["a", "b"]}, r"\['b'\].*default=0"),
        ({"a": 1}, {"columns": ["a", "b"], "default": (1, 2)}, "'b' must be"),
        ({"incme": 1}, {"columns": ["income"]}, "'incme'.*'income'"),
        ({"a": 1}, {"columns": ["a", "a"]}, "repeat"),
        ({}, {}, "no feature"),
        ({"a": 1}, {"budget": -1}, "budget"),
        ({"a": 1}, {"budget": 1.5}, "budget"),
    ],
)
def test_a_mistake_is_named(reach, options, message):
    with pytest.raises(InputError, match=message):
        BudgetSet.from_reach(reach, **{"budget": 1, **options})


def test_reach_must_be_a_mapping():
    with pytest.raises(InputTypeError, match="least, usual, most"):
        BudgetSet.from_reach([(1, 2, 3)], budget=1)
