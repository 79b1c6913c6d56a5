import pickle
import tracemalloc

import attrs
import numpy as np
import pandas as pd
import pytest
import scipy
from sklearn.linear_model import LogisticRegression

from strategic_core import (
    CostModel,
    InputError,
    InputTypeError,
    LinearClassifier,
    _chunks,
    audit,
)
from strategic_plugins import BoxSet, harden, refine
from strategic_plugins.datasets import make_gaussians

LOWER, UPPER = np.array([1.0, 2, 1, 3]), np.array([4.0, 3, 9, 5])
COSTS = CostModel(BoxSet(LOWER, UPPER))
START = LinearClassifier([1, -0.2, 0.3, 0.05], 0.5)
both_verbs = pytest.mark.parametrize("verb", [refine, harden])


def data(n_rows=400):
    return make_gaussians(n_rows, 4, positive_share=0.4, rng=0)


def assert_same(model, expected):
    assert model.coef == pytest.approx(expected.coef, rel=1e-6)
    assert model.intercept == pytest.approx(expected.intercept, rel=1e-6)


@attrs.define
class Chunks:
    """A row source that sends each task through pickle, and counts its reads."""

    X: object
    y: object
    cuts: list
    reads: int = 0

    def map(self, function):
        self.reads += 1
        task = pickle.loads(pickle.dumps(function))
        parts = map(slice, [0, *self.cuts], [*self.cuts, None])
        return [task(index, self.X[rows], self.y[rows], None) for index, rows in enumerate(parts)]


@pytest.fixture
def row_source(monkeypatch):
    monkeypatch.setattr(_chunks, "find_source", lambda X, *_: X if isinstance(X, Chunks) else None)


@both_verbs
@pytest.mark.parametrize(
    "form",
    [
        np.asfortranarray,
        np.ndarray.tolist,
        lambda X: X.astype(np.float32),
        lambda X: np.repeat(X, 2, axis=1)[:, ::2],
        scipy.sparse.csr_matrix,
        scipy.sparse.coo_array,
    ],
)
def test_the_form_of_x_changes_nothing(verb, form):
    X, y = data()
    X = np.where(X < -0.5, 0, X).astype(np.float32).astype(np.float64)
    assert_same(verb(START, form(X), y, COSTS), verb(START, X, y, COSTS))


def test_a_read_only_memory_map(tmp_path):
    X, y = data()
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    assert refine(START, mapped, y, COSTS) == refine(START, X, y, COSTS)


@both_verbs
@pytest.mark.parametrize("start", [START, LinearClassifier(np.ones(4), 0)])
def test_whole_weights_are_repeated_rows(verb, start):
    X, y = data()
    counts = np.random.default_rng(1).integers(0, 4, len(y))
    repeated = verb(start, X.repeat(counts, axis=0), y.repeat(counts), COSTS)
    X[counts == 0] *= 1e6
    assert_same(verb(start, X, y, COSTS, sample_weight=counts), repeated)


@both_verbs
@pytest.mark.parametrize("n_rows", [400, 80_000], ids=["whole", "sampled"])
def test_units_offsets_and_order_change_nothing(verb, n_rows):
    X, y = data(n_rows)
    scale, offset, columns = np.array([1e6, 1, -1e-6, 1]), np.array([0, 1e6, 0, 0]), [2, 0, 3, 1]
    rows = np.argsort(y, kind="stable")[::-1]
    restated = (X * scale + offset)[rows][:, columns]
    costs = CostModel(BoxSet((LOWER / scale**2)[columns], (UPPER / scale**2)[columns]))
    coef = START.coef / scale
    start = LinearClassifier(coef[columns], START.intercept - coef @ offset)
    scores = verb(start, restated, y[rows], costs).decision_function(restated)
    expected = verb(START, X, y, COSTS).decision_function(X[rows])
    np.testing.assert_allclose(scores, expected, atol=1e-4)


