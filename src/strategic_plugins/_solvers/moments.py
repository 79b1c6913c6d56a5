"""The mean and the spread of each column."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import attrs
import numpy as np

from strategic_core import Block, Floats

T = TypeVar("T")

# A spread below this share of the mean is the rounding of a constant column.
_ROUNDING = 1e-12


class Summable(Protocol):
    """Rows, or a view of them."""

    def sum(self, function: Callable[[Block], T]) -> T: ...


@attrs.frozen(eq=False)
class Moments:
    mean: Floats
    variance: Floats

    @classmethod
    def of(cls, rows: Summable) -> Moments:
        """In two passes, which keeps the spread of a column that lies far from zero."""
        mean = rows.sum(_weighted_sum)
        return cls(mean, rows.sum(functools.partial(_squared_deviations, mean)))

    @property
    def spread(self) -> Floats:
        """The standard deviation, exactly zero for a constant column."""
        deviation = np.sqrt(self.variance)
        return np.where(deviation > _ROUNDING * np.abs(self.mean), deviation, 0.0)

    def merged(self, other: Moments, share: float) -> Moments:
        """The moments of both sets of rows, where `other` has `share` of the weight."""
        apart = other.mean - self.mean
        variance = (1 - share) * (self.variance + share * apart**2) + share * other.variance
        return Moments(self.mean + share * apart, variance)


@attrs.frozen(eq=False)
class Reweighted:
    """Rows under other weights, which are divided by their `total`."""

    rows: Summable
    weigh: Callable[[Block], Floats]
    total: float

    @classmethod
    def of(cls, rows: Summable, weigh: Callable[[Block], Floats]) -> Reweighted:
        return cls(rows, weigh, rows.sum(functools.partial(_total, weigh)))

    def sum(self, function: Callable[[Block], T]) -> T:
        return self.rows.sum(functools.partial(_on_reweighted, function, self.weigh, self.total))


def _weighted_sum(block: Block) -> Floats:
    return block.X.T @ block.weight


def _squared_deviations(mean: Floats, block: Block) -> Floats:
    X: Any = block.X
    if isinstance(X, np.ndarray):
        return np.asarray(block.weight @ (X - mean) ** 2)
    weight = np.repeat(block.weight, np.diff(X.indptr))

    def by_column(values: Any) -> Any:
        return np.bincount(X.indices, values, len(mean))

    # Told by counting: for a full column, a difference of weights would leave rounding.
    has_zeros = by_column(weight > 0) < np.count_nonzero(block.weight)
    of_zeros = has_zeros * np.maximum(block.weight.sum() - by_column(weight), 0)
    return np.asarray(by_column(weight * (X.data - mean[X.indices]) ** 2) + of_zeros * mean**2)


def _total(weigh: Callable[[Block], Floats], block: Block) -> float:
    return float(weigh(block).sum())


def _on_reweighted(
    function: Callable[[Block], T], weigh: Callable[[Block], Floats], total: float, block: Block
) -> T:
    return function(attrs.evolve(block, weight=weigh(block) / total))
