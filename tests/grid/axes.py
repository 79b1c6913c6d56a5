"""The axes of the grid. An entry in one of these tables is tried with all the others.

Each has the library's form of the thing, and a second statement of it for the brute force.
"""

import functools
import itertools
from types import SimpleNamespace

import attrs
import numpy as np
import pandas as pd
from catboost import CatBoostClassifier
from grid.third_party import (
    GRADES,
    NamedStar,
    Paired,
    PairedByRow,
    SearchableTiers,
    Star,
    Tiers,
    numbers,
)
from sklearn.compose import make_column_transformer
from sklearn.ensemble import GradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OrdinalEncoder

from strategic_core import LinearClassifier
from strategic_plugins import BoxSet, BudgetSet, FeatureRules, PNorm, ScaledMatrixSet, Scorecard

COLUMNS = ("region", "income", "debts", "grade")
LEVELS = {"region": ["south", "north"], "grade": GRADES}
N_ROWS = 30


@attrs.frozen(eq=False)
class Rules:
    """For each movable column: its step or 0, its bounds, and its one direction or 0."""

    stated: FeatureRules | None = None
    text: tuple = ()
    steps: tuple = (0, 0, 0)
    bounds: tuple = ((-np.inf, np.inf),) * 3
    ways: tuple = (0, 0, 0)
    largest: tuple = (np.inf,) * 3  # No change counts for more. It is 1 for a category.

    def sizes(self, changes):
        return np.minimum(np.abs(changes), self.largest)


def _bounded(step):
    stated = FeatureRules(
        columns=COLUMNS,
        step={"income": step} if step else None,
        integer=["debts"],
        bounds={"income": (0, 4), "debts": (0, None)},
        decrease_only=["debts"],
        categories={"region": LEVELS["region"]},
        ordered={"grade": GRADES},
    )
    return Rules(stated, ("region", "grade"), (step, 1, 1), ((0, 4), (0, 4), (0, 2)), (0, -1, 0))


def _with_a_category():
    stated = FeatureRules(
        **_bounded(0.5).stated.parameters() | {"ordered": {}, "categories": LEVELS}
    )
    return attrs.evolve(_bounded(0.5), stated=stated, largest=(np.inf, np.inf, 1))


def _one_way():
    ways = {"increase_only": ["income"], "decrease_only": ["debts"]}
    stated = FeatureRules(columns=COLUMNS, categories={"region": LEVELS["region"]}, **ways)
    return Rules(stated, ("region",), ways=(1, -1, 0))


def _without_text():
    """A line is then read by its slopes, where levels would have it read as a sum."""
    stated = FeatureRules(
        columns=COLUMNS,
        step={"income": 0.5},
        integer=["debts", "grade"],
        bounds={"income": (0, 4), "debts": (0, None), "grade": (0, 2)},
        decrease_only=["debts"],
    )
    return attrs.evolve(_bounded(0.5), stated=stated, text=())


RULES = {
    "free": Rules(),
    "steps": _bounded(0.5),
    "numbers": _without_text(),
    "category": _with_a_category(),
    "mixed": _bounded(0),
    "one way": _one_way(),
}


def frame(values, text):
    columns = dict(zip(COLUMNS, np.transpose(values), strict=True))
    words = {name: np.array(LEVELS[name])[columns[name].astype(int)] for name in text}
    return pd.DataFrame(columns | words)


@functools.cache
def table(seed, text):
    """Synthetic applicants, with noisy labels so that the worst cost is seldom a corner."""
    rng = np.random.default_rng(seed)
    values = rng.integers(0, [2, 17, 5, 3], (N_ROWS, 4)) * [1, 0.25, 1, 1]
    merit = values @ [0.3, 0.9, -0.6, 0.6] + rng.normal(0, 0.8, N_ROWS)
    return frame(values, text), 1 * (merit > np.median(merit))


