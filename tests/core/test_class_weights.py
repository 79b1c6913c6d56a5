"""Class weights, their confidence bound, groups of several columns, and what summaries say."""

import numpy as np
import pandas as pd
import pytest
import scipy
from reference import box_optimum

from strategic_core import (
    ConstantClassifierWarning,
    CostModel,
    InputError,
    LinearClassifier,
    audit,
    fit,
)
from strategic_plugins import BoxSet
from strategic_plugins.datasets import make_gaussians

COSTS = CostModel(BoxSet(4, 16))
X, Y = make_gaussians(300, 2, positive_share=0.8, rng=0)
MODEL = LinearClassifier([1, 1], -0.5)


@pytest.mark.parametrize("n_rows", [300, 40_000], ids=["one block", "several"])
@pytest.mark.parametrize("class_weight", ["balanced", {-1: 5}])
def test_they_multiply_the_sample_weights(class_weight, n_rows):
    X, y = make_gaussians(n_rows, 2, positive_share=0.8, rng=0)
    own = np.random.default_rng(0).integers(0, 3, n_rows)
    ratio = own[y > 0].sum() / own[y < 0].sum() if class_weight == "balanced" else 5
    both = own * np.where(y > 0, 1, ratio)
    report = audit(MODEL, X, y, COSTS, sample_weight=own, class_weight=class_weight)
    expected = audit(MODEL, X, y, COSTS, sample_weight=both)
    assert report.worst_error == pytest.approx(expected.worst_error)
    assert report.worst_hinge == pytest.approx(expected.worst_hinge)
    assert report.error_bound is None


def test_a_balanced_fit_is_optimal():
    optimum, *_ = box_optimum(X, Y, 4, 16, weights=1 / np.where(Y > 0, sum(Y > 0), sum(Y < 0)))
    assert fit(X, Y, COSTS, class_weight="balanced").objective == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize(
    ("class_weight", "share", "n_rows"),
    [("balanced", 0.9, 150), ("balanced", 0.5, 30), ({-1: 10}, 0.9, 150), ({1: 3}, 0.2, 60)],
)
def test_the_bound_covers_the_true_worst_error(class_weight, share, n_rows):
    model, rng = LinearClassifier([1], -0.4), np.random.default_rng(0)
    threshold = 0.4 - np.linspace(0.25, 0.5, 501)
    rates = np.array([scipy.stats.norm.sf(threshold + 1), scipy.stats.norm.cdf(threshold - 1)])
    parts = np.ones(2)
    if class_weight != "balanced":
        parts = np.array([class_weight.get(-1, 1) * (1 - share), class_weight.get(1, 1) * share])
    truth = (parts @ rates / parts.sum()).max()
    bounds = [
        audit(model, *sample, COSTS, class_weight=class_weight, confidence=0.7).error_bound
        for sample in (make_gaussians(n_rows, 1, positive_share=share, rng=rng) for _ in range(60))
    ]
    assert np.mean(np.array(bounds) >= truth) >= 0.7
    assert np.mean(bounds) < truth + 0.25


@pytest.mark.parametrize("counts", [(4, 25), (12, 9)])
def test_the_balanced_bound_covers_exactly_at_every_pair_of_rates(counts):
    y, known = np.repeat([-1, 1], counts), CostModel(BoxSet(np.inf, np.inf))
    bounds = np.empty((counts[0] + 1, counts[1] + 1))
    for wrong in np.ndindex(bounds.shape):
        mistaken = np.concatenate([np.arange(n) < k for n, k in zip(counts, wrong, strict=True)])
        rows = np.where(mistaken, -y, y)[:, None]
        report = audit(LinearClassifier([1], 0), rows, y, known, class_weight="balanced")
        bounds[wrong] = report.error_bound
    for rates in np.random.default_rng(0).random((300, 2)):
        first, second = map(scipy.stats.binom.pmf, map(np.arange, bounds.shape), counts, rates)
        assert first @ (bounds >= rates.mean()) @ second >= 0.95


@pytest.mark.parametrize(
    ("class_weight", "message"),
    [("even", "must be"), ({0: 2}, "names 0"), ({1: 0}, "above 0"), ({1: np.nan}, "finite")],
)
def test_bad_class_weights(class_weight, message):
    with pytest.raises(InputError, match=f"class_weight.*{message}"):
        fit(X, Y, COSTS, class_weight=class_weight)


def test_one_class_cannot_be_balanced():
    with pytest.raises(InputError, match="needs weight on both"):
        audit(MODEL, X[Y > 0], Y[Y > 0], COSTS, class_weight="balanced")


@pytest.mark.parametrize("form", [lambda f: f, pd.DataFrame.to_numpy, lambda f: f.values.tolist()])
def test_groups_of_several_columns(form):
    groups = pd.DataFrame({"side": np.where(X[:, 0] > 0, "right", "left"), "high": X[:, 1] > 0})
    found = audit(MODEL, X, Y, COSTS, groups=form(groups)).by_group
    expected = audit(MODEL, X, Y, COSTS, groups=groups.side + groups.high.astype(str)).by_group
    assert len(found) == 4
    for (side, high), outcomes in found.items():
        assert repr(outcomes) == repr(expected[f"{side}{high}"])


def test_both_summaries_say_who_is_favoured():
    y = (Y < 0).astype(int)
    solution = fit(X, y, COSTS, pos_label=0)
    for summary in (solution, audit(solution.classifier, X, y, COSTS)):
        assert "the label 0: people game to get it, and to avoid 1" in repr(summary)


def test_a_nearly_constant_fit_warns():
    rng = np.random.default_rng(0)
    bad = rng.random(4_000) < 0.1
    late = np.where(bad & (rng.random(4_000) < 0.02), 98, rng.poisson(0.1 + 0.1 * bad))
    with pytest.warns(ConstantClassifierWarning, match="nearly constant"):
        fit(late[:, None], ~bad, CostModel(BoxSet(np.inf, np.inf)))


def test_a_fit_that_errs_more_than_a_constant_warns():
    X, y = make_gaussians(40, 2, separation=0.4, positive_share=0.65, rng=85)
    with pytest.warns(ConstantClassifierWarning, match="no better than a constant"):
        model = fit(X, y, COSTS).classifier
    assert audit(model, X, y, COSTS).worst_error > np.mean(y < 0)
