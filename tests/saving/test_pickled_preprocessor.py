"""A stored estimator with a preprocessor opens whole, and works."""

import pickle
from pathlib import Path

import pytest
from saving.pickled import Y
from saving.preprocessed import FRAME, sample
from sklearn.base import clone

SAMPLE = Path(__file__).parent / "pickles_2" / "estimator_preprocessor.pickle"


def test_it_decides_as_a_new_one_does():
    stored, fresh = pickle.loads(SAMPLE.read_bytes()), sample()
    for estimator in (stored, clone(stored).fit(FRAME, Y)):
        scores = estimator.decision_function(FRAME[FRAME.columns[::-1]])
        assert scores == pytest.approx(fresh.decision_function(FRAME), abs=0.01)
        assert estimator.score(FRAME, Y) == pytest.approx(fresh.score(FRAME, Y), abs=0.03)
