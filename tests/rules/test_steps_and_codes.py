"""Steps, codes and gaps under a linear score, and many whole steps, against enumeration."""

import itertools

import attrs
import numpy as np
import pytest
import scipy
from rules.enumeration import EXPONENTS, Case, eigenvalues

from strategic_core import Cost, IncompatibleError, InputError, LinearClassifier, respond
from strategic_core.testing import check_action_set
from strategic_plugins import FeatureRules, PNorm
from strategic_plugins._rules import best

STEPS = {0: 0.5, 1: 2.0, 2: 1.0}
CODES = {0: [1.0, 1.5, -9], 2: [0, 2], 3: [2.5]}
GROUP = [5, 6, 7]


@attrs.frozen
class SteppedCase(Case):
    """Three stepped columns, two continuous ones, and a one-hot group."""

    @property
    def rules(self):
        return FeatureRules(**super().rules.parameters(), step=STEPS, codes=CODES)

    @property
    def continuous(self):
        return [3, 4]

    def stays(self, x):
        stays = np.isnan(x) | [x[j] in CODES.get(j, ()) for j in range(len(x))]
        stays[GROUP] = stays[GROUP].any()
        return stays

    def ends(self, x):
        return tuple(np.where(self.stays(x), x, end) for end in super().ends(x))

    def continuous_gain(self, x, lengths, p):
        fixed = attrs.evolve(self, reach=self.reach * ~self.stays(x))
        return Case.continuous_gain(fixed, np.nan_to_num(x), lengths, p)

    def discrete_moves(self, x, within):
        (low, high), parts = self.ends(x), []
        for j, step in STEPS.items():
            most = int(self.reach[j] * within / step + 1e-9)
            moves = step * np.arange(-most, most + 1)
            ends = x[j] + moves
            allowed = (low[j] <= ends) & (ends <= high[j]) & ~np.isin(ends, CODES.get(j, ()))
            parts.append([[move] for move in moves[allowed | (moves == 0)]])
        switches = [
            e - x[GROUP] for e in np.eye(3) if ((low[GROUP] <= e) & (e <= high[GROUP])).all()
        ]
        parts += [[[0, 0]], switches or [[0, 0, 0]]]
        return np.array([np.concatenate(each) for each in itertools.product(*parts)])

    def allows(self, x, moved):
        (low, high), same = self.ends(x), (moved == x) | np.isnan(x)
        inside = (low <= moved) & (moved <= high) & ~self.stays(np.where(same, 0.123, moved))
        whole = all((moved[j] - x[j]) % step == 0 for j, step in STEPS.items() if not same[j])
        return (same | inside).all() and whole and np.nansum((moved - x)[GROUP]) == 0


