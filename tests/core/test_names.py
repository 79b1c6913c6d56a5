"""The frame, the model and the costs are matched by name, in any order."""

import attrs
import numpy as np
import pandas as pd
import polars as pl
import pytest

from strategic_core import (
    Cost,
    CostModel,
    IncompatibleError,
    InputError,
    LinearClassifier,
    audit,
    fit,
    respond,
)
from strategic_plugins import BoxSet, BudgetSet, ScaledMatrixSet, harden

RNG = np.random.default_rng(0)
NAMES = ["a", "b", "c"]
X = pd.DataFrame(RNG.normal(size=(200, 3)), columns=NAMES)
Y = (X @ [2, -1, 0.5] + RNG.normal(size=200) > 0).astype(int)
MODEL = LinearClassifier([2, -1, 0.5], -0.6, labels=(0, 1), columns=NAMES)
BASIS = np.linalg.qr(RNG.normal(size=(3, 3)))[0]
LOWER = np.array([4.0, 9, 25])
SETS = {
    "box": BoxSet(LOWER, 4 * LOWER, columns=NAMES),
    "rotated": BoxSet(LOWER, 4 * LOWER, basis=BASIS, columns=NAMES),
    "diagonal": ScaledMatrixSet(LOWER, 1, 4, columns=NAMES),
    "full": ScaledMatrixSet(BASIS * LOWER @ BASIS.T, 1, 4, columns=NAMES),
    "budget": BudgetSet(2 * LOWER, LOWER, 4 * LOWER, budget=1, columns=NAMES),
}
COSTS = CostModel(SETS["box"])
each_set = pytest.mark.parametrize("costs", [*map(CostModel, SETS.values())], ids=list(SETS))


@each_set
def test_three_orders_give_one_audit(costs):
    expected = audit(MODEL, X, Y, costs)
    model, frame = MODEL.reindex(["c", "a", "b"]), X[["b", "c", "a"]]
    report = audit(model, frame, Y, costs)
    assert report.worst_error == expected.worst_error
    assert report.feature_shares == pytest.approx(expected.feature_shares)
    moved = respond(model, frame, expected.worst_cost)
    assert moved[NAMES].to_numpy() == pytest.approx(respond(MODEL, X, expected.worst_cost).values)


@each_set
def test_a_fit_keeps_the_order_of_the_frame(costs):
    frame = X[["b", "c", "a"]]
    solution = fit(frame, Y, costs)
    assert solution.classifier.columns == ("b", "c", "a")
    assert solution.objective == pytest.approx(fit(X, Y, costs).objective, abs=2e-6)


@each_set
def test_a_column_that_the_model_leaves_out_has_no_weight(costs):
    short = LinearClassifier([-1, 2], -0.6, labels=(0, 1), columns=["b", "a"])
    padded = LinearClassifier([2, -1, 0], -0.6, labels=(0, 1), columns=NAMES)
    report, expected = audit(short, X, Y, costs), audit(padded, X, Y, costs)
    assert report.shift_interval == pytest.approx(expected.shift_interval)
    assert report.worst_error == expected.worst_error
    assert np.mean(short.predict(respond(short, X, report.worst_cost)) != Y) == report.worst_error


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
def test_other_columns_are_ignored_and_come_back_as_they_were(kind):
    ids = [f"person {i}" for i in range(len(X))]
    frame, y = kind({"id": ids, **{name: X[name].to_numpy() for name in NAMES}}), Y.to_numpy()
    assert np.array_equal(MODEL.predict(frame), MODEL.predict(X))
    report = audit(MODEL, frame, y, COSTS)
    assert report.worst_error == audit(MODEL, X, Y, COSTS).worst_error
    assert harden(MODEL, frame, y, COSTS) == harden(MODEL, X, Y, COSTS)
    moved = respond(MODEL, frame, report.worst_cost)
    assert list(moved["id"]) == ids
    assert np.array_equal(moved[NAMES].to_numpy(), respond(MODEL, X, report.worst_cost))


def test_a_warm_start_hides_no_column():
    start = LinearClassifier([1], 0, columns=["b"])
    solution = fit(X, Y, COSTS, warm_start=start)
    assert solution.objective == pytest.approx(fit(X, Y, COSTS).objective, abs=2e-6)


def test_a_new_column_cannot_move():
    cost = Cost(BASIS * LOWER @ BASIS.T, columns=NAMES)
    wider = cost.reindex(["new", "c", "a", "b"])
    assert wider.shift([9, 3, 1, 2]) == pytest.approx(cost.shift([1, 2, 3]))
    assert COSTS.reindex(["new", "b"]).shift_interval([9, 3]) == pytest.approx((0.5, 1))


@attrs.frozen
class Unmovable:
    columns = tuple(NAMES)
    extremes, member, net = SETS["box"].extremes, SETS["box"].member, SETS["box"].net


def test_a_set_that_cannot_follow_is_named():
    costs, message = (
        CostModel(Unmovable()),
        "'c' stands where the costs have 'a'. Unmovable lacks reindex",
    )
    with pytest.raises(IncompatibleError, match=message):
        fit(X[NAMES[::-1]], Y, costs)


def test_a_column_that_the_costs_do_not_name_is_refused():
    with pytest.raises(InputError, match=r"\['d'\], unknown to the costs"):
        fit(X.assign(d=1), Y, COSTS)
    with pytest.raises(InputError, match=r"\['d'\], unknown to the costs"):
        audit(MODEL.reindex([*NAMES, "d"]), X.assign(d=1), Y, COSTS)


def test_repeated_names_are_refused_where_names_matter():
    twice, unnamed = X.set_axis(["a", "a", "c"], axis=1), CostModel(BoxSet(4, 16))
    model = fit(twice, Y, unnamed).classifier
    for call in (
        lambda: audit(model, twice, Y, unnamed),
        lambda: fit(twice, Y, unnamed, signs={"a": 1}),
        lambda: fit(twice, Y, COSTS),
        lambda: MODEL.predict(pd.concat([X, X["a"]], axis=1)),
        lambda: BoxSet.from_reach({"a": 1}, columns=twice.columns, default=0),
    ):
        with pytest.raises(InputError, match=r"names repeat \('a'\)"):
            call()
