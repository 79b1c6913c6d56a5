"""Synthetic applicants: a numeric frame, and a raw one with text, gaps and a group of flags."""

import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.preprocessing import MaxAbsScaler, OneHotEncoder, SplineTransformer, StandardScaler

from strategic_core import CostModel
from strategic_plugins import BoxSet, FeatureRules

_rng, _n = np.random.default_rng(0), 1500
X = pd.DataFrame(
    {
        "income": _rng.normal(50, 15, _n),
        "cards": _rng.poisson(3, _n),
        "age": _rng.integers(20, 70, _n),
    }
)
_merit = (X.income - 50) / 10 - (X.cards - 3) / 2 + (X.age - 45) / 30 + _rng.normal(size=_n)
y = (_merit > 0).astype(int)
REACH = {"income": (2, 8), "cards": (0.5, 2)}
COSTS = CostModel(BoxSet.from_reach(REACH, columns=X.columns, default=0))

_savings = _rng.integers(0, 3, _n)
RAW = X.assign(
    town=_rng.choice(["north", "south", "west"], _n),
    tenure=np.where(_rng.random(_n) < 0.2, np.nan, _rng.exponential(5, _n)),
    saves=1 * (_savings > 0),
    saves_much=1 * (_savings > 1),
    id=[f"p{i}" for i in range(_n)],
)
GOOD = 1 * (_merit + (RAW.town == "west") + _savings / 2 - RAW.tenure.fillna(0) / 10 > 0.5)
RAW, GOOD = (each[:300].set_axis(range(900, 600, -1)) for each in (RAW, GOOD))
BOX = BoxSet.from_reach({**REACH, "saves": (0.7, 1.6)}, columns=RAW.columns, default=0)
RULES = FeatureRules.from_data(RAW, thermometer=[["saves", "saves_much"]])


def preprocessor(**options):
    return make_column_transformer(
        (OneHotEncoder(), ["town"]),
        (SplineTransformer(n_knots=2, degree=2, include_bias=False), ["age"]),
        (SimpleImputer(add_indicator=True), ["tenure"]),
        (StandardScaler(), ["cards", "income"]),
        (MaxAbsScaler(), ["saves", "saves_much"]),
        **options,
    )


def by_hand(fitted):
    """RAW as that fitted preprocessor has it, but with the movable columns in raw units."""
    outputs = fitted.transform(RAW)
    table = pd.DataFrame(outputs.toarray() if hasattr(outputs, "toarray") else outputs)
    table = table.set_axis([*map(str, range(7)), "cards", "income", "saves", "saves_much"], axis=1)
    return table.set_axis(RAW.index).assign(cards=RAW.cards, income=RAW.income)
