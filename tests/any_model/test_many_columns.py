"""Sums over many movable columns, whose knapsack is pruned, against every move through predict."""

import itertools

import numpy as np
import pytest
from any_model.brute_force import Scored

from strategic_core import BoundModel, CostModel, Game, StrategicWarning, audit, respond
from strategic_plugins import BoxSet, FeatureRules, PNorm
from strategic_plugins._models.additive import offers
from strategic_plugins._moves import knapsack, lagrangian

N_COLUMNS, TOP, CUTOFF = 6, 3, 10.0
rng = np.random.default_rng(0)
POINTS = rng.uniform(-0.2, 1.2, (N_COLUMNS, TOP + 1)).cumsum(axis=1)
X = np.column_stack([rng.integers(0, TOP, (40, N_COLUMNS)), rng.uniform(0, 1, 40)])
y = rng.integers(0, 2, len(X))
EVERY = np.array(list(itertools.product(range(TOP + 1), repeat=N_COLUMNS)), float)
ROWS = np.arange(len(X))


@pytest.fixture(autouse=True)
def _always_pruned(monkeypatch):
    monkeypatch.setattr(offers, "_FEW_COMBINATIONS", 0)


class Case:
    """Whole numbers with any points, and a last column up to 1 that has this slope."""

    def __init__(self, p, slope=0.0, points=POINTS):
        def of_steps(values):
            return points[np.arange(N_COLUMNS), values[:, :N_COLUMNS].astype(int)].sum(axis=1)

        self.model = Scored(lambda values: of_steps(values) + slope * values[:, -1] - CUTOFF)
        reach = np.linspace(1.2, 1.7, N_COLUMNS + 1) * 2.4 ** (1 / p)
        bounds = {**dict.fromkeys(range(N_COLUMNS), (0, TOP)), N_COLUMNS: (0, 1)}
        rules = FeatureRules(n_features=N_COLUMNS + 1, bounds=bounds, integer=range(N_COLUMNS))
        box = BoxSet(reach**-2, (0.9 * reach) ** -2)
        self.costs, self.reach = CostModel(box, norm=PNorm(p), actions=rules), reach
        self.cost = self.costs.extremes(np.ones(len(reach)))[1]
        uses = (np.abs((EVERY - X[:, None, :-1]) / reach[:-1]) ** p).sum(axis=2)
        scores, room = of_steps(EVERY) + slope * X[:, -1:] - CUTOFF, 1 - X[:, -1:]
        rest = np.minimum(reach[-1] * np.maximum(1 - uses, 0) ** (1 / p), room)
        self.best = np.where(uses <= 1, scores + slope * rest, -np.inf).max(axis=1)
        needed = np.maximum(-scores, 0) / (slope or 1)
        uses = np.where(scores + slope * room > 0, uses + (needed / reach[-1]) ** p, np.inf)
        self.least = uses.min(axis=1) ** (1 / p)

    def responder(self):
        game = Game.from_data(self.model, X, y, self.costs)
        return game.gather(ROWS)[1]


@pytest.mark.parametrize(
    ("p", "slope", "tied"), [(1, 0, 1), (1, 0.9, 0), (2, 0, 0), (2, 0.9, 1), (7.5, 0.9, 0)]
)
def test_pruning_keeps_the_best_and_the_cheapest_moves(p, slope, tied, monkeypatch):
    monkeypatch.setattr(knapsack, "_COMBINATIONS_AT_ONCE", 10**6 if slope else 300)
    case = Case(p, slope, POINTS.round() + 0.1 if tied else POINTS)
    responder, can = case.responder(), case.best > 0
    verdict = responder.verdict(case.cost, ROWS)
    assert verdict.gains + case.model.decision_function(X) == pytest.approx(case.best)
    assert (verdict.accepted == can).all()
    assert 5 < (can & ~responder.accepted).sum() < len(X)
    made = np.linalg.norm((responder.respond(case.cost, ROWS) - X) / case.reach, p, axis=1)
    assert made == pytest.approx(np.where(can, case.least, 0))
    assert responder.distances(case.cost, ROWS) == pytest.approx(case.least * case.cost.reach)


def test_far_moves_beside_a_column_that_is_linear_in_whole_steps():
    case = Case(2, points=np.vstack([0.8 * np.arange(TOP + 1), POINTS[1:]]))
    distances = case.responder().distances(case.cost, ROWS)
    assert distances == pytest.approx(case.least * case.cost.reach)


@pytest.mark.parametrize("p", [1, 2])
def test_rows_past_the_effort_are_bounded_and_give_no_gains(p, monkeypatch):
    monkeypatch.setattr(lagrangian, "MOST_CARRIED", 1)
    case = Case(p, 0.9)
    responder, can = case.responder(), case.best > 0
    gains, _, ceilings = responder.offers.best(ROWS, case.reach)
    exact = case.best - responder.scores
    assert ((gains <= exact + 1e-8) & (exact <= ceilings + 1e-8)).all()
    verdict = responder.verdict(case.cost, ROWS)
    assert verdict.gains is None
    assert verdict.undecided.any()
    assert ((verdict.accepted <= can) & (can <= verdict.possible)).all()
    distances = responder.distances(case.cost, ROWS) / case.cost.reach
    assert 0 < (known := ~np.isnan(distances)).sum() < len(X)
    assert distances[known] == pytest.approx(case.least[known])
    with pytest.warns(StrategicWarning, match="gave up on"):
        assert (case.model.predict(respond(case.model, X, case.cost)) == verdict.accepted).all()


def test_the_time_limit_widens_the_gap_around_the_worst_error(monkeypatch):
    monkeypatch.setattr(lagrangian, "_MOST_CARRIED_LATE", 1)
    case = Case(2, 0.9)
    with pytest.warns(StrategicWarning, match="rows are undecided"):
        report = audit(case.model, X, y, case.cost, time_limit=0)
    assert report.worst_error <= np.mean((case.best > 0) != y) <= report.worst_error_ceiling
    assert report.worst_error < report.worst_error_ceiling
    assert np.isnan(report.worst_hinge)


def test_moves_that_were_found_in_time_are_still_made_after_it(monkeypatch):
    monkeypatch.setattr(lagrangian, "_MOST_CARRIED_LATE", 1)
    case = Case(2)
    early, late = case.responder(), case.responder()
    accepted = early.verdict(case.cost, ROWS).accepted
    monkeypatch.setattr(BoundModel, "out_of_time", lambda _: True)
    assert late.verdict(case.cost, ROWS).accepted.sum() < accepted.sum()
    assert (case.model.predict(early.respond(case.cost, ROWS)) == accepted).all()


def test_no_cheapest_move_is_sought_after_the_time_limit(monkeypatch):
    case = Case(2)
    responder = case.responder()
    monkeypatch.setattr(BoundModel, "out_of_time", lambda _: True)
    lengths = responder.offers.cheapest(ROWS, case.reach, -responder.scores, 1.0)[0]
    assert np.isnan(lengths).all()
