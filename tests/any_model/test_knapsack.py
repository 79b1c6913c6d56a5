"""The knapsack against every combination."""

import itertools

import numpy as np
import pytest

from strategic_plugins._moves import knapsack
from strategic_plugins._rules.lengths import Lp


def problem(n_rows, widths):
    rng = np.random.default_rng(0)
    lengths = [rng.integers(1, 9, (n_rows, k)) / 8 for k in widths]
    lengths = [np.where(rng.random(each.shape) < 0.2, np.inf, each) for each in lengths]
    return lengths, [rng.normal(0.5, 1, (n_rows, k)).round(1) for k in widths]


def totals(lengths, gains, options, p):
    rows = np.arange(len(lengths[0]))
    length, gain = (
        [np.pad(table, ((0, 0), (0, 1)))[rows, k] for table, k in zip(tables, options, strict=True)]
        for tables in (lengths, gains)
    )
    return np.linalg.norm(length, p, axis=0), sum(gain)


def cheapest_options(lengths, gains, p, gaps):
    least, options = np.empty(len(gaps)), np.empty((len(gaps), len(lengths)), int)
    for found in knapsack.combinations(lengths, gains, Lp.of(p), np.inf, slice(0, len(gaps))):
        keys = np.where(found.gains >= gaps[found.span][found.rows], found.lengths, np.inf)
        places = found.least(keys)
        least[found.span], options[found.span] = keys[places], found.options(places)
    return least, options


@pytest.mark.parametrize("at_once", [50, 10**6])
@pytest.mark.parametrize("p", [1, 2, 3.5, np.inf])
def test_the_best_and_the_cheapest_options_are_those_of_brute_force(p, at_once, monkeypatch):
    monkeypatch.setattr(knapsack, "_COMBINATIONS_AT_ONCE", at_once)
    monkeypatch.setattr(knapsack, "_CARRIED", at_once // 25)
    widths = [4, 0, 5, 3, 2]
    lengths, gains = problem(30, widths)
    every = itertools.product(*(range(-1, k) for k in widths))
    length, gain = np.stack([totals(lengths, gains, each, p) for each in every], axis=1)

    best, options = knapsack.best_options(lengths, gains, p)
    assert best == pytest.approx(np.where(length <= 1 + 1e-9, gain, 0).max(axis=0))
    used, gained = totals(lengths, gains, options.T, p)
    assert gained == pytest.approx(best)
    assert used.max() <= 1 + 1e-9

    gaps = np.linspace(-0.05, 5.75, 30)
    least, options = cheapest_options(lengths, gains, p, gaps)
    assert least == pytest.approx(np.where(gain >= gaps, length, np.inf).min(axis=0))
    used, gained = totals(lengths, gains, options.T, p)
    found = np.isfinite(least)
    assert 0 < found.sum() < 30
    assert used == pytest.approx(np.where(found, least, 0))
    assert (gained >= gaps)[found].all()
