"""SMDA on batches that are never held together."""

import gc
import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import reference
import scipy.sparse
from paper.cases import parameters, sample

from strategic_core import ConvergenceWarning, CostModel, InputError, LinearClassifier, Problem
from strategic_plugins import SMDA, BoxSet

X, y = sample(400)
COSTS = CostModel(BoxSet(1, 4))


def picks(count, size=32):
    return np.random.default_rng(0).integers(len(y), size=(count, size))


def batches(count, *arrays):
    return (tuple(array[rows] for array in arrays or (X, y)) for rows in picks(count))


def gap(model, lower=1, weights=None):
    costs = CostModel(BoxSet(lower, 4 * lower))
    problem = Problem.from_data(X, y, costs, regularization="convex", sample_weight=weights)
    lam = problem.regularization
    optimum, _, _ = reference.box_optimum(X, y, lower, 4 * lower, lam=lam, weights=weights)
    return problem.objective(model) - optimum


def test_a_stream_reaches_the_optimum_of_its_distribution():
    assert gap(SMDA().fit_stream(batches(400), COSTS, regularization="convex")) < 0.01


def test_batches_count_by_their_weight():
    # Each batch has one class, so weights that were normalised within a batch would vanish.
    weights, rng = np.where(y > 0, 1e300, 2e300), np.random.default_rng(0)
    drawn = (rng.choice(np.flatnonzero(y == label), 32) for label in [1, -1] * 300)
    stream = ((X[rows], y[rows], weights[rows] * np.mean(y == y[rows[0]])) for rows in drawn)
    model = SMDA().fit_stream(stream, CostModel(BoxSet(2, 8)), regularization="convex")
    assert gap(model, 2, weights / 1e300) < 0.01
    assert gap(model, 2) > 0.01


def test_a_misleading_start_in_raw_units_is_outgrown():
    units, lower = np.array([1e4, 1e-3, 1]), np.array([1, np.inf, 1])
    twins = [(X[:1] * units, [1]), ((X[:1] + 1e-9) * units, [-1])]
    stream = itertools.chain(twins, batches(400, X * units, y))
    costs = CostModel(BoxSet(lower / units**2, 4 * lower / units**2))
    model = SMDA().fit_stream(stream, costs, regularization="convex")
    assert gap(LinearClassifier(model.coef * units, model.intercept), lower) < 0.01


def test_memory_does_not_grow_with_the_stream():
    rng, held = np.random.default_rng(0), {}

    def stream():
        for _ in range(300):
            labels = rng.choice([-1, 1], 500)
            yield rng.standard_normal((500, 20)) + labels[:, None], labels

    def measure(step):
        if step.iteration in (100, 300):
            gc.collect()
            held[step.iteration] = tracemalloc.get_traced_memory()[0]

    SMDA().fit_stream(batches(2), COSTS)  # Anything imported on first use is not the stream's.
    tracemalloc.start()
    try:
        SMDA().fit_stream(stream(), COSTS, callback=measure)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    one_batch = 500 * 20 * 8
    assert peak < 10 * one_batch
    assert held[300] - held[100] < 200 * 21 * 8, "less than keeping each iterate would take"


def test_sparse_batches_reused_buffers_and_empty_batches_change_nothing():
    def reusing():
        rows, labels = np.empty((32, 3)), np.empty(32)
        for rows[:], labels[:] in batches(10):
            yield rows, labels

    def padded():
        for rows, labels in batches(10):
            yield from ((rows[:0], labels[:0]), ([], []), (rows, labels, np.zeros(32)))
            yield scipy.sparse.csr_array(rows), labels, None

    expected = parameters(SMDA().fit_stream(batches(10), COSTS))
    for stream in (reusing(), padded()):
        np.testing.assert_allclose(parameters(SMDA().fit_stream(stream, COSTS)), expected)


@pytest.mark.parametrize(
    ("labels", "pos_label"),
    [((0, 1), None), ((False, True), None), (("no", "yes"), "yes"), ((1, 0), 0)],
)
@pytest.mark.parametrize("first", [1, -1])
def test_labels_and_columns_are_learned_across_batches(labels, pos_label, first):
    order = [np.flatnonzero(y == label)[:20] for label in (first, -first, first)]
    frame, named = pd.DataFrame(X, columns=["a", "b", "c"]), np.where(y > 0, *labels[::-1])
    columns = [["a", "b", "c"], ["c", "a", "b"], ["b", "c", "a"]]
    stream = [
        (frame.loc[rows, names], named[rows]) for rows, names in zip(order, columns, strict=True)
    ]
    model = SMDA().fit_stream(stream, COSTS, pos_label=pos_label)
    plain = SMDA().fit_stream([(X[rows], y[rows]) for rows in order], COSTS)
    assert (repr(model.labels), model.columns) == (repr(labels), ("a", "b", "c"))
    np.testing.assert_allclose(parameters(model), parameters(plain))


def test_it_reads_no_batch_past_a_stop():
    stream = batches(10)
    with pytest.warns(ConvergenceWarning, match="max_iter after 3 batches"):
        SMDA(max_iter=3).fit_stream(stream, COSTS)
    with pytest.warns(ConvergenceWarning, match="time_limit after 1 batches"):
        SMDA().fit_stream(stream, COSTS, time_limit=0)
    SMDA().fit_stream(stream, COSTS, callback=lambda step: step.iteration == 2)
    assert len(list(stream)) == 4


def test_one_class_is_refused_also_at_the_limit():
    with pytest.raises(InputError, match="only one class"):
        SMDA(max_iter=3).fit_stream(batches(5, X, np.ones(len(y))), COSTS)


def test_a_warm_start_lends_its_weights_and_labels():
    start = LinearClassifier([1, 2, 3], 4, labels=("no", "yes"))
    stream = batches(2, X, np.where(y > 0, "yes", "no"))
    model = SMDA(step=1e-9).fit_stream(stream, COSTS, warm_start=start)
    np.testing.assert_allclose(parameters(model), [1, 2, 3, 4])
    assert model.labels == ("no", "yes")


@pytest.mark.parametrize(
    ("stream", "message"),
    [
        (7, "batches must yield"),
        ([], "no rows"),
        ((X, y), r"Batch 0 .* must be a tuple \(X, y\)"),
        ([(X, np.ones(400))], "only one class"),
        ([(X, y), (X, y > 0)], "Batch 1 .* False where earlier batches have -1"),
        ([(X, y), (X[:, :2], y)], "Batch 1 .* 2 columns"),
        ([(X, y), (X * np.nan, y)], "Batch 1 .* NaN in column 0"),
        ([(X, y, -np.ones(400))], "Batch 0 .* sample_weight"),
    ],
    ids=range(8),
)
def test_a_bad_stream_is_refused(stream, message):
    with pytest.raises(InputError, match=message):
        SMDA().fit_stream(stream, COSTS)
