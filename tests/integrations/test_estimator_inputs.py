"""Through the estimator, odd input gives the clean result and bad input one of our errors."""

import copy
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
from sklearn.exceptions import DataConversionWarning, NotFittedError

from strategic_core import CostModel, InputError, StrategicError
from strategic_plugins import BoxSet
from strategic_plugins.datasets import make_gaussians
from strategic_plugins.sklearn import StrategicClassifier

X, y = make_gaussians(120, 3, separation=1.2, rng=0)
X = np.round(4 * X)
NAMES = ["income", "cards", "age"]
FRAME = pd.DataFrame(X, columns=NAMES)


@pytest.fixture(scope="module")
def clean():
    return StrategicClassifier().fit(FRAME, y)


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


def with_wide_indices(values):
    matrix = scipy.sparse.csr_array(values)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


FORMS = {
    "float32": np.float32,
    "int8": np.int8,
    "lists": np.ndarray.tolist,
    "fortran": np.asfortranarray,
    "strided": lambda values: np.repeat(values, 2, axis=1)[:, ::2],
    "read-only": read_only,
    "nullable": lambda values: pd.DataFrame(values, columns=NAMES).astype("Int64"),
    "unnamed frame": pd.DataFrame,
    "polars": lambda values: pl.DataFrame(dict(zip(NAMES, values.T, strict=True))),
    "csr": with_wide_indices,
    "csc": scipy.sparse.csc_matrix,
    "coo": scipy.sparse.coo_array,
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_of_x_gives_the_same_model(form, clean):
    given = FORMS[form](X)
    model = StrategicClassifier().fit(given, y)
    assert model.solution_.objective == pytest.approx(clean.solution_.objective, abs=1e-6)
    assert np.array_equal(model.predict(given), clean.predict(FRAME))
    if form in ("polars", "nullable"):
        assert list(model.feature_names_in_) == list(model.classifier_.columns) == NAMES


def test_other_units_with_costs_to_match(clean):
    units = np.array([1e6, 1, 1])
    restated = X * units + [0, 1e6, 0]
    model = StrategicClassifier(CostModel(BoxSet(1 / units**2, 4 / units**2))).fit(restated, y)
    assert model.solution_.objective == pytest.approx(clean.solution_.objective, abs=1e-6)
    assert np.array_equal(model.predict(restated), clean.predict(FRAME))


def test_whole_weights_are_repeated_rows():
    counts = np.arange(len(y)) % 3
    weighted = StrategicClassifier(class_weight="balanced").fit(X, y, counts)
    repeated = StrategicClassifier(class_weight="balanced").fit(
        X.repeat(counts, 0), y.repeat(counts)
    )
    assert weighted.solution_.objective == pytest.approx(repeated.solution_.objective, abs=1e-6)


def test_y_as_a_column(clean):
    with pytest.warns(DataConversionWarning):
        model = StrategicClassifier().fit(FRAME, y[:, None])
    assert model.classifier_ == clean.classifier_


def test_copies_predict_the_same(clean):
    for twin in (pickle.loads(pickle.dumps(clean)), copy.deepcopy(clean)):
        assert np.array_equal(twin.decision_function(FRAME), clean.decision_function(FRAME))


def holding(value):
    frame = FRAME.astype(float if isinstance(value, float) else object)
    frame.iloc[7, 1] = value
    return frame


def at_row_5(values, value):
    return [*values[:5], value, *values[6:]]


BAD_X = {
    "NaN in column 'cards', first at row 7": holding(np.nan),
    "infinity in column 'cards', first at row 7": holding(np.inf),
    "text value '3' in column 'cards', first at row 7": holding("3"),
    "complex.* in column 'cards', first at row 7": holding(1j),
    "X has no rows|but y has length": FRAME.iloc[:0],
    "one row for each person": X[:, 0],
}


@pytest.mark.parametrize("cause", BAD_X)
def test_bad_x_is_named_by_every_method(cause, clean):
    for call in (StrategicClassifier().fit, clean.score, lambda X, _: clean.predict(X)):
        with pytest.raises(InputError, match=cause):
            call(BAD_X[cause], y)


ONES, WORDS = np.ones(len(y)), np.where(y > 0, "yes", "no").tolist()
BAD_FITS = {
    "y is None": {"y": None},
    "120 rows but y has length 119": {"y": y[1:]},
    "index of y differs": {"y": pd.Series(y)[::-1]},
    "only one class": {"y": ONES},
    "more than two classes": {"y": at_row_5(y, 2)},
    "missing label .NaN., first at row 5": {"y": at_row_5(y, np.nan)},
    "missing label.* row 5": {"y": at_row_5(WORDS, None), "pos_label": "yes"},
    "y has a missing label": {"y": at_row_5(WORDS, np.nan)},
    "cannot be sorted": {"y": pd.Series(y).map({1: 1, -1: "no"}), "pos_label": 1},
    "pos_label='Yes' is not in y": {"y": WORDS, "pos_label": "Yes"},
    "sample_weight holds -1.0, first at row 5": {"sample_weight": at_row_5(ONES, -1)},
    "sample_weight holds inf": {"sample_weight": at_row_5(ONES, np.inf)},
    "sample_weight is zero for all": {"sample_weight": 0 * ONES},
    "sample_weight has length 1": {"sample_weight": [1], "class_weight": "balanced"},
    "index of sample_weight": {"sample_weight": pd.Series(ONES)[::-1], "class_weight": {1: 2}},
    "class_weight must be": {"class_weight": "balance"},
    "class_weight names 0": {"class_weight": {0: 2}},
    r"class_weight\[1.0\] must be above 0": {"class_weight": {1: -2}},
    "costs must be a CostModel": {"costs": BoxSet(1, 4)},
    "has dimension 2": {"costs": CostModel(BoxSet([1, 1], 4))},
    "lacks the columns": {"costs": CostModel(BoxSet(1, 4, columns=[*NAMES[1:], "other"]))},
    "Did you mean 'auto'": {"solver": "auot"},
    "regularization must be at least 0": {"regularization": -1},
    "refine must be True or False": {"refine": "no"},
    "string names": {"X": FRAME.rename(columns={"age": 3})},
}


@pytest.mark.parametrize("cause", BAD_FITS)
def test_a_bad_fit_is_named_and_keeps_the_earlier_one(cause, clean):
    parameters = {"X": FRAME, "y": y, "sample_weight": None} | BAD_FITS[cause]
    data = [parameters.pop(name) for name in ("X", "y", "sample_weight")]
    model = copy.copy(clean).set_params(**parameters)
    model.feature_names_in_ = names = model.feature_names_in_.copy()
    with pytest.raises(InputError, match=cause):
        model.fit(*data)
    assert model.classifier_ is clean.classifier_
    assert model.feature_names_in_ is names


def test_columns_are_never_read_by_position(clean):
    for call in (clean.predict, lambda X: clean.score(X, y)):
        with pytest.raises(InputError, match="same order"):
            call(FRAME[NAMES[::-1]])
        with pytest.raises(InputError, match="Did you mean 'Age'"):
            call(FRAME.rename(columns={"age": "Age"}))


def test_use_before_fitting_is_an_error_of_both_families():
    with pytest.raises(NotFittedError, match="call fit first") as caught:
        StrategicClassifier().score(X, y)
    assert isinstance(caught.value, StrategicError)
