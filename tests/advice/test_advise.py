"""Advice is read back from its printed form, followed, and put to the model's own predict."""

import ast
import functools
import itertools
import pickle
import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
from sklearn.compose import make_column_transformer
from sklearn.ensemble import GradientBoostingClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import KBinsDiscretizer, OneHotEncoder, StandardScaler
from sklearn.tree import DecisionTreeClassifier

from strategic_core import (
    Cost,
    CostMatrix,
    CostModel,
    InputError,
    LinearClassifier,
    Verdict,
    respond,
)
from strategic_plugins import BoxSet, FeatureRules, Power, advise

LEVELS = ["car", "debt", "home"]
REACH = {"income": 900, "debt": 0.12, "cards": 1.5, "purpose": 1.3, "age": 0}
STEP = {"income": 400, "debt": 0.05}


def applicants(n_rows, seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "income": rng.normal(4_000, 1_000, n_rows),
            "debt": rng.uniform(0, 0.6, n_rows),
            "cards": rng.choice([-9, 0, 1, 2, 3, 4], n_rows),
            "purpose": rng.choice([*LEVELS, "other"], n_rows),
            "age": rng.uniform(20, 70, n_rows),
        }
    )
    score = X.income / 1_000 - 5 * X.debt - X.cards.clip(0) / 2 + (X.purpose == "home") + X.age / 40
    X.loc[::9, "income"] = np.nan
    return X, (score + rng.normal(0, 0.3, n_rows) > 3.3).astype(int)


@functools.cache
def fitted(kind):
    numbers = {
        "scorecard": KBinsDiscretizer(5, strategy="uniform", encode="onehot-dense"),
    }.get(kind, StandardScaler())
    prepare = make_column_transformer(
        (OneHotEncoder(sparse_output=False), ["purpose"]),
        (make_pipeline(SimpleImputer(), numbers), ["income", "debt", "cards", "age"]),
    )
    trees = GradientBoostingClassifier(n_estimators=15, random_state=0)
    model = make_pipeline(prepare, trees if kind == "trees" else LogisticRegression())
    return model.fit(*applicants(400, 0))


class Policy:
    """It has only `predict`, and is not monotone."""

    def predict(self, X):
        ratio = X.income.fillna(3_000) * (1 - X.debt)
        return (ratio.between(3_300, 3_800) & (X.cards < 3) & (X.purpose != "car")).astype(int)


def cost_with(step):
    rules = FeatureRules(
        columns=REACH,
        bounds={"debt": (0, None), "cards": (0, None)},
        integer=["cards"],
        increase_only=["income"],
        codes={"cards": [-9]},
        categories={"purpose": LEVELS},
        step=step,
    )
    return CostModel(BoxSet.from_reach(REACH), actions=rules).extremes(np.ones(5))[0]


def length(before, after):
    sizes = [(after[c] - before[c]).fillna(0) / REACH[c] for c in ("income", "debt", "cards")]
    return np.linalg.norm([*sizes, (after.purpose != before.purpose) / REACH["purpose"]], axis=0)


def followed(X, changes):
    X = X.copy()
    for row, column, value in changes:
        X.loc[int(row), column] = value
    return X


def in_frame(advice):
    """The changes as pandas prints them."""
    lines = [line.split() for line in advice.to_frame().to_string(index=False).splitlines()[1:]]
    return [
        (row, column, to if to in LEVELS else ast.literal_eval(to))
        for row, column, _, to, _ in lines
        if column != "None"
    ]


def in_repr(advice):
    return [
        (row, column, ast.literal_eval(to))
        for row, text in re.findall(r"row (\d+): (.*)", repr(advice))
        for column, to in re.findall(r"'(\w+)' from \S+ to ([^\s,]+)", text)
    ]


