"""Saving then loading is the identity, and files of format version 1 open for ever."""

import datetime
import json
import math
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strategic_core import (
    Cost,
    CostMatrix,
    CostModel,
    InputError,
    InputTypeError,
    LinearClassifier,
    SavedFileError,
    audit,
    load,
    save,
)
from strategic_plugins import BoxSet, BudgetSet, Linear, Log1p, PNorm, Power, ScaledMatrixSet
from strategic_plugins.datasets import make_loans

inf = math.inf
ROTATION = [[0.6, -0.8], [0.8, 0.6]]
# Never edit or regenerate these files: they stand for those that users hold.
SAMPLES = Path(__file__).parent / "version_1"
VERSION_1 = {
    "bare_classifier": LinearClassifier([1, -2], 0),
    "classifier": LinearClassifier(
        [0.1, -0.0, 5e-324, np.finfo(float).max],
        -2.5,
        labels=("refusé", "approved"),
        columns=["income", "âge", "收入", 'a "b" \\ $'],
    ),
    "box": CostModel(
        BoxSet([1, 0.25, inf], [4, inf, inf], columns=["income", "cards", "age"]),
        norm=PNorm(inf),
        transform=Power(3, scale=0.5),
        utility=(1, 2),
        per_person=True,
    ),
    "budget": CostModel(BudgetSet(2, 1, 4, budget=3), norm="l1", transform=Log1p(scale=2)),
    "rotated_box": CostModel(BoxSet(1, [2, 3], basis=ROTATION)),
    "scaled_matrix": CostModel(
        ScaledMatrixSet([[2, 1], [1, 3]], 0.5, inf), norm=PNorm(1.5), utility=0
    ),
    "cost": Cost(CostMatrix([2, inf], basis=ROTATION), utility=2, columns=["a", "b"]),
}


def bits(value):
    """Unlike ==, this tells 0.0 from −0.0, and 1 from 1.0 and True."""
    if attrs.has(type(value)):
        return type(value), [bits(getattr(value, f.name)) for f in attrs.fields(type(value))]
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return [bits(item) for item in value]
    return type(value), value.hex() if isinstance(value, float) else value


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("saved") / "model.json"


def reloaded(model, path):
    save(model, path)
    return load(path, expect=type(model))


def several(elements, size):
    return st.lists(elements, min_size=size, max_size=size)


finite = st.floats(allow_nan=False, allow_infinity=False)
moderate = st.floats(0.125, 8)
texts = st.text(max_size=6) | st.sampled_from(["inf", "null", '\\"', "[[{", "\\", "\udc80", "\0"])
labels = texts | st.booleans() | st.integers(-(10**30), 10**30) | st.floats(allow_nan=False)
norms = st.builds(PNorm, st.floats(1, 1e6) | st.just(inf))
transforms = st.one_of(st.builds(kind, scale=moderate) for kind in (Linear, Log1p)) | st.builds(
    Power, moderate, scale=moderate
)


@st.composite
def classifiers(draw):
    coef = draw(st.lists(finite, min_size=1, max_size=5))
    return LinearClassifier(
        coef,
        draw(finite),
        labels=draw(st.none() | st.lists(labels, min_size=2, max_size=2, unique=True)),
        columns=draw(st.none() | several(texts, len(coef))),
    )


@st.composite
def cost_models(draw):
    size = draw(st.integers(1, 4))
    columns = draw(st.none() | several(texts, size))
    eigenvalues = several(several(st.floats(1e-100, 1e100) | st.just(inf), size), 3)
    low, middle, high = np.sort(draw(eigenvalues), axis=0)
    root = np.random.default_rng(draw(st.integers(0, 99))).standard_normal((size, size))
    rotated = BoxSet(low, high, basis=np.linalg.qr(root)[0], columns=columns)
    sets = [
        rotated,
        BoxSet(low, high, columns=columns),
        BoxSet(low[0], high[0]),
        BudgetSet(middle, low, high, budget=draw(st.integers(0, 5)), columns=columns),
        ScaledMatrixSet(root @ root.T + np.eye(size), 0.1, draw(moderate), columns=columns),
    ]
    members = draw(st.sampled_from(sets))
    return CostModel(
        members,
        norm=PNorm(2) if members is rotated else draw(norms),
        transform=draw(transforms),
        utility=draw(moderate | several(moderate, 2).map(sorted)),
        per_person=draw(st.booleans()),
    )


