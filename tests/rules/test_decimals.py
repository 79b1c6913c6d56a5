"""Steps are decimal for every model, in float64 and float32. `Decimal` says where they end."""

import itertools
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import scipy
from sklearn.tree import DecisionTreeClassifier

from strategic_core import Cost, CostModel, LinearClassifier, audit, respond
from strategic_plugins import BoxSet, FeatureRules, PNorm, Scorecard, advise, price_moves
from strategic_plugins._rules.decimals import after_steps
from strategic_plugins.sklearn import StrategicScorecard

NAMES, STEPS, CODE, TOP = ["a", "b"], (Decimal("0.1"), Decimal("0.05")), Decimal("0.6"), 0.9
GRID = list(itertools.product(*([k * step for k in range(10)] for step in STEPS)))
RULES = FeatureRules(
    columns=NAMES, step={"a": 0.1, "b": 0.05}, codes={"a": [0.6]}, bounds={"a": (0, TOP)}
)
dtypes = pytest.mark.parametrize("dtype", ["float64", "float32"])


class Euclid:
    """A norm that does not say that it is a p-norm."""

    def __call__(self, v):
        return PNorm(2)(v)

    def gradient(self, v):
        return PNorm(2).gradient(v)

    @property
    def dual(self):
        return self


class Policy:
    def predict(self, X):
        return ((X.a >= 0.8) | ((X.a == 0.3) & (X.b > 0.35))).to_numpy()


class Curved:
    classes_ = np.array([False, True])

    def decision_function(self, X):
        X = np.asarray(X)
        return 1.0 * (X[:, 0] >= 0.7) + (X[:, 1] >= 0.3) + X[:, 1] ** 2 - 1.5

    def predict(self, X):
        return self.decision_function(X) >= 0


def frame(rows, dtype):
    return pd.DataFrame(np.array(rows, float), columns=NAMES).astype(dtype)


def model_of(kind):
    if kind == "tree":  # Its thresholds are the floats just below the decimals.
        X = frame(GRID, "float32")
        X = pd.concat([X, np.nextafter(X, np.float32(-1))])
        return DecisionTreeClassifier().fit(X, (X.a >= 0.9) | ((X.a >= 0.4) & (X.b >= 0.4)))
    bins = [{"edges": [0.7, 0.9], "points": [0, 1, 2]}, {"edges": [0.35], "points": [0, 1]}]
    return {
        "card": Scorecard(bins, -2, columns=NAMES, labels=(0, 1)),
        "linear": LinearClassifier([1, 0], -0.9, columns=NAMES, labels=(0, 1)),
        "policy": Policy(),
        "sum": Curved(),
    }[kind]


@dtypes
@pytest.mark.parametrize(
    ("kind", "norm"),
    [
        *itertools.product(["tree", "card", "linear", "policy", "sum"], [PNorm(2)]),
        ("linear", Euclid()),
    ],
)
def test_every_model_agrees_with_decimal_brute_force(kind, norm, dtype):
    model, X = model_of(kind), frame(GRID, dtype)
    cost = Cost([1 / 0.2**2, 1 / 0.1**2], columns=NAMES, actions=RULES, norm=norm)
    moves = [
        (row, np.hypot(i, j) / 2, a + i * STEPS[0], b + j * STEPS[1])
        for row, (a, b) in enumerate(GRID)
        for i, j in itertools.product(range(-2, 3), repeat=2)
        if i * i + j * j <= 4
        if not i or (CODE not in (a, a + i * STEPS[0]) and 0 <= float(a + i * STEPS[0]) <= TOP)
    ]
    rows, lengths, *ends = np.array(moves, float).T
    rows, ends = rows.astype(int), np.transpose(ends)
    ends = np.where(ends == np.array(GRID, float)[rows], X.to_numpy()[rows], ends)
    ends = frame(ends, "float64" if kind == "linear" else dtype)
    least = np.full(len(X), np.inf)
    np.minimum.at(least, rows, np.where(model.predict(ends) == 1, lengths, np.inf))
    assert ((least > 0) & (least < 1)).any()
    assert (least == 1).any()

    report = audit(model, X, np.zeros(len(X), int), cost)
    assert report.worst_error == pytest.approx(np.mean(least <= 1))
    moved = respond(model, X, cost)
    assert ((model.predict(moved) == 1) == (least <= 1)).all()
    changed = (moved != X).to_numpy()
    assert (moved == moved.astype(float).round(2).astype(moved.dtypes)).to_numpy()[changed].all()
    paid = np.where(least <= 1, least, 0)
    assert price_moves(X, moved, cost).cost == pytest.approx(paid, rel=1e-13)
    advice = advise(model, X, cost)
    assert advice.advised.tolist() == np.flatnonzero(paid).tolist()
    for row, _, old, new, price in advice.changes:
        assert (old, new) == (round(old, 2), round(new, 2))
        assert old != new
        assert price == pytest.approx(paid[row], rel=1e-13)


