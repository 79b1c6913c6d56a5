"""Rules under a norm that is no p-norm, against CVXPY."""

import attrs
import cvxpy as cp
import numpy as np
import pytest
import scipy

from strategic_core import (
    Cost,
    CostModel,
    IncompatibleError,
    LinearClassifier,
    Status,
    audit,
    fit,
    respond,
)
from strategic_plugins import BoxSet, FeatureRules, PNorm


@attrs.frozen
class PairNorm:
    """The sum of the lengths of consecutive pairs, or as its dual their greatest."""

    greatest: bool = False

    @property
    def dual(self):
        return PairNorm(not self.greatest)

    def __call__(self, v):
        lengths = np.hypot(v[::2], v[1::2])
        return float(lengths.max() if self.greatest else lengths.sum())

    def gradient(self, v):
        lengths = np.hypot(v[::2], v[1::2])
        used = np.arange(len(lengths)) == lengths.argmax() if self.greatest else 1
        return v * np.repeat(used / np.where(lengths > 0, lengths, 1), 2)


ONE_WAY = {"n_features": 4, "increase_only": [0, 2], "decrease_only": [1]}
COEF = np.array([-2, -1, 1.2, 0.5])


def data(n_rows):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_rows, 4))
    return X, np.where(X @ COEF + rng.normal(size=n_rows) > 0, 1, -1)


def test_moves_match_cvxpy_where_each_column_is_closed_or_free():
    X, reach = data(3)[0], np.array([1, 1, 1.5, 0.7])
    X[1, 2], X[2, 3] = np.nan, -9
    rules = FeatureRules(**ONE_WAY, codes={3: [-9]}, bounds={1: (-50, None)})
    move, expected = cp.Variable(4), []
    for x in X:
        length = cp.norm(move[:2] / reach[:2]) + cp.norm(move[2:] / reach[2:])
        allowed = [move[::2] >= 0, move[1] <= 0, cp.multiply(np.isnan(x) | (x == -9), move) == 0]
        expected.append(cp.Problem(cp.Maximize(COEF @ move), [*allowed, length <= 1]).solve())
    for table in (X, scipy.sparse.csr_array(X)):
        gains = rules.best_moves(table, COEF, reach, PairNorm()).gains(COEF)
        assert gains == pytest.approx(expected, rel=1e-6)
        moves, lengths = rules.cheapest_moves(table, COEF, reach, PairNorm(), gains / 2, 1.0)
        assert lengths == pytest.approx([0.5] * 3)
        assert moves.gains(COEF) == pytest.approx(gains / 2)


def test_a_fit_is_optimal_and_its_audit_is_attained():
    X, y = data(200)
    costs = CostModel(BoxSet(1, 4), norm=PairNorm(), actions=FeatureRules(**ONE_WAY))
    solution = fit(X, y, costs, regularization="convex")
    assert solution.status is Status.OPTIMAL
    model = LinearClassifier(COEF, -0.5)
    report = audit(model, X, y, costs)
    gamed = respond(model, X, report.worst_cost)
    assert np.array_equal(gamed[:, 0], X[:, 0])
    assert report.worst_error == report.worst_error_ceiling == np.mean(model.predict(gamed) != y)
    # The second pair has the greater length, since the first cannot use its larger weight.
    shifts = np.linspace(0.65, 1.3, 2_000)
    errors = np.mean((X @ COEF - 0.5 + shifts[:, None] > 0) != (y > 0), axis=1)
    assert report.worst_error == errors.max()


@pytest.mark.parametrize(
    ("rules", "reason"),
    [
        ({"bounds": {0: (0, 1.5)}}, "0 meets a bound"),
        ({"integer": [1]}, "1 moves in whole steps"),
        ({"one_hot": [[0, 2]]}, "0 is in a group"),
    ],
)
def test_what_needs_a_p_norm_is_refused(rules, reason):
    cost = Cost([1] * 4, norm=PairNorm(), actions=FeatureRules(n_features=4, **rules))
    with pytest.raises(IncompatibleError, match=f"column {reason}.*PairNorm lacks lp_exponent"):
        respond(LinearClassifier([1, 1, 0, 0], -2), [[1.0, 0, 0, 0]], cost)


@pytest.mark.parametrize("norm", [PairNorm(), PNorm(2)])
@pytest.mark.parametrize("n_rows", [0, 2])
def test_no_rows_or_no_reach_give_no_moves(norm, n_rows):
    step = {1: 2} if norm == PNorm(2) else None
    rules = FeatureRules(**ONE_WAY, step=step, codes={1: [4], 3: [-9]})
    X, reach = np.zeros((n_rows, 4)), np.full(4, 3.0 * (n_rows == 0))
    assert rules.best_moves(X, COEF, reach, norm).gains(COEF).tolist() == [0] * n_rows
    lengths = rules.cheapest_moves(X, COEF, reach, norm, np.ones(n_rows), np.inf)[1]
    assert lengths.tolist() == [np.inf] * n_rows
