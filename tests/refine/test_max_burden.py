import attrs
import numpy as np
import pytest

from strategic_core import CostModel, InputError, LinearClassifier, Problem, audit
from strategic_plugins import BoxSet, FeatureRules, FunctionTransform, PNorm, Power, harden, refine
from strategic_plugins._refine.burden import Penalty
from strategic_plugins._refine.smooth import SmoothedError
from strategic_plugins.datasets import make_gaussians

pytestmark = pytest.mark.filterwarnings("ignore::strategic_core.ConstantClassifierWarning")

BOX = BoxSet(1, [9, 4])
KINDS = {
    "shared": CostModel(BOX),
    "per person": CostModel(BOX, per_person=True),
    "squared": CostModel(BOX, transform=Power(2), norm=PNorm(1)),
    "own transform": CostModel(BOX, transform=FunctionTransform(np.expm1)),
    "utilities": CostModel(BOX, utility=(0, 1.5)),
    "fixed": CostModel(BoxSet(np.inf, np.inf)),
}


def outcome(model, *data, **options):
    report = audit(model, *data, **options)
    return report.worst_error, report.outcomes.social_burden


@pytest.mark.parametrize("costs", KINDS.values(), ids=KINDS)
@pytest.mark.parametrize("tied", [False, True])
def test_no_intercept_within_the_limit_beats_harden(costs, tied):
    rng = np.random.default_rng(int(tied))
    X, y = make_gaussians(24, 2, separation=0.7, rng=rng)
    X, coef = X.round() if tied else X, np.array([1.0, 0.5])
    options = {"sample_weight": rng.random(24), "class_weight": "balanced"} if tied else {}
    knots = np.unique(-(X @ coef)[:, None] - [0, *costs.shift_interval(coef)])
    tried = [*(0.02 * knots[:-1] + 0.98 * knots[1:]), knots[-1] + 1]
    errors, burdens = np.transpose(
        [outcome(LinearClassifier(coef, b), X, y, costs, **options) for b in tried]
    )
    for limit in np.quantile(burdens[np.isfinite(burdens)], np.linspace(0, 0.8, 7)):
        model = harden(LinearClassifier(coef, -1), X, y, costs, max_burden=limit, **options)
        error, burden = outcome(model, X, y, costs, **options)
        assert burden <= limit
        assert error <= errors[burdens <= limit].min() + 1e-12
        assert model.coef.tolist() == coef.tolist()


def test_the_burden_is_that_of_the_worst_cost():
    """At −2.5 the negatives get in at the cheap cost, where the positive pays 0.5 and not 2."""
    X, y, costs = [[2], [1.9], [1.8], *[[0]] * 3], [1, 0, 0, 0, 0, 0], CostModel(BoxSet(1, 16))
    model = harden(LinearClassifier([1], -9), X, y, costs, max_burden=0.6)
    error, burden = outcome(model, X, y, costs)
    assert (error, burden <= 0.6) == (pytest.approx(2 / 6), True)


@pytest.mark.parametrize("verb", [refine, harden])
def test_a_limit_that_is_met_changes_nothing(verb):
    X, y = make_gaussians(300, 2, rng=1)
    free = verb(LinearClassifier([1, 0], 0), X, y, KINDS["shared"])
    limit = outcome(free, X, y, KINDS["shared"])[1]
    assert verb(LinearClassifier([1, 0], 0), X, y, KINDS["shared"], max_burden=limit) == free


@pytest.mark.parametrize("per_person", [False, True])
def test_refine_moves_weight_to_a_feature_that_is_cheap_to_mend(per_person):
    X, y = make_gaussians(2_000, 2, separation=1.5, rng=2)
    X[:100, 1] -= 10  # Far to go, by the one feature that can move.
    costs = CostModel(BoxSet([4, np.inf], [9, np.inf]), per_person=per_person)
    free = refine(LinearClassifier([1, 1], 0), X, y, costs)
    limit = outcome(free, X, y, costs)[1] / 3
    hardened = outcome(harden(free, X, y, costs, max_burden=limit), X, y, costs)
    error, burden = outcome(refine(free, X, y, costs, max_burden=limit), X, y, costs)
    assert burden <= limit
    assert error < hardened[0] - 0.02


def test_the_penalty_has_the_gradient_of_its_differences():
    X, y = make_gaussians(50, 2, rng=3)
    problem = Problem.from_data(X, y, KINDS["shared"])
    smoothed = SmoothedError.of(problem, X[0], np.array([1, 2]), 0.5)
    penalised, point = attrs.evolve(smoothed, penalty=Penalty(problem, -5)), np.array([1, 0.4, -1])
    assert penalised(point)[0] > smoothed(point)[0] + 1
    steps = np.eye(3) / 1e6
    differences = [(penalised(point + h)[0] - penalised(point - h)[0]) / 2e-6 for h in steps]
    assert penalised(point)[1] == pytest.approx(differences, abs=1e-5)


@pytest.mark.parametrize("verb", [refine, harden])
@pytest.mark.parametrize("limit", [-1, np.nan])
def test_a_bad_limit_is_named(verb, limit):
    with pytest.raises(InputError, match="max_burden"):
        verb(LinearClassifier([1, 1], 0), np.eye(2), [0, 1], KINDS["shared"], max_burden=limit)


def bounded():
    """The first row is a positive who is rejected even at the bound of 8."""
    rng = np.random.default_rng(0)
    rows = np.column_stack([rng.uniform(0, 5, 200), rng.normal(size=200)])
    good = rows.sum(axis=1) + 0.4 * rng.normal(size=200) > 2.5
    rows[0], good[0] = (1, -9), True
    box = BoxSet.from_reach({"a": (0.2, 0.5)}, columns=["a", "b"], default=0)
    return (
        rows,
        good,
        CostModel(box, actions=FeatureRules(columns=["a", "b"], bounds={"a": (0, 8)})),
    )


@pytest.mark.parametrize("verb", [harden, refine])
def test_a_positive_who_never_had_recourse_is_left_out(verb):
    data, model = bounded(), LinearClassifier([1, 1], -2.5)
    free = audit(harden(model, *data), *data)
    limit = free.outcomes.burden_with_recourse / 2
    loose, tight = (audit(verb(model, *data, max_burden=each), *data) for each in (1e6, limit))
    assert loose.worst_error <= free.worst_error
    assert 0 < tight.outcomes.burden_with_recourse <= limit
    assert tight.worst_error < 0.2
    assert round(tight.outcomes.no_recourse_share * data[1].sum()) <= 1


def test_a_stricter_cut_off_may_not_meet_the_limit_by_taking_recourse_away():
    (rows, good, costs), model = bounded(), LinearClassifier([1, 1], -2.5)
    rows[0, 1] = -5.45  # At the bound it scores 2.55.
    assert harden(model, rows, good, costs).intercept < -2.55
    assert -2.55 <= harden(model, rows, good, costs, max_burden=1e6).intercept <= -2.5
