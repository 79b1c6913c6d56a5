"""The checker of lower bounds, judged in exact rational arithmetic."""

import contextlib
import itertools
import math
from fractions import Fraction

import attrs
import numpy as np
import pytest
import scipy.sparse

from strategic_core import Block, CostModel, Status, fit
from strategic_plugins import Auto, BoxSet, PNorm
from strategic_plugins._solvers.auto import certificate
from strategic_plugins._solvers.auto.formulation import LiftedPoint

pytestmark = pytest.mark.filterwarnings("ignore::strategic_core.StrategicWarning")
exact = np.vectorize(Fraction, otypes=[object])
Y = np.array([1, 1, 1, -1, -1, -1, 1, -1])
CODES = [3.0, 999_999_999.0, -(2.0**63), 3.4e38]
LAMBDA = 2.0**-5


def small_data(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((8, 2)) + 0.7 * Y[:, None]
    X[rng.choice(8, rng.choice([1, 2, 5]), replace=False), 0] = CODES[seed % 4]
    return X, rng


def checked_fit(monkeypatch, X, most, least, p, per_person, ridge=0):
    """The solution, and the arguments of each check. Reaches are powers of two, so exact."""
    calls, check = [], certificate.check
    with np.errstate(divide="ignore"):
        box = BoxSet(np.array(most) ** -2.0, np.array(least) ** -2.0)
    costs = CostModel(box, norm=PNorm(p), per_person=per_person)
    with monkeypatch.context() as patch:
        patch.setattr(certificate, "check", lambda *given: calls.append(given) or check(*given))
        solver = Auto(max_branches=0)
        return fit(X, Y, costs, regularization=LAMBDA, ridge=ridge, solver=solver), calls


def spoilt(dual, rng):
    """The multipliers with one of their parts wrong, by a little or by a lot."""
    for name, size in itertools.product(attrs.fields_dict(type(dual)), (1e-12, 1e-3, 3)):
        part = getattr(dual, name)
        yield attrs.evolve(dual, **{name: part + size * rng.standard_normal(part.shape)})
        yield attrs.evolve(dual, **{name: part * (1 + size)})


def norm(v, p):
    """The dual of the p-norm. A square root is good to 40 places."""
    if p == 2:
        return Fraction(math.isqrt(math.floor(v @ v * 10**80)), 10**40)
    return max(abs(v)) if p == 1 else sum(abs(v))


def objective(X, coef, intercept, most, least, p, per_person):
    low, high = (norm(exact(reach) * coef, p) for reach in (least, most))
    ways = [(low, high, high)] if per_person else [(low, low, low), (high, high, high)]
    return max(
        sum(
            max(0, 1 - y * (x @ coef + intercept + (up if y > 0 else down)))
            for x, y in zip(X, Y.tolist(), strict=True)
        )
        / Fraction(8)
        + Fraction(LAMBDA) * priced
        for up, down, priced in ways
    )


def determinant(rows):
    a = [row[:3] for row in rows]
    return sum(a[0][i] * (a[1][i - 2] * a[2][i - 1] - a[1][i - 1] * a[2][i - 2]) for i in range(3))


def least_objective(X, most, least):
    """Per person and under ℓ∞, J is linear between planes, so it is least where three meet."""
    X, corners = exact(X), set()
    for signs in itertools.product((1, -1), repeat=2):
        gains = {1: exact(least) * signs, -1: exact(most) * signs}
        planes = [[*(x + gains[y]), 1, y] for x, y in zip(X, Y.tolist(), strict=True)]
        for rows in itertools.combinations([*planes, [1, 0, 0, 0], [0, 1, 0, 0]], 3):
            with contextlib.suppress(ZeroDivisionError):  # Cramer's rule.
                swapped = ([[*row[:j], row[3], *row[j + 1 : 3]] for row in rows] for j in range(3))
                corners.add(tuple(Fraction(determinant(a)) / determinant(rows) for a in swapped))
    return min(objective(X, np.array(c[:2]), c[2], most, least, np.inf, True) for c in corners)


@pytest.mark.parametrize("seed", range(16))
def test_no_multipliers_prove_more_than_the_exact_optimum(seed, monkeypatch):
    X, rng = small_data(seed)
    most, least = ([0.0, 0.5], [0.0, 0.25]) if seed % 8 < 4 else ([1.0, 0.5], [0.125, 0.25])
    solution, calls = checked_fit(monkeypatch, X, most, least, np.inf, True)
    optimum = least_objective(X, most, least)
    assert solution.status is Status.OPTIMAL
    assert optimum - Fraction(1e-6) <= Fraction(solution.lower_bound) <= optimum
    # With no weights to charge a residual to, the test of balance stands alone.
    for *problem, dual in calls[-1:]:
        for wrong in spoilt(dual, rng):
            assert (
                Fraction(certificate.check(*problem, wrong).bound(LiftedPoint(np.zeros(2))))
                <= optimum
            )


@pytest.mark.parametrize(("per_person", "ridge"), [(False, 0), (True, 0), (False, 0.25)])
@pytest.mark.parametrize("least", [[0.25, 0.125], [0.0625, 0.25]], ids=["proportional", "lifted"])
@pytest.mark.parametrize("p", [1, 2, np.inf])
def test_weak_duality_holds_for_any_multipliers(p, least, per_person, ridge, monkeypatch):
    X, rng = small_data(4)
    most = [0.5, 0.25]
    solution, calls = checked_fit(monkeypatch, X, most, least, p, per_person, ridge)
    model = solution.classifier
    # Later cones are those of the local descent, and hold only some classifiers.
    *problem, dual = [call for call in calls if call[2] is calls[0][2]][-1]
    points = [np.append(model.coef, model.intercept) + s * rng.normal(size=3) for s in (0, 0.1, 3)]
    verdicts = [certificate.check(*problem, each) for each in (dual, *spoilt(dual, rng))]
    assert verdicts[0].value > 0.5 * solution.objective > 0
    for point in map(exact, points):
        value = objective(exact(X), point[:2], point[2], most, least, p, per_person)
        value += Fraction(ridge) / 2 * exact(X).var(axis=0) @ point[:2] ** 2
        point[2] += norm(exact(most) * point[:2], p)
        for verdict in (each for each in verdicts if np.isfinite(each.value)):
            slack = abs(exact(verdict.residual) @ point) + exact(verdict.sizes) @ abs(point) / 2**51
            assert Fraction(verdict.value) - slack <= value


@pytest.mark.parametrize("ridge", [2.0**-6, 1, 64])
def test_no_multipliers_prove_more_than_the_exact_optimum_with_a_ridge(ridge, monkeypatch):
    # On x = ±1, J = max(0, 1 − w) + ridge w² / 2, whatever the offset.
    X = np.column_stack([Y + 1024.0, np.full(8, 3.0)])
    solution, calls = checked_fit(monkeypatch, X, [0.0, 0.0], [0.0, 0.0], 2, False, ridge)
    optimum = Fraction(ridge) / 2 if ridge <= 1 else 1 - 1 / Fraction(2 * ridge)
    assert optimum - Fraction(1e-6) <= Fraction(solution.lower_bound) <= optimum
    *problem, dual = calls[-1]
    coef = min(1, 1 / ridge)
    best = LiftedPoint(np.array([coef, 0]), -1024 * coef)
    for wrong in spoilt(dual, np.random.default_rng(0)):
        assert Fraction(certificate.check(*problem, wrong).bound(best)) <= optimum


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("code", CODES)
def test_a_sum_over_many_rows_errs_by_one_rounding_of_each_term(form, code):
    rng = np.random.default_rng(0)
    X = np.where(rng.random((3_000, 2)) < [0.9, 0.001], code, rng.standard_normal((3_000, 2)))
    factors = np.repeat([0.1, -0.1], 1_500)
    table = [Block(form(part), np.ones(1_000), np.ones(1_000)) for part in np.split(X, 3)]
    sums, sizes = certificate._column_sums(table, factors)
    terms = exact(np.column_stack([X, np.ones(3_000)])) * exact(factors)[:, None]
    assert (abs(exact(sums) - terms.sum(axis=0)) <= abs(terms).sum(axis=0) / 2**52).all()
    assert sizes == pytest.approx(abs(terms).sum(axis=0).astype(float), rel=1e-12)


def test_a_code_in_rows_without_multipliers_hides_no_residual(monkeypatch):
    X = np.column_stack([0.5 + 0.2 * Y, np.zeros(8)])
    X[:2, 0] = 3.4e38
    table, *rest, dual = checked_fit(monkeypatch, X * [0, 1], [0.0, 0.0], [0.0, 0.0], 2, True)[1][
        -1
    ]
    blind = attrs.evolve(dual, hinges=np.array([[0, 0, 1, 1, 1, 0, 1, 0.0]]))
    assert certificate.check(table, *rest, blind).bound(LiftedPoint(np.zeros(2))) == pytest.approx(
        0.5
    )
    separable = [attrs.evolve(table[0], X=X)]
    assert certificate.check(separable, *rest, blind).bound(LiftedPoint(np.zeros(2))) == 0
