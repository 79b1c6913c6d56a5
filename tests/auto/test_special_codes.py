"""Codes, outliers, offsets and near sums, judged by planted rivals."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import scipy.special
from planted import make_planted

from strategic_core import CostModel, LinearClassifier, Problem, Status, fit
from strategic_plugins import BoxSet, PNorm

pytestmark = pytest.mark.filterwarnings("ignore::strategic_core.StrategicWarning")
SHARED_BY_TWO_COLUMNS = [55, 71, 117, 297, 309]


@pytest.mark.parametrize(
    ("seed", "shape"),
    [(seed, "narrow") for seed in (*range(20), *SHARED_BY_TWO_COLUMNS)]
    + [(seed, shape) for seed in range(3) for shape in ("tall", "wide")],
)
def test_no_bound_is_above_a_planted_rival(seed, shape):
    case = make_planted(seed, shape)
    solution = case.fit()
    assert solution.lower_bound <= case.witness(solution.classifier) + 1e-9, case.name
    beyond_floats = "offset" in case.name or "cancelled" in case.name
    assert solution.status is Status.OPTIMAL or beyond_floats, case.name


def assert_beats(X, y, lower, rival):
    costs = CostModel(BoxSet(lower, 4 * lower))
    solution, value = fit(X, y, costs), Problem.from_data(X, y, costs).objective(rival)
    assert solution.status is Status.OPTIMAL
    assert solution.lower_bound <= value
    assert solution.objective <= value + 1e-6


@pytest.mark.parametrize("code", [2.0**63, 3.4e38])
def test_a_code_in_one_cell_of_wide_data(code):
    rng = np.random.default_rng(0)
    y = rng.choice([-1, 1], 300)
    X = rng.random((300, 2_001)) * (rng.random((300, 2_001)) < 0.003)
    X[:, 0] = 2 * y + 0.8 * rng.standard_normal(300)
    X[y.argmax(), 0] = code
    rival = LinearClassifier(2 * np.eye(1, 2_001)[0], 0)
    assert_beats(scipy.sparse.csr_array(X), y, np.r_[np.inf, np.ones(2_000)], rival)


@pytest.mark.parametrize("code", [9_999, 1e9 - 1, 1e12 - 1, 2.0**63, 3.4e38])
def test_a_code_in_most_of_a_column(code):
    rng = np.random.default_rng(0)
    y = np.where(rng.random(400) < 0.8, 1, -1)
    X = np.column_stack([0.5 + 0.2 * y + 0.04 * rng.normal(size=400), rng.normal(size=400)])
    X[(y > 0) & (rng.random(400) < 0.72), 0] = code
    assert_beats(X, y, np.array([np.inf, 1]), LinearClassifier([16, 0], -8))


@pytest.mark.parametrize(("n_rows", "seed"), [(400, 3), (9_000, 0), (9_000, 3), (9_000, 4)])
def test_a_total_that_is_two_columns_and_a_rare_fee(n_rows, seed):
    rng = np.random.default_rng(seed)
    z, (a, b) = rng.normal(size=n_rows), np.round(np.exp(rng.normal(8, 2, (2, n_rows))))
    fee = rng.random(n_rows) < 0.01
    y = 2 * z - 20 * fee + rng.logistic(size=n_rows) > 0
    costs = CostModel(BoxSet(*np.outer([1, 4], [16, np.inf, np.inf, np.inf])))
    solution, twin = (fit(np.column_stack([z, a, b, x]), y, costs) for x in (a + b + fee, fee))
    assert solution.status is twin.status is Status.OPTIMAL
    assert solution.objective == pytest.approx(twin.objective, abs=1e-6)
    assert np.abs(solution.classifier.coef).max() < 1e4


@pytest.mark.parametrize("p", [1, 2])
def test_heavy_tails_and_balanced_classes_in_real_credit_data(real_data, p):
    frame = pd.read_csv(real_data / "give_me_some_credit.csv")[:20_000]
    repaid = frame.pop("SeriousDlqin2yrs") == 0
    reach = dict(zip(frame.columns[[0, 5, 7]], [(0.05, 0.15), (1, 3), (0.5, 1.5)], strict=True))
    costs = CostModel(BoxSet.from_reach(reach, columns=frame.columns, default=0), norm=PNorm(p))
    solution = fit(frame.fillna(frame.median()), repaid, costs, class_weight="balanced")
    assert solution.status is Status.OPTIMAL


@pytest.mark.parametrize(("n_rows", "code"), [(200, 1e6), (200, 1e9), (200, 3e38), (6_100, 1e16)])
@pytest.mark.parametrize("other", ["the same code", "a flag", "the opposite flag"])
def test_a_code_in_both_classes_that_another_column_cancels(n_rows, code, other):
    rng = np.random.default_rng(0)
    y, coded = rng.choice([-1, 1], n_rows), rng.random(n_rows) < 0.1
    noise, signal = rng.standard_normal(n_rows), y + 0.5 * rng.standard_normal(n_rows)
    second = {"the same code": np.where(coded, code, noise), "a flag": coded}.get(other, ~coded)
    first = np.where(coded, code, signal + second * (other == "the same code"))
    costs = CostModel(BoxSet(np.inf, np.inf))
    solution = fit(np.column_stack([first, second]), y, costs)
    # Exact weights cancel the code, and leave the signal in the other rows.
    rival = np.maximum(1 - 2 * y * signal * ~coded, 0).mean()
    assert solution.lower_bound <= rival
    assert solution.objective <= rival or code > 1e9


@pytest.mark.parametrize("extra", ["a rounded zero", "p-values", "a copy with a smaller code"])
@pytest.mark.parametrize("flagged", [False, True])
def test_other_columns_do_not_hide_that_a_code_can_be_cancelled(flagged, extra):
    rng = np.random.default_rng(0)
    y, coded = rng.choice([-1, 1], 200), rng.random(200) < 0.3
    noise, signal, other = rng.standard_normal((3, 200)) * [[1], [0.5], [1]]
    signal += y
    second = coded if flagged else np.where(coded, 1e30, noise)
    first = np.where(coded, 1e30, signal + second)
    extras = {
        "a rounded zero": [np.where(np.arange(200) == coded.argmin(), 0.1 + 0.2 - 0.3, other)],
        "p-values": [scipy.special.ndtr(-3 * other - 1), *rng.standard_normal((8, 200))],
        "a copy with a smaller code": [other, np.where(coded & (noise > 0), 1e9 - 1, other)],
    }
    X = np.column_stack([first, second, *extras[extra]])
    solution = fit(X, y, CostModel(BoxSet(np.inf, np.inf)))
    assert solution.lower_bound <= np.maximum(1 - 2 * y * signal * ~coded, 0).mean()


@pytest.mark.parametrize("kind", ["small units", "an offset", "nearly equal times"])
def test_a_cancelled_code_beside_values_that_look_like_rounding(kind):
    rng = np.random.default_rng(0)
    y, coded = rng.choice([-1, 1], 200), rng.random(200) < 0.1
    signal, start = np.round(12 + 4 * y + 2 * rng.standard_normal(200)), 1.7e12 + np.arange(200)
    if kind == "small units":
        X = np.column_stack([np.where(coded, 1e9 - 1, signal / 2**22), ~coded])
    elif kind == "an offset":
        X = np.column_stack([np.where(coded, 1e15 - 1, 1e5 + signal / 4), ~coded])
    else:
        X = np.where(coded[:, None], 1e30, np.column_stack([start + signal, start]))
    rival = np.maximum(1 - y * (signal * ~coded / 2 - 6), 0).mean()
    assert fit(X, y, CostModel(BoxSet(np.inf, np.inf))).lower_bound <= rival


@pytest.mark.parametrize("layout", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("code", [1e18, 1e30])
@pytest.mark.parametrize("kind", ["one class", "one class, one-hot", "rescaled", "offset twins"])
def test_a_cancelled_code_in_one_class_or_in_other_units(kind, code, layout):
    rng = np.random.default_rng(0)
    y, coded = rng.choice([-1, 1], 200), rng.random(200) < 0.1
    signal, other = y + 0.5 * rng.standard_normal(200), rng.standard_normal(200)
    coded &= (y < 0) | ("one class" not in kind)
    first = np.where(coded, code, signal)
    twins = np.where(coded, code, 1e11 + np.array([signal + other, other]))
    columns = {
        "one class": [first, ~coded],
        "one class, one-hot": [first, ~coded & (other > 0), ~coded & (other <= 0)],
        "rescaled": [first / code, ~coded],
        "offset twins": list(twins),
    }
    solution = fit(layout(np.column_stack(columns[kind])), y, CostModel(BoxSet(np.inf, np.inf)))
    assert solution.lower_bound <= np.maximum(1 - 2 * y * signal * ~coded, 0).mean()


@pytest.mark.parametrize("kind", ["softmax", "float32", "remainder", "percent", "rescaled one-hot"])
def test_tiny_shares_that_sum_to_one_are_not_taken_for_hidden_entries(kind):
    rng = np.random.default_rng(0)
    shares = scipy.special.softmax(10 * rng.standard_normal((400, 3)), axis=1)
    if kind == "float32":
        shares = shares.astype(np.float32)
    elif kind == "remainder":
        shares = shares.round(1)
        shares[:, 2] = 1 - shares[:, 0] - shares[:, 1]
    elif kind == "percent":
        shares = (100 * shares).round(1)
        shares[:, 2] = 100 - shares[:, 0] - shares[:, 1]
    elif kind == "rescaled one-hot":
        flags = np.eye(3)[shares.argmax(axis=1)]
        shares = (flags - flags.mean(axis=0)) * (1 / 0.47) * 0.47 + flags.mean(axis=0)
    assert (np.abs(shares[shares != 0]) < 1e-12).any()
    y = shares[:, 0] / shares.max() + 0.5 * rng.standard_normal(400) > 0.4
    assert fit(shares, y, CostModel(BoxSet(np.inf, np.inf))).status is Status.OPTIMAL


@pytest.mark.parametrize(("n_rows", "code"), [(300, 999_999), (300, -99_999_999), (7_000, 999_999)])
@pytest.mark.parametrize("opposite", [False, True])
def test_a_flag_absorbs_its_code(n_rows, code, opposite):
    rng = np.random.default_rng(0)
    (a, b), coded = rng.normal(size=(2, n_rows)), rng.random(n_rows) < 0.2
    y = a + np.where(coded, -0.5, b) + rng.normal(size=n_rows) > 0
    costs = CostModel(BoxSet([4, np.inf, np.inf], [25, np.inf, np.inf]))
    solution, twin = (
        fit(np.column_stack([a, np.where(coded, value, b), coded ^ opposite]), y, costs)
        for value in (code, 0)
    )
    assert solution.status is twin.status is Status.OPTIMAL
    assert solution.lower_bound <= twin.objective
    assert solution.objective == pytest.approx(twin.objective, abs=1e-6)


@pytest.mark.parametrize(
    "kind", ["nearly equal flag", "rescaled, with an outlier", "two codes", "huge twins"]
)
def test_a_disguised_flag_gets_no_false_bound(kind):
    rng = np.random.default_rng(0)
    y, coded = rng.choice([-1, 1], 60), rng.random(60) < 0.1
    signal = np.round(64 * y + 32 * rng.standard_normal(60)) / 64
    columns = [np.where(coded, 2.0**60, signal), coded]
    if kind == "nearly equal flag":
        columns[1] = 1 + coded / 2**20
    elif kind == "huge twins":
        coded = rng.random(60) < 0.7
        columns[1] = np.where(coded, 1e20, 1) * rng.standard_normal(60)
        columns[0] = columns[1] + signal * ~coded
    elif kind == "two codes":
        columns.append(np.where(coded, 1e6, rng.standard_normal(60)))
    else:
        columns[0] = (columns[0] + 2.0**36 * ~coded) / 2**60
        columns[0][np.argmax(~coded & (y > 0))] *= 16
    solution = fit(np.column_stack(columns), y, CostModel(BoxSet(np.inf, np.inf)))
    assert solution.lower_bound <= np.maximum(1 - 2 * y * signal * ~coded, 0).mean()


@pytest.mark.parametrize("layout", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize(("code", "unit"), [(2.0**44, 1), (2.0**60, 1), (2.0**47, 2.0**-30)])
@pytest.mark.parametrize("other", ["flags less one", "a level", "flags and an offset"])
def test_more_codes_than_ordinary_values_get_no_false_bound(other, code, unit, layout):
    rng = np.random.default_rng(0)
    y, reason = rng.choice([-1, 1], 200), rng.choice(4, 200, p=[0.7, 0.1, 0.1, 0.1])
    signal = y * rng.choice([1, -1], 200, p=[0.9, 0.1])
    second = reason + 1 if other == "a level" else np.eye(4)[reason, :3]
    ordinary = signal + 2**25 * ("offset" in other)
    X = np.column_stack([unit * np.where(reason, code * reason, ordinary), second])
    solution = fit(layout(X), y, CostModel(BoxSet(np.inf, np.inf)))
    assert solution.lower_bound <= np.maximum(1 - y * signal * (reason == 0), 0).mean()