def shortest_by_brute_force(model, X):
    steps = itertools.product(range(3), range(-2, 3), range(-1, 2), [None, *LEVELS])
    moves = pd.DataFrame(steps, columns=["income", "debt", "cards", "purpose"])
    before = X.loc[X.index.repeat(len(moves))].reset_index(drop=True)
    moves = pd.concat([moves] * len(X), ignore_index=True)
    after = before.assign(
        income=before.income + 400 * moves.income,
        debt=before.debt + 0.05 * moves.debt,
        cards=before.cards.where(before.cards < 0, (before.cards + moves.cards).clip(0)),
        purpose=moves.purpose.where(
            moves.purpose.notna() & (before.purpose != "other"), before.purpose
        ),
    )
    works = (np.asarray(model.predict(after)) == 1) & (after.debt >= 0)
    return np.where(works, length(before, after), np.inf).reshape(len(X), -1).min(axis=1)


@pytest.mark.parametrize("kind", ["linear", "scorecard", "trees", "policy"])
def test_in_steps_it_is_the_cheapest_change_for_all_who_have_one(kind):
    X, model = applicants(80, 1)[0], Policy() if kind == "policy" else fitted(kind)
    advice, shortest = advise(model, X, cost_with(STEP)), shortest_by_brute_force(model, X)
    assert advice.advised.tolist() == np.flatnonzero((shortest > 0) & (shortest <= 1)).tolist()
    assert advice.no_recourse.tolist() == np.flatnonzero(shortest > 1).tolist()
    assert min(len(advice.advised), len(advice.no_recourse)) >= 5
    after = followed(X, in_frame(advice))
    assert np.array_equal(model.predict(after), shortest <= 1)
    stated = advice.to_frame().groupby("row")["cost"].first()
    assert stated.to_numpy() == pytest.approx(
        np.where(shortest > 1, np.inf, shortest)[stated.index]
    )
    assert length(X, after)[advice.advised] == pytest.approx(shortest[advice.advised])
    steps = ((after[list(STEP)] - X[list(STEP)]) / pd.Series(STEP)).fillna(0)
    assert steps.to_numpy() == pytest.approx(steps.round().to_numpy(), abs=1e-9)


@pytest.mark.parametrize("margin", [0, 0.1])
@pytest.mark.parametrize("kind", ["linear", "scorecard", "trees"])
def test_continuous_advice_is_short_allowed_and_accepted_as_printed(kind, margin):
    X, model, cost = applicants(80, 1)[0], fitted(kind), cost_with(None)
    advice, gamed = advise(model, X, cost, margin=margin), respond(model, X, cost)
    after = followed(X, in_frame(advice))
    assert np.array_equal(model.predict(after), model.predict(gamed))
    assert (length(X, after) <= np.minimum(1, (1.011 + margin) * length(X, gamed))).all()
    assert (after.debt >= 0).all()
    assert not (after.income < X.income).any()
    assert after.income.isna().equals(X.income.isna())
    assert (after.cards == -9).equals(X.cards == -9)
    shown = in_repr(advice)
    assert len(shown) >= 10
    assert shown == in_frame(advice)[: len(shown)]
    assert np.mean([len(str(to)) <= 7 for *_, to in in_frame(advice)]) > 0.9


def test_the_margin_stops_at_a_bound_and_at_the_reach():
    rules = FeatureRules(n_features=1, bounds=(None, 103))
    X = [[90], [50], [0.5], [-1]]
    cost = Cost([1], transform=Power(2), utility=100**2, actions=rules)
    frame = advise(LinearClassifier([1], -100), X, cost, margin=0.25).to_frame()
    assert frame["to"].tolist() == [102.5, 103, 100, None]
    assert frame["cost"].tolist() == pytest.approx([12.5**2, 53**2, 99.5**2, np.inf])


def test_the_margin_shrinks_where_the_model_would_refuse():
    X = np.arange(0.0, 20)[:, None]
    model = DecisionTreeClassifier().fit(X, X[:, 0] == 10)  # It accepts from 9.5 to 10.5.
    advice = advise(model, [[7.5], [1.5], [19.5], [10.01]], Cost([1e-4]), margin=0.2)
    assert [to for *_, to, _ in advice.changes] == pytest.approx([9.9, 10.3, 9.6], abs=0.011)


def test_a_row_on_a_bin_edge_gets_a_short_number_past_it():
    bins = KBinsDiscretizer(2, strategy="uniform")
    model = make_pipeline(bins, LogisticRegression()).fit([[0], [1.9999998]], [1, 0])
    assert advise(model, [[0.9999999]], Cost([4])).changes[0][3] == 0.9999998


