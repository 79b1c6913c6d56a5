"""A synthetic table with every awkward kind of column, and brute force through `predict`."""

import itertools

import numpy as np
import pandas as pd
from lightgbm import LGBMClassifier
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from strategic_core import CostModel, audit, respond
from strategic_plugins import BoxSet, FeatureRules, PNorm

PURPOSES = ["car", "debt", "repairs", "études"]
SAVINGS = ["none", "low", "high"]
NUMBERS, TEXT = ["income", "cards", "age"], ["purpose", "savings", "region"]
REACH = {"income": (0.6, 1.7), "cards": (0.7, 2.1), "purpose": (0.8, 1.4), "savings": (0.9, 2.2)}


def table(n, seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "income": rng.integers(-4, 5, n).astype(float),
            "age": rng.normal(size=n),
            "cards": rng.integers(0, 6, n),
            "purpose": pd.Categorical(rng.choice([*PURPOSES, "other"], n), ["other", *PURPOSES]),
            "savings": pd.Categorical(rng.choice(SAVINGS, n), sorted(SAVINGS)),
            "region": pd.Categorical(rng.choice(list("abcd"), n), list("abcd")),
        }
    )
    score = np.sin(X.income) + 0.3 * X.income * (X.cards > 2) + X.age - 0.4 * abs(X.cards - 3)
    score += X.purpose.isin(["car", "repairs"]) + 0.7 * (X.savings == "low") - (X.region == "b")
    y = (score + rng.normal(size=n) > 0.5).astype(int)
    X.loc[rng.random(n) < 0.08, "cards"] = 9  # A code.
    for name in ("income", "age", "purpose"):
        X.loc[rng.random(n) < 0.08, name] = np.nan
    return X, y


TRAIN = table(500, 0)
X, y = table(50, 1)
# The trees cut at whole numbers or halves, so these rows sit on thresholds.
X.loc[::3, "income"] += 0.5


def costs(p=2, *, step=None):
    rules = FeatureRules(
        columns=X.columns,
        bounds={"cards": (0, 5)},
        integer=["cards"],
        step={"income": step} if step else {},
        codes={"cards": [9, 4]},
        categories={"purpose": PURPOSES},
        ordered={"savings": SAVINGS},
    )
    box = BoxSet.from_reach(REACH, columns=X.columns, default=0)
    return CostModel(box, norm=PNorm(p), actions=rules)


def lightgbm(**options):
    small = {"n_estimators": 12, "num_leaves": 8, "min_child_samples": 5, "min_data_per_group": 5}
    return LGBMClassifier(**{**small, **options}, learning_rate=0.3, n_jobs=1, verbose=-1)


def encoded(model, *numeric, **options):
    numeric = numeric or (SimpleImputer(strategy="median", add_indicator=True), StandardScaler())
    parts = (make_pipeline(*numeric), NUMBERS), (OneHotEncoder(handle_unknown="ignore"), TEXT)
    return make_pipeline(make_column_transformer(*parts, **options), model)


def _options(row, step):
    """For each movable column, the values that this row may take, with the sizes of the moves."""
    shifts = np.arange(-3, 4) / 2
    if not step:  # Just either side of each threshold.
        shifts = np.r_[shifts, shifts - 1e-5, shifts + 1e-5]
    stays = {name: [(row[name], 0)] for name in REACH}
    if not np.isnan(row.income):
        stays["income"] = [(row.income + shift, abs(shift)) for shift in shifts]
    if row.cards not in (4, 9):
        stays["cards"] = [(k, abs(k - row.cards)) for k in (0, 1, 2, 3, 5)]
    if row.purpose in PURPOSES:
        stays["purpose"] = [(each, each != row.purpose) for each in PURPOSES]
    stays["savings"] = [(s, abs(k - SAVINGS.index(row.savings))) for k, s in enumerate(SAVINGS)]
    return list(itertools.product(*stays.values()))


def _all_moves(step):
    options = [_options(row, step) for _, row in X.iterrows()]
    rows = np.repeat(np.arange(len(X)), [len(each) for each in options])
    values, sizes = np.array(list(itertools.chain(*options)), object).transpose(2, 0, 1)
    moved = X.iloc[rows].reset_index(drop=True).assign(**dict(zip(REACH, values.T, strict=True)))
    return rows, moved.astype(X.dtypes), sizes.astype(float)


MOVES = {step: _all_moves(step) for step in (None, 0.5)}


def reach_of(cost):
    return (cost.reach / np.sqrt(cost.matrix))[[cost.columns.index(name) for name in REACH]]


def sizes_of(moved):
    def level(frame):
        return frame.savings.astype(object).map(SAVINGS.index).to_numpy(float)

    switched = (moved.purpose != X.purpose) & X.purpose.notna()
    numbers = (moved[["income", "cards"]] - X[["income", "cards"]]).abs().fillna(0)
    return np.c_[numbers, switched, abs(level(moved) - level(X))]


def shortest(model, p, step, favoured=1):
    """A function from reaches to the length of each row's shortest accepted move."""
    rows, moved, sizes = MOVES[step]
    accepted = model.predict(moved) == favoured

    def lengths(reach):
        least = np.full(len(X), np.inf)
        np.minimum.at(least, rows[accepted], np.linalg.norm(sizes[accepted] / reach, p, axis=1))
        return least

    return lengths


def check_response(model, p=2, step=0.5, favoured=1):
    cost = costs(p, step=step).extremes(np.ones(X.shape[1]))[1]
    moved, least = respond(model, X, cost, pos_label=favoured), shortest(model, p, step, favoured)
    least = least(reach_of(cost))
    assert np.count_nonzero((least > 0) & (least <= 1)) >= 3
    assert np.array_equal(model.predict(moved) == favoured, least <= 1)
    lengths = np.linalg.norm(sizes_of(moved) / reach_of(cost), p, axis=1)
    np.testing.assert_allclose(lengths, np.where(least <= 1, least, 0), atol=1e-5)
    assert moved.isna().equals(X.isna())
    assert moved.cards.isin([4, 9]).equals(X.cards.isin([4, 9]))
    return moved


def check_audit(model, p=2, step=0.5, data=(X, y)):
    report = audit(model, *data, costs(p, step=step), max_splits=40)
    least = shortest(model, p, step)
    assert "tree" in report.reading
    assert report.n_undecided == 0
    near, far = np.transpose(list(REACH.values()))
    rates = [np.mean(least(reach) <= 1) for reach in (near, far)]
    np.testing.assert_allclose(report.ranges.acceptance_rate, rates)
    moved = respond(model, X, report.worst_cost)
    assert np.isclose(np.mean(model.predict(moved) != y), report.worst_error)
    tried = np.random.default_rng(0).uniform(near, far, (100, len(near)))
    assert (
        max(np.mean((least(each) <= 1) != y) for each in tried)
        <= report.worst_error_ceiling + 1e-12
    )
    return report
