import functools
import itertools

import attrs
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from strategic_core import (
    ConstantClassifierWarning,
    Cost,
    CostModel,
    IncompatibleError,
    InputError,
    audit,
)
from strategic_plugins import BoxSet, FeatureRules, PNorm, Scorecard
from strategic_plugins._moves.knapsack import best_options
from strategic_plugins._scorecard.bins import quantile_bins
from strategic_plugins._scorecard.lagrangian import good_options
from strategic_plugins.sklearn import StrategicScorecard

PURPOSES, SAVINGS = ["car", "debt"], ["none", "low", "high"]
REACH = {"income": (0.4, 1.1), "late": (0.6, 1.5), "purpose": (0.5, 1.2), "savings": (0.5, 1.3)}


def applicants(n_rows, seed=0):
    """Age helps in the middle, a gap in income hurts, and the code −9 is no small count."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "income": rng.normal(size=n_rows),
            "late": rng.choice([-9, 0, 1, 2, 3], n_rows),
            "purpose": rng.choice([*PURPOSES, "boat"], n_rows),
            "savings": rng.choice(SAVINGS, n_rows),
            "age": rng.uniform(-2, 2, n_rows),
            "region": rng.choice(["north", "south", None], n_rows),
        }
    )
    X.loc[rng.random(n_rows) < 0.1, "income"] = np.nan
    merit = 1.5 * X.income.fillna(-1.5) - 0.8 * X.late.replace(-9, 4) - 1.5 * X.age**2 + 2.5
    merit += (X.purpose == "car") + 0.6 * X.savings.map(SAVINGS.index) + X.region.isin(["north"])
    return X, (merit + rng.logistic(size=n_rows) / 2 > 0).astype(int)


X, Y = applicants(800)
RULES = FeatureRules(
    columns=X.columns,
    bounds={"late": (0, None)},
    integer=["late"],
    step={"income": 0.5},
    codes={"late": [-9]},
    categories={"purpose": PURPOSES},
    ordered={"savings": SAVINGS},
)
COSTS = CostModel(BoxSet.from_reach(REACH, columns=X.columns, default=0), actions=RULES)


@functools.cache
def trained(costs=COSTS):
    return StrategicScorecard(costs).fit(X, Y)


@pytest.mark.parametrize("norm", ["l1", "l2", "linf"])
def test_the_card_does_not_depend_on_how_many_rows_are_searched_at_once(norm, monkeypatch):
    costs = attrs.evolve(COSTS, norm=norm)
    whole = trained(costs).scorecard_
    monkeypatch.setattr("strategic_plugins._shared.arrays.VALUES_AT_ONCE", 30_000)
    assert StrategicScorecard(costs).fit(X, Y).scorecard_ == whole


def points(model, column):
    table = model.scorecard_.to_frame()
    return table[table.column == column].set_index("bin").points


@functools.cache
def best_scores(card, corner, p):
    """Every allowed move within the corner's reach, through the card's own scores."""
    reach = [ends[corner] for ends in REACH.values()]
    best = card.decision_function(X)
    for move in itertools.product([-1, -0.5, 0, 0.5, 1], [-1, 0, 1], [0, 1], [-1, 0, 1]):
        if np.linalg.norm(np.divide(move, reach), p) <= 1:
            moved = X.assign(
                income=X.income + move[0],
                late=X.late.where(X.late == -9, (X.late + move[1]).clip(lower=0)),
                purpose=X.purpose.replace({"car": "debt", "debt": "car"} if move[2] else {}),
                savings=np.take(SAVINGS, X.savings.map(SAVINGS.index) + move[3], mode="clip"),
            )
            best = np.maximum(best, card.decision_function(moved))
    return best


@pytest.mark.parametrize("p", [1, 2, np.inf])
def test_per_person_the_intercept_is_the_best_and_the_audit_is_exact(p):
    costs = attrs.evolve(COSTS, per_person=True, norm=PNorm(p))
    card = trained(costs).scorecard_
    scores = np.where(Y == 1, best_scores(card, 0, p), best_scores(card, 1, p))
    error = np.mean((scores >= 0) != Y)
    assert error == min(np.mean((scores >= cut) != Y) for cut in np.unique(scores.round(9)) - 1e-8)
    report = audit(card, X, Y, costs)
    assert report.worst_error == report.worst_error_ceiling == pytest.approx(error)


def test_it_beats_a_scorecard_that_ignores_gaming_at_any_cutoff():
    nobody = attrs.evolve(COSTS, utility=0.0)
    costs = attrs.evolve(COSTS, per_person=True, norm=PNorm(np.inf))
    naive = trained(nobody).scorecard_
    scores = np.where(Y == 1, best_scores(naive, 0, np.inf), best_scores(naive, 1, np.inf))
    hardened = min(np.mean((scores >= cut) != Y) for cut in scores)
    assert 1 - trained(costs).score(X, Y) < hardened - 0.03


def test_points_are_steady_where_people_move_and_free_elsewhere():
    model = trained()
    assert points(model, "income").drop("(gap)").is_monotonic_increasing
    assert points(model, "late").drop(["code -9", "(gap)"]).is_monotonic_decreasing
    assert points(model, "savings")[SAVINGS].is_monotonic_increasing
    age = points(model, "age").drop("(gap)").to_numpy()
    assert age[len(age) // 2] > max(age[0], age[-1]) + 1
    assert points(model, "income")["(gap)"] < -0.3
    assert points(model, "late")["code -9"] < -0.3
    assert points(model, "region")["north"] > points(model, "region")["south"]
    assert points(model, "age")["(gap)"] == points(model, "region")["(other)"] == 0  # Never seen.


def test_a_bent_column_that_can_move_is_steady_too():
    costs = CostModel(BoxSet.from_reach({"age": (0.1, 0.2)}, columns=X.columns, default=0))
    age = points(trained(costs), "age").drop("(gap)")
    assert age.is_monotonic_increasing or age.is_monotonic_decreasing


def test_signs_hold_against_the_data():
    model = StrategicScorecard(COSTS, signs={"income": -1, "age": 1, "savings": -1}).fit(X, Y)
    assert points(model, "income").drop("(gap)").is_monotonic_decreasing
    assert points(model, "age").drop("(gap)").is_monotonic_increasing
    assert points(model, "savings")[SAVINGS].is_monotonic_decreasing


def test_the_wanted_label_may_be_the_first_also_inside_a_pipeline():
    words = Y.map({1: "accept", 0: "reject"})
    model = make_pipeline(StrategicScorecard(COSTS, pos_label="accept")).fit(X, words)
    assert np.array_equal(model.predict(X) == "accept", trained().predict(X) == 1)
    assert np.array_equal(model.decision_function(X), -trained().decision_function(X))
    costs = attrs.evolve(COSTS, per_person=True)
    expected = audit(trained().scorecard_, X, Y, costs).worst_error
    assert audit(model, X, words, costs).worst_error == expected
    assert audit(model[-1].scorecard_, X, words, costs).worst_error == expected


@pytest.mark.parametrize(
    "convert",
    [
        lambda X: X.to_numpy(),
        lambda X: X[X.columns[::-1]],
        lambda X: X.convert_dtypes(),
        lambda X: X.astype({"purpose": "category", "region": "category"}),
        lambda X: pl.DataFrame(X.astype(object).where(X.notna(), None).to_dict("list")),
    ],
)
def test_every_kind_of_table_gives_the_same_scorecard(convert):
    model = StrategicScorecard(COSTS).fit(convert(X), Y.to_numpy())
    assert model.decision_function(convert(X)) == pytest.approx(
        trained().decision_function(X), abs=1e-3
    )
    report = audit(model, convert(X), Y.to_numpy(), attrs.evolve(COSTS, per_person=True))
    scores = np.where(Y == 1, *(best_scores(trained(), corner, 2) for corner in (0, 1)))
    assert report.worst_error == pytest.approx(np.mean((scores >= 0) != Y))


def test_rules_and_frames_without_names():
    rules = FeatureRules(n_features=3, codes={1: [-9]}, categories={2: PURPOSES})
    costs = CostModel(BoxSet(1, 4), actions=rules, per_person=True)
    values = X[["income", "late", "purpose"]].to_numpy()
    by_position = StrategicScorecard(costs).fit(values, Y)
    assert points(by_position, 1)["code -9"] < -0.3
    numbered = pd.DataFrame(values)
    assert StrategicScorecard(costs).fit(numbered, Y).score(numbered, Y) == by_position.score(
        values, Y
    )


def test_the_order_of_the_rows_changes_nothing():
    assert StrategicScorecard(COSTS).fit(X[::-1], Y[::-1]).scorecard_ == trained().scorecard_


def test_class_weights_are_sample_weights_by_class():
    by_class = StrategicScorecard(COSTS, class_weight={0: 5, 1: 1}).fit(X, Y)
    by_row = StrategicScorecard(COSTS).fit(X, Y, sample_weight=np.where(Y == 1, 0.1, 0.5))
    assert by_class.decision_function(X) == pytest.approx(by_row.decision_function(X), abs=1e-3)
    assert by_class.predict(X).mean() < trained().predict(X).mean() - 0.05


def test_a_one_hot_group_moves_as_its_text_does():
    flags = pd.get_dummies(X.savings, dtype=float).assign(age=X.age)
    box = BoxSet.from_reach(dict.fromkeys(SAVINGS, (1, 2)), columns=flags.columns, default=0)
    rules = FeatureRules(columns=flags.columns, one_hot=[SAVINGS])
    y = X.age + 1.5 * flags.high > 0.5
    spreads = []
    for utility in (0.0, 1.0):
        costs = CostModel(box, actions=rules, per_person=True, utility=utility)
        model = StrategicScorecard(costs).fit(flags, y)
        spreads.append(
            np.ptp([np.ptp(points(model, name)[:-1].diff().fillna(0)) for name in SAVINGS])
        )
    assert spreads[1] < spreads[0] / 3  # Every negative can claim the best level.


@pytest.mark.parametrize("p", [1, 2, 3])
def test_moves_in_many_columns_are_within_reach_and_nearly_the_best(p):
    rng = np.random.default_rng(p)
    lengths = np.sort(rng.uniform(0, 1.5, (12, 60, 3)), axis=2)
    lengths[rng.random(lengths.shape) < 0.1] = np.inf
    gains = rng.uniform(-0.2, 1, lengths.shape).cumsum(axis=2)
    chosen = good_options(lengths, gains, p).T[..., None]
    length, gain = (
        np.where(chosen < 0, 0, np.take_along_axis(each, chosen, axis=2))[..., 0]
        for each in (lengths, gains)
    )
    assert np.linalg.norm(length, p, axis=0).max() <= 1 + 1e-9
    assert 0.95 < gain.sum() / best_options(lengths, gains, p)[0].sum() <= 1


def test_a_single_cost_and_a_grid_search():
    numbers = X[["income", "age"]]
    search = GridSearchCV(StrategicScorecard(Cost([4, np.inf])), {"n_bins": [2, 8]}, cv=2)
    assert search.fit(numbers, Y).best_params_ == {"n_bins": 8}
    assert isinstance(search.best_estimator_.scorecard_, Scorecard)


def test_a_constant_result_is_pointed_out():
    with pytest.warns(ConstantClassifierWarning, match="class_weight"):
        model = StrategicScorecard().fit(np.ones((30, 1)), np.arange(30) < 20)
    assert model.predict([[-5], [5]]).all()


def test_a_common_value_does_not_use_up_the_bins():
    values = np.r_[np.zeros(900), np.arange(1, 101)]
    bins = quantile_bins(values, np.ones(1000), (), 5)
    assert np.bincount(bins.of_values(values)).tolist() == [900, 25, 25, 25, 25]


@pytest.mark.parametrize("scale", [5e-324, 1e-200, 1, 1e307])
def test_edges_part_the_values_at_any_scale(scale):
    values = np.unique(np.array([-3, -1, 0, 1, np.nextafter(1, 2), 17]) * scale)
    assert quantile_bins(values, values * 0 + 1, (), 9).of_values(values).tolist() == [
        *range(len(values))
    ]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (X.assign(age=X.age.where(X.index != 3, np.inf)), {}, "infinity in the column 'age'"),
        (X.assign(age=X.age.astype(object).where(X.index != 3, "?")), {}, "the text '\\?'"),
        (X.assign(income="high"), {}, "text 'high' in the column 'income'"),
        (X.assign(age=pd.Timestamp(2020, 1, 1)), {}, "datetime64 in the column 'age'"),
        (X.assign(late=0.5), {}, "whole-number column 'late'"),
        (X.drop(columns="age"), {}, "lacks the columns \\['age'\\]"),
        (X.assign(more=1), {}, "unknown to the costs"),
        (X.to_numpy()[:, :3], {}, "6 features, but X has 3"),
        (X[::-1], {}, "index of y differs"),
        (scipy.sparse.csr_array(np.ones((800, 6))), {}, "dense array"),
        (X, {"signs": {"region": 1}}, "'region', whose levels have no order"),
        (X, {"signs": {"agee": 1}}, "Did you mean 'age'"),
        (X, {"n_bins": 1}, "n_bins must be at least 2"),
        (X, {"shrinkage": 0}, "shrinkage must be above 0"),
    ],
)
def test_bad_input_is_named_and_leaves_the_estimator_unfitted(table, options, message):
    model = StrategicScorecard(COSTS, **options)
    with pytest.raises(InputError, match=message):
        model.fit(table, Y)
    assert not [name for name in vars(model) if name.endswith("_")]


def test_a_set_that_is_not_diagonal_is_refused():
    with pytest.raises(IncompatibleError, match="needs diagonal costs"):
        StrategicScorecard(Cost([[2, 1], [1, 2]])).fit(X[["income", "age"]], Y)