@given(model=classifiers())
def test_a_classifier_comes_back_to_the_bit(model, path):
    assert bits(reloaded(model, path)) == bits(model)


@given(costs=cost_models())
def test_a_cost_model_and_its_members_come_back_to_the_bit(costs, path):
    coef = np.ones(costs.uncertainty_set.n_features or 2)
    for model in (costs, *costs.extremes(coef)):
        assert bits(reloaded(model, path)) == bits(model)


def test_random_bit_patterns_come_back(path):
    coef = np.random.default_rng(0).integers(0, 2**64, 20_000, dtype=np.uint64).view(np.float64)
    model = LinearClassifier(coef[np.isfinite(coef)], 0)
    assert reloaded(model, path).coef.tobytes() == model.coef.tobytes()


@pytest.mark.parametrize("name", sorted(sample.stem for sample in SAMPLES.iterdir()))
def test_version_1_still_opens(name):
    assert bits(load(SAMPLES / f"{name}.json")) == bits(VERSION_1[name])


@pytest.mark.parametrize("name", VERSION_1)
def test_what_is_written_does_not_change_without_a_new_version(name, path):
    save(VERSION_1[name], path)
    sample = (SAMPLES / f"{name}.json").read_bytes()
    assert json.loads(path.read_bytes(), parse_constant=pytest.fail) == json.loads(sample)


def test_a_loaded_model_matches_columns_by_name_and_audits_the_same(path):
    X, y, columns = make_loans(200, rng=0)
    X, y = pd.DataFrame(X, columns=columns), np.where(y > 0, "repaid", "default")
    model = LinearClassifier(
        [1e-3, 1e-3 / 3, -0.3, -0.4, 0.1], -4.5, labels=("default", "repaid"), columns=columns
    )
    costs = CostModel(BoxSet.from_reach({"income": (100, 900)}, columns=columns, default=0))
    model_again, costs_again = reloaded(model, path), reloaded(costs, path)
    assert set(model.predict(X)) == {"repaid", "default"}
    assert list(model_again.predict(X.iloc[:, ::-1])) == list(model.predict(X))
    assert repr(audit(model_again, X, y, costs_again)) == repr(audit(model, X, y, costs))


@pytest.mark.parametrize(
    ("pair", "cause"),
    [
        ((b"no", b"yes"), "is a bytes"),
        (((0, 1), (1, 0)), "is a tuple"),
        ((datetime.date(2000, 1, 1), 1), "is a date"),
        ((0, 10**100), "over 100 digits"),
        (("no", "\ud83d\ude00"), "valid Unicode"),
    ],
)
def test_a_label_that_would_not_come_back_is_refused(pair, cause, tmp_path):
    with pytest.raises(InputError, match=f"cannot be saved.*{cause}"):
        save(LinearClassifier([1], 0, labels=pair), tmp_path / "model.json")
    assert not list(tmp_path.iterdir())


def test_another_kind_than_expected_is_refused():
    with pytest.raises(SavedFileError, match="holds a cost-model, not the expected classifier"):
        load(SAMPLES / "box.json", expect=LinearClassifier)


def test_wrong_arguments_are_named(path):
    model = VERSION_1["classifier"]
    with pytest.raises(InputTypeError, match="model must be"):
        save(path, model)
    with pytest.raises(InputTypeError, match="path must be text or a Path, not a int"):
        save(model, 1)
    with pytest.raises(InputTypeError, match="registry must be a Registry"):
        save(model, path, registry={})
    with pytest.raises(InputTypeError, match="expect must be the class"):
        load(path, expect="classifier")
    for nameless in ("", "folder/", "a\0b"):
        with pytest.raises(InputError, match="path must end in the name of a file"):
            load(nameless)
