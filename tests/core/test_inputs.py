"""Odd input gives the clean case's result, and bad input one clear error, at every entry point."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import reference
import scipy.sparse

from strategic_core import (
    Cost,
    CostModel,
    InputError,
    LinearClassifier,
    Status,
    audit,
    fit,
    respond,
)
from strategic_plugins import BoxSet, refine

pytestmark = pytest.mark.filterwarnings("ignore::strategic_core.ConstantClassifierWarning")
RNG = np.random.default_rng(0)
Y = RNG.choice([-1, 1], 150)
X = np.round(2 * RNG.standard_normal((150, 3)) + 1.5 * Y[:, None])
NAMES = ["a", "b", "c"]
FRAME = pd.DataFrame(X, columns=NAMES)
COSTS, COST = CostModel(BoxSet(1, 4)), Cost([1, 1, 1])
CLEAN = fit(X, Y, COSTS)
MODEL = LinearClassifier([1, 2, 0.5], -2.1)


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


def wide_indices(values):
    matrix = scipy.sparse.csr_array(values)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


def memory_map(folder):
    np.save(folder / "X.npy", X)
    return np.load(folder / "X.npy", mmap_mode="r")


FORMS = {
    "float32": X.astype(np.float32),
    "int8": X.astype(np.int8),
    "lists": X.tolist(),
    "fortran": np.asfortranarray(X),
    "strided": np.repeat(np.repeat(X, 2, axis=0), 2, axis=1)[::2, ::2],
    "read-only": read_only(X),
    "memory map": memory_map,
    "pandas": FRAME,
    "nullable": FRAME.astype({"a": "Int64", "b": "Float32", "c": "int64[pyarrow]"}),
    "polars": pl.DataFrame(X, schema=NAMES, orient="row"),
    "64-bit indices": wide_indices(X),
    **{
        f"{layout}_{kind}": getattr(scipy.sparse, f"{layout}_{kind}")(X)
        for layout in ("csr", "csc", "coo")
        for kind in ("array", "matrix")
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_of_the_same_numbers(form, tmp_path):
    given = FORMS[form](tmp_path) if callable(FORMS[form]) else FORMS[form]
    solution = fit(given, Y, COSTS)
    assert solution.status is Status.OPTIMAL
    assert solution.objective == pytest.approx(CLEAN.objective, abs=1e-7)
    assert audit(MODEL, given, Y, COSTS).worst_error == audit(MODEL, X, Y, COSTS).worst_error
    moved = respond(MODEL, given, COST)
    if scipy.sparse.issparse(given) or hasattr(given, "columns"):
        assert type(moved) is type(given)
    assert np.array_equal(MODEL.predict(moved), MODEL.predict(respond(MODEL, X, COST)))
    dense = given.toarray() if scipy.sparse.issparse(given) else np.asarray(given, dtype=float)
    assert np.array_equal(dense, X)


def test_booleans_are_numbers():
    assert fit(X > 0, Y, COSTS).objective == fit((X > 0) * 1.0, Y, COSTS).objective


@pytest.mark.parametrize("n_copies", [1, 50])
def test_other_units_and_offsets(n_copies):
    units, offsets = np.array([1e6, 1, 1e-6]), np.array([0, 1e6, 0])
    given, y = np.tile(X * units + offsets, (n_copies, 1)), np.tile(Y, n_copies)
    solution = fit(given, y, CostModel(BoxSet(1 / units**2, 4 / units**2)))
    assert solution.status is Status.OPTIMAL
    assert solution.objective == pytest.approx(CLEAN.objective, abs=1e-6)
    assert np.array_equal(solution.classifier.predict(given)[:150], CLEAN.classifier.predict(X))


@pytest.mark.parametrize(
    ("y", "pos_label"),
    [
        ((Y > 0).astype(int), None),
        (Y > 0, None),
        ((Y > 0).astype(np.uint8), None),
        (Y[:, None], None),
        ((Y < 0).astype(int), 0),
        (np.where(Y > 0, "approve", "deny"), "approve"),
        (pd.Series(np.where(Y > 0, "z", "a"), dtype="category"), "z"),
        (pl.Series(np.where(Y > 0, "a", "z")), "a"),
    ],
)
def test_any_labels_favour_the_right_class_and_come_back(y, pos_label):
    model = fit(X, y, COSTS, pos_label=pos_label).classifier
    assert np.array_equal(model.coef, CLEAN.classifier.coef)
    right = CLEAN.classifier.predict(X) == Y
    assert np.array_equal(model.predict(X) == np.ravel(y), right)
    assert audit(model, X, y, COSTS).clean_error == np.mean(~right)


def test_whole_weights_repeat_and_drop_rows():
    counts = np.random.default_rng(1).integers(0, 4, 150)
    repeated = fit(X.repeat(counts, axis=0), Y.repeat(counts), COSTS)
    for scale in (1, 1e-300, 1e300):
        weighted = fit(X, Y, COSTS, sample_weight=scale * counts)
        assert weighted.objective == pytest.approx(repeated.objective, abs=1e-7)


DEGENERATE = {
    "constant": (np.column_stack([X, np.full(150, 0.1), np.zeros(150)]), Y),
    "duplicated": (np.column_stack([X, X]), Y),
    "one-hot": (np.column_stack([X[:, 0] > 0, X[:, 0] <= 0, X[:, 1]]), Y),
    "more columns than rows": (X.T, np.array([1, -1, 1])),
    "separable": (X + 20 * Y[:, None], Y),
    "all alike": (np.ones((150, 2)), Y),
}
LIMITING = {
    "free": (1, 4, 1),
    "all fixed": (np.inf, np.inf, 1),
    "known": (2, 2, 1),
    "no utility": (1, 4, 0),
    "no dearest": (1, np.inf, 1),
}


@pytest.mark.filterwarnings("ignore:.*inaccurate")
@pytest.mark.parametrize("regularization", [0, 0.01])
@pytest.mark.parametrize("limit", LIMITING)
@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_data_and_limiting_costs(name, limit, regularization):
    (features, y), (lower, upper, utility) = DEGENERATE[name], LIMITING[limit]
    costs = CostModel(BoxSet(lower, upper), utility=utility)
    solution = fit(features, y, costs, regularization=regularization)
    optimum = reference.box_optimum(features, y, lower, upper, 2, regularization, utility)[0]
    assert solution.status is Status.OPTIMAL
    assert solution.objective == pytest.approx(optimum, abs=1e-6)


def test_columns_in_another_order_are_matched_or_refused_by_name():
    costs = CostModel(BoxSet.from_reach({"a": (1, 2), "b": (1, 2), "c": 0}))
    model, backwards = fit(FRAME, Y, costs).classifier, FRAME[NAMES[::-1]]
    report = audit(model, FRAME, Y, costs)
    assert audit(model, backwards, Y, costs).worst_error == report.worst_error
    moved = respond(model, backwards, report.worst_cost)
    assert moved[NAMES].equals(respond(model, FRAME, report.worst_cost))
    other = fit(backwards, Y, costs).classifier
    assert other.columns == tuple(backwards)
    assert other.coef[::-1] == pytest.approx(model.coef, abs=1e-3)
    with pytest.raises(InputError, match=r"lacks the columns \['a'\]"):
        model.predict(FRAME.rename(columns={"a": "A"}))


WITH_LABELS = {
    "fit": lambda X, y, **options: fit(X, y, COSTS, **options),
    "audit": lambda X, y, **options: audit(MODEL, X, y, COSTS, **options),
    "refine": lambda X, y, **options: refine(MODEL, X, y, COSTS, **options),
}
WITHOUT_LABELS = {
    "respond": lambda X, y: respond(MODEL, X, COST),
    "predict": lambda X, y: MODEL.predict(X),
}


def with_value(value, dtype=float):
    values = X.astype(dtype)
    values[[7, 90], 1] = value
    return values


@pytest.mark.parametrize("entry", WITH_LABELS | WITHOUT_LABELS)
@pytest.mark.parametrize(
    ("given", "message"),
    [
        (with_value(np.nan), "NaN in column 1, first at row 7"),
        (with_value(-np.inf), "infinity in column 1, first at row 7"),
        (with_value(1e200), r"1e\+200 in column 1, first at row 7"),
        (with_value("n/a", object).tolist(), "text value 'n/a' in column 1, first at row 7"),
        (with_value(1j, complex), "complex.* in column 1, first at row 7"),
        (scipy.sparse.csc_array(with_value(np.nan)), "NaN in column 1, first at row 7"),
        (pd.DataFrame(with_value(np.nan), columns=NAMES).astype("Int64"), "'b', first at row 7"),
        (np.ma.masked_invalid(with_value(np.inf)), "NaN in column 1, first at row 7"),
        (X[:, 0], "reshape"),
        (X[:0], "no rows"),
    ],
)
def test_bad_features(entry, given, message):
    with pytest.raises(InputError, match=message):
        (WITH_LABELS | WITHOUT_LABELS)[entry](given, Y[: np.shape(given)[0]])


@pytest.mark.parametrize("entry", WITH_LABELS)
@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (Y[1:], {}, "150 rows but y has length 149"),
        (pd.Series(Y, index=range(149, -1, -1)), {}, "index of y differs"),
        (np.arange(150) % 3, {}, "more than two classes"),
        (np.where(np.arange(150) == 9, np.nan, Y), {}, "missing label.*row 9"),
        (["yes", "no", None] * 50, {"pos_label": "yes"}, "missing label.*row 2"),
        (["yes", "no"] * 75, {}, "pass the one people want as pos_label"),
        (Y, {"pos_label": 2}, "pos_label=2 is not in y"),
        (None, {}, "y is None"),
        (Y, {"sample_weight": Y}, "sample_weight holds -1"),
        (Y, {"sample_weight": np.full(150, np.inf)}, "sample_weight holds inf"),
        (Y, {"sample_weight": 0 * Y}, "zero for all rows"),
    ],
)
def test_bad_labels_and_weights(entry, y, options, message):
    with pytest.raises(InputError, match=message):
        WITH_LABELS[entry](FRAME, y, **options)


@pytest.mark.parametrize(
    ("y", "costs", "options", "message"),
    [
        (np.ones(150), COSTS, {}, "only one class"),
        (Y, COSTS, {"sample_weight": Y > 0}, "leaves one class"),
        (Y, CostModel(BoxSet([1, 1], 4)), {}, "dimension 2, but there are 3 features"),
        (Y, BoxSet(1, 4), {}, "costs must be a CostModel"),
        (Y, COSTS, {"regularization": -1}, "regularization must be at least 0"),
        (Y, COSTS, {"solver": "smdaa"}, "Did you mean 'smda'"),
        (Y, COSTS, {"tolerance": 0}, "tolerance must be above 0"),
    ],
)
def test_what_fit_refuses(y, costs, options, message):
    with pytest.raises(InputError, match=message):
        fit(X, y, costs, **options)
