"""Whatever the graph, X, y, weights and groups of a lazy frame give the audit in memory."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from strategic_core import CostModel, InputError, LinearClassifier, audit
from strategic_plugins import BoxSet
from strategic_plugins.sklearn import StrategicClassifier

COSTS, NAMES = CostModel(BoxSet(4, 16)), ["a", "b"]
MODEL = LinearClassifier([1, 0.2], -0.4, columns=NAMES)
_rng, _n = np.random.default_rng(0), 240
_y, _north = _rng.integers(0, 2, (2, _n))
# Column a tells all in the north and nothing in the south, so a misplaced group shows.
FRAME = pd.DataFrame(
    {
        "id": np.arange(_n),
        "a": 5.0 * _north * (2 * _y - 1) + _rng.normal(size=_n),
        "b": _rng.normal(size=_n),
        "y": _y,
        "w": _rng.uniform(1, 3, _n),
        "region": np.where(_north, "north", "south"),
        "tied": np.arange(_n) % 3,
        "note": np.where(_rng.random(_n) < 0.3, None, "text"),
    }
)
LOOKUP = dd.from_pandas(FRAME[["id", "region"]][::-1].reset_index(drop=True), npartitions=2)
STEPS = {
    "reset_index": lambda frame: frame.reset_index(drop=True),
    "filter": lambda frame: frame[frame["b"] > -1],
    "assign": lambda frame: frame.assign(a=frame["a"] + 0.1),
    "repartition": lambda frame: frame.repartition(npartitions=2),
    "sample": lambda frame: frame.sample(frac=0.8, random_state=0),
    "reverse": lambda frame: frame.map_partitions(lambda part: part[::-1]),
    "concat": lambda frame: dd.concat([frame, frame[frame["tied"] == 0]]),
    "merge": lambda frame: frame.drop(columns="region").merge(LOOKUP, on="id"),
    "sort": lambda frame: frame.sort_values("tied"),
    "shuffle": lambda frame: frame.shuffle("id", ignore_index=True),
    "drop_duplicates": lambda frame: frame.drop_duplicates("id"),
    "persist": lambda frame: frame.persist(),
}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parquet")
    dd.from_pandas(FRAME, npartitions=3).to_parquet(folder)
    return folder


def errors(frame, groups):
    report = audit(
        MODEL, frame[NAMES], frame["y"], COSTS, sample_weight=frame["w"], groups=frame[groups]
    )
    return {"all": report.worst_error} | {k: v.error for k, v in report.by_group.items()}


@pytest.mark.parametrize("seed", range(len(STEPS)))
def test_a_random_graph(seed, files):
    rng = np.random.default_rng(seed)
    frame = dd.read_parquet(files) if seed % 2 == 0 else dd.from_pandas(FRAME, npartitions=3)
    # A sample of shuffled rows has no one value in memory, so that step only comes first.
    later = rng.choice([name for name in STEPS if name != "sample"], rng.integers(0, 2))
    for name in [list(STEPS)[seed], *later]:
        frame = STEPS[name](frame)
    groups = "region" if seed % 3 else ["region", "tied"]
    assert errors(frame, groups) == pytest.approx(errors(frame.compute(), groups))


def test_files_that_dask_would_join_differently_for_each_selection(tmp_path):
    dd.from_pandas(FRAME, npartitions=12).to_parquet(tmp_path)
    frame = dd.read_parquet(tmp_path).reset_index(drop=True)
    assert errors(frame, "region") == pytest.approx(errors(FRAME, "region"))


def test_groups_as_arrays_in_other_chunks():
    frame, pairs = dd.from_pandas(FRAME, npartitions=3), ["y", "tied"]
    right = audit(MODEL, FRAME, FRAME["y"], COSTS, groups=FRAME[pairs]).by_group
    lazy = frame[pairs].to_dask_array(lengths=True).rechunk((50, 1))
    for groups in (lazy, FRAME[pairs], FRAME[pairs].to_numpy()):
        found = audit(MODEL, frame, frame["y"], COSTS, groups=groups).by_group
        assert [found[key].error for key in right] == pytest.approx(
            [v.error for v in right.values()]
        )


def test_groups_in_another_order_are_refused():
    merged = STEPS["merge"](dd.from_pandas(FRAME, npartitions=3))
    with pytest.raises(InputError, match="groups cannot be matched to X: X comes from"):
        audit(MODEL, merged, merged["y"], COSTS, groups=FRAME["region"].to_numpy())
    for X in (FRAME[NAMES], FRAME[NAMES].to_numpy()):
        with pytest.raises(InputError, match="groups cannot be matched to X: groups comes from"):
            audit(MODEL, X, _y, COSTS, groups=merged["region"])


def test_text_and_gaps_of_a_merged_frame_reach_the_model():
    step = make_column_transformer((OneHotEncoder(), ["region"]), (SimpleImputer(), NAMES))
    gaps = FRAME.assign(a=FRAME["a"].mask(FRAME["tied"] == 0))
    model = make_pipeline(step, LogisticRegression()).fit(gaps, _y)
    costs = CostModel(BoxSet.from_reach({"b": (0.2, 0.5)}, columns=FRAME.columns, default=0))
    merged = STEPS["merge"](dd.from_pandas(gaps, npartitions=2))
    found, right = (
        audit(model, frame, frame["y"], costs, groups=frame["region"], max_splits=0)
        for frame in (merged, gaps)
    )
    assert found.by_group["south"].error == pytest.approx(right.by_group["south"].error)


def test_the_estimator_keeps_a_merged_frame_together():
    merged = STEPS["merge"](dd.from_pandas(FRAME, npartitions=2))
    found, right = (
        StrategicClassifier(COSTS).fit(frame[NAMES], frame["y"]).solution_.objective
        for frame in (merged, FRAME)
    )
    assert found == pytest.approx(right, abs=2e-6)
