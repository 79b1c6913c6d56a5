"""With constant steps, both solvers retrace the paper's pseudocode, written out here in NumPy."""

import numpy as np
import pytest
import reference
from bare import BareNorm
from paper.cases import EXPONENTS, parameters, rotation, run, sample

from strategic_core import ConstantClassifierWarning, CostModel, Problem
from strategic_plugins import SMDA, BoxSet, BudgetSet, Endpoints, MaxLossCost, PNorm, Subgradient
from strategic_plugins._solvers.paper.game import Adversary
from strategic_plugins._solvers.paper.net import CostNet

# Everyone can move farther than the data spreads, so the preconditioner is the proof's Σ_min.
LOWER, UPPER = np.array([0.25, 0.5, 0.8]), np.array([4.0, 1.0, 9.0])
PRECONDITIONER = np.append(LOWER, 1)


def risk_and_gradient(X, y, beta, eigenvalues, p, lam):
    scaled, q = beta[:-1] / np.sqrt(eigenvalues), reference.dual_exponent(p)
    shift = np.linalg.norm(scaled, q)
    push = np.sign(scaled) * (np.abs(scaled) / (shift or 1)) ** (q - 1) / np.sqrt(eigenvalues)
    losses = np.maximum(0, 1 - y * (X @ beta[:-1] + beta[-1] + shift))
    slopes = -y * (losses > 0) / len(y)
    gradient = np.append(X.T @ slopes + (slopes.sum() + lam) * push, slopes.sum())
    return losses.mean() + lam * shift, gradient


@pytest.mark.parametrize("inner", [MaxLossCost(), Endpoints(), "endpoints"], ids=repr)
@pytest.mark.parametrize(("p", "lam"), [(2, 0.5), (3, 0.02), (np.inf, 0.02)])
def test_subgradient_follows_the_pseudocode(inner, p, lam):
    X, y = sample()
    beta, visited = np.zeros(4), []
    for _ in range(31):
        ends = [risk_and_gradient(X, y, beta, end, p, lam) for end in (LOWER, UPPER)]
        risk, gradient = max(ends, key=lambda end: end[0])
        visited.append((risk, beta))
        beta = beta - 1.5 * PRECONDITIONER * gradient
    least, best = min(visited, key=lambda pair: pair[0])

    costs = CostModel(BoxSet(LOWER, UPPER), norm=PNorm(p))
    solution = run(Subgradient(inner=inner, max_iter=30, step=1.5), X, y, costs, lam)
    np.testing.assert_allclose(parameters(solution.classifier), best, atol=1e-10)
    assert solution.objective == pytest.approx(least)


def test_subgradient_returns_its_best_iterate_not_its_last():
    X, y = sample()
    with pytest.warns(ConstantClassifierWarning):
        solution = run(Subgradient(max_iter=5, step=1e3), X, y, CostModel(BoxSet(LOWER, UPPER)))
    assert solution.objective == pytest.approx(1)
    assert not parameters(solution.classifier).any()


@pytest.mark.parametrize("norm", [PNorm(2), PNorm(3), BareNorm(3)], ids=repr)
def test_smda_follows_the_pseudocode(norm):
    X, y = sample()
    costs, lam = CostModel(BoxSet(LOWER, UPPER), norm=norm), 0.1
    batches = Problem.from_data(X, y, costs).minibatches(16, rng=5)
    net = 1 / np.linspace(1 / UPPER, 1 / LOWER, 5)
    beta, mixture, visited = np.zeros(4), np.full(5, 1 / 5), []
    for _ in range(30):
        rows, labels = next(batches).rows.sum(lambda block: (block.X, block.y))
        answers = [risk_and_gradient(rows, labels, beta, cost, norm.p, lam) for cost in net]
        risks, gradients = map(np.array, zip(*answers, strict=True))
        beta = beta - 0.3 * PRECONDITIONER * (mixture @ gradients)
        mixture = mixture * np.exp(2 * risks)
        mixture /= mixture.sum()
        visited.append(beta)

    solver = SMDA(max_iter=30, batch_size=16, rng=5, epsilon=0.3, step=0.3, adversary_step=2)
    found = run(solver, X, y, costs, lam).classifier
    np.testing.assert_allclose(parameters(found), np.mean(visited, axis=0), atol=1e-10)


@pytest.mark.parametrize("epsilon", [1, 0.5, 0.3, 0.07])
@pytest.mark.parametrize(
    "chosen",
    [BoxSet(LOWER, UPPER), BudgetSet(1, LOWER, UPPER, budget=1)],
    ids=["box", "budget"],
)
def test_the_net_holds_both_ends_and_stays_in_the_set(chosen, epsilon):
    costs, coef = CostModel(chosen, utility=(1, 2)), np.array([0.3, -2.0, 1.0])
    shifts, _ = CostNet.of(costs, 3, epsilon).evaluate(coef)
    assert (shifts.min(), shifts.max()) == pytest.approx(costs.shift_interval(coef), rel=1e-14)


@pytest.mark.parametrize(
    ("p", "basis"), [*((p, None) for p in EXPONENTS), (2, rotation(3))], ids=range(6)
)
@pytest.mark.parametrize("coef", [[0.3, -2, 1], [0, 0, 0], [1e200, -1e200, 0]])
def test_the_net_gives_each_costs_own_shift_and_gradient(p, basis, coef):
    costs = CostModel(BoxSet(LOWER, [4, np.inf, 9], basis=basis), norm=PNorm(p), utility=2)
    shifts, gradients = CostNet.of(costs, 3, 0.25).evaluate(np.array(coef, dtype=float))
    members = costs.net(3, 5)
    np.testing.assert_allclose(shifts, [cost.shift(coef) for cost in members])
    np.testing.assert_allclose(gradients, [cost.shift_gradient(coef) for cost in members])


def test_a_cost_whose_weight_underflowed_can_come_back():
    adversary = Adversary(2, step=1.0)
    adversary.learn(np.array([5_000.0, 0.0]))
    assert adversary.mixture.tolist() == [1, 0]
    adversary.learn(np.array([0.0, 5_000.0]))
    assert adversary.mixture.tolist() == [0.5, 0.5]