def test_steps_end_where_decimal_arithmetic_does():
    rng = np.random.default_rng(0)
    for places, step in itertools.product(range(4), ["0.1", "0.01", "0.25", "1", "2.5"]):
        starts = [Decimal(int(k)).scaleb(-places) for k in rng.integers(-99_999, 99_999, 100)]
        counts = rng.integers(-500, 500, 100)
        right = [float(x + int(k) * Decimal(step)) for x, k in zip(starts, counts, strict=True)]
        for dtype in (np.float64, np.float32):
            stored = np.array(starts, dtype).astype(float)
            assert after_steps(stored, counts, float(step), -np.inf, np.inf).tolist() == right


@pytest.mark.parametrize(("start", "step"), [(0.12345678901234, 0.1), (0.7, 1 / 3)])
def test_long_numbers_add_as_floats(start, step):
    cost = Cost([1.0], actions=FeatureRules(n_features=1, step={0: step}))
    model = LinearClassifier([1], -start - 1.5 * step)
    assert respond(model, [[start]], cost)[0, 0] == start + 2 * step


@dtypes
@pytest.mark.parametrize("kind", [np.array, scipy.sparse.csr_array])
def test_the_best_moves_are_whole_steps_and_end_on_decimals(kind, dtype):
    rules = FeatureRules(n_features=1, step={0: 0.1}, bounds={0: (0, 9)}, codes={0: [0.1, 9.9]})
    X = kind(np.array([[0.3], [0.2], [0.4], [0.8], [9.9]], dtype).astype(float))
    moves = Cost([1 / 0.3**2], actions=rules).best_moves(X, [-1.0])
    assert moves.gains(np.array([-1.0])).tolist() == [k * 0.1 for k in (3, 2, 2, 3, 0)]
    ends = scipy.sparse.csr_array(pickle.loads(pickle.dumps(moves)).added_to(X)).toarray()[:4, 0]
    assert ends.tolist() == [0, 0, 0.2, 0.5]


@dtypes
def test_the_ceiling_over_a_box_counts_a_step_onto_the_boundary(dtype):
    costs = CostModel(BoxSet.from_reach({"a": (0.05, 0.1), "b": (0.01, 0.05)}), actions=RULES)
    model = LinearClassifier([1, 0], -0.8, columns=NAMES, labels=(0, 1))
    report = audit(model, frame([[0.7, 0], [0.5, 0]], dtype), [0, 0], costs)
    assert report.worst_error == report.worst_error_ceiling == 0.5


def test_a_scorecard_trains_alike_in_both_precisions():
    X = frame(GRID * 2, "float64")
    y = (X.a + X.b + np.random.default_rng(0).normal(0, 0.1, len(X)) > 0.7).astype(int)
    costs = CostModel.from_cost(Cost([1 / 0.1**2, 1 / 0.05**2], columns=NAMES, actions=RULES))
    cards = [StrategicScorecard(costs).fit(each, y).scorecard_ for each in (X, X.astype("float32"))]
    assert cards[0] == cards[1]
