"""The two hardness theorems, played out by people who really respond."""

import numpy as np
import pytest
import scipy.stats
from bare import BareNorm
from paper.cases import rotation

from strategic_core import Cost, CostMatrix, InputError, LinearClassifier, respond
from strategic_plugins import PNorm, Power, theory

FULL = rotation(3) * [0.5, 1, 4] @ rotation(3).T
PAIRS = {
    "one eigenvalue": (Cost([1, 2, 3]), Cost([1, 2, 3.001])),
    "swapped": (Cost([1, 4], norm="l1"), Cost([4, 1], norm="l1")),
    "off the diagonal": (Cost([[2, 1], [1, 2]]), Cost([[2, -1], [-1, 2]])),
    "full": (Cost(FULL, norm=BareNorm(3)), Cost(np.diag(FULL), norm=BareNorm(3))),
    "norm": (Cost([1, 1], norm="l1"), Cost([1, 1], norm="linf")),
    "utility": (Cost([1]), Cost([1], utility=2)),
    "fixed": (Cost([np.inf, 1, np.inf]), Cost([np.inf, 1, 1])),
    "tiny reach": (Cost([1e40, 1e40]), Cost([1e40, 2e40])),
}


def error(model, X, y, cost):
    return np.mean(model.predict(respond(model, X, cost)) != y)


@pytest.mark.parametrize("name", PAIRS)
@pytest.mark.parametrize("order", [1, -1])
def test_a_classifier_perfect_under_one_cost_fails_under_the_other(name, order):
    first, second = PAIRS[name][::order]
    hard = theory.hard_distribution(first, second, error=0.2)
    X, y = hard.sample(4_000, rng=0)
    np.testing.assert_allclose(X @ hard.first.coef, hard.margin * y, rtol=1e-9)
    assert np.linalg.matrix_rank(X) == X.shape[1]
    for model, own, other, expected in (
        (hard.first, first, second, 0.2),
        (hard.second, second, first, 0.8),
    ):
        # All perfect classifiers: a multiple of this one, its intercept within the margin.
        for scale, offset in ((1, 0), (7, 0.99), (0.1, -0.99)):
            intercept = model.intercept + offset * hard.margin
            twin = LinearClassifier(scale * model.coef, scale * intercept)
            assert error(twin, X, y, own) == 0
            assert error(twin, X, y, other) == pytest.approx(expected, abs=0.025)
        for offset in (1.01, -1.01):
            beyond = LinearClassifier(model.coef, model.intercept + offset * hard.margin)
            assert error(beyond, X, y, own) > 0


@pytest.mark.parametrize(
    ("second", "options", "message"),
    [
        (Cost([1, 4]), {}, "gain the same"),
        (Cost([4, 16], transform=Power(2), utility=4), {}, "gain the same"),
        (Cost(CostMatrix([4, 1], basis=[[0, 1], [1, 0]])), {}, "gain the same"),
        (Cost([1]), {}, "numbers of features"),
        (Cost([1, 1]), {"error": 0}, "error must be above 0"),
    ],
)
def test_no_hard_distribution_without_a_difference(second, options, message):
    with pytest.raises(InputError, match=message):
        theory.hard_distribution(Cost([1, 4]), second, **options)


@pytest.mark.parametrize(("p", "factor"), [(2, 0.3), (2, 25), (1, 0.2), (np.inf, 0.4)])
def test_the_gaussian_formula_matches_a_simulation(p, factor):
    rng, mean, sigma = np.random.default_rng(0), np.array([1.0, -0.5, 0.25]), 0.8
    y = rng.choice([-1, 1], 100_000)
    X = np.outer(y, mean) + sigma * rng.standard_normal((len(y), 3))
    true, assumed = (Cost(scale * FULL, norm=PNorm(p), utility=1.2) for scale in (1, factor))
    right, wrong = (
        error(theory.goodhart_shift(LinearClassifier(mean, 0), cost), X, y, true)
        for cost in (true, assumed)
    )
    predicted = theory.gaussian_excess_risk(mean, sigma, true=true, assumed=assumed)
    assert right == pytest.approx(scipy.stats.norm.cdf(-np.linalg.norm(mean) / sigma), abs=0.004)
    assert predicted > 0.04
    assert wrong - right == pytest.approx(predicted, abs=0.004)


def test_the_gaussian_formula_at_its_limits():
    def excess(mean, sigma, eigenvalue):
        return theory.gaussian_excess_risk(
            [mean], sigma, true=Cost([1]), assumed=Cost([eigenvalue])
        )

    assert excess(1, 1, 1) == excess(0, 1, 4) == 0
    assert excess(1, 1e-3, 1 / 4) == pytest.approx(0.25)
    assert excess(1, 1e-3, 1 / 9) == pytest.approx(0.5)
    assert excess(21, 1, 1 / 4) == pytest.approx(scipy.stats.norm.sf(20) / 2, rel=1e-6, abs=0)
    with pytest.raises(InputError, match="sigma must be above 0"):
        excess(1, 0, 4)
