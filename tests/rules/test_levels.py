"""Stating steps, codes and levels, pointing out codes, and restating levels as numbers."""

import pickle

import numpy as np
import pandas as pd
import pytest

from strategic_core import CostModel, InputError, InputTypeError
from strategic_plugins import BoxSet, FeatureRules, PNorm

COLUMNS = ["loan", "purpose", "late", "savings"]
RULES = FeatureRules(
    columns=COLUMNS,
    bounds=(0, None),
    step={"loan": 500},
    codes={"late": np.array([98, -9])},
    categories={"purpose": ["debt", np.int64(7), "car"]},
    ordered={"savings": pd.Index(["none", "low", "high"])},
    increase_only=["savings"],
)


def test_rules_are_rebuilt_reindexed_and_pickled():
    assert RULES.levels == {"purpose": ("debt", 7, "car"), "savings": ("none", "low", "high")}
    assert FeatureRules(**RULES.parameters()) == RULES == pickle.loads(pickle.dumps(RULES))
    assert hash(RULES.reindex(tuple(COLUMNS[::-1])).reindex(tuple(COLUMNS))) == hash(RULES)
    assert RULES.reindex(("late", "new")) == FeatureRules(
        columns=["late", "new"], bounds={"late": (0, None)}, codes={"late": [-9, 98]}
    )
    assert FeatureRules(n_features=2, ordered={1: [5, 3]}).levels == {1: (5, 3)}


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"step": {"a": 0}}, r"step\['a'\]"),
        ({"step": ["a"]}, "dict by column"),
        ({"step": {"a": 0.5}, "integer": ["a"]}, "step must be a whole number"),
        ({"step": {"a": 1}, "one_hot": [["a", "b"]]}, "in a group"),
        ({"codes": {"a": -9}}, "list of numbers"),
        ({"codes": {"a": [np.nan]}}, r"codes\['a'\]"),
        ({"categories": {"a": "xy"}}, "list of levels"),
        ({"categories": {"a": ["x", None]}}, "Leave gaps out"),
        ({"categories": {"a": [1, "1"]}}, "must differ"),
        ({"categories": {"a": []}}, "1 to 999 levels"),
        ({"categories": {"a": ["x"]}, "increase_only": ["a"]}, "no direction"),
        ({"categories": {"a": ["x"]}, "ordered": {"a": ["x"]}}, "both categories and ordered"),
        ({"ordered": {"a": {"x", "y"}}}, "has an order"),
        ({"ordered": {"a": ["x"]}, "bounds": {"a": (0, 1)}}, "takes no bounds"),
    ],
)
def test_bad_rules_are_refused(rules, message):
    with pytest.raises((InputError, InputTypeError), match=message):
        FeatureRules(columns=["a", "b"], **rules)


def test_codes_are_pointed_out_and_applied_only_when_stated():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"late": rng.poisson(2, 500), "months": rng.integers(0, 90, 500)})
    X.loc[:20, "late"], X.loc[10:40, "months"] = -9, 98
    guessed = FeatureRules.from_data(X)
    assert "codes={'late': [-9], 'months': [98]}" in str(guessed)
    assert "codes" not in guessed.parameters()
    stated = FeatureRules.from_data(X, codes={"late": [-9], "months": [98]})
    assert "look like" not in str(stated)
    assert stated.parameters()["bounds"]["late"] == (0, None)
    assert stated.parameters()["integer"] == ("late", "months")


def test_ordinary_columns_do_not_look_like_codes():
    rng = np.random.default_rng(0)
    for size in (50, 3_000):
        columns = [
            rng.integers(0, 100, size),
            rng.normal(3, 1.5, size).round(),
            rng.standard_cauchy(size),
            rng.lognormal(3, 1, size).round(),
            rng.choice([-1, 1], size),
            rng.choice([12, 24, 36, 60], size),
            rng.integers(-2, 3, size),
        ]
        assert "look like" not in str(FeatureRules.from_data(np.column_stack(columns)))


def test_what_is_stated_replaces_a_guess_that_contradicts_it():
    X = np.array([[0, 1], [3, 2]])
    guessed = FeatureRules.from_data(X, step={0: 0.5}, categories={1: [1, 2]})
    assert guessed == FeatureRules(
        n_features=2, bounds={0: (0, None)}, step={0: 0.5}, categories={1: [1, 2]}
    )


@pytest.mark.parametrize("p", [1, 2, 3, np.inf])
def test_an_encoded_switch_costs_one_step(p):
    box = BoxSet.from_reach({"purpose": (0.99, 1), "savings": (0, 0.5)}, columns=COLUMNS, default=0)
    costs = RULES.encoded(CostModel(box, norm=PNorm(p), actions=RULES), ["savings", "purpose"])
    indicators = ("purpose=debt", "purpose=7", "purpose=car", "purpose=(other)")
    assert costs.columns == ("savings", "savings=(other)", *indicators)
    assert not costs.actions.levels
    X = np.array([[0, 0, 1, 0, 0, 0], [2, 0, 0, 0, 1, 0], [-1, 1, 0, 0, 0, 1]], float)
    coef = np.array([1, 9, 0, 0.5, 0.25, 9])
    dear, cheap = costs.extremes(coef)
    assert dear.best_moves(X, coef).gains(coef).tolist() == [0, 0, 0]
    assert cheap.best_moves(X, coef).gains(coef).tolist() == [0.5, 0.25, 0]
    # Two levels of savings cost 4, nobody has a third, and whoever has none listed stays.
    distances = cheap.cheapest_moves(X, coef, np.array([2.0, 1, 1]))[1]
    assert distances == pytest.approx([4, np.inf, np.inf])
