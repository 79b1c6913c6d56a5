"""Each rate when nobody games and over the set, who is counted, and the report's notices."""

import numpy as np
import pandas as pd
import pytest

from strategic_core import Cost, CostModel, LinearClassifier, audit, respond
from strategic_plugins import BoxSet, BudgetSet, FeatureRules

RNG = np.random.default_rng(0)
N = 600
GROUPS, Y = RNG.integers(0, 2, N), RNG.random(N) < 0.25
X = np.column_stack([RNG.normal(size=N) + 2 * Y - GROUPS, RNG.integers(0, 4, N)])
MODEL = LinearClassifier([1, 0.37], -1.5, labels=(False, True))
RULES = FeatureRules(n_features=2, bounds={1: (0, 3)}, integer=[1])
NAMES = ("acceptance_rate", "false_acceptance_rate", "false_rejection_rate", "moved_share")


def rates(cost, weight):
    gamed = respond(MODEL, X, cost)
    accepted = MODEL.predict(gamed)
    parts = [(accepted, 1), (accepted, ~Y), (~accepted, Y), ((gamed != X).any(axis=1), 1)]
    return [np.average(part, weights=weight * whole) for part, whole in parts]


@pytest.mark.parametrize("sample_weight", [None, RNG.integers(0, 3, N)], ids=["counts", "weights"])
@pytest.mark.parametrize(
    "costs",
    [
        CostModel(BoxSet(0.5, 4)),
        CostModel(BudgetSet(1, 0.5, 4, budget=1), per_person=True),
        CostModel(BoxSet(0.5, 4), actions=RULES),
    ],
    ids=["box", "budget", "rules"],
)
def test_ranges_against_replay(costs, sample_weight):
    options = {"groups": GROUPS, "class_weight": "balanced", "sample_weight": sample_weight}
    report = audit(MODEL, X, Y, costs, max_splits=3, **options)
    tried = [*costs.net(2, 6), *costs.extremes(MODEL.coef)]
    for group in (None, 0, 1):
        weight = (np.ones(N) if sample_weight is None else sample_weight) * (
            group is None or group == GROUPS
        )
        ranges = report.ranges if group is None else report.ranges_by_group[group]
        ungamed = report.ungamed if group is None else report.ungamed_by_group[group]
        seen = np.array([rates(cost, weight) for cost in tried])
        ends = np.array([getattr(ranges, name) for name in NAMES])
        assert ends == pytest.approx(np.column_stack([seen.min(axis=0), seen.max(axis=0)]))
        still = rates(Cost([1, 1], utility=0), weight)
        assert [getattr(ungamed, name) for name in NAMES] == pytest.approx(still)
        assert ranges.size == ungamed.size == np.count_nonzero(weight)


def test_class_weights_weigh_errors_alone_and_are_named():
    cost = Cost([4, np.inf])
    plain, weighted = (
        audit(MODEL, X, Y, cost, groups=GROUPS, class_weight=each) for each in (None, "balanced")
    )
    wrong = MODEL.predict(respond(MODEL, X, cost)) != Y
    weights = np.where(Y, 1 / Y.mean(), 1 / (1 - Y.mean()))
    assert weighted.outcomes.moved_share == pytest.approx(rates(cost, np.ones(N))[3])
    for group, outcomes in weighted.by_group.items():
        assert outcomes.plain_error == pytest.approx(wrong[group == GROUPS].mean())
        assert outcomes.error == pytest.approx(
            np.average(wrong, weights=weights * (group == GROUPS))
        )
    assert "weighted error" in str(weighted)
    assert "weighted" not in str(plain)


def test_labels_that_look_upside_down_are_questioned():
    assert "favoured label the right one" in str(audit(MODEL, X, ~Y, Cost([4, np.inf])))
    assert not audit(MODEL, X, Y, Cost([4, np.inf])).notices


@pytest.mark.parametrize(
    ("rules", "share"),
    [(None, 1), (FeatureRules(n_features=1), 1), (FeatureRules(n_features=1, bounds=(0, 9)), 0)],
)
def test_the_range_is_watched_wherever_the_rules_leave_it_open(rules, share):
    rows = np.linspace(0, 1, 50)[:, None]
    report = audit(LinearClassifier([1], -1.5), rows, rows[:, 0] > 0.5, Cost([1], actions=rules))
    assert report.out_of_range_share == share
    assert ("leave the data's range" in str(report)) == bool(share)


@pytest.mark.parametrize(
    ("column", "notice"),
    [
        ("count", "a fraction in 'count'"),
        ("flag", "a third value in 'flag'"),
        ("part", "'part' above 'total'"),
        ("total", None),
    ],
)
def test_movers_who_break_what_holds_in_every_row(column, notice):
    total = RNG.uniform(0, 3, N)
    frame = pd.DataFrame(
        {"count": X[:, 1], "flag": 2.5 * GROUPS, "part": total * RNG.random(N), "total": total}
    )
    model = LinearClassifier(1.0 * (frame.columns == column), -1.5, columns=frame.columns)
    costs = CostModel(BoxSet.from_reach({column: 2}, columns=frame.columns, default=0))
    notices = audit(model, frame, frame[column] > 1, costs).notices
    assert [notice in each for each in notices] == ([True] if notice else [])


def test_a_score_that_no_probe_changes_is_pointed_out():
    class Narrow:
        def decision_function(self, X):
            return np.where(np.abs(X[:, 0] - 10) < 1e-6, 1.0, -1.0)

        def predict(self, X):
            return 1 * (self.decision_function(X) > 0)

    assert "Probes can miss" in str(audit(Narrow(), [[7.5], [1.5]], [0, 1], Cost([1e-4])))


def test_a_stated_code_does_not_widen_the_range_of_the_data():
    rows = np.append(np.linspace(0, 1, 50), 999)[:, None]
    cost = Cost([1], actions=FeatureRules(n_features=1, codes={0: [999]}))
    assert audit(LinearClassifier([1], -1.5), rows, rows[:, 0] > 0.5, cost).out_of_range_share == 1
