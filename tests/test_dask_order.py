"""Selections of one lazy frame stay aligned, however Dask orders its rows, or are refused."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from strategic_core import (
    CostModel,
    InputError,
    LinearClassifier,
    Problem,
    StrategicWarning,
    audit,
    fit,
)
from strategic_plugins import BoxSet
from strategic_plugins.datasets import make_gaussians

COSTS, NAMES = CostModel(BoxSet(4, 16)), ["a", "b"]
MODEL = LinearClassifier([1, 1], -0.4, columns=NAMES)
X, Y = make_gaussians(600, 2, separation=4, rng=0)
FRAME = pd.DataFrame(X, columns=NAMES).assign(
    id=np.arange(600), y=Y, w=1 + (X[:, 0] > 1), tied=np.arange(600) % 7, note="text"
)
EXPECTED = audit(MODEL, X, Y, COSTS, sample_weight=FRAME["w"], groups=FRAME["w"])


def lazy(columns=FRAME.columns, seed=0):
    rows = FRAME[list(columns)].sample(frac=1, random_state=seed).reset_index(drop=True)
    return dd.from_pandas(rows, npartitions=3)


def merged(**options):
    return lazy(["id", *NAMES]).merge(lazy(["id", "y", "w", "note"], 1), on="id", **options)


def worst_error(table):
    return audit(MODEL, table[NAMES], table["y"], COSTS, sample_weight=table["w"]).worst_error


SHUFFLED = {
    "merge": merged,
    "merge by tasks": lambda: merged(shuffle_method="tasks"),
    "broadcast": lambda: merged(broadcast=True),
    "tied index": lambda: lazy().set_index("tied"),
    "tied sort": lambda: lazy().sort_values("tied").reset_index(drop=True),
    "shuffle": lambda: lazy().shuffle("id", ignore_index=True),
    "in stages": lambda: lazy().shuffle("id", shuffle_method="tasks", max_branch=2),
}


@pytest.mark.parametrize("make", SHUFFLED.values(), ids=SHUFFLED)
def test_a_shuffled_frame_gives_the_error_in_memory_and_one_order_at_every_pass(make):
    table = make()
    assert worst_error(table) == pytest.approx(EXPECTED.worst_error)
    problem = Problem.from_data(table[NAMES], table["y"], COSTS)
    np.testing.assert_array_equal(problem.scores(MODEL), problem.scores(MODEL))


@pytest.mark.parametrize("make", SHUFFLED.values(), ids=SHUFFLED)
def test_labels_from_elsewhere_are_refused_until_the_frame_is_persisted(make):
    table = make()
    with pytest.raises(InputError, match=r"y cannot be matched to X: X comes from.*persist"):
        audit(MODEL, table[NAMES], table["y"].compute(), COSTS)
    table = table.persist()
    report = audit(MODEL, table[NAMES], table["y"].compute(), COSTS, groups=table["w"])
    assert report.by_group[2].error == pytest.approx(EXPECTED.by_group[2].error)
    arrays = table[NAMES].to_dask_array(), table["y"].to_dask_array()
    assert audit(MODEL, *arrays, COSTS).worst_error == report.worst_error


def test_parts_that_are_shuffled_apart_are_refused():
    table = merged()
    with pytest.raises(InputError, match="y cannot be matched to X: y comes from"):
        fit(table[NAMES].compute(), table["y"], COSTS)
    with pytest.raises(InputError, match="y cannot be matched to X"):
        fit(table[NAMES].to_dask_array(), table["y"].to_dask_array(), COSTS)
    with pytest.warns(StrategicWarning, match="may not line up"):
        assert MODEL.predict(table).sum() == MODEL.predict(X).sum()


def test_a_sorted_unique_index_fixes_the_order():
    features, labels = lazy(["id", *NAMES]).set_index("id"), lazy(["id", "y"], 1).set_index("id")
    for y in (labels["y"], Y):
        report = audit(MODEL, features, y, COSTS, sample_weight=FRAME["w"].to_numpy())
        assert report.worst_error == pytest.approx(EXPECTED.worst_error)
    np.testing.assert_array_equal(MODEL.predict(features), MODEL.predict(X))


def test_a_function_that_reorders_at_every_read_is_refused():
    table = lazy().map_partitions(lambda part: part.sample(frac=1, ignore_index=True))
    with pytest.raises(InputError, match="changed between two reads"):
        worst_error(table)


def test_a_merge_of_files_fits_as_in_memory(tmp_path):
    lazy().to_parquet(tmp_path)
    table = dd.read_parquet(tmp_path)
    assert worst_error(table[table["id"] >= 0]) == pytest.approx(EXPECTED.worst_error)
    table = table.drop(columns="y").merge(lazy(["id", "y"], 1), on="id")
    found = fit(table[NAMES], table["y"], COSTS)
    assert found.objective == pytest.approx(fit(X, Y, COSTS).objective, abs=1e-6)


def test_a_merge_on_a_cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 100}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        LocalCluster(n_workers=2, processes=False, protocol="tcp://", **options) as cluster,
        Client(cluster),
    ):
        for table in (merged(), lazy().set_index("tied")):
            assert worst_error(table) == pytest.approx(EXPECTED.worst_error)
            with pytest.raises(InputError, match="y cannot be matched"):
                fit(table[NAMES], Y, COSTS)
            (table,) = dask.persist(table)
            assert len(MODEL.predict(table)) == len(Y)  # With no warning.


def test_a_named_model_ignores_the_text_columns_of_a_lazy_frame():
    table = dd.from_pandas(FRAME[["note", "b", "y", "w", "a"]], npartitions=3)
    np.testing.assert_array_equal(MODEL.predict(table), MODEL.predict(X))
    report = audit(MODEL, table, table["y"], COSTS, sample_weight=table["w"])
    assert report.worst_error == pytest.approx(EXPECTED.worst_error)
    with pytest.raises(InputError, match="text value 'text' in column 'note'"):
        fit(table, table["y"], COSTS)
