"""A third party's component is saved by its registered name and its arguments, or refused."""

import dataclasses

import attrs
import numpy as np
import pytest

from strategic_core import (
    CostModel,
    InputError,
    Registry,
    SavedFileError,
    StrategicWarning,
    hookimpl,
    load,
    save,
)
from strategic_plugins import BoxSet, Linear, PNorm


class Identity:
    def __call__(self, r):
        return r

    def reach(self, utility):
        return utility


@attrs.frozen
class Holder(Identity):
    _held: object


@dataclasses.dataclass
class Record(Identity):
    held: object


class Silent(Identity):
    def __init__(self, held=0):
        self.held = held


class Telling(Silent):
    def parameters(self):
        return {"held": self.held}


class Forgetful(Silent):
    def parameters(self):
        return {}


class Drifting(Telling):
    def __init__(self, held):
        self.held = held + 1


class Extended(Record):
    """Its inherited fields and equality know nothing of `more`."""

    def __init__(self, held, more=0):
        self.held, self.more = held, more


@dataclasses.dataclass
class Tuned(Identity):
    learnt: int = dataclasses.field(init=False, default=0)

    def tuned(self):
        self.learnt = 1
        return self


class Unregistered(Linear):
    pass


class Wide(BoxSet):
    @property
    def n_features(self):
        return 10**12 if self.columns == "huge" else {None: None}[self.columns]

    def __init__(self, lower, upper, basis, columns):
        self.__attrs_init__(np.asarray(lower), np.asarray(upper), basis, columns)


class Plugin:
    @hookimpl
    def strategic_transforms(self):
        kinds = (Identity, Holder, Record, Silent, Telling, Forgetful, Drifting, Extended, Tuned)
        return {kind.__name__.lower(): kind for kind in kinds}

    @hookimpl
    def strategic_uncertainty_sets(self):
        return {"wide": Wide}


def registry_of(provider):
    registry = Registry()
    registry.load_entry_points()
    registry.register(Plugin(), provider=provider)
    return registry


REGISTRY = registry_of("acme-costs")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "costs.json"


def reloaded(transform, path):
    save(CostModel(BoxSet(1, 4), transform=transform), path, registry=REGISTRY)
    return load(path, registry=REGISTRY).transform


@pytest.mark.parametrize("kind", [Record, Telling])
@pytest.mark.parametrize(
    "held",
    [
        *(None, True, 2**70, -0.0, -np.inf, "inf", (), [], {}),
        ((0, 1), [2.0, ("a", None)]),
        {"float": "inf", "norm": [PNorm(3), Holder(Linear(scale=2))]},
        np.array([[0.1, np.inf]], np.float32),
        np.array([2**64 - 1], np.uint64),
        np.array([True, False]),
        np.array([], np.int8),
        np.array(2.5),
    ],
    ids=repr,
)
def test_an_argument_keeps_its_value_and_its_type(kind, held, path):
    again = reloaded(kind(held), path)
    assert type(again) is kind
    assert repr(again.held) == repr(held)


def test_a_private_attrs_field_and_a_class_without_arguments(path):
    assert reloaded(Holder(3), path) == Holder(3)
    assert type(reloaded(Identity(), path)) is Identity


def nested(depth):
    return (nested(depth - 1),) if depth else 0


@pytest.mark.parametrize(
    ("transform", "cause"),
    [
        (Unregistered(), "Unregistered is not registered.*strategic_transforms"),
        (Silent(1), "Silent does not tell its constructor arguments"),
        (Forgetful(1), "Forgetful does not tell its argument 'held'"),
        (Extended(1, more=2), "Extended does not tell its argument 'more'"),
        (Tuned().tuned(), "Tuned built from its arguments is not equal"),
        (Drifting(1), "would load back changed"),
        (Record(print), "Record's held is a builtin_function_or_method"),
        (Record({1: 2}), "Record's held is a dict"),
        (Record(np.array(["a"])), "Record's held is a ndarray"),
        (Record(np.nan), "Record's held holds NaN"),
        (Record(nested(30)), "32 levels of nesting"),
        (Record(nested(100)), "32 levels of nesting"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_cannot_be_saved_whole_is_refused(transform, cause, path):
    with pytest.raises(InputError, match=f"model cannot be saved.*{cause}"):
        reloaded(transform, path)
    assert not path.exists()


def test_a_missing_plugin_is_named(path):
    reloaded(Holder(3), path)
    with pytest.raises(SavedFileError, match=r"transform 'holder' from 'acme-costs'.*Install"):
        load(path)


def test_the_same_name_from_another_provider_warns(path):
    reloaded(Holder(3), path)
    assert load(path, registry=registry_of("Acme_Costs")).transform == Holder(3)
    with pytest.warns(StrategicWarning, match="from 'acme-costs', but here .* from 'other'"):
        load(path, registry=registry_of("other"))


@pytest.mark.parametrize(
    ("columns", "cause"), [("huge", "10,000,000 features"), ("x", "not valid")]
)
def test_a_plugin_that_trusts_its_arguments_still_gives_our_error(columns, cause, path):
    save(CostModel(Wide(1, 4, None, None)), path, registry=REGISTRY)
    path.write_text(path.read_text().replace('"columns": null', f'"columns": "{columns}"'))
    with pytest.raises(SavedFileError, match=cause):
        load(path, registry=REGISTRY)
