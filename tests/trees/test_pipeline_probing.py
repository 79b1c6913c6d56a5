"""Finding what a pipeline does to one raw column."""

import numpy as np
import pytest

from strategic_core import InputError
from strategic_plugins._models import pipelines

X = np.random.default_rng(0).uniform(1, 9, (50, 3))
PROBES = {0: np.linspace(1, 9, 7), 1: np.linspace(1, 9, 7)}


def outputs_of(*functions):
    return lambda rows, values: np.column_stack([each(*values.T) for each in functions])


def test_each_output_is_traced_to_its_column():
    outputs = outputs_of(lambda a, b, c: np.log(b), lambda a, b, c: c, lambda a, b, c: b > 8)
    found = pipelines.dependent_outputs(outputs, X, PROBES, None)
    assert {column: own.tolist() for column, own in found.items()} == {0: [], 1: [0, 2]}


@pytest.mark.parametrize("function", [lambda a, b, c: a / b, lambda a, b, c: a / c])
def test_an_output_of_two_columns_is_a_mismatch(function):
    with pytest.raises(InputError, match="combines 'a' with other columns"):
        pipelines.dependent_outputs(outputs_of(function), X, PROBES, "abc")


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b, c: a,
        lambda a, b, c: ((a - 0.3) / 1.7).astype(np.float32),
        lambda a, b, c: -np.cbrt(a),
        lambda a, b, c: np.floor(a),
        lambda a, b, c: np.where(a == 4, -7, np.clip(a, -1, 5)),
    ],
)
def test_a_crossing_is_exact_to_the_float(function):
    at = pipelines.curve(outputs_of(function), X, 0, np.array([0]))
    thresholds = np.array([-1.0, 0.0, 1e-35, 0.1, 1.0, 99.0])
    grid, output = np.linspace(-8, 8, 5), np.zeros(6, int)
    found = pipelines.crossings(at, grid, output, thresholds, "a", codes=[4])
    assert found[-1] == np.inf
    assert np.isfinite(found[1:-1]).all()
    for value, threshold in zip(found[1:-1], thresholds[1:-1], strict=True):
        start, before, after = at(np.array([-8, np.nextafter(value, -np.inf), value])) <= threshold
        assert start == before != after


def test_a_bent_transform_is_a_mismatch():
    at = pipelines.curve(outputs_of(lambda a, b, c: a * a), X, 0, np.array([0]))
    with pytest.raises(InputError, match="transform of a is not monotone"):
        pipelines.crossings(at, np.linspace(-2, 3, 9), np.array([0]), np.array([1.0]), "a")