def _paired(sizes):
    return np.maximum(0.75 * sizes[..., 0], 1.3 * sizes[..., 1]) + 0.85 * sizes[..., 2]


def _paired_dual(rates):
    return np.maximum(rates[..., 0] / 0.75 + rates[..., 1] / 1.3, rates[..., 2] / 0.85)


def _lp(p):
    return lambda sizes: (sizes**p).sum(axis=-1) ** (1 / p)


# The lengths are of sizes in the three movable columns.
NORMS = {
    "p-norm": SimpleNamespace(stated=PNorm(2), length=_lp(2), dual=_lp(2)),
    "plugin": SimpleNamespace(stated=Paired(), length=_paired, dual=_paired_dual),
    "rowwise": SimpleNamespace(stated=PairedByRow(), length=_paired, dual=_paired_dual),
}


@functools.cache
def reaches(seed):
    """(least, usual, most) of the movable columns, at which no move is just at the reach."""
    jitter = np.random.default_rng(seed).uniform(0.93, 1.07, (3, 3))
    return np.array([[0.3, 0.6, 0.5], [0.7, 1.2, 1.0], [1.4, 2.4, 1.8]]) * jitter


@attrs.frozen(eq=False)
class Members:
    """`pieces` are (near, far, whether it is only the line between them), in reaches."""

    stated: object
    pieces: list
    is_box: bool = False
    lists_boxes: bool = True


def _by_name(*ends):
    return {"region": 0, **dict(zip(COLUMNS[1:], np.transpose(ends).tolist(), strict=True))}


def _deviating(least, usual, most, count):
    chosen = (np.isin(range(3), each) for each in itertools.combinations(range(3), count))
    return [(np.where(c, least, usual), np.where(c, most, usual), count == 1) for c in chosen]


def _box(least, usual, most):
    return Members(BoxSet.from_reach(_by_name(least, most)), [(least, most, False)], is_box=True)


def _budget(least, usual, most, count):
    stated = BudgetSet.from_reach(_by_name(least, usual, most), budget=count)
    return Members(stated, _deviating(least, usual, most, count))


def _ray(least, usual, most):
    stated = ScaledMatrixSet([np.inf, *usual**-2], 1.9**-2, 0.45**-2, columns=COLUMNS)
    return Members(stated, [(0.45 * usual, 1.9 * usual, True)])


def _star(*ends, named=False):
    padded = [(0.0, *each.tolist()) for each in ends]
    stated = NamedStar(*padded, COLUMNS) if named else Star(*padded)
    return Members(stated, _deviating(*ends, 1), lists_boxes=False)


SETS = {
    "box": _box,
    "budget 1": functools.partial(_budget, count=1),
    "budget 2": functools.partial(_budget, count=2),
    "ray": _ray,
    "plain": _star,
    "named": functools.partial(_star, named=True),
}


@attrs.frozen(eq=False)
class Subject:
    """A model. On continuous columns it is `linear`, or constant between its `edges`."""

    model: object
    read_as: str = ""
    linear: bool = False
    edges: object = None


@attrs.frozen
class Formula:
    score: object
    classes_ = (0, 1)

    def decision_function(self, X):
        return self.score(*numbers(X))

    def predict(self, X):
        return 1 * (self.decision_function(X) > 0)


def encoder(text):
    levels = OrdinalEncoder(categories=[LEVELS[name] for name in text])
    rest = [name for name in COLUMNS if name not in text]
    return make_column_transformer((levels, list(text)), ("passthrough", rest))


def _fitted(final, X, y, text):
    return (make_pipeline(encoder(text), final) if text else final).fit(X, y)


def _own(X, y, text, rng):
    coef = np.array([0.3, 0.9, -0.6, 0.6]) * rng.uniform(0.7, 1.3, 4)
    levels = {name: LEVELS[name] for name in text} or None
    columns = ("region=north", *COLUMNS[1:]) if text else COLUMNS
    model = LinearClassifier(coef, -2.2, labels=(0, 1), columns=columns, levels=levels)
    return Subject(model, linear=True)


