"""What comes back in time is true. The clock is a counter, so nothing here depends on speed."""

import contextlib
import itertools
import time
import warnings

import numpy as np
import pytest
from lightgbm import LGBMClassifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression

from strategic_core import (
    Cost,
    CostModel,
    Game,
    IncompatibleError,
    InputError,
    StrategicWarning,
    audit,
    respond,
)
from strategic_plugins import Approximate, BoxSet, FeatureRules, advise, cutoffs, harden
from strategic_plugins._models.trees import reading, responder

RNG = np.random.default_rng(0)
X = RNG.normal(size=(120, 3)).round(1)
Y = 1 * (X.sum(axis=1) + X[:, 0] * X[:, 1] + RNG.normal(0, 0.7, 120) > 0)
TREES = LGBMClassifier(n_estimators=12, min_child_samples=5, n_jobs=1, verbose=-1).fit(X, Y)
COSTS = CostModel(
    BoxSet(2, 16), actions=FeatureRules(n_features=3, step=dict.fromkeys(range(3), 0.2))
)
COST = COSTS.enclosure(3)[1]
MOVES = 0.2 * np.array(list(itertools.product(range(-3, 4), repeat=3)))
MOVES = MOVES[np.linalg.norm(MOVES, axis=1) <= 0.5**0.5]


class Curved:
    """It keeps every row that it scores."""

    classes_ = np.array([0, 1])

    def __init__(self):
        self.scored = []

    def decision_function(self, X):
        self.scored.append(np.array(X))
        return self._score(X)

    def predict(self, X):
        return 1 * (self._score(X) > 0)

    def _score(self, X):
        return np.sum(X, axis=1) + np.prod(X, axis=1) + 0.0123


MODELS = {"trees": TREES, "enumerated": Curved()}


def best_scores(model):
    return np.max([model.decision_function((X + move).round(1)) for move in MOVES], axis=0)


@pytest.fixture
def clock(monkeypatch):
    """A second passes whenever the time is read."""
    ticks = itertools.count()
    monkeypatch.setattr(time, "time", lambda: float(next(ticks)))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The time ran out|.* rows are undecided|.* same outcome")
        yield


@pytest.mark.parametrize("name", MODELS)
def test_a_table_is_true_whenever_it_stops(name, clock):
    whole = cutoffs(MODELS[name], X, Y, COSTS, at=3, max_splits=300)
    for limit in (0, 10, 30, 100, 1_000):
        table = cutoffs(MODELS[name], X, Y, COSTS, at=3, time_limit=limit)
        assert table.acceptance_rate.tolist() == whole.acceptance_rate.tolist()
        assert (table.worst_error <= whole.worst_error_ceiling + 1e-12).all()
        assert (table.worst_error_ceiling >= whole.worst_error - 1e-12).all()
        assert (table.acceptance_rate_low <= whole.acceptance_rate_low).all()
        assert (table.acceptance_rate_high >= whole.acceptance_rate_high).all()


@pytest.mark.parametrize("name", MODELS)
def test_a_limit_on_a_rate_is_proven_or_not_claimed(name, clock):
    model, outcomes = MODELS[name], set()
    for limit in (0, 10, 30, 100, 1_000):
        try:
            found = harden(model, X, Y, COSTS, max_acceptance_rate=0.4, time_limit=limit)
        except IncompatibleError as error:
            outcomes.add(str(error)[:16])
        else:
            outcomes.add("found")
            assert np.mean(best_scores(model) >= found.cutoff) <= 0.4
    assert outcomes == {"The time ran out", "found"}


@pytest.mark.parametrize("score", [None, "probability"])
@pytest.mark.parametrize("model", [LogisticRegression(), RandomForestClassifier(5, random_state=0)])
def test_the_models_own_cutoff_must_be_proven_too(model, score, clock):
    model.fit(X, Y)
    for limit in (0, 3, 10, 20, 40, 80):
        with contextlib.suppress(IncompatibleError):
            found = harden(
                model, X, Y, COSTS, max_acceptance_rate=0.3, score=score, time_limit=limit
            )
            labels = found.predict((X + MOVES[:, None]).round(1).reshape(-1, 3))
            assert labels.reshape(len(MOVES), -1).max(axis=0).mean() <= 0.3


