"""Everything that reads a raw table makes the same of it, in whatever form it comes."""

import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder

from strategic_core import CostModel, InputError
from strategic_plugins import BoxSet, CutoffClassifier, FeatureRules, Scorecard, price_moves
from strategic_plugins.sklearn import StrategicClassifier, StrategicScorecard

_rng, _n = np.random.default_rng(0), 60
X = pd.DataFrame(
    {
        "debt": np.where(np.arange(_n) % 7 == 3, np.nan, _rng.integers(0, 40, _n) / 4),
        "late": np.where(np.arange(_n) % 9 == 4, np.nan, _rng.integers(0, 4, _n)),
        "home": _rng.choice(["own", "rent", "other"], _n),
    }
)
y = (X.debt.fillna(5) / 3 + X.late.fillna(1) - (X.home == "own") < _rng.normal(3, 1, _n)).to_numpy()
COSTS = CostModel(
    BoxSet.from_reach({"debt": (0.5, 1), "late": (0.5, 1.5), "home": (0.5, 1.2)}),
    actions=FeatureRules(columns=X.columns, categories={"home": ["own", "rent", "other"]}),
)
CARD = Scorecard(
    [
        {"edges": [4], "points": [1, -1], "gap": -2},
        {"edges": [2], "points": [0.5, 0], "gap": 0.25},
        {"levels": ["own"], "points": [0.125]},
    ],
    0,
    columns=X.columns,
)


def objects(table, gap):
    return table.astype(object).where(table.notna(), gap)


FORMS = {
    "nullable": lambda table: table.convert_dtypes(),
    "arrow-backed": lambda table: table.convert_dtypes(dtype_backend="pyarrow"),
    "categories": lambda table: table.astype({"home": "category"}),
    "objects with NA": lambda table: objects(table, pd.NA),
    "decimals": lambda table: table.assign(debt=table.debt.map(decimal.Decimal)),
    "polars": pl.from_pandas,
    "lazy polars": lambda table: pl.from_pandas(table).lazy(),
    "pyarrow": pa.Table.from_pandas,
    "object array": lambda table: table.to_numpy(),
    "lists with None": lambda table: objects(table, None).to_numpy().tolist(),
}


def as_floats(table):
    return pd.DataFrame(np.asarray(table)).astype("Float64").to_numpy(float, na_value=np.nan)


def preprocessor():
    numbers = make_pipeline(FunctionTransformer(as_floats), SimpleImputer())
    return make_column_transformer((numbers, [0, 1]), (OneHotEncoder(), [2]))


def guessed(form):
    return FeatureRules.from_data(form(X), columns=X.columns).parameters()


def priced(form):
    after = X.assign(debt=X.debt - 0.5, home=X.home.where(X.index % 2 == 0, "own"))
    return price_moves(form(X), form(after), COSTS).cost


def scored(form):
    return CARD.decision_function(form(X))


def cut(form):
    return CutoffClassifier(CARD, 0.5).decision_function(form(X))


def cut_pipeline(form):
    model = make_pipeline(preprocessor(), LogisticRegression()).fit(X.to_numpy(), y)
    return CutoffClassifier(model, 0.5).decision_function(form(X))


def trained_scorecard(form):
    return StrategicScorecard(COSTS, n_bins=3).fit(form(X), y).decision_function(form(X))


def trained_classifier(form):
    model = StrategicClassifier(COSTS, preprocessor=preprocessor())
    return model.fit(form(X), y).decision_function(form(X))


@pytest.mark.filterwarnings("ignore:X has no column names", "ignore:X has feature names")
@pytest.mark.parametrize(
    "read", [guessed, priced, scored, cut, cut_pipeline, trained_scorecard, trained_classifier]
)
def test_every_form_gives_the_result_of_the_plain_frame(read):
    expected = read(pd.DataFrame)
    for name, form in FORMS.items():
        assert read(form) == (expected if read is guessed else pytest.approx(expected)), name


@pytest.mark.parametrize("read", [priced, scored, cut, trained_scorecard, trained_classifier])
def test_text_among_numbers_is_refused_in_the_same_words(read):
    with pytest.raises(InputError, match="the text '3' in the column 'late', first at row 0"):
        read(lambda table: table.assign(late="3"))


@pytest.mark.parametrize("read", [priced, scored, cut, trained_scorecard])
def test_a_name_that_repeats_is_refused_in_the_same_words(read):
    with pytest.raises(InputError, match="two columns named 'late'"):
        read(lambda table: table.iloc[:, [0, 1, 1, 2]])
