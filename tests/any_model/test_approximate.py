"""Models that only a climb can read."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from strategic_core import Cost, InputError, LinearClassifier, MismatchError, audit, respond
from strategic_plugins import Approximate, CutoffClassifier, FeatureRules, PNorm, cutoffs

RNG = np.random.default_rng(0)
X = RNG.normal(size=(150, 6))
Y = 1 * ((X**2).sum(axis=1) < 3)


class Ball:
    classes_ = np.array([0, 1])

    def decision_function(self, X):
        return 3 - (np.asarray(X) ** 2).sum(axis=1)

    def predict(self, X):
        return 1 * (self.decision_function(X) > 0)


def test_the_way_into_a_ball_is_its_closed_form():
    least = np.maximum(np.linalg.norm(X, axis=1) - np.sqrt(3), 0)
    lengths = np.linalg.norm(respond(Approximate(Ball()), X, Cost(np.ones(6))) - X, axis=1)
    assert lengths[least < 0.98] == pytest.approx(least[least < 0.98], rel=0.02, abs=1e-4)
    assert not lengths[least > 1].any()


@pytest.mark.parametrize("p", [1, 1.5, 2, np.inf])
def test_a_line_gains_its_dual_norm(p):
    model, cost = LinearClassifier([3, -2, 1, 0.5, 0, 1], -6), Cost(np.ones(6), norm=PNorm(p))
    gaps = -model.decision_function(X) / PNorm(p).dual(model.coef)
    accepted = model.predict(respond(Approximate(model), X, cost)) == 1
    assert accepted[gaps < 0.97].all()
    assert not accepted[gaps > 1].any()


def test_tf_idf_on_sparse_counts_against_every_added_word():
    counts = scipy.sparse.csr_array(RNG.poisson(0.2, (80, 25)).astype(float))
    y = 1 * (counts @ RNG.normal(size=25) > 0)
    model = make_pipeline(TfidfTransformer(), LogisticRegression(C=30)).fit(counts, y)
    rules = FeatureRules(n_features=25, integer=range(25), increase_only=range(25))
    moved = respond(Approximate(model), counts, Cost(np.ones(25), norm="l1", actions=rules))
    added = [model.predict(counts.toarray() + word) for word in np.eye(26, 25)]
    assert scipy.sparse.issparse(moved)
    assert model.predict(moved).tolist() == np.max(added, axis=0).tolist()
    assert set((moved - counts).sum(axis=1)) == {0, 1}


def test_the_refusal_points_to_it():
    model, cost = SVC().fit(X, Y), Cost(np.full(6, 4.0))
    with pytest.raises(MismatchError, match=r"Approximate\(model\)"):
        audit(model, X, Y, cost)
    report = audit(Approximate(model), X, Y, cost)
    assert report.worst_error == np.mean(model.predict(respond(Approximate(model), X, cost)) != Y)
    assert report.worst_error > report.clean_error
    assert "proven" not in str(report)


def test_a_policy_in_predict_stops_a_move():
    class Barred(Ball):
        def predict(self, X):
            return super().predict(X) * (np.asarray(X)[:, 0] < 0)

    moved = respond(Approximate(Barred()), X, Cost([np.inf, 1, 1, 1, 1, 1]))
    assert (moved != X).any(axis=1)[X[:, 0] < 0].any()
    assert (moved == X)[X[:, 0] > 0].all()
    with pytest.raises(MismatchError, match="would drop a part"):
        cutoffs(Approximate(Barred()), X, Y, Cost(np.ones(6)))


def test_a_probability_can_be_cut():
    model = LogisticRegression().fit(X, y := X[:, 0] > 0)
    tables = [
        cutoffs(each, X, y, Cost(np.full(6, 9.0)), at=[0.7], score="probability")
        for each in (model, Approximate(model))
    ]
    assert tables[1].worst_error == pytest.approx(tables[0].worst_error, abs=0.01)


def test_a_model_without_a_score_is_refused():
    class Labels:
        def predict(self, X):
            return np.ones(len(X))

    with pytest.raises(InputError, match="Labels gives labels but no score"):
        Approximate(Labels())


def test_a_sample_pickle():
    saved = pickle.loads((Path(__file__).parent / "approximate.pickle").read_bytes())
    assert saved == CutoffClassifier(Approximate(LinearClassifier([1.0], -2.0)), 0.5)
    assert respond(saved, [[0.0], [2.0]], Cost([1.0])).ravel() == pytest.approx([0, 2.5], abs=1e-4)