@pytest.mark.parametrize("model", [*MODELS.values(), Approximate(TREES)])
def test_moves_work_and_the_rest_is_undecided(model, clock):
    movers = np.flatnonzero(model.predict(respond(model, X, COST)) > model.predict(X))
    for limit in (0, 10, 30, 1_000):
        moved = respond(model, X, COST, time_limit=limit)
        assert model.predict(moved)[(moved != X).any(axis=1)].all()
        advice = advise(model, X, COST, time_limit=limit)
        assert set(advice.advised) <= set(movers) <= {*advice.advised, *advice.undecided}
    assert advice.advised.tolist() == movers.tolist()


def test_more_time_never_gives_a_worse_answer(clock):
    limits = 0, 5, 10, 20, 40, 80, 160, 1_000
    reports = [audit(TREES, X, Y, COSTS, time_limit=limit) for limit in limits]
    assert (np.diff([each.worst_error for each in reports]) >= 0).all()
    assert (np.diff([each.worst_error_ceiling for each in reports]) <= 1e-12).all()
    assert reports[0].n_undecided > reports[-1].n_undecided == 0


def test_stages_and_a_climb_change_no_answer(monkeypatch):
    cost = Cost(np.full(3, 2.0))
    plain = respond(TREES, X, cost), audit(TREES, X, Y, cost).worst_error
    monkeypatch.setattr(responder, "_STAGES", (1, 50, 400))
    monkeypatch.setattr(responder, "_WORTH_A_CLIMB", 0)
    lengths = [np.linalg.norm(each - X, axis=1) for each in (plain[0], respond(TREES, X, cost))]
    assert lengths[1] == pytest.approx(lengths[0])
    assert audit(TREES, X, Y, cost).worst_error == plain[1]


def test_with_no_effort_for_the_search_the_climb_finds_most_movers(monkeypatch):
    monkeypatch.setattr(responder, "_STAGES", (1, 2))
    monkeypatch.setattr(responder, "_WORTH_A_CLIMB", 0)
    monkeypatch.setattr(responder, "EFFORT", 3)
    game = Game.from_data(TREES, X, Y, COST)
    found, right = game.verdicts(game.corners[1])[0].accepted, best_scores(TREES) > 0
    assert not (found & ~right).any()
    assert np.sum(found & ~game.accepted) >= 0.9 * np.sum(right & ~game.accepted) > 0


@pytest.mark.parametrize("verb", [cutoffs, harden, advise, respond])
def test_the_end_of_the_time_is_told_and_a_bad_limit_refused(verb, capsys):
    data = (X, COST) if verb in (advise, respond) else (X, Y, COSTS)
    with pytest.warns(StrategicWarning, match="The time ran out"):
        late = verb(TREES, *data, time_limit=0)
    if verb is harden:
        assert late.predict(X).tolist() == TREES.predict(X).tolist()
    with pytest.raises(InputError, match="time_limit"):
        verb(TREES, *data, time_limit=-1)
    assert repr(verb(TREES, *data, progress=True)) == repr(verb(TREES, *data))
    assert verb.__name__ in capsys.readouterr().err


@pytest.mark.parametrize("verb", [cutoffs, harden])
def test_trees_are_read_once(verb, monkeypatch):
    calls, convert = [], reading.converted
    monkeypatch.setattr(reading, "converted", lambda model: calls.append(1) or convert(model))
    verb(TREES, X, Y, COSTS)
    assert len(calls) == 1


@pytest.mark.parametrize("verb", [cutoffs, harden])
def test_no_move_is_scored_twice(verb):
    reading, model = Curved(), Curved()
    Game.from_data(reading, X, Y, COSTS)
    verb(model, X, Y, COSTS)
    extra = sum(map(len, model.scored)) - sum(map(len, reading.scored))
    assert extra <= len(X) * (len(MOVES) + 4)


def test_rows_above_every_cutoff_are_left_alone():
    reading, model = Curved(), Curved()
    Game.from_data(reading, X, Y, COSTS)
    cutoffs(model, X, Y, COSTS, at=[-2])
    extra = sum(map(len, model.scored)) - sum(map(len, reading.scored))
    assert extra <= np.sum(model._score(X) < -2) * len(MOVES) + 4 * len(X)
