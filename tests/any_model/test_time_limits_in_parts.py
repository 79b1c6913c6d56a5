"""Sums and lines meet a deadline in parts of the rows. The clock is a counter."""

import itertools
import time
import warnings

import numpy as np
import pytest
import scipy.sparse
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, KBinsDiscretizer, StandardScaler

from strategic_core import CostModel, Game, LinearClassifier, TooManyMovesError, audit, respond
from strategic_plugins import BoxSet, FeatureRules, advise, cutoffs, harden
from strategic_plugins._models.affine import probes
from strategic_plugins._shared import pacing

RNG = np.random.default_rng(0)
X = RNG.normal(size=(120, 3)).round(1)
Y = 1 * (X.sum(axis=1) + RNG.normal(0, 0.7, 120) > 0)
RULES = FeatureRules(n_features=3, step=dict.fromkeys(range(3), 0.2))
COSTS = CostModel(BoxSet(2, 16), actions=RULES)
COST = COSTS.enclosure(3)[1]
MOVES = 0.2 * np.array(list(itertools.product(range(-3, 4), repeat=3)))
MOVES = MOVES[np.linalg.norm(MOVES, axis=1) <= 0.5**0.5]
EVERYONE = np.arange(len(X))
LIMITS = 0, 12, 25, 50, 100_000
BINS = KBinsDiscretizer(7, strategy="uniform")
MODELS = {
    "scorecard": make_pipeline(BINS, LogisticRegression()).fit(X * 1.0123, Y),
    "curves": make_pipeline(FunctionTransformer(np.arctan), LogisticRegression()).fit(X, Y),
    "pipeline": make_pipeline(StandardScaler(), LogisticRegression()).fit(X, Y),
    "weights": LinearClassifier([1.0, 0.7, 1.3], -0.123, labels=(0, 1)),
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """A second passes whenever the time is read, and these few rows are many batches."""
    ticks = itertools.count()
    monkeypatch.setattr(time, "time", lambda: float(next(ticks)))
    monkeypatch.setattr(pacing, "_BATCH", 8)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The time ran out|.* rows are undecided|It is assumed")
        yield


def best_gains(model):
    score = getattr(model, "decision_function", None) or model.scores
    return np.max([score((X + move).round(1)) for move in MOVES], axis=0) - score(X)


def can_get_in(model):
    return np.any([model.predict((X + move).round(1)) for move in MOVES], axis=0)


@each_model
def test_rows_that_are_not_reached_are_undecided_and_the_others_keep_their_moves(model):
    right, counts = can_get_in(model), []
    for limit in LIMITS:
        responder = Game.from_data(model, X, Y, COSTS, time_limit=limit).gather(EVERYONE)[1]
        verdict = responder.verdict(COST, EVERYONE[::-1])
        assert (verdict.accepted[::-1] <= right).all()
        assert (right <= verdict.possible[::-1]).all()
        assert verdict.gains is None or verdict.gains[::-1] == pytest.approx(best_gains(model))
        counts.append(np.sum(verdict.possible & ~verdict.accepted))
        moved = responder.respond(COST, EVERYONE)
        assert (model.predict(moved) >= verdict.accepted[::-1]).all()
        assert (np.linalg.norm(moved - X, axis=1) <= 0.5**0.5).all()
    assert counts[0] > counts[-1] == 0


@each_model
def test_parts_give_the_gains_and_distances_of_the_whole_or_none(model):
    whole, parts, late = (
        Game.from_data(model, X, Y, COSTS, time_limit=limit).gather(EVERYONE)[1]
        for limit in (None, LIMITS[-1], 0)
    )
    rows = RNG.permutation(np.flatnonzero(~whole.accepted))
    assert parts.verdict(COST, rows).gains == pytest.approx(whole.verdict(COST, rows).gains)
    assert parts.distances(COST, rows) == pytest.approx(whole.distances(COST, rows), nan_ok=True)
    assert np.isnan(late.distances(COST, rows)).all()


@each_model
def test_audits_and_tables_enclose_the_unlimited_answer(model):
    whole, table = audit(model, X, Y, COSTS), cutoffs(model, X, Y, COSTS, at=[-1, 1])
    for limit in LIMITS:
        report = audit(model, X, Y, COSTS, time_limit=limit)
        assert report.worst_error <= whole.worst_error_ceiling + 1e-12
        assert report.worst_error_ceiling >= whole.worst_error - 1e-12
        found = cutoffs(model, X, Y, COSTS, at=[-1, 1], time_limit=limit)
        assert (found.worst_error <= table.worst_error_ceiling + 1e-12).all()
        assert (found.worst_error_ceiling >= table.worst_error - 1e-12).all()
        assert (found.acceptance_rate_low <= table.acceptance_rate_low).all()
        assert (found.acceptance_rate_high >= table.acceptance_rate_high).all()
    assert report.worst_error == pytest.approx(whole.worst_error)


@each_model
def test_advice_works_and_the_rest_is_undecided(model):
    movers = np.flatnonzero(can_get_in(model) > model.predict(X))
    for limit in LIMITS:
        advice = advise(model, X, COST, time_limit=limit)
        assert set(advice.advised) <= set(movers) <= {*advice.advised, *advice.undecided}
    assert advice.advised.tolist() == movers.tolist()


def test_sparse_rows_move_as_dense_ones_do():
    model, table = MODELS["weights"], scipy.sparse.csr_array(X)
    for limit in LIMITS:
        moved = respond(model, table, COST, time_limit=limit).toarray()
        assert model.predict(moved)[(moved != X).any(axis=1)].all()
    assert moved == pytest.approx(respond(model, X, COST))


@pytest.mark.parametrize("name", ["pipeline", "weights"])
def test_a_line_is_hardened_to_a_line_whenever_it_stops(name):
    model = MODELS[name]
    late, timely, whole = (harden(model, X, Y, COSTS, time_limit=t) for t in (0, 100_000, None))
    assert type(late) is type(timely) is LinearClassifier
    assert late.predict(X).tolist() == model.predict(X).tolist()
    errors = [audit(each, X, Y, COSTS).worst_error for each in (timely, whole)]
    assert errors[0] == pytest.approx(errors[1])


def test_a_wide_model_that_bends_is_refused_from_a_few_columns(monkeypatch):
    counts = np.random.default_rng(0).poisson(0.3, (120, 40)).astype(float)
    model = make_pipeline(TfidfTransformer(), LogisticRegression()).fit(counts, Y)
    rules = FeatureRules(n_features=40, bounds=(0, None), integer=range(40))
    calls, score = [], LogisticRegression.decision_function
    monkeypatch.setattr(
        LogisticRegression, "decision_function", lambda *given: calls.append(1) or score(*given)
    )
    farthest = probes._farthest
    monkeypatch.setattr(probes, "_farthest", lambda *given: calls.append(1) or farthest(*given))
    with pytest.raises(TooManyMovesError):
        audit(model, counts, Y, CostModel(BoxSet(1 / 9, 1), actions=rules))
    assert len(calls) < 2 * 40  # Either reader alone needs that many to try every column.