def test_nobody_is_sent_to_a_code():
    rules = FeatureRules(n_features=1, codes={0: [2.4]})
    model = LinearClassifier([1], -1.9995)
    assert advise(model, [[0], [9.5]], Cost([0.01]), margin=0.2).changes[0][3] == 2.4
    cost = Cost([0.01], actions=rules)
    assert advise(model, [[0], [9.5]], cost, margin=0.2).changes[0][3] == 2.2


def test_pandas_shows_a_small_value_in_full():
    model, X = LinearClassifier([1], -3e-8, columns=["dose"]), pd.DataFrame({"dose": [1e-8]})
    advice = advise(model, X, Cost([1e14]))
    assert 3e-8 < in_frame(advice)[0][2] == advice.changes[0][3] < 3.3e-8
    assert f"{advice.to_frame()['to'][0]:.1f}" == "0.0"


def test_advice_is_accepted_once_stored_as_float32():
    model, X = LinearClassifier([1], -0.7), np.zeros((1, 1), np.float32)
    assert model.predict(np.float32([[0.7]])) == -1
    X[0] = advise(model, X, Cost([1]), margin=0).changes[0][3]
    assert model.predict(X) == 1


@pytest.mark.parametrize("second", [4, np.inf])
def test_under_a_full_matrix_the_cost_is_that_of_the_printed_move(second):
    basis = np.array([[0.6, -0.8], [0.8, 0.6]])
    cost = Cost(CostMatrix([1, second], basis=basis))
    advice = advise(LinearClassifier([1, 2], -0.9), [[0, 0]], cost)
    along, across = np.array([to for *_, to, _ in advice.changes]) @ basis
    assert advice.changes[0][4] == pytest.approx(np.hypot(along, 2 * across))
    least = 0.9 / np.hypot(2.2, 0.4 / second**0.5)
    assert 1.01 * least < advice.changes[0][4] < 1.11 * least


def test_the_moves_of_another_action_set_are_left_as_they_are():
    rules = FeatureRules(n_features=2, integer=[1])

    class Own:
        best_moves, cheapest_moves = rules.best_moves, rules.cheapest_moves

    model, cost = LinearClassifier([0.3, 1], -1.1), Cost([0.1, 0.1], actions=Own())
    values = [to for *_, to, _ in advise(model, [[0, 0]], cost).changes]
    assert values == respond(model, [[0, 0]], cost)[0].tolist() == pytest.approx([1 / 3, 1])


def test_a_search_that_gives_up_is_not_told_as_no_recourse(monkeypatch):
    def unsure(self, cost, rows):
        return Verdict(accepted=rows == 2, undecided=rows == 1)

    monkeypatch.setattr("strategic_plugins._models.affine.free.FreeResponder.verdict", unsure)
    advice = advise(LinearClassifier([1], -2), [[0], [0.25], [1.5]], Cost([1]))
    assert [*advice.no_recourse, *advice.undecided, *advice.advised] == [0, 1, 2]
    assert advice.to_frame()["cost"].tolist() == pytest.approx([np.inf, np.nan, 0.55], nan_ok=True)
    assert "undecided for 1: row 1" in repr(advice)


def test_every_kind_of_table_gets_the_same_advice():
    X = np.random.default_rng(0).normal(size=(30, 3)).round(2)
    model, cost = LinearClassifier([1, -2, 0], -1, columns=list("abc")), Cost([1, 1, 1])
    expected, frame = advise(model, X, cost), pd.DataFrame(X, columns=list("abc"))
    assert len(expected.advised) > 5
    for table in (
        scipy.sparse.csr_array(X),
        pl.DataFrame(X, schema=list("abc")),
        dd.from_pandas(frame, npartitions=3),
        frame[["c", "b", "a"]],
    ):
        advice = pickle.loads(pickle.dumps(advise(model, table, cost)))
        assert advice.changes == expected.changes
        assert advice.no_recourse.tolist() == expected.no_recourse.tolist()


