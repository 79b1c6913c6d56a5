"""Values that were stated in other terms are refused, and never read by position or guessed at."""

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from strategic_core import (
    Cost,
    CostModel,
    InputError,
    LinearClassifier,
    Problem,
    audit,
    fit,
    respond,
)
from strategic_plugins import BoxSet, FunctionTransform, harden
from strategic_plugins.datasets import make_gaussians

VALUES, SIGNS = make_gaussians(100, 2, rng=0)
X, Y = pd.DataFrame(VALUES, columns=["a", "b"]), np.where(SIGNS > 0, "approve", "deny")
COSTS = CostModel(BoxSet([1, 2], [4, 8], columns=["a", "b"]))
COST = Cost([1, 2], columns=["a", "b"])
MODEL = LinearClassifier([1, 2], -1, labels=("deny", "approve"), columns=["a", "b"])
PROBLEM = Problem.from_data(X, Y, COSTS, pos_label="approve")


@pytest.mark.parametrize(
    "call",
    [
        lambda: audit(MODEL, X, Y, COSTS, pos_label="deny"),
        lambda: audit(MODEL, X[Y == "approve"], Y[Y == "approve"], COSTS, pos_label="aprove"),
        lambda: audit(MODEL, X[Y == "deny"], Y[Y == "deny"], COSTS, pos_label="aprove"),
        lambda: harden(attrs.evolve(MODEL, labels=(-1, 1)), X, SIGNS > 0, COSTS, pos_label=0),
        lambda: respond(MODEL, X, COST, pos_label="aprove"),
    ],
)
def test_a_pos_label_cannot_contradict_the_classifier(call):
    with pytest.raises(InputError, match="but the classifier favours"):
        call()


def test_a_pos_label_translates_other_labels():
    translated = audit(MODEL, X, np.where(SIGNS > 0, "yes", "no"), COSTS, pos_label="yes")
    assert translated.worst_error == audit(MODEL, X, Y, COSTS).worst_error


@pytest.mark.parametrize(
    "method",
    [
        PROBLEM.objective,
        PROBLEM.worst_case,
        PROBLEM.worst_error,
        PROBLEM.scores,
        lambda model: PROBLEM.risk(model, COST),
        lambda model: PROBLEM.subgradient(model, at=COST),
        lambda model: attrs.evolve(PROBLEM, start=model),
    ],
)
@pytest.mark.parametrize(
    ("model", "message"),
    [
        (attrs.evolve(MODEL, columns=["b", "a"]), r"has the columns \('b', 'a'\)"),
        (attrs.evolve(MODEL, labels=("approve", "deny")), "favours 'deny'"),
        (LinearClassifier([1, 2, 3], 0), "3 features, but X has 2"),
        (MODEL.coef, "must be a LinearClassifier"),
    ],
)
def test_a_problem_refuses_a_classifier_in_other_terms(method, model, message):
    with pytest.raises(InputError, match=message):
        method(model)


@pytest.mark.parametrize(
    "method", [COST.shift, COST.shift_gradient, COSTS.shift_interval, COSTS.extremes]
)
@pytest.mark.parametrize(
    ("coef", "message"),
    [
        (pd.Series({"b": 1, "a": 2}), "same order"),
        ([1, np.nan], "coef holds nan"),
        ([[1, 2]], "coef must be"),
        ("ab", "coef must be"),
    ],
)
def test_costs_check_the_weights(method, coef, message):
    with pytest.raises(InputError, match=message):
        method(coef)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LinearClassifier([1], 0, labels={"no", "yes"}), "in order"),
        (lambda: LinearClassifier([1], 0, labels="ny"), "in order"),
        (lambda: Cost([1], utility=1e200).shift([1e200]), "shift overflows"),
        (lambda: CostModel(BoxSet(1, 4), utility=1e200).shift_interval([1e200]), "overflows"),
        (lambda: COSTS.net(0, 3), "n_features must be at least 1"),
        (lambda: COSTS.net(3, 3), "dimension 2, but there are 3"),
        (lambda: CostModel(BoxSet(1, 4), norm=2), r"PNorm\(p\)"),
        (lambda: CostModel(BoxSet(1, 4), transform=abs), r"FunctionTransform\(f\)"),
        (lambda: attrs.evolve(PROBLEM, regularization=-1), "regularization must be at least 0"),
        (lambda: PROBLEM.minibatches(4, rng=-1), "rng must be"),
        (lambda: make_gaussians(4, 2, rng="seed"), "rng must be"),
        (lambda: MODEL.predict(X.iloc[0]), "is a Series"),
        (lambda: fit(X, SIGNS, COSTS, sample_weight="balanced"), "To balance the classes"),
        (lambda: fit(X, SIGNS, COSTS, warm_start=fit(X, SIGNS, COSTS)), r"its \.classifier"),
    ],
)
def test_the_error_names_the_mend(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_an_arrow_table_is_read_as_its_frame():
    table, cost = pa.Table.from_pandas(X), COSTS.extremes(MODEL.coef)[1]
    assert np.array_equal(MODEL.predict(table), MODEL.predict(X))
    assert respond(MODEL, table, cost).to_pandas().equals(respond(MODEL, X, cost))


def test_no_widening_is_the_set_itself_even_where_it_skips_shifts():
    # The reach jumps from 1 to 3 as the utility passes 1, so no cost has a shift of 2.
    flat = FunctionTransform(lambda r: min(r, 1) + max(r - 3, 0))
    costs = CostModel(BoxSet(1, 1), transform=flat, utility=(0.5, 1.5))
    report = audit(LinearClassifier([1], 0), [[-1.5], [-2.5]], [-1, 1], costs)
    assert report.worst_error == report.widening.worst_error[0] == 0.5


def test_a_step_of_the_error_whose_middle_the_set_skips():
    flat = FunctionTransform(lambda r: min(r, 1) + max(r - 3, 0))
    costs = CostModel(BoxSet(1, 1), transform=flat, utility=(0.5, 1.5))
    # A utility of 0.9 lets the negative in, and not the positive.
    assert audit(LinearClassifier([1], 0), [[-0.8], [-2.0]], [-1, 1], costs).worst_error == 1
