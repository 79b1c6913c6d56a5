"""A small synthetic table with gaps, codes and text, and its game played out through `predict`."""

import itertools
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from strategic_core import CostModel, audit, respond
from strategic_plugins import BoxSet, FeatureRules, PNorm

PURPOSES, SAVINGS = ["car", "debt", "home"], ["none", "low", "high"]
REACH = {
    "income": (2.0, 6.0),
    "inquiries": (0.6, 2.0),
    "purpose": (0.7, 1.5),
    "savings": (0.7, 1.3),
}
NUMBERS, TEXT = ["income", "inquiries", "age"], ["purpose", "savings"]


def table(n_rows=100, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "income": rng.integers(1, 40, n_rows).astype(float),  # Many sit on a bin's edge.
            "purpose": rng.choice([*PURPOSES, "other"], n_rows),
            "inquiries": rng.integers(0, 6, n_rows),
            "age": rng.normal(40, 10, n_rows),
            "savings": rng.choice(SAVINGS, n_rows),
        }
    )
    score = np.log(X.income) - 0.4 * X.inquiries + X.age / 20 + (X.purpose == "home")
    score += 0.6 * X.savings.map(SAVINGS.index).astype(float) + rng.normal(0, 0.7, n_rows)
    X.loc[rng.random(n_rows) < 0.1, "income"] = np.nan
    X.loc[rng.random(n_rows) < 0.1, "inquiries"] = -1
    return X, (score > score.quantile(0.6)).astype(int)


def costs_for(X, p, step=2):
    rules = FeatureRules(
        columns=X.columns,
        bounds={"income": (1, None), "inquiries": (-1, None)},
        integer=["inquiries"],
        step={"income": step} if step else None,
        codes={"inquiries": [-1]},
        categories={"purpose": PURPOSES},
        ordered={"savings": SAVINGS},
    )
    box = BoxSet.from_reach(REACH, columns=X.columns, default=0)
    return CostModel(box, norm=PNorm(p), actions=rules)


class BruteForce:
    """Every allowed move of every row. `incomes` lists the values to try from an income."""

    def __init__(self, model, X, incomes=lambda start: start + 2 * np.arange(-3, 4), far=2):
        self.model, self.X, moves = model, X, []
        for row, (income, purpose, count, _, savings) in enumerate(X.itertuples(index=False)):
            counts = range(max(count - far, 0), count + far + 1) if count >= 0 else [count]
            level = SAVINGS.index(savings)
            options = (
                [(income, 0)]
                if np.isnan(income)
                else [(v, abs(v - income)) for v in incomes(income) if v >= 1],
                [(v, abs(v - count)) for v in counts],
                [(v, v != purpose) for v in PURPOSES] if purpose in PURPOSES else [(purpose, 0)],
                [(v, abs(k - level)) for k, v in enumerate(SAVINGS)],
            )
            moves += [(row, *zip(*each, strict=True)) for each in itertools.product(*options)]
        rows, ends, sizes = zip(*moves, strict=True)
        moved = pd.DataFrame(ends, columns=list(REACH)).assign(age=X.age.to_numpy()[list(rows)])
        accepted = np.asarray(model.predict(moved[X.columns])) == 1
        self.moves = SimpleNamespace(rows=np.array(rows), ends=moved, sizes=np.array(sizes, float))
        self.rows, self.sizes = self.moves.rows[accepted], self.moves.sizes[accepted]

    def lengths(self, reach, p):
        """Of each row's shortest accepted move."""
        least = np.full(len(self.X), np.inf)
        np.minimum.at(least, self.rows, np.linalg.norm(self.sizes / reach, p, axis=1))
        return least

    def error(self, y, reach, p):
        return np.mean((self.lengths(reach, p) <= 1 + 1e-9) != y)

    def check(self, y, costs, p, read_as):
        """Both ends of the audit, and the response at the worst cost."""
        report = audit(self.model, self.X, y, costs, max_splits=60)
        assert read_as in str(report)
        assert report.worst_error == pytest.approx(self.error(y, reach_of(report.worst_cost), p))
        grid = itertools.product(*(np.linspace(*ends, 3) for ends in REACH.values()))
        assert report.worst_error >= max(self.error(y, np.array(r), p) for r in grid) - 1e-12
        assert report.worst_error <= report.worst_error_ceiling
        self.check_response(report.worst_cost, p)

    def check_response(self, cost, p):
        reach, gamed = reach_of(cost), respond(self.model, self.X, cost)
        least = self.lengths(reach, p)
        can = least <= 1 + 1e-9
        assert (np.asarray(self.model.predict(gamed)) == can).all()
        made = np.linalg.norm(self.sizes_between(self.X, gamed) / reach, p, axis=1)
        assert made == pytest.approx(np.where(can, least, 0), abs=1e-9)
        assert (made > 0).sum() >= 5

    @staticmethod
    def sizes_between(X, gamed):
        assert gamed.income.isna().equals(X.income.isna())
        assert (gamed.inquiries == -1).equals(X.inquiries == -1)
        assert gamed.age.equals(X.age)
        before, after = (each.savings.map(SAVINGS.index).astype(float) for each in (X, gamed))
        changes = (gamed.income - X.income).fillna(0), gamed.inquiries - X.inquiries
        return np.abs(np.column_stack([*changes, gamed.purpose != X.purpose, after - before]))


def cheapest(costs):
    return costs.extremes(np.ones(5))[1]


def reach_of(cost):
    reach = dict(zip(cost.columns, cost.reach / np.sqrt(cost.matrix), strict=True))
    return np.array([reach[name] for name in REACH])


def pipeline(*numeric, final=None):
    """Gaps are filled, the numbers pass through these steps, and the text is one-hot."""
    numbers = make_pipeline(SimpleImputer(add_indicator=not numeric), *numeric)
    columns = make_column_transformer((numbers, NUMBERS), (OneHotEncoder(), TEXT))
    return make_pipeline(columns, final or LogisticRegression(max_iter=1_000))


class Scored:
    """A model from a function for its score, and one for its decision."""

    classes_ = (0, 1)

    def __init__(self, score, decide=lambda scores: scores > 0):
        self.decision_function, self.decide = score, decide

    def predict(self, rows):
        return np.asarray(self.decide(self.decision_function(rows)), int)
