"""Dask data, however it is cut up, gives the answer of the same data in memory."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from dask.callbacks import Callback
from distributed import Client, LocalCluster

from strategic_core import CostModel, InputError, InputTypeError, Status, audit, fit, respond
from strategic_plugins import BoxSet, refine
from strategic_plugins.datasets import make_gaussians

COSTS = CostModel(BoxSet(1, 4))
X, Y = make_gaussians(8_000, 4, rng=1)
X, Y = X[np.argsort(Y, kind="stable")], np.sort(Y)
WEIGHTS = np.random.default_rng(2).integers(0, 4, len(Y)).astype(float)
FRAME = pd.DataFrame(X, columns=list("abcd")).assign(y=np.where(Y > 0, "good", "bad"), w=WEIGHTS)


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture(scope="module")
def in_memory():
    return fit(X, Y, COSTS, sample_weight=WEIGHTS)


def unknown_sizes(values, chunk):
    lazy = da.from_array(values, chunks=(chunk, -1)[: values.ndim])
    return lazy[da.ones(len(values), chunks=chunk) > 0]


def frame_parts(x_partitions, y_partitions):
    table, labels = (dd.from_pandas(FRAME, npartitions=n) for n in (x_partitions, y_partitions))
    return table[list("abcd")], labels["y"] == "good", table["w"]


LAYOUTS = {
    "aligned": lambda: [da.from_array(v, chunks=2_000) for v in (X, Y, WEIGHTS)],
    "misaligned": lambda: [da.from_array(v, n) for v, n in ((X, 3_000), (Y, 700), (WEIGHTS, -1))],
    "column chunks": lambda: [da.from_array(X, (3_000, 3)), da.from_array(Y[:, None]), WEIGHTS],
    "empty blocks": lambda: [
        da.from_array(X, ((0, 5, 0, 7_995, 0), 4)),
        da.from_array(Y, ((4_000, 0, 4_000, 0),)),
        WEIGHTS.tolist(),
    ],
    "unknown sizes": lambda: [unknown_sizes(X, 3_000), unknown_sizes(Y, 1_700), WEIGHTS],
    "sparse blocks": lambda: [
        da.from_array(X, (3_000, 2)).map_blocks(scipy.sparse.csr_matrix),
        Y,
        WEIGHTS,
    ],
    "frames": lambda: frame_parts(3, 5),
    "frame and pandas": lambda: [frame_parts(3, 3)[0], pd.Series(Y), FRAME["w"]],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_fits_and_audits_as_in_memory(layout, in_memory):
    lazy_X, lazy_y, weights = LAYOUTS[layout]()
    solution = fit(lazy_X, lazy_y, COSTS, sample_weight=weights)
    assert solution.status is Status.OPTIMAL
    assert solution.objective == pytest.approx(in_memory.objective, abs=1e-6)
    model = in_memory.classifier
    report = audit(model, lazy_X, lazy_y, COSTS, sample_weight=weights)
    expected = audit(model, X, Y, COSTS, sample_weight=WEIGHTS)
    assert report.worst_error == pytest.approx(expected.worst_error, abs=1e-12)
    assert np.array_equal(model.predict(lazy_X), model.predict(X))


def test_frames_keep_names_labels_and_groups():
    table = dd.from_pandas(FRAME, npartitions=3)
    features = table[list("abcd")]
    model = fit(features, table["y"], COSTS, pos_label="good").classifier
    assert (model.columns, model.labels) == (tuple("abcd"), ("bad", "good"))
    refined = refine(model, table[list("dcba")], table["y"], COSTS)
    report = audit(refined, features, table["y"], COSTS, groups=table["w"])
    expected = audit(refined, X, FRAME["y"], COSTS, groups=WEIGHTS)
    assert report.by_group[2].error == pytest.approx(expected.by_group[2].error)
    assert report.worst_error <= audit(model, X, FRAME["y"], COSTS).worst_error


def test_a_pass_is_one_task_for_each_block_and_passes_are_few():
    passes = []

    class Count(Callback):
        def _start(self, graph):
            passes.append(0)

        def _pretask(self, key, graph, state):
            passes[-1] += 1

    lazy = dask.persist(da.from_array(X, 1_000), da.from_array(Y, 1_000))
    with Count():
        fit(*lazy, COSTS)
    assert set(passes) - {0} == {8}
    assert len(passes) <= 25


def test_a_bad_value_is_named_by_its_row_in_the_whole():
    bad = X.copy()
    bad[6_543, 2] = np.nan
    with pytest.raises(InputError, match=r"NaN in column 2, first at row 6543"):
        fit(unknown_sizes(bad, 1_000), Y, COSTS)


@pytest.mark.parametrize(
    ("lazy_X", "lazy_y", "message"),
    [
        (unknown_sizes(X, 3_000), unknown_sizes(Y[1:], 3_000), "8000 rows but y has length 7999"),
        (da.from_array(X), Y[1:], "8000 rows but y has length 7999"),
        (da.from_array(Y), Y, "2-D Dask array"),
        (da.from_array(X), da.from_array(X, (-1, 2)), "y must hold one value"),
        (da.from_array(X), 1, "y must hold one value"),
        (da.from_array(X[:0]), Y[:0], "no rows"),
        (frame_parts(2, 2)[0], FRAME["w"][::-1] > 0, "index of y differs"),
    ],
)
def test_bad_input_is_refused(lazy_X, lazy_y, message):
    with pytest.raises(InputError, match=message):
        fit(lazy_X, lazy_y, COSTS)


def test_indexes_must_agree_whichever_side_is_lazy(in_memory):
    table, labels, _ = frame_parts(3, 3)
    backwards = FRAME.set_axis(FRAME.index[::-1])
    with pytest.raises(InputError, match="index of y differs"):
        fit(backwards[list("abcd")], labels, COSTS)
    with pytest.raises(InputError, match="index of groups differs"):
        audit(in_memory.classifier, table, labels, COSTS, groups=backwards["y"])


def test_respond_says_how_to_work_by_block(in_memory):
    model, cost = in_memory.classifier, COSTS.extremes(in_memory.classifier.coef)[1]
    lazy = da.from_array(X, 3_000)
    with pytest.raises(InputTypeError, match="map_blocks"):
        respond(model, lazy, cost)
    moved = lazy.map_blocks(lambda part: respond(model, part, cost), dtype=float)
    np.testing.assert_allclose(moved.compute(), respond(model, X, cost), rtol=0, atol=1e-12)


def test_losing_a_worker_in_mid_fit_gives_the_same_answer():
    lazy = da.from_array(X, 1_000), Y
    expected = fit(*lazy, COSTS)
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 100}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
        dask.config.set(scheduler=client),
    ):
        held = lazy[0].persist()
        frames = dask.persist(*frame_parts(3, 2)[:2])
        assert fit(*frames, COSTS).objective == pytest.approx(expected.objective, abs=1e-6)
        lost = []

        def lose_a_worker(progress):
            if not lost:
                name, nanny = next(iter(cluster.workers.items()))
                lost.append(client.has_what()[nanny.worker_address])
                client.sync(nanny.close)
                del cluster.workers[name], cluster.worker_spec[name]

        solution = fit(held, Y, COSTS, callback=lose_a_worker)
        assert lost[0], "the lost worker held some of the data"
        assert len(client.nthreads()) == 1
    assert solution.iterations > 1
    assert solution.classifier == expected.classifier
    assert solution.status is Status.OPTIMAL
