"""Every row of `cutoffs`, against brute force and against replay."""

import pickle

import numpy as np
import pytest
from cutoffs.lender import KINDS, WEIGHTS, X, Y, costs, figures, fitted, outcomes

from strategic_core import (
    Cost,
    CostModel,
    InputError,
    LinearClassifier,
    StrategicWarning,
    audit,
    respond,
)
from strategic_plugins import BoxSet, CutoffClassifier, FeatureRules, ScaledMatrixSet, cutoffs

WEIGHTED = {"sample_weight": WEIGHTS, "class_weight": {0: 3}}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("per_person", "options"), [(False, {}), (False, WEIGHTED), (True, WEIGHTED)]
)
def test_each_row_against_brute_force(kind, per_person, options):
    table = cutoffs(fitted(kind), X, Y, costs(per_person=per_person), at=6, **options)
    weights = {"weight": WEIGHTS, "factors": (3, 1)} if options else {}
    assert len(table) == 6
    for row in table.to_frame().itertuples():
        ungamed = figures(fitted(kind).decision_function(X) >= row.cutoff, **weights)
        accepted, bad, error = outcomes(kind, row.cutoff, per_person=per_person, **weights)
        assert (row.acceptance_rate, row.bad_rate) == pytest.approx(ungamed[:2])
        assert row.acceptance_rate_low == pytest.approx(accepted.min())
        assert row.acceptance_rate_high == pytest.approx(accepted.max())
        assert row.bad_rate_low - 1e-12 <= bad.min() <= bad.max() <= row.bad_rate_high + 1e-12
        assert np.isclose(error, row.worst_error).any()
        assert error.max() <= row.worst_error_ceiling + 1e-12
        if per_person:
            assert (row.bad_rate_low, row.bad_rate_high) == pytest.approx((bad.min(), bad.max()))
            assert row.worst_error == pytest.approx(error.max())


@pytest.mark.parametrize("kind", ["scorecard", "trees"])
def test_without_rules_the_ranges_are_those_of_a_replay(kind):
    free = costs(rules=None)
    for row in cutoffs(fitted(kind), X, Y, free, at=3).to_frame().itertuples():
        model = CutoffClassifier(fitted(kind), row.cutoff)
        replayed = [model.predict(respond(model, X, cost)) for cost in free.extremes(np.ones(3))]
        accepted, bad, error = figures(np.array(replayed) == 1)
        assert [row.acceptance_rate_low, row.acceptance_rate_high] == pytest.approx(accepted)
        assert row.bad_rate_low <= bad.min() <= bad.max() <= row.bad_rate_high
        assert error.max() <= row.worst_error + 1e-12 <= row.worst_error_ceiling + 2e-12


@pytest.mark.parametrize("members", [BoxSet(1, 9), ScaledMatrixSet(np.eye(3) + 0.5, 1, 9)])
def test_a_shared_shift_gives_exact_bad_rates_and_errors(members):
    model, free = LinearClassifier([0.2, -0.3, 1], 0.1), CostModel(members)
    rows, (low, high) = X.to_numpy(), free.shift_interval(model.coef)
    scores = model.decision_function(rows)
    for row in cutoffs(model, rows, Y, free, **WEIGHTED).to_frame().itertuples():
        gaps = row.cutoff - scores
        shifts = np.r_[low, high, gaps[(gaps > low) & (gaps < high)] + 1e-9]
        _, bad, error = figures(gaps < shifts[:, None], WEIGHTS, (3, 1))
        assert (row.bad_rate_low, row.bad_rate_high) == pytest.approx((bad.min(), bad.max()))
        assert row.worst_error == row.worst_error_ceiling == pytest.approx(error.max())


@pytest.mark.parametrize("actions", [None, FeatureRules(n_features=2, integer=[0, 1])])
def test_cut_offs_on_which_scores_and_moves_end_are_decided_as_in_an_audit(actions):
    rows, game = X.to_numpy()[:, :2], CostModel(BoxSet(0.25, 1), norm="l1", actions=actions)
    table = cutoffs(LinearClassifier([1, -1], 0), rows, Y, game, at=[7, 2, 5])
    assert table.cutoff.tolist() == [2, 5, 7]
    for row in table.to_frame().itertuples():
        report = audit(LinearClassifier([1, -1], -row.cutoff), rows, Y, game)
        assert row.acceptance_rate == report.ungamed.acceptance_rate
        assert (row.acceptance_rate_low, row.acceptance_rate_high) == report.ranges.acceptance_rate
        assert row.worst_error == pytest.approx(report.worst_error)


def test_the_score_rises_towards_the_label_that_people_want():
    table = cutoffs(fitted("scorecard"), X, Y, costs(), at=[-1.0], pos_label=0)
    assert table.acceptance_rate == np.mean(fitted("scorecard").decision_function(X) <= 1)
    assert "accepted means the label 0" in repr(table)


def test_lazy_rows_give_the_same_table():
    frame = pytest.importorskip("dask.dataframe").from_pandas(X, npartitions=2)
    lazy, right = (cutoffs(fitted("scorecard"), each, Y, costs(), at=2) for each in (frame, X))
    assert lazy.to_frame().iloc[:, :7].equals(right.to_frame().iloc[:, :7])


def test_it_prints_and_pickles_also_where_nobody_is_accepted():
    with pytest.warns(StrategicWarning, match="9 lies beyond"):
        table = cutoffs(
            LinearClassifier([1], 0), [[0], [1], [3]], [0, 0, 1], Cost([1]), at=[1.5, 9]
        )
    assert [line.split() for line in repr(pickle.loads(pickle.dumps(table))).splitlines()[2:]] == [
        ["1.5", "33.3%", "66.7%", "0.0%", "50.0%", "33.3%", "33.3%"],
        ["9", "0.0%", "0.0%", "-", "-", "33.3%", "33.3%"],
    ]


@pytest.mark.parametrize("at", [0, 2.5, True, [], [np.nan], "ten", [[1.0]]])
def test_bad_cut_offs_are_refused(at):
    with pytest.raises(InputError, match=r"^at "):
        cutoffs(fitted("linear"), X, Y, costs(), at=at)
