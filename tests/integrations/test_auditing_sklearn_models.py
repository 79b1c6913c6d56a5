"""audit and respond take a fitted scikit-learn model, and agree with its own `predict`."""

import numpy as np
import pandas as pd
import pytest
import reference
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression, Perceptron, RidgeClassifier, SGDClassifier
from sklearn.svm import SVC, LinearSVC

from strategic_core import Cost, CostModel, InputError, LinearClassifier, audit, respond
from strategic_plugins import BoxSet
from strategic_plugins.datasets import make_gaussians

X, y = make_gaussians(200, 3, rng=0)
X = pd.DataFrame(X, columns=["a", "b", "c"])
COSTS = CostModel(BoxSet(1, 4))
MODELS = [
    LogisticRegression(),
    LinearSVC(),
    LinearSVC(fit_intercept=False),
    SGDClassifier(random_state=0),
    RidgeClassifier(),
]


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize(
    ("unwanted", "wanted", "pos_label"),
    [(0, 1, None), (1, 0, 0), ("no", "yes", "yes"), ("refused", "approved", "approved")],
)
def test_the_worst_error_is_what_the_model_itself_then_makes(model, unwanted, wanted, pos_label):
    labels = np.where(y > 0, wanted, unwanted)
    model = clone(model).fit(X, labels)
    report = audit(model, X, labels, COSTS, pos_label=pos_label)
    scores = model.decision_function(X) * (1 if model.classes_[1] == wanted else -1)
    shifts = np.array(reference.box_shifts(np.ravel(model.coef_), 1, 4))
    assert report.worst_error == pytest.approx(reference.worst_error(scores, y, shifts))
    assert report.clean_error == pytest.approx(1 - model.score(X, labels))

    gamed = respond(model, X, report.worst_cost, pos_label=pos_label)
    assert report.worst_error == pytest.approx(1 - model.score(gamed, labels))
    assert set(model.predict(gamed[(gamed != X).any(axis=1)])) == {wanted}


@pytest.mark.parametrize("pos_label", [1, -1])
def test_a_score_of_zero_gets_the_label_that_the_model_gives_it(pos_label):
    whole, immobile = X.round(), CostModel(BoxSet(np.inf, np.inf))
    blank = LinearSVC(penalty="l1", C=1e-9).fit(whole, y)
    for model in (Perceptron(random_state=1).fit(whole, y), blank):
        assert (model.decision_function(whole) == 0).any()
        ours = LinearClassifier.from_estimator(model, pos_label=pos_label)
        assert np.array_equal(ours.predict(whole), model.predict(whole))
        report = audit(model, whole, y, immobile, pos_label=pos_label)
        assert report.worst_error == pytest.approx(1 - model.score(whole, y))


def test_columns_are_matched_by_name_and_sparse_weights_are_read():
    model = SGDClassifier(random_state=0).fit(X, y)
    expected = audit(model, X, y, COSTS)
    assert repr(audit(model.sparsify(), X[["c", "a", "b"]], y, COSTS)) == repr(expected)


def test_what_is_no_binary_linear_model_is_refused():
    for model, cause in [
        (LogisticRegression(), "a fitted linear classifier.*Call its fit"),
        (SVC().fit(X, y), "not affine in column"),
        (LinearSVC().fit(X, np.arange(len(y)) % 3), "3 classes"),
        (LinearSVC().fit(X, np.where(y > 0, "yes", "no")), "model has the labels.*pos_label"),
    ]:
        with pytest.raises(InputError, match=cause):
            audit(model, X, y, COSTS)
        with pytest.raises(InputError, match=cause):
            respond(model, X, Cost(np.ones(3)))