def test_the_sample_of_big_data_honours_weights():
    """Either feature tells the label of half the rows, and the weights say which half counts."""
    X, y = make_gaussians(80_000, 2, separation=2, rng=2)
    X[::2, 0] *= -1
    X[1::2, 1] *= -1
    weights = np.tile([1, 200], 40_000)
    costs = CostModel(BoxSet(1, 1))
    model = refine(LinearClassifier([1, 1], 0), X, y, costs, sample_weight=weights)
    assert model.coef / np.linalg.norm(model.coef) == pytest.approx([0.707, -0.707], abs=0.05)


@pytest.mark.parametrize("n_rows", [400, 80_000], ids=["whole", "sampled"])
def test_a_row_source_is_read_a_few_times(row_source, n_rows):
    X, y = data(n_rows)
    X, y = X[np.argsort(y)], np.sort(y)
    source = Chunks(X, y, [50, 50, 300])
    assert_same(refine(START, source, y, COSTS), refine(START, X, y, COSTS))
    assert source.reads <= 7


def test_wide_sparse_data_is_neither_copied_nor_made_dense():
    rng = np.random.default_rng(3)
    n_rows, n_features, per_row = 12_000, 20_000, 200
    y = np.arange(n_rows) % 2
    columns = rng.integers(0, 100, (n_rows, per_row)) + 100 * np.arange(per_row)
    columns[:, 0] = np.where(rng.random(n_rows) < 0.9, y, 1 - y)
    X = scipy.sparse.csr_array(
        (np.ones(columns.size), columns.ravel(), per_row * np.arange(n_rows + 1)),
        shape=(n_rows, n_features),
    )
    start, costs = LinearClassifier(np.zeros(n_features), 1), CostModel(BoxSet(100, 400))
    tracemalloc.start()
    model = refine(start, X, y, costs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * X.data.nbytes
    assert audit(model, X, y, costs).worst_error < 0.11


def test_constant_and_duplicated_columns_and_few_rows():
    X, y = make_gaussians(12, 20, separation=3, rng=4)
    X = np.column_stack([X, X[:, 0], np.full(12, 0.1), np.zeros(12)])
    costs = CostModel(BoxSet(1, 4))
    model = refine(LinearClassifier(np.eye(23)[21], 0), X, y, costs)
    assert audit(model, X, y, costs).worst_error == 0
    assert model.coef[21:].tolist() == [0, 0]


@both_verbs
def test_labels_and_columns_are_kept_and_matched_by_name(verb):
    X, y = data()
    frame, words = pd.DataFrame(X, columns=list("abcd")), np.where(y > 0, "good", "poor")
    start = attrs.evolve(START, labels=("poor", "good"), columns=list("abcd"))
    model = verb(start, frame[list("dbca")], words, COSTS)
    assert (model.labels, model.columns) == (start.labels, start.columns)
    assert_same(model, verb(START, X, y, COSTS))
    assert verb(start, X, words, COSTS).columns == start.columns


@both_verbs
def test_a_scikit_learn_model_whose_wanted_label_is_zero(verb):
    X, y = data()
    spam = (y < 0).astype(np.uint8)
    plain = LogisticRegression().fit(X, spam)
    model = verb(plain, X, spam, COSTS, pos_label=0)
    assert model.labels == (1, 0)
    assert_same(model, verb(LinearClassifier(-plain.coef_[0], -plain.intercept_[0]), X, y, COSTS))


@both_verbs
@pytest.mark.parametrize(
    ("change", "kind", "message"),
    [
        ({"model": None}, InputTypeError, "model must be"),
        ({"model": LinearClassifier([1], 0)}, InputError, "1 features, but X has 4"),
        ({"X": np.full((400, 4), np.nan)}, InputError, "NaN in column 0"),
        ({"y": np.ones(400)}, InputError, "one class"),
        ({"sample_weight": -np.ones(400)}, InputError, "sample_weight"),
        ({"costs": BoxSet(1, 4)}, InputTypeError, "CostModel"),
    ],
)
def test_bad_input_is_named(verb, change, kind, message):
    X, y = data()
    with pytest.raises(kind, match=message):
        verb(**{"model": START, "X": X, "y": y, "costs": COSTS, **change})
