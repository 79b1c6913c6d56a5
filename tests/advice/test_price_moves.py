"""Observed moves are priced as by hand, and a planted widening is found."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse

from strategic_core import (
    Cost,
    CostModel,
    IncompatibleError,
    InputError,
    LinearClassifier,
    respond,
)
from strategic_plugins import (
    BoxSet,
    BudgetSet,
    FeatureRules,
    PNorm,
    Power,
    ScaledMatrixSet,
    price_moves,
)

PERSON = {"loan": 5_000, "debt": 0.3, "late": 2, "use": "car", "cash": "low", "job": "clerk"}
REACH = {"loan": (500, 2_000), "debt": 0.1, "late": 1, "use": 2, "cash": 4, "job": 0}
RULES = FeatureRules(
    columns=PERSON,
    bounds={"debt": (0, None)},
    step={"loan": 500},
    integer=["late"],
    decrease_only=["loan"],
    codes={"late": [98], "debt": [0.35]},
    categories={"use": ["car", "debt", "home"]},
    ordered={"cash": ["low", "middle", "high"]},
)
COSTS = CostModel(BoxSet.from_reach(REACH), actions=RULES)
# What differs before, what changes, and the cost, or else the column that breaks a rule.
CASES = [
    ({}, {}, 0),
    ({"debt": None, "use": "boat", "job": None, "late": 98}, {}, 0),
    ({"debt": 0.1 + 0.2}, {"debt": 0.3}, 0),
    ({}, {"loan": 3_500}, 0.75),
    ({}, {"loan": 3_800.0 - 300, "debt": 0.2}, 1.25),
    ({}, {"late": 1}, 1),
    ({}, {"use": "home"}, 0.5),
    ({}, {"cash": "high"}, 0.5),
    ({"debt": None}, {"late": 5}, 3),
    ({"debt": -0.2}, {"debt": -0.15}, 0.5),
    ({}, {"loan": 5_500}, "loan"),
    ({}, {"loan": 4_700}, "loan"),
    ({}, {"debt": -0.1}, "debt"),
    ({}, {"debt": 0.35}, "debt"),
    ({}, {"debt": None}, "debt"),
    ({"debt": None}, {"debt": 0.3}, "debt"),
    ({}, {"late": 1.5}, "late"),
    ({}, {"late": 98}, "late"),
    ({"late": 98}, {"late": 97}, "late"),
    ({}, {"use": "boat"}, "use"),
    ({"use": "boat"}, {"use": "bike"}, "use"),
    ({}, {"job": "judge", "late": 1}, "job"),
]
BEFORE = pd.DataFrame([PERSON | own for own, _, _ in CASES])
AFTER = pd.DataFrame([PERSON | own | change for own, change, _ in CASES])
FORMS = {
    "pandas": lambda X: X,
    "nullable": lambda X: X.convert_dtypes(),
    "categorical": lambda X: X.astype({"use": "category", "job": "category"}),
    "polars": pl.from_pandas,
    "array": lambda X: X.to_numpy(),
    "lists": lambda X: X.to_numpy().tolist(),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_each_move_is_priced_or_its_column_is_named(form):
    priced = price_moves(form(BEFORE), form(AFTER), COSTS)
    assert priced.cost == pytest.approx([np.inf if isinstance(c, str) else c for *_, c in CASES])
    assert priced.n_moved == 19
    assert (priced.share_unexplained, priced.share_beyond_reach) == (12 / 19, 14 / 19)
    counts = {"debt": 4, "late": 3, "loan": 2, "use": 2, "job": 1}
    assert list(priced.unexplained_columns.items()) == [(c, n / 19) for c, n in counts.items()]
    assert priced.beyond_reach_columns == {"debt": 1 / 19, "late": 1 / 19}
    assert [priced.widening(k / 19) for k in (5, 7, 8)] == pytest.approx([1, 3, np.inf])
    assert "unexplained 63.2%, through 'debt' 21.1%" in repr(priced)
    assert np.array_equal(priced.to_frame()["cost"], priced.cost)


@pytest.mark.parametrize("planted", [1, 1.5, 3])
@pytest.mark.parametrize(("p", "ruled"), [(1, False), (2, False), (2, True), (np.inf, True)])
def test_a_planted_widening_is_found(planted, p, ruled):
    rng = np.random.default_rng(0)
    X = np.c_[rng.normal(0, 6, 1_500), rng.integers(0, 9, 1_500), rng.normal(0, 1, 1_500)]
    rules = FeatureRules(n_features=3, integer=[1], bounds={1: (0, None)}) if ruled else None
    options = {"norm": PNorm(p), "actions": rules, "transform": Power(2)}
    costs = CostModel(BoxSet([1, 0.5, np.inf], [4, 2, np.inf]), utility=(1, 4), **options)
    truth = Cost([1, 0.5, np.inf], utility=4 * planted**2, **options)
    priced = price_moves(X, respond(LinearClassifier([1, -0.5, 1], -1), X, truth), costs)
    assert priced.share_unexplained == 0
    assert (priced.share_beyond_reach > 0) == (planted > 1)
    assert priced.widening(0.95) == pytest.approx(planted, rel=0.1)
    assert 0.98 * planted < priced.widening(1) <= planted * (1 + 1e-6)
    assert priced.cost == pytest.approx(4 * priced.factor**2)


def test_a_full_matrix_prices_by_its_quadratic_form():
    matrix, moves = np.array([[2, 1], [1, 3]]), np.random.default_rng(0).normal(size=(5, 2))
    priced = price_moves(0 * moves, moves, CostModel(ScaledMatrixSet(matrix, 0.5, 2)))
    assert priced.cost**2 == pytest.approx(np.diag(moves @ (0.5 * matrix) @ moves.T))


def test_a_group_must_stay_whole():
    cost = Cost([1, 1, 1], actions=FeatureRules(n_features=3, one_hot=[[0, 1, 2]]))
    priced = price_moves([[1, 0, 0]] * 2, [[0, 0, 1], [1, 1, 0]], cost)
    assert priced.cost == pytest.approx([2**0.5, np.inf])
    assert priced.unexplained_columns == {1: 0.5}


def test_columns_are_matched_by_name_and_storage_is_no_move():
    after = BEFORE.astype({"debt": np.float32}).iloc[:, ::-1].assign(date="today")
    priced = price_moves(BEFORE, after, COSTS)
    assert repr(priced) == "Priced moves: 0 of 22 people moved"
    assert np.isnan([priced.share_beyond_reach, priced.widening(0.5)]).all()


@pytest.mark.parametrize(
    ("after", "message"),
    [
        (AFTER[:-1], "X_before has 22 rows and X_after has 21"),
        (AFTER[::-1], r"Align them with X_after\.loc"),
        (AFTER.drop(columns="debt"), "column in X_after.*'debt'"),
        (pd.concat([AFTER, AFTER.debt], axis=1), "two columns named 'debt'"),
        (AFTER.to_numpy(), "is a frame and the other is not"),
        (AFTER.assign(debt="high"), "X_after holds the text 'high'.*'debt', first at row 0.*reach"),
        (AFTER.assign(debt=np.inf), "X_after holds infinity in the column 'debt', first at row 0"),
        (scipy.sparse.csr_array((22, 6)), "toarray"),
        ([1, 2], "one row for each person"),
    ],
)
def test_tables_that_do_not_match_are_refused(after, message):
    with pytest.raises(InputError, match=message):
        price_moves(BEFORE, after, COSTS)


def test_other_wrong_arguments_are_named():
    with pytest.raises(InputError, match="each needs 6"):
        price_moves([[0]], [[1]], COSTS)
    with pytest.raises(InputError, match="costs must be a CostModel"):
        price_moves([[0]], [[1]], BoxSet(1, 4))
    budget = BudgetSet(2, 1, 4, budget=1)
    silent = SimpleNamespace(extremes=budget.extremes, member=budget.member, net=budget.net)
    with pytest.raises(IncompatibleError, match="no one cheapest member"):
        price_moves([[0]], [[1]], CostModel(silent))
    with pytest.raises(InputError, match=r"For 95%, give 0\.95"):
        price_moves([[0]], [[1]], Cost([1])).widening(95)


def test_float32_neither_lengthens_a_move_past_its_reach_nor_hides_one():
    before, after = np.float32([[1023.1], [1023.1]]), np.float32([[1023.2], [1023.201]])
    assert after[0, 0] - before[0, 0] > 0.10003
    priced = price_moves(before, after, Cost([100.0]))
    assert priced.factor == pytest.approx([1, 1.01], abs=5e-4)
    assert priced.share_beyond_reach == 0.5
    assert price_moves(np.float32([[1e7]]), np.float32([[1e7 + 2]]), Cost([4.0])).factor == [4]
