"""A synthetic table of whole numbers, three kinds of model, and every move played out.

Under the maximum norm a cost only says how many whole steps each column can take, so the box holds
nine different costs, and brute force is exact.
"""

import functools
import itertools

import numpy as np
import pandas as pd
from sklearn.ensemble import GradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import KBinsDiscretizer

from strategic_core import CostModel, LinearClassifier
from strategic_plugins import BoxSet, CutoffClassifier, FeatureRules

rng, N = np.random.default_rng(0), 150
X = pd.DataFrame(
    {"income": rng.integers(0, 20, N), "debts": rng.integers(0, 10, N), "age": rng.normal(size=N)}
).astype(float)
Y = (X.income / 5 - X.debts / 3 + X.age + rng.normal(0, 0.8, N) > 0.3).to_numpy().astype(int)
WEIGHTS = rng.integers(0, 4, N).astype(float)
BOX = BoxSet.from_reach({"income": (1.2, 3.5), "debts": (0.5, 2.5)}, columns=X.columns, default=0)
RULES = FeatureRules(columns=X.columns, bounds={"debts": (0, None)}, integer=["income", "debts"])
STEPS = list(itertools.product((1, 2, 3), (0, 1, 2)))
KINDS = ["linear", "scorecard", "trees"]


def costs(*, rules=RULES, **options):
    return CostModel(BOX, norm="linf", actions=rules, **options)


@functools.cache
def fitted(kind):
    bins = KBinsDiscretizer(5, strategy="uniform")
    return {
        "linear": LogisticRegression(),
        "scorecard": make_pipeline(bins, LogisticRegression()),
        "trees": GradientBoostingClassifier(n_estimators=8, learning_rate=0.4, random_state=0),
    }[kind].fit(X, Y)


@functools.cache
def best_scores(kind):
    """For each of the nine costs, dearest first, the best score that each row can reach."""
    moved = {
        (i, d): fitted(kind).decision_function(
            X.assign(income=X.income + i, debts=(X.debts + d).clip(0))
        )
        for i, d in itertools.product(range(-3, 4), range(-2, 3))
    }
    return np.array(
        [
            np.max([s for (i, d), s in moved.items() if abs(i) <= far and abs(d) <= deep], axis=0)
            for far, deep in STEPS
        ]
    )


def outcomes(kind, cutoff, *, per_person=False, weight=None, factors=(1, 1)):
    """(acceptance rate, bad rate, error) under each cost, or each pair of corners per person."""
    accepted = best_scores(kind) >= cutoff
    if per_person:
        ends = accepted[[0, -1]]
        accepted = np.array([np.where(Y, good, bad) for good in ends for bad in ends])
    return figures(accepted, weight, factors)


def figures(accepted, weight=None, factors=(1, 1)):
    weight = np.ones(N) if weight is None else weight
    by_class = weight * np.take(factors, Y)
    with np.errstate(invalid="ignore"):
        bad = (accepted & (Y == 0)) @ weight / (accepted @ weight)
    return accepted @ weight / weight.sum(), bad, (accepted != Y) @ by_class / by_class.sum()


def cutoff_of(kind, result):
    if isinstance(result, LinearClassifier):
        assert result.coef.tolist() == fitted(kind).coef_[0].tolist()
        return fitted(kind).intercept_[0] - result.intercept
    assert isinstance(result, CutoffClassifier)
    assert result.model is fitted(kind)
    return result.cutoff


def all_cutoffs(kind):
    scores = np.unique(best_scores(kind).round(9))
    return np.r_[scores[0] - 1, (scores[1:] + scores[:-1]) / 2, scores[-1] + 1]