def stepped_case(seed, n_rows=10, gaps=True):
    rng = np.random.default_rng(seed)
    X = rng.integers(-1, 7, (n_rows, 5)) * np.array([0.5, 0.5, 1, 0.5, 0.5])
    X = np.hstack([X, np.eye(3)[rng.integers(3, size=n_rows)]])
    X[rng.random(X.shape) < 0.1 * gaps] = np.nan
    lower, upper = rng.choice([-np.inf, 0], 8), rng.choice([np.inf, 2.5, 4], 8)
    ways = rng.choice(3, 8, p=[0.8, 0.1, 0.1])
    rising, falling = (np.flatnonzero(ways == way).tolist() for way in (1, 2))
    reach = rng.choice([0, 1, 1.5, 2.2, 3], 8) * np.where(np.arange(8) // 2 == 2, seed % 2, 1)
    return SteppedCase(X, rng.normal(size=8), reach, lower, upper, rising, falling, [], [GROUP], [])


def dense(moves):
    table = moves.added_to(np.zeros(moves.shape))
    return table if isinstance(table, np.ndarray) else table.toarray()


@pytest.fixture(params=["dynamic programming", "branch and bound"])
def method(request, monkeypatch):
    if request.param == "branch and bound":
        monkeypatch.setattr(best, "_SEARCH_COST", 0)
        monkeypatch.setattr(best, "_SEARCH_COST_PER_ROW", 0)


@pytest.mark.usefixtures("method")
@pytest.mark.parametrize("p", EXPONENTS)
@pytest.mark.parametrize("seed", range(3))
def test_best_moves_match_enumeration(seed, p):
    case = stepped_case(10 * EXPONENTS.index(p) + seed)
    rules, shifts = case.rules, case.shifts(p)
    rules.check(case.X, 0)
    for X in (case.X, scipy.sparse.csr_array(case.X)):
        moves = dense(rules.best_moves(X, case.coef, case.reach, PNorm(p)))
        assert moves @ case.coef == pytest.approx(shifts, abs=1e-7)
        assert (case.length(moves, p) <= 1 + 1e-9).all()
        assert all(map(case.allows, case.X, case.X + moves))
        assert not moves[np.isnan(case.X)].any()


@pytest.mark.parametrize("p", EXPONENTS)
@pytest.mark.parametrize("seed", range(3))
def test_cheapest_moves_match_enumeration(seed, p):
    case = stepped_case(100 + 10 * EXPONENTS.index(p) + seed)
    shifts = case.shifts(p)
    gaps = np.linspace(0.1, 1.3, len(shifts)) * shifts + 0.01
    moves, lengths = case.rules.cheapest_moves(case.X, case.coef, case.reach, PNorm(p), gaps, 1.0)
    found = np.isfinite(lengths)
    assert np.array_equal(found, gaps <= shifts)
    rows = case.X[found], dense(moves)[found], gaps[found], lengths[found]
    for x, move, gap, length in zip(*rows, strict=True):
        assert case.allows(x, x + move)
        assert move @ case.coef >= gap - 1e-9
        assert case.length(move, p) == pytest.approx(length)
        assert case.shift(x, p, within=length * (1 - 1e-6)) < gap


@pytest.mark.parametrize("p", [1, 2, np.inf])
def test_no_row_falls_behind_another_by_more_than_its_lag(p):
    pairs, norm = np.indices((30, 30)).reshape(2, -1), PNorm(p)
    for seed in range(10):
        case = stepped_case(seed, n_rows=30)
        X, rules, near = case.X.copy(), case.rules, 0.6 * case.reach
        X[1:, np.arange(8) != seed % 5] = X[0, np.arange(8) != seed % 5]  # One column differs.
        lags = rules.lags(X, case.coef, near, case.reach, norm, pairs)
        for reach in np.random.default_rng(0).uniform(near, case.reach, (3, 8)):
            gains = rules.best_moves(X, case.coef, reach, norm).gains(case.coef)
            assert (gains[pairs[0]] - gains[pairs[1]] <= lags + 1e-9).all()


def test_the_rules_conform():
    case = stepped_case(1, gaps=False)
    check_action_set(case.rules, case.X)


@pytest.mark.parametrize("p", [1, 1.5, 2])
@pytest.mark.parametrize("coef", [[0.9, -1.3, 0.4], [1, -1, 1]])
def test_many_whole_steps_match_enumeration(p, coef):
    X = np.random.default_rng(0).integers(0, 61, (400, 3)).astype(float)
    coef, reach = np.array(coef, float), np.array([31.0, 31, 36])
    rules = FeatureRules(n_features=3, bounds=(0, 60), integer=range(3))
    gains = rules.best_moves(X, coef, reach, PNorm(p)).gains(coef)
    steps = np.indices((37,) * 3).reshape(3, -1).T
    steps = steps[np.linalg.norm(steps / reach, p, axis=1) <= 1 + 1e-9]
    for x, gain in zip(X[:40], gains, strict=False):
        allowed = (steps <= np.where(coef > 0, 60 - x, x)).all(axis=1)
        assert gain == pytest.approx((steps[allowed] @ np.abs(coef)).max(), rel=1e-12)


@pytest.mark.usefixtures("method")
def test_rows_that_the_search_leaves_unproven_are_solved_too(monkeypatch):
    monkeypatch.setattr(best, "_WIDTHS", (1,))
    case = stepped_case(5, n_rows=40)
    for X in (case.X, scipy.sparse.csr_array(case.X)):
        gains = case.rules.best_moves(X, case.coef, case.reach, PNorm(1)).gains(case.coef)
        assert gains == pytest.approx(case.shifts(1))


def moved(X, intercept, reach, **rules):
    cost = Cost(eigenvalues([reach]), actions=FeatureRules(n_features=1, **rules))
    return respond(LinearClassifier([-1], intercept), np.array(X)[:, None], cost)[:, 0].tolist()


def test_a_step_jumps_over_a_code_and_who_has_one_stays():
    assert moved([7, 8, 5, 6], 5, 3, integer=[0], codes={0: [5, 6]}) == [4, 8, 5, 6]


def test_a_continuous_move_stops_just_short_of_a_code():
    rules = FeatureRules(n_features=1, bounds=(0, None), codes={0: [0]})
    X = np.array([[1.0], [0.0]])
    ends = rules.best_moves(X, -np.ones(1), np.full(1, 2.0), PNorm(2)).added_to(X)
    assert 0 < ends[0, 0] < 1e-15
    assert moved([1.0], 0, 2, bounds=(0, None), codes={0: [0]}) == [1]
    assert moved([3.0], 1, 3, codes={0: [2]}) == pytest.approx([1])


def test_steps_reach_a_bound_that_rounding_misses():
    assert moved([0.3, 0.35], 0, 0.4, bounds=(0, None), step={0: 0.1}) == [0, 0.35]


def test_the_check_passes_over_gaps_and_codes_only():
    rules = FeatureRules(n_features=1, integer=[0], codes={0: [-0.5]})
    rules.check(np.array([[np.nan], [-0.5], [1]]), 0)
    with pytest.raises(InputError, match=r"1\.5 in the whole-number column 0, first at row 2"):
        rules.check(np.array([[np.nan], [-0.5], [1.5]]), 0)


def test_one_weight_cannot_score_categories():
    X, question = np.zeros((1, 1)), (np.ones(1), np.full(1, 5.0), PNorm(2))
    ordered = FeatureRules(n_features=1, ordered={0: list("abc")})
    assert ordered.best_moves(X, *question).added_to(X) == 2
    with pytest.raises(IncompatibleError, match="no order"):
        FeatureRules(n_features=1, categories={0: list("abc")}).best_moves(X, *question)
