"""Cut-offs in their owner's units, and the policies that a cut-off must not drop."""

import functools
import pickle
import warnings

import lightgbm
import numpy as np
import optbinning
import pandas as pd
import pytest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_selection import RFE
from sklearn.linear_model import LogisticRegression
from sklearn.svm import LinearSVC

from strategic_core import Cost, CostModel, InputError, MismatchError, StrategicWarning, audit
from strategic_plugins import BoxSet, CutoffClassifier, FeatureRules, Scorecard, cutoffs, harden

RNG = np.random.default_rng(0)
X = pd.DataFrame({"income": RNG.integers(0, 20, 200) * 1.0, "age": RNG.normal(size=200).round(1)})
DEFAULT = 1 * (X.income / 4 + X.age + RNG.normal(size=200) < 2)
RULES = FeatureRules(columns=X.columns, integer=["income"])
BOX = BoxSet.from_reach({"income": (1.5, 2.5)}, columns=X.columns, default=0)
COSTS = CostModel(BOX, actions=RULES)


def right_row(score, cutoff):
    """Acceptance ungamed and at the cheap end, and the worst error, by trying every move."""
    accepted = np.array([score(X.assign(income=X.income + k)) >= cutoff for k in range(-2, 3)])
    ends = accepted[1:4].any(axis=0), accepted.any(axis=0)
    return accepted[2].mean(), ends[1].mean(), max(np.mean(each == DEFAULT) for each in ends)


def check(model, score, units, at, **options):
    table = cutoffs(model, X, DEFAULT, COSTS, at=at, score=units, **options)
    rows = np.column_stack([table.acceptance_rate, table.acceptance_rate_high, table.worst_error])
    assert table.cutoff.tolist() == at
    assert rows == pytest.approx(np.array([right_row(score, each) for each in at]))
    report = audit(CutoffClassifier(model, at[0], score=units, **options), X, DEFAULT, COSTS)
    assert report.worst_error == pytest.approx(rows[0, 2])
    assert report.proven

    strict = harden(model, X, DEFAULT, COSTS, score=units, max_acceptance_rate=0.5, **options)
    strict = pickle.loads(pickle.dumps(strict))
    assert (strict.predict(X) == 0).tolist() == (score(X) >= strict.cutoff).tolist()
    _, accepted, error = right_row(score, strict.cutoff)
    others = np.array(
        [right_row(score, each) for each in [*np.quantile(score(X), [0.6, 0.7, 0.8]), np.inf]]
    )
    assert accepted <= 0.5
    assert error <= others[others[:, 1] <= 0.5, 2].min()


@pytest.mark.parametrize(
    "model",
    [
        LogisticRegression(),
        RandomForestClassifier(10, min_samples_leaf=8, random_state=0),
        CalibratedClassifierCV(LinearSVC(), cv=2, ensemble=False),
        CalibratedClassifierCV(LinearSVC(), method="isotonic", cv=2, ensemble=False),
    ],
)
def test_a_probability(model):
    model.fit(X, DEFAULT)
    check(model, lambda X: model.predict_proba(X)[:, 0], "probability", [0.5, 0.86], pos_label=0)


def test_the_probability_of_a_booster():
    options = {"objective": "binary", "verbose": -1, "num_threads": 1}
    booster = lightgbm.train(options, lightgbm.Dataset(X, DEFAULT), 12)
    check(booster, lambda X: 1 - booster.predict(X), "probability", [0.5, 0.7], pos_label=0)


def test_a_probability_needs_no_steps():
    model = LogisticRegression().fit(X, DEFAULT)
    odds = cutoffs(model, X, DEFAULT, CostModel(BOX), at=[np.log(4)], pos_label=0)
    table = cutoffs(model, X, DEFAULT, CostModel(BOX), at=[0.8], pos_label=0, score="probability")
    assert table.to_frame().iloc[:, 1:].equals(odds.to_frame().iloc[:, 1:])
    spread = cutoffs(model, X, DEFAULT, CostModel(BOX), at=5, pos_label=0, score="probability")
    shares = [np.mean(model.predict_proba(X)[:, 0] >= each) for each in spread.cutoff]
    assert spread.acceptance_rate == pytest.approx(shares)


