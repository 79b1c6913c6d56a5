"""Masks, types that NumPy lacks, and requests just past a limit."""

import numpy as np
import polars as pl
import pytest
import scipy.sparse

from strategic_core import (
    Cost,
    CostModel,
    InputError,
    LinearClassifier,
    Problem,
    checks,
    fit,
    respond,
)
from strategic_plugins import SMDA, BoxSet

COSTS, MODEL = CostModel(BoxSet(1, 4)), LinearClassifier([1, 2], 0)
MASKED = np.ma.array([[2.0, 0], [0, 3]], mask=[[0, 0], [0, 1]])
FRAME = pl.DataFrame({"a": [0, 9], "b": [1, 2]})


@pytest.mark.parametrize(
    "call",
    [
        lambda: LinearClassifier(MASKED[1], 0),
        lambda: COSTS.shift_interval(MASKED[1]),
        lambda: Cost([1, 1]).shift(MASKED[1]),
        lambda: Cost(MASKED),
        lambda: Cost(list(MASKED)),
        lambda: BoxSet(1, MASKED[1] + 1),
    ],
)
def test_a_masked_argument_is_refused(call):
    with pytest.raises(InputError, match="holds a masked value"):
        call()


@pytest.mark.parametrize("X", [list(MASKED), ([2, 0], MASKED[1].astype(int))])
def test_a_list_of_masked_rows_is_refused_at_the_masked_value(X):
    for call in (MODEL.predict, lambda X: respond(MODEL, X, Cost([1, 1]))):
        with pytest.raises(InputError, match="NaN in column 1, first at row 1"):
            call(X)


def test_a_mask_that_hides_nothing_changes_nothing():
    model = LinearClassifier(MASKED[0], 0)
    assert model.decision_function([MASKED[0], MASKED[0]]).tolist() == [4, 4]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: COSTS.net(3, 1_000_001), "at most 1,000,000, not 1,000,001"),
        (lambda: checks.number("p", 1 - 1e-9, at_least=1), "at least 1, not 0.999999999"),
        (lambda: checks.integer("n", 3.0000001), "whole number, not 3.0000001"),
        (
            lambda: fit(FRAME, [0, 1], COSTS, solver=SMDA(batch_size=10_000_001)),
            "at most 10,000,000, not 10,000,001",
        ),
        (
            lambda: fit(np.eye(200), [0, 1] * 100, COSTS, solver=SMDA(batch_size=10_000_000)),
            "about 2,000,000,000 values.*Lower the batch size",
        ),
    ],
)
def test_a_value_past_a_limit_is_shown_apart_from_it(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("column", "kind"),
    [
        (pl.struct("a", "b"), "dict"),
        (pl.concat_list("a", "b"), "list"),
        (pl.concat_list("a", "b").list.to_array(2), "list"),
    ],
)
def test_a_nested_polars_column_is_named(column, kind):
    with pytest.raises(InputError, match=f"the {kind} value .* in column 'b', first at row 0"):
        MODEL.predict(FRAME.with_columns(b=column))


def test_the_widest_polars_integers_are_numbers():
    widest = getattr(pl, "Int128", pl.Int64)
    assert MODEL.decision_function(FRAME.cast(widest)).tolist() == [2, 13]
    with pytest.raises(InputError, match="NaN in column 'b', first at row 1"):
        MODEL.predict(pl.DataFrame({"a": [0, 9], "b": [1, None]}).cast(widest))


@pytest.mark.parametrize(
    "X",
    [
        scipy.sparse.coo_array(([True, True], ([0, 0], [1, 1])), shape=(1, 2)),
        scipy.sparse.csr_array(([True, True], [1, 1], [0, 2]), shape=(1, 2)),
    ],
)
def test_a_repeated_boolean_counts_once_as_in_scipy(X):
    assert MODEL.decision_function(X) == X.toarray() @ MODEL.coef == 2
    assert X.nnz == 2


def test_a_batch_within_the_limit_but_not_the_memory_is_named(monkeypatch):
    def out_of_memory(parts):
        raise MemoryError

    batches = Problem.from_data(FRAME, [0, 1], COSTS).minibatches(1_000)
    monkeypatch.setattr(np, "vstack", out_of_memory)
    with pytest.raises(InputError, match="1,000 rows does not fit in memory"):
        next(batches)
