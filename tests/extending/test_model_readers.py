"""The example reader and the built-in ones pass the kit, and a broken one is caught."""

import itertools
import runpy
import types
from pathlib import Path

import attrs
import numpy as np
import pytest
from extending.test_broken_components import assert_names_the_law, documented_laws

from strategic_core import (
    CostModel,
    LinearClassifier,
    Verdict,
    audit,
    default_registry,
)
from strategic_core.testing import ConformanceError, check_model_reader
from strategic_plugins import BoxSet, CutoffClassifier, FeatureRules, cutoffs, harden

EXAMPLE = types.SimpleNamespace(
    **runpy.run_path(str(Path(__file__).parents[2] / "docs" / "examples" / "rule_list.py"))
)
MODEL = EXAMPLE.RuleList([(1, 0.5, 0), (0, 0.4, 1), (2, 0.8, 1), (1, -1.0, 0)], otherwise=1)
X = np.random.default_rng(0).normal(size=(30, 3))
COSTS = CostModel(BoxSet([1, 1, np.inf], [9, 4, np.inf]))


@pytest.mark.parametrize("norm", ["l1", "l2", "linf"])
def test_the_example(norm):
    check_model_reader(EXAMPLE.read_rule_list, MODEL, X, attrs.evolve(COSTS, norm=norm))


@pytest.fixture
def registered(monkeypatch):
    readers = {**default_registry().model_readers, **EXAMPLE.strategic_model_readers()}
    registry = types.SimpleNamespace(model_readers=readers)
    monkeypatch.setattr("strategic_core._reading.readers.default_registry", lambda: registry)


@pytest.mark.parametrize("pos_label", [1, 0])
def test_the_example_is_cut_and_hardened(registered, pos_label):
    model = EXAMPLE.RuleList([(1, 0.5, -2), (0, 0.9, 2), (0, 0.2, 1), (1, -1.0, -1)], otherwise=0.5)
    y, labels = 1 * (X[:, 0] - X[:, 1] > 0.5), (1 - pos_label, pos_label)
    table = cutoffs(model, X, y, COSTS, at=[-1.5, 0.75, 1.5], pos_label=pos_label)
    for k, cutoff in enumerate(table.cutoff):
        cut = CutoffClassifier(model, cutoff, labels=labels)
        check_model_reader(EXAMPLE.read_rule_list, cut, X, COSTS)
        worst = audit(cut, X, y, COSTS).worst_error
        assert table.worst_error[k] - 1e-9 <= worst <= table.worst_error_ceiling[k] + 1e-9
    report = audit(harden(model, X, y, COSTS, pos_label=pos_label), X, y, COSTS)
    assert "rule list" in report.reading
    assert report.worst_error <= audit(model, X, y, COSTS, pos_label=pos_label).worst_error


def test_the_example_is_audited_as_brute_force_has_it(registered):
    y = X[:, 0] - X[:, 1] > 0.5
    report = audit(MODEL, X, 1 * y, attrs.evolve(COSTS, norm="linf"))
    errors = []
    for reach in itertools.product(np.linspace(1 / 3, 1, 12), np.linspace(0.5, 1, 12), [0]):
        moves = np.array(list(itertools.product([-1, 0, 1], repeat=3))) * reach
        errors.append(np.mean(np.any([MODEL.predict(X + move) for move in moves], axis=0) != y))
    assert report.worst_error == report.worst_error_ceiling == pytest.approx(max(errors))
    assert "rule list" in str(report)


@pytest.mark.parametrize("rules", [None, FeatureRules(n_features=3, step={0: 0.25})])
def test_the_affine_reader(rules):
    model, reader = LinearClassifier([1, -1, 1], -1), default_registry().model_readers["affine"]
    check_model_reader(reader, model, X, attrs.evolve(COSTS, actions=rules))


def reader(*, boxes=slice(None), cost=lambda cost, block: cost, **changes):
    """The example's, with some of its boxes, another cost, or its members changed."""

    def responder(reading, block):
        sound = reading.responder(block)
        sound = EXAMPLE.NearestBox(sound.boxes[boxes], sound.X, sound.accepted)
        members = {
            "accepted": sound.accepted,
            "verdict": lambda given, rows: sound.verdict(cost(given, block), rows),
            "respond": lambda given, rows: sound.respond(cost(given, block), rows),
        }
        return types.SimpleNamespace(**members | {k: v(sound) for k, v in changes.items()})

    def broken(bound):
        reading = EXAMPLE.read_rule_list(bound)
        return types.SimpleNamespace(description="", responder=lambda b: responder(reading, b))

    return broken


def within(utility):
    return lambda cost, block: attrs.evolve(cost, utility=utility(cost, block))


BROKEN = [
    ("protocol", lambda bound: None),
    ("valid answers", reader(verdict=lambda sound: lambda cost, rows: sound.accepted[rows])),
    ("as they stand", reader(accepted=lambda sound: ~sound.accepted)),
    ("within reach", reader(cost=within(lambda cost, block: 1.5))),
    (
        "verdict is true",
        reader(verdict=lambda sound: lambda cost, rows: Verdict(accepted=sound.accepted[rows])),
    ),
    (
        "needless move",
        reader(
            respond=lambda sound: (
                lambda cost, rows: sound.respond(cost, rows) + 1e-9 / cost.matrix * [1, 0, 0]
            )
        ),
    ),
    ("rows are independent", reader(cost=within(lambda _, block: 1 * (block.X[0, 0] == X[0, 0])))),
    ("monotone in reach", reader(cost=within(lambda cost, _: 1 * (cost.matrix[0] > 1)))),
    ("cheapest move", reader(boxes=slice(2))),
]


@pytest.mark.parametrize(("law", "broken"), BROKEN, ids=[law for law, _ in BROKEN])
def test_the_broken_law_is_named(law, broken):
    with pytest.raises(ConformanceError) as caught:
        check_model_reader(broken, MODEL, X, COSTS)
    assert_names_the_law(caught.value, law, broken.__name__)


def test_a_reader_that_ignores_the_rules():
    def free(bound):
        return EXAMPLE.read_rule_list(attrs.evolve(bound, costs=bound.costs.without_actions()))

    for rule in ({"increase_only": [1]}, {"step": {0: 0.25}}):
        costs = attrs.evolve(COSTS, actions=FeatureRules(n_features=3, **rule))
        with pytest.raises(ConformanceError) as caught:
            check_model_reader(free, MODEL, X, costs)
        assert_names_the_law(caught.value, "allowed", "free")


def test_the_laws_in_the_docs_are_those_broken_here():
    assert documented_laws(check_model_reader) == {"allowed", *(law for law, _ in BROKEN[2:])}
