"""The protocol: a third party's action set works, and the kit finds a wrong one."""

import itertools
import sys
from pathlib import Path

import attrs
import numpy as np
import pytest
from rules.enumeration import EXPONENTS, random_case

from strategic_core import Cost, CostModel, LinearClassifier, Moves, audit, fit, respond
from strategic_core.testing import ConformanceError, check_action_set
from strategic_plugins import BoxSet, FeatureRules, PNorm
from strategic_plugins.datasets import make_gaussians


@pytest.fixture
def few_changes(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "docs/examples/strategic-groups")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    from strategic_groups import FewChanges

    return FewChanges


@pytest.mark.parametrize("p", EXPONENTS)
def test_feature_rules_conform(p):
    case = random_case(EXPONENTS.index(p), n_rows=6)
    anywhere = attrs.evolve(case, reach=np.ones(len(case.reach)))
    check_action_set(case.rules, case.X, norm=PNorm(p), allows=anywhere.allows)


def test_the_example_conforms_and_is_audited_as_enumeration_says(few_changes):
    X, y = make_gaussians(200, 4, rng=0)
    check_action_set(few_changes(2), X[:3], allows=lambda x, moved: (x != moved).sum() <= 2)
    model, reach = LinearClassifier([1, 0.5, -2, 0.1], -2), np.array([1, 3, 0.2, 2])
    shift = max(np.hypot(*pair) for pair in itertools.combinations(model.coef * reach, 2))
    accepted = model.decision_function(X) + shift > 0
    moved = respond(model, X, Cost(reach**-2.0, actions=few_changes(2)))
    assert set((moved != X).sum(axis=1)) == {0, 2}
    assert np.array_equal(model.decision_function(moved) >= 0, accepted)

    costs = CostModel(BoxSet(reach**-2.0, 4 * reach**-2.0), actions=few_changes(2))
    report, scores = audit(model, X, y, costs), model.decision_function(X)
    shifts = np.linspace(shift / 2, shift, 2_001)[:, None]
    worst = ((scores + shifts > 0) != (y > 0)).mean(axis=1).max()
    assert report.worst_error == worst <= report.worst_error_ceiling
    assert audit(fit(X, y, costs).classifier, X, y, costs, max_splits=20).worst_error < worst


RULES = FeatureRules(n_features=3, bounds=(0, None))
ROWS = np.random.default_rng(0).exponential(size=(4, 3))


class Plain:
    best_moves, cheapest_moves = RULES.best_moves, RULES.cheapest_moves


class Timid(Plain):
    def best_moves(self, X, coef, reach, norm):
        return RULES.best_moves(X, coef, reach / 2, norm)


class Wasteful(Plain):
    def cheapest_moves(self, X, coef, reach, norm, gaps, within):
        return RULES.cheapest_moves(X, coef, reach, norm, 2 * gaps, within)


class Understating(Plain):
    def cheapest_moves(self, *arguments):
        moves, lengths = RULES.cheapest_moves(*arguments)
        return moves, lengths / 2


class Overreaching(Plain):
    def best_moves(self, X, coef, reach, norm):
        return Moves(common=1.0 * (reach == 0) * (coef == 0), multiples=np.ones(X.shape[0]))


class Lagless(Plain):
    def lags(self, X, coef, near, far, norm, pairs):
        return np.zeros(len(pairs[0]))


class Roomy(Plain):
    check = RULES.check

    def room(self, X, signs):
        return np.full(3, np.inf), np.full(3, np.inf)


@pytest.mark.parametrize(
    ("broken", "laws"),
    [
        (Timid, {"best move"}),
        (Wasteful, {"cheapest move"}),
        (Understating, {"true length"}),
        (Overreaching, {"within reach", "best move"}),
        (Lagless, {"lags"}),
        (Roomy, {"room"}),
    ],
)
def test_the_kit_finds_a_broken_law(broken, laws):
    with pytest.raises(ConformanceError) as caught:
        check_action_set(broken(), ROWS)
    assert caught.value.law in laws


def test_the_kit_asks_whether_moves_are_allowed():
    with pytest.raises(ConformanceError, match="'allowed'"):
        check_action_set(Plain(), ROWS, allows=lambda x, moved: (moved <= x).all())
