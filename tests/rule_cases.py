"""Small synthetic cases under rules, whose shifts can be found by trying every move."""

import itertools

import numpy as np
import scipy

from strategic_core import CostModel
from strategic_plugins import BoxSet, FeatureRules

LEAST, MOST = np.array([1.1, 0.6]), np.array([2.4, 1.7])
STEPS = np.array(list(itertools.product(range(-4, 5), repeat=2)), float)


def counts(seed, n_rows=300):
    """Two counts. The first hurts, and most positives have it at its floor."""
    rng = np.random.default_rng(seed)
    y = np.where(rng.random(n_rows) < 0.6, 1, -1)
    X = rng.poisson(np.where(y[:, None] > 0, [0.5, 5.0], [4.0, 2.5]))
    return X.astype(float), y


def count_costs(**options):
    box = BoxSet(MOST**-2, LEAST**-2)
    rules = FeatureRules(n_features=2, bounds=(0, None), integer=[0, 1])
    return CostModel(box, actions=rules, **options)


def shifts(X, coef, reach):
    steps = STEPS[np.linalg.norm(STEPS / reach, axis=1) <= 1]
    allowed = (X[:, None] + steps >= 0).all(axis=2)
    return np.where(allowed, steps @ coef, 0).max(axis=1)


def corner_shifts(X, coef, utility=(1, 1)):
    return shifts(X, coef, LEAST * utility[0]), shifts(X, coef, MOST * utility[1])


def inquiries(seed, n_rows=2_000):
    """A fit without rules counts on positives to go below zero here."""
    rng = np.random.default_rng(seed)
    y = rng.integers(0, 2, n_rows)
    return rng.poisson(np.where(y, 0.3, 4.0))[:, None].astype(float), y


INQUIRY_COSTS = CostModel(
    BoxSet(1 / 9, 1 / 4), actions=FeatureRules(n_features=1, bounds=(0, None))
)


def word_counts(n_rows, n_words, seed=0):
    """Ten words a row. The first ten of the vocabulary give a negative away."""
    rng = np.random.default_rng(seed)
    y = rng.choice([-1, 1], n_rows)
    words = rng.integers(10, n_words, (n_rows, 10))
    words[y < 0, :4] = rng.integers(0, 10, ((y < 0).sum(), 4))
    entries = np.ones(words.size), (np.arange(n_rows).repeat(10), words.ravel())
    X = scipy.sparse.csr_array(entries, shape=(n_rows, n_words))
    rules = FeatureRules(n_features=n_words, bounds=(0, None), decrease_only=range(n_words))
    return X, y, CostModel(BoxSet(1, 4), actions=rules)
