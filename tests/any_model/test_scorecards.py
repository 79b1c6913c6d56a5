"""Step scorecards, read from their bins, against brute force through their own predict."""

import numpy as np
import pytest
from any_model.brute_force import TEXT, BruteForce, Scored, cheapest, costs_for, pipeline, table
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    KBinsDiscretizer,
    OneHotEncoder,
    StandardScaler,
)

from strategic_core import Cost, MismatchError, respond
from strategic_core.testing import check_model_reader
from strategic_plugins._models.steps import read_steps

X, y = table()


def bins(count):
    return KBinsDiscretizer(count, strategy="uniform")


def around(edges, rounding=0):
    """Incomes on both sides of these edges, as far as they are within any reach."""
    near = np.r_[edges + rounding, np.nextafter(edges, -np.inf) - rounding]
    return lambda start: [start, *near[abs(near - start) < 6.1]]


def test_bins_behind_an_imputer_and_a_scaler():
    model, edges = pipeline(StandardScaler(), bins(19)).fit(X, y), np.arange(3.0, 39, 2)
    assert (X.income.min(), X.income.max()) == (1, 39)  # So every odd income is on an edge.
    BruteForce(model, X).check_response(cheapest(costs_for(X, 1)), 1)
    # From an edge, rounding alone would decide whether a move of the whole reach gets to another.
    brute = BruteForce(model, X.assign(income=X.income + 0.3), around(edges, 1e-10))
    brute.check(y, costs_for(X, 2, step=None), 2, "from the bins of 2")


def test_bins_of_a_falling_transform_beside_a_linear_column():
    rng = np.random.default_rng(0)
    values = rng.uniform(1, 9, (150, 2))
    falling = make_pipeline(FunctionTransformer(lambda v: -np.log(v)), bins(5))
    columns = make_column_transformer((falling, [0]), remainder="passthrough")
    model = make_pipeline(columns, LogisticRegression()).fit(values, values.sum(axis=1) > 11)
    edges = np.exp(-model[0].transformers_[0][1][1].bin_edges_[0][1:-1])
    least = np.where(model.predict(values), 0, np.inf)
    for end in (values[:, 0], *(edges - 1e-11), *(edges + 1e-11)):
        moved = np.column_stack(np.broadcast_arrays(end, values[:, 1]))
        rest = np.maximum(-model.decision_function(moved), 0) / model[-1].coef_[0, -1]
        least = np.minimum(least, np.hypot((end - values[:, 0]) / 0.8, rest / 2))
    gamed = respond(model, values, Cost([1 / 0.64, 1 / 4]))
    assert (model.predict(gamed) == (least < 1)).all()
    made = np.hypot(*((gamed - values) / [0.8, 2]).T)
    assert made == pytest.approx(np.where(least < 1, least, 0), abs=1e-8)
    assert (gamed != values).all(axis=1).any()


@pytest.mark.filterwarnings("ignore::DeprecationWarning:optbinning")  # In its own fit.
@pytest.mark.parametrize("kind", ["Scorecard", "BinningProcess", "OptimalBinning"])
def test_optbinning_with_gaps_and_special_codes(kind):
    import optbinning

    process = optbinning.BinningProcess(
        list(X), categorical_variables=TEXT, special_codes=[-1, 20], max_n_prebins=6
    )
    rows = X.astype(dict.fromkeys(TEXT, object))
    if kind == "Scorecard":
        model = optbinning.Scorecard(process, LogisticRegression())
        model.fit(rows, y, metric_special="empirical", metric_missing="empirical")
        binning = model.binning_process_.get_binned_variable("income")
    elif kind == "BinningProcess":
        model = make_pipeline(process, LogisticRegression()).fit(rows, y)
        binning = process.get_binned_variable("income")
    else:
        column = FunctionTransformer(lambda values: values[:, None])
        single = make_pipeline(optbinning.OptimalBinning(max_n_prebins=6), column)
        parts = (single, "income"), (OneHotEncoder(), TEXT), ("passthrough", ["inquiries"])
        columns = make_column_transformer(*parts)
        model = make_pipeline(columns, LogisticRegression()).fit(rows, y)
        binning = model[0].transformers_[0][1][0]
    # The rules do not call 20 a code, so people may land on it for its points.
    brute = BruteForce(model, rows, around(np.r_[binning.splits, 20, np.nextafter(20, 21)]))
    brute.check_response(cheapest(costs_for(X, 2, step=None)), 2)


class Card(Scored):
    def __init__(self, stated):
        super().__init__(lambda v: np.array([0, 3, 1, 5])[np.digitize(v[:, 0], [2, 4, 6])] - 2)
        self.stated = stated

    def bin_edges(self):
        return {0: self.stated}


def test_a_model_may_state_its_bins():
    gamed = respond(Card([2, 4, 6]), np.array([[0.5], [1], [2], [4], [5.5]]), Cost([1.0]))
    assert gamed.ravel().tolist() == [0.5, 2, 2, np.nextafter(4, 0), 6]


def test_bins_that_are_stated_wrongly_are_not_believed():
    with pytest.raises(MismatchError, match="neither linear nor binned in 0"):
        respond(Card([2, 4.5, 6]), np.array([[0.5], [1], [2], [4], [5.5]]), Cost([1.0]))


def test_bins_of_a_ratio_are_not_those_of_a_column():
    values = np.random.default_rng(0).uniform(2, 9, (50, 2))
    ratio = FunctionTransformer(lambda v: v[:, :1] / v[:, 1:])
    model = make_pipeline(SimpleImputer(), ratio, bins(3), LogisticRegression())
    with pytest.raises(MismatchError, match="combines column 0 with other columns"):
        respond(model.fit(values, values[:, 0] > values[:, 1]), values, Cost([1.0, 1.0]))


def test_the_reader_conforms():
    model = pipeline(bins(6)).fit(X, y)
    check_model_reader(read_steps, model, X, costs_for(X, 2, step=None))