def _logistic(X, y, text, rng):
    model = LogisticRegression(class_weight={0: 3, 1: 1})
    return Subject(_fitted(model, X, y, text), linear=True)


def _additive(X, y, text, rng):
    bend = rng.uniform(1.5, 2.5)

    def score(north, income, debts, grade):
        curves = 0.6 * np.sin(bend * income) - debts**2 / 6 + grade**2 / 3
        return 0.3 * north + income + curves - 2.99

    return Subject(Formula(score), "as a sum")


def _black_box(X, y, text, rng):
    mark = rng.uniform(1.2, 1.8)

    def score(north, income, debts, grade):
        return 0.3 * north + income * (1 + grade) / (2 + debts**2 / 3) + np.cos(income) / 3 - mark

    return Subject(Formula(score), "trying every move")


def _scorecard(X, y, text, rng):
    edges = [[0.5], [0.9, 1.75, 2.6, 3.3], [0.6, 1.7, 3.0], [0.7, 1.6]]
    points = [[0, 0.3], [0, 1.0, 0.8, 2.1, 2.9], [1.8, 1.2, 0.5, 0], [0, 0.7, 1.3]]
    bins = [
        ({"levels": LEVELS[name]} if name in text else {"edges": cuts})
        | {"points": np.add(own, rng.uniform(0, 0.1, len(own)))}
        for name, cuts, own in zip(COLUMNS, edges, points, strict=True)
    ]
    model = Scorecard(bins, -3.9, labels=(0, 1), columns=COLUMNS)
    return Subject(model, "as a scorecard", edges=edges[1:])


def _trees(X, y, text, rng):
    final = GradientBoostingClassifier(n_estimators=4, max_depth=2, learning_rate=0.6)
    model = _fitted(final.set_params(random_state=0), X, y, text)
    inputs = [*text, *(name for name in COLUMNS if name not in text)]
    trees = [each.tree_ for each in final.estimators_[:, 0]]
    edges = [
        np.unique(np.hstack([each.threshold[each.feature == inputs.index(name)] for each in trees]))
        for name in COLUMNS[1:]
    ]
    return Subject(model, "trees", edges=edges)


class ScoredCatBoost(CatBoostClassifier):
    """The brute force asks every model for its score by this name."""

    def decision_function(self, X):
        return self.predict(X, prediction_type="RawFormulaVal")


def _catboost(X, y, text, rng):
    quiet = {"thread_count": 1, "verbose": 0, "allow_writing_files": False}
    model = ScoredCatBoost(6, 0.6, 2, cat_features=list(text), one_hot_max_size=3, **quiet)
    borders = model.fit(X, y).get_borders()
    return Subject(model, "trees", edges=[borders.get(j, []) for j in (1, 2, 3)])


def _tiers(X, y, text, rng, kind):
    tiers = np.array([[-9, 9, -9, -2], [1.1, 3.2, 0, -1], [1.9, 2.4, 0.6, -0.5]])
    tiers = np.vstack([tiers, [[3.1, 2.3, 0, 0.5], [1.6, 1.3, 1.4, 1], [3.2, 0.6, 0.7, 2]]])
    tiers[:, :2] += rng.uniform(-0.2, 0.2, (6, 2))
    return Subject(kind(tuple(map(tuple, tiers))), "as tiers", edges=tiers[1:, :3].T)


READERS = {
    "own": _own,
    "logistic": _logistic,
    "additive": _additive,
    "scorecard": _scorecard,
    "trees": _trees,
    "black box": _black_box,
    "minimal": functools.partial(_tiers, kind=Tiers),
    "searching": functools.partial(_tiers, kind=SearchableTiers),
    "catboost": _catboost,
}


@functools.cache
def subject(reader, seed, text):
    return READERS[reader](*table(seed, text), text, np.random.default_rng(seed))
