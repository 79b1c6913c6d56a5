"""Views of the rows in which heavy tails and special codes do not set a column's spread."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import attrs
import numpy as np
import scipy
from numpy.typing import NDArray

from strategic_core import Block, Floats, Rows
from strategic_plugins._solvers.moments import Moments, Reweighted, Summable

T = TypeVar("T")

# In median absolute deviations: ten standard deviations of a normal column.
_FENCE = 15
# A column is heavy if clipping shrinks its spread this many times.
_SHRINKAGE = 2
_RARE = 0.05


@attrs.frozen(eq=False)
class Clipped:
    """Rows with each column held between `low` and `high`, which are values that it takes."""

    rows: Summable
    low: Floats
    high: Floats

    def sum(self, function: Callable[[Block], T]) -> T:
        return self.rows.sum(functools.partial(_on_clipped, function, self.low, self.high))

    def only(self, columns: NDArray[np.bool_]) -> Clipped:
        low, high = np.where(columns, self.low, -np.inf), np.where(columns, self.high, np.inf)
        return Clipped(self.rows, low, high)


@attrs.frozen(eq=False)
class View:
    """The rows as a descent sees them."""

    rows: Summable
    moments: Moments


def views(rows: Rows, few: Any) -> list[View]:
    """The rows as they are, then with rare outliers clipped, then also without common ones.

    The fences come from `few`, a matrix of some of the rows. A view can hide what a weight does
    to the outliers, so each is tried, and judged on the raw rows.
    """
    found = [raw := View(rows, Moments.of(rows))]
    clipped = Clipped(rows, *_fences(few))
    beyond = rows.sum(functools.partial(_weight_beyond, clipped.low, clipped.high))
    if not beyond.any():
        return found
    spread = Moments.of(clipped).spread
    heavy = (spread > 0) & (_SHRINKAGE * spread < raw.moments.spread)
    tamed: Summable = rows
    if (rare := heavy & (beyond <= _RARE)).any():
        tamed = clipped.only(rare)
        found.append(View(tamed, Moments.of(tamed)))
    if (heavy & ~rare).any():
        common = clipped.only(heavy & ~rare)
        rest = Reweighted.of(tamed, functools.partial(_weight_inside, common.low, common.high))
        if rest.total > 0:
            found.append(View(rest, Moments.of(rest)))
    return found


def _fences(few: Any) -> tuple[Floats, Floats]:
    """Each column's extreme values short of its outliers, or infinite where it is not clipped.

    Distinct values count once, so neither a common zero nor a common code is the median.
    """
    n_rows, n_features = few.shape
    entries = scipy.sparse.coo_array(few)
    with_zeros = np.flatnonzero(np.bincount(entries.col, minlength=n_features) < n_rows)
    column = np.append(entries.col, with_zeros)
    value = np.append(entries.data, np.zeros(len(with_zeros)))
    order = np.lexsort((value, column))
    column, value = column[order], value[order]
    distinct = np.append(True, (np.diff(column) != 0) | (np.diff(value) != 0))
    column, value = column[distinct], value[distinct]
    ends = np.searchsorted(column, np.arange(n_features + 1))

    def medians(rising: Floats) -> Floats:
        twice = ends[:-1] + ends[1:]
        return np.asarray((rising[(twice - 1) // 2] / 2 + rising[twice // 2] / 2)[column])

    deviation = np.abs(value - medians(value))
    inside = deviation <= _FENCE * medians(deviation[np.lexsort((deviation, column))])
    low = np.minimum.reduceat(np.where(inside, value, np.inf), ends[:-1])
    high = np.maximum.reduceat(np.where(inside, value, -np.inf), ends[:-1])
    if not isinstance(few, np.ndarray):  # Zeros stay zeros.
        low[with_zeros], high[with_zeros] = low[with_zeros].clip(max=0), high[with_zeros].clip(0)
    return np.where(low < high, low, -np.inf), np.where(low < high, high, np.inf)


def _on_clipped(function: Callable[[Block], T], low: Floats, high: Floats, block: Block) -> T:
    X: Any = block.X
    if isinstance(X, np.ndarray):
        X = np.minimum(X, high)
        return function(attrs.evolve(block, X=np.maximum(X, low, out=X)))
    data = X.data.clip(low[X.indices], high[X.indices])
    return function(attrs.evolve(block, X=type(X)((data, X.indices, X.indptr), shape=X.shape)))


def _beyond(low: Floats, high: Floats, X: Any) -> Any:
    """A matrix that is one at each value past its fence, and else zero."""
    if isinstance(X, np.ndarray):
        return (low > X) | (high < X)
    beyond = (X.data < low[X.indices]) | (X.data > high[X.indices])
    return type(X)((beyond, X.indices, X.indptr), shape=X.shape)


def _weight_beyond(low: Floats, high: Floats, block: Block) -> Floats:
    return np.asarray(block.weight @ _beyond(low, high, block.X))


def _weight_inside(low: Floats, high: Floats, block: Block) -> Floats:
    outside = _beyond(low, high, block.X) @ np.ones(len(low), np.bool_)
    return np.asarray(np.where(outside, 0.0, block.weight))
