"""What `harden` returns for a model that is not linear: it predicts, pickles and is audited."""

import functools
import pickle
from pathlib import Path

import attrs
import numpy as np
import pytest
from cutoffs.lender import X, Y, all_cutoffs, costs, fitted, outcomes
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeClassifier

from strategic_core import (
    Cost,
    InputError,
    LinearClassifier,
    StrategicWarning,
    audit,
    load,
    respond,
    save,
)
from strategic_plugins import CutoffClassifier, Scorecard, cutoffs, harden
from strategic_plugins._cutoffs.family import Family

PICKLES = Path(__file__).parent / "pickles"
WORDS = np.where(Y, "good", "poor")  # People want the first of the two classes.


class Ratio:
    """A third party's model, with no classes and no structure to read."""

    def decision_function(self, rows):
        return np.asarray(rows.income / (rows.debts + 3) + rows.age - 1.5)

    def predict(self, rows):
        return np.where(self.decision_function(rows) > 0, "yes", "no")


def booster():
    lightgbm = pytest.importorskip("lightgbm")
    options = {"objective": "binary", "verbose": -1, "num_threads": 1, "min_data_in_leaf": 8}
    return lightgbm.train(options, lightgbm.Dataset(X, Y), 8), Y, None


def formula():
    api = pytest.importorskip("statsmodels.formula.api")
    return api.logit("y ~ income + debts + I(age**2) + age", X.assign(y=Y)).fit(disp=0), Y, None


def forest():
    trees = RandomForestClassifier(5, max_depth=3, random_state=0)
    columns = make_column_transformer(("passthrough", ["income", "age"]))
    return make_pipeline(columns, trees).fit(X, WORDS), WORDS, "good"


def ratio():
    return Ratio(), np.where(Y, "yes", "no"), "yes"


@pytest.mark.parametrize("make", [booster, formula, forest, ratio])
def test_it_is_read_as_the_model_is_and_keeps_its_labels(make):
    model, y, wanted = make()
    result = pickle.loads(pickle.dumps(harden(model, X, y, costs(), pos_label=wanted)))
    before, after = audit(model, X, y, costs(), pos_label=wanted), audit(result, X, y, costs())
    assert after.reading == before.reading
    assert after.worst_error < before.worst_error
    assert after.worst_error == np.mean(result.predict(respond(result, X, after.worst_cost)) != y)
    shuffled = X.assign(id="a")[["age", "id", "debts", "income"]]
    assert np.mean(result.predict(shuffled) != y) == after.clean_error


def test_hardening_again_changes_nothing_and_does_not_nest():
    once = harden(fitted("trees"), X, Y, costs())
    assert harden(once, X, Y, costs()) == once
    stricter = harden(once, X, Y, costs(), max_acceptance_rate=0.3)
    assert stricter.model is fitted("trees")
    assert stricter.cutoff > once.cutoff


def test_a_scorecard_stays_one_and_can_be_saved(tmp_path):
    bins = [{"edges": [5, 10, 15], "points": [0, 1, 2, 3]}, {"edges": [5], "points": [1, 0]}]
    card = Scorecard(
        [*bins, {"edges": [0], "points": [0, 2]}], -1, labels=(0, 1), columns=X.columns
    )
    save(harden(card, X, Y, costs()), tmp_path / "card.json")
    with pytest.warns(StrategicWarning, match="-1, 6 lies beyond"):
        result, table = (
            load(tmp_path / "card.json"),
            cutoffs(card, X, Y, costs(), at=np.arange(-1, 7)),
        )
    assert result.parameters()["bins"] == card.parameters()["bins"]
    assert audit(result, X, Y, costs()).worst_error == pytest.approx(table.worst_error.min())
    assert table.worst_error.min() < table.worst_error[1]


def test_a_model_that_tells_no_best_scores_is_asked_at_each_cut_off(monkeypatch):
    table = functools.partial(cutoffs, fitted("trees"), X, Y, costs(), at=4, max_splits=0)
    right = table().to_frame()
    monkeypatch.setattr(Family, "_searches", False)
    assert table().to_frame().equals(right)
    found = harden(fitted("trees"), X, Y, costs(), max_acceptance_rate=0.4).cutoff
    every = np.array([np.max(outcomes("trees", t), axis=1) for t in (found, *all_cutoffs("trees"))])
    assert every[0, 0] <= 0.4
    assert every[0, 2] == pytest.approx(every[every[:, 0] <= 0.4, 2].min())


def test_enumerated_moves_give_the_rows_of_an_audit():
    model, y, wanted = ratio()
    for row in cutoffs(model, X, y, costs(), at=3, pos_label=wanted).to_frame().itertuples():
        report = audit(CutoffClassifier(model, row.cutoff, labels=("no", "yes")), X, y, costs())
        assert (row.acceptance_rate_low, row.acceptance_rate_high) == report.ranges.acceptance_rate
        assert row.worst_error - 1e-12 <= report.worst_error <= row.worst_error_ceiling + 1e-12


def test_a_score_at_the_cut_off_is_accepted_whichever_label_is_wanted():
    tree = DecisionTreeClassifier().fit([[0], [1], [1], [2]], [0, 0, 1, 1])
    assert CutoffClassifier(tree, 0).predict([[0], [1], [2]]).tolist() == [0, 1, 1]
    assert CutoffClassifier(tree, 0, pos_label=0).predict([[0], [1], [2]]).tolist() == [0, 0, 1]


class LabelsOnly:
    def predict(self, rows):
        return np.asarray(rows.income > 9, int)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: harden(LabelsOnly(), X, Y, costs()), "LabelsOnly gives labels but no score"),
        (lambda: cutoffs(LabelsOnly(), X, Y, costs()), "LabelsOnly gives labels but no score"),
        (lambda: harden(fitted("trees"), X, Y * 0, costs()), "one class"),
        (lambda: CutoffClassifier(DecisionTreeClassifier(), 0), "fitted"),
        (lambda: CutoffClassifier(fitted("trees"), np.nan), "cutoff must be"),
        (lambda: CutoffClassifier(fitted("trees"), 0, pos_label=2), "pos_label=2"),
        (lambda: CutoffClassifier(fitted("trees"), 0, labels=["a", "b"]), "Use its own"),
        (lambda: CutoffClassifier(forest()[0], 0), "pos_label"),
        (lambda: CutoffClassifier(Ratio(), 0), "labels="),
        (lambda: CutoffClassifier(fitted("trees"), 0).predict(X[["age"]]), "lacks.*'income'"),
        (lambda: CutoffClassifier(Ratio(), 0, labels=[0, 1]).predict(X * np.nan), "row 0.*nan"),
        (
            lambda: audit(CutoffClassifier(fitted("trees"), 0), X, Y, costs(), pos_label=0),
            "pos_label",
        ),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def samples():
    model = CutoffClassifier(LinearClassifier([1], 0, labels=("no", "yes")), 1.5)
    return model, cutoffs(model, [[0], [1], [3]], ["no", "no", "yes"], Cost([1]), at=[1.5, 2.5])


def test_kept_pickles_open_and_work():
    (model, table), fresh = pickle.loads((PICKLES / "samples.pickle").read_bytes()), samples()
    assert model == fresh[0]
    assert model.predict([[1], [2]]).tolist() == ["no", "yes"]
    np.testing.assert_equal(attrs.asdict(table), attrs.asdict(fresh[1]) | {"proven": False})