def test_a_row_is_a_position_and_the_index_is_the_callers():
    X = pd.DataFrame({"a": [5, 1.5, -3]}, index=["ann", "bob", "cy"])
    model = LinearClassifier([1], -2, labels=("no", "yes"))
    advice = advise(model, X, Cost([1]), pos_label="yes")
    assert advice.to_frame()["row"].to_dict() == {"bob": 1, "cy": 2}
    assert "no change within reach for 1: row 2 (index cy)" in repr(advice)
    nobody = advise(model, X[:1], Cost([1])).to_frame()
    assert (len(nobody), list(nobody)) == (0, ["row", "column", "from", "to", "cost"])


def test_wrong_arguments_are_named():
    model = LinearClassifier([1], -2)
    with pytest.raises(InputError, match="cost must be one Cost, not a CostModel"):
        advise(model, [[0]], CostModel(BoxSet(1, 4)))
    with pytest.raises(InputError, match="margin must be"):
        advise(model, [[0]], Cost([1]), margin=-0.1)


def test_the_summary_names_the_label_that_the_advice_leads_to():
    model = LogisticRegression().fit([[0], [1]], [0, 1])
    for wanted in (0, 1):
        advice = advise(model, [[0.0], [1.0]], Cost([1.0]), pos_label=wanted)
        assert advice.labels == (1 - wanted, wanted)
        assert f"1 of 1 who are refused, to get the label {wanted}\n" in repr(advice)


def test_advice_can_be_written_into_a_frame_with_numbered_columns():
    X = pd.DataFrame([[0.0, 1.0], [0.0, 5.25]], columns=[7, 0])
    model = LinearClassifier([0, 1], -1.5)
    after = followed(
        X, [(row, j, to) for row, j, _, to, _ in advise(model, X, Cost([1, 1])).changes]
    )
    assert after.to_dict("list") == {7: [0, 0], 0: [1.55, 5.25]}


def test_steps_in_float32_are_told_as_they_are_printed():
    X = pd.DataFrame({"a": np.float32([0.2]), "b": [0.123456789]})
    cost = Cost([1, 1], actions=FeatureRules(columns=X.columns, step={"a": 0.1, "b": 0.1}))
    told = [
        advise(LinearClassifier(coef, -limit), X, cost).changes[0][1:4]
        for coef, limit in (([1, 0], 0.35), ([0, 1], 0.2))
    ]
    assert told == [("a", 0.2, 0.4), ("b", 0.123456789, 0.223456789)]


@pytest.mark.parametrize(
    ("start", "limit", "step", "right"),
    [(0.2, 0.7, {0: 0.1}, 0.8), (1e6, 1e6 + 0.01, {}, 1e6 + 0.06)],
)
def test_advice_goes_on_where_float32_would_fall_short(start, limit, step, right):
    model, X = LinearClassifier([1], -limit), np.float32([[start], [-9.87654]])
    cost = Cost([1], actions=FeatureRules(n_features=1, step=step))
    ((*_, to, _),) = advise(model, X, cost).changes
    assert to == pytest.approx(right, abs=0.005)
    assert model.predict(np.float32([[to]])) == 1


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize(
    ("other", "boundary", "margin", "advised"),
    [(9, 2.3, 0.1, 3), (9, 3, 0, 3), (9, 3, 0.1, 3), (9.15, 2.301, 0, 2.31), (9, 3.2, 0.1, 3.32)],
)
def test_advice_has_the_decimals_of_the_data_if_within_reach(
    other, boundary, margin, advised, dtype
):
    rules = FeatureRules(n_features=1, codes={0: [-9.999]})
    X, cost = np.array([[2], [other], [-9.999]], dtype), Cost([1 / 1.5**2], actions=rules)
    advice = advise(LinearClassifier([1], -boundary), X, cost, margin=margin)
    assert [change[3] for change in advice.changes] == [advised]


def test_a_column_keeps_its_precision_where_another_cannot():
    model, cost = LinearClassifier([1, 100], -20.5), Cost([1 / 50**2, 1 / 0.5**2])
    advice = advise(model, [[0, 0], [70, 1]], cost)
    assert [change[3] for change in advice.changes] == [12, 0.113]