@pytest.fixture(scope="module")
def card():
    scaling = {"pdo": 20, "odds": 50, "scorecard_points": 600}
    bins = optbinning.BinningProcess(list(X), n_jobs=1)
    card = optbinning.Scorecard(bins, LogisticRegression(), "pdo_odds", scaling, rounding=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Its own, under a newer pandas.
        return card.fit(X, DEFAULT)


def test_the_rounded_points_of_optbinning(card):
    marks = np.quantile(
        card.score(X), [0.3, 0.6], method="lower"
    ).tolist()  # Some rows are on them.
    check(card, card.score, "points", marks)
    with pytest.raises(InputError, match="points rise towards the label 0"):
        CutoffClassifier(card, 520, score="points", pos_label=1)


def test_our_points_leave_the_intercept_out():
    bins = [{"edges": [6, 12], "points": [0, 70.1, 90]}, {"edges": [0], "points": [0, 60.3]}]
    card = Scorecard(bins, -100, columns=X.columns, labels=(1, 0))
    check(card, lambda X: (card.decision_function(X) + 100).round(6), "points", [70.1, 130.4])


def test_a_cutoff_beyond_every_score_warns(card):
    with pytest.warns(StrategicWarning, match='520 lies beyond.*score="points"'):
        cutoffs(card, X, DEFAULT, COSTS, at=[520], pos_label=0)
    mistaken = CutoffClassifier(card, 520, pos_label=0)
    for call in (lambda: mistaken.predict(X), lambda: audit(mistaken, X, DEFAULT, COSTS)):
        with pytest.warns(StrategicWarning, match="520 lies beyond"):
            call()


@pytest.mark.parametrize(
    ("model", "cutoff", "score", "message"),
    [
        (LinearSVC(), 0.5, "probability", "LinearSVC has no predict_proba"),
        (LogisticRegression(), 86, "probability", "at most 1"),
        (LogisticRegression(), 600, "points", "needs a scorecard"),
        (LogisticRegression(), 0.5, "probabilty", "Did you mean 'probability'"),
    ],
)
def test_units_that_the_model_lacks(model, cutoff, score, message):
    with pytest.raises(InputError, match=message):
        CutoffClassifier(model.fit(X, DEFAULT), cutoff, score=score)


class Lender:
    """It never accepts anyone whose first column has the value `barred`."""

    classes_ = np.array([0, 1])

    def __init__(self, barred):
        self.barred = barred

    def decision_function(self, X):
        return np.asarray(X)[:, 0] - 4.5

    def predict(self, X):
        return 1 * ((self.decision_function(X) > 0) & (np.asarray(X)[:, 0] != self.barred))


ROWS, LABELS = np.arange(0.0, 10)[:, None], 1 * (np.arange(10) > 5)
STEP = Cost([1.0], actions=FeatureRules(n_features=1, integer=[0]))


@pytest.mark.parametrize("barred", [8, 10])  # A row has the first, and only a move the second.
@pytest.mark.parametrize("verb", [functools.partial(cutoffs, at=[0, 5]), harden])
def test_a_policy_is_never_dropped(verb, barred):
    with pytest.raises(MismatchError, match="would drop a part of the predict of Lender"):
        verb(Lender(barred), ROWS, LABELS, STEP)


def test_a_cutoff_classifier_refuses_to_drop_a_policy():
    model = CutoffClassifier(Lender(8), 1)
    for call in (lambda: model.predict(ROWS), lambda: audit(model, ROWS, LABELS, STEP)):
        with pytest.raises(MismatchError, match="would drop a part"):
            call()


def test_a_policy_in_the_score_is_kept():
    class InScore(Lender):
        def decision_function(self, X):
            return np.where(np.asarray(X)[:, 0] == self.barred, -1e9, np.asarray(X)[:, 0] - 4.5)

    assert harden(InScore(8), ROWS, LABELS, STEP).predict([[8.0], [9.0]]).tolist() == [0, 1]


class Capped(Lender):
    def decision_function(self, X):
        return np.minimum(super().decision_function(X), 3)


def test_a_policy_is_noticed_in_a_single_applicant():
    with pytest.warns(StrategicWarning, match="but not its predict"):
        harden(Lender(20), ROWS, LABELS, STEP)
    booked = pickle.loads(pickle.dumps(harden(Capped(20), ROWS, LABELS, STEP)))
    with pytest.raises(MismatchError, match="would drop a part"):
        booked.predict([[20.0]])
    with pytest.warns(StrategicWarning, match="overrules the predict of Lender"):
        CutoffClassifier(Lender(20), 1, labels=(0, 1)).predict([[20.0]])


def test_a_policy_within_a_library_wrapper_is_seen():
    class Barring(LogisticRegression):
        def predict(self, X):
            return super().predict(X) * (X[:, 0] != 8)

    model = RFE(Barring(), n_features_to_select=2).fit(wide := ROWS.repeat(2, axis=1), LABELS)
    with pytest.raises(MismatchError, match="would drop a part"):
        harden(
            model, wide, LABELS, Cost([1, 1], actions=FeatureRules(n_features=2, integer=[0, 1]))
        )


def test_a_probability_of_zero_accepts_everyone():
    tree = RandomForestClassifier(1, random_state=0).fit(X, DEFAULT)
    with pytest.warns(StrategicWarning, match="beyond every score"):
        table = cutoffs(tree, X, DEFAULT, COSTS, at=[0.0], score="probability", pos_label=0)
    assert (table.acceptance_rate[0], table.worst_error[0]) == pytest.approx((1, DEFAULT.mean()))
