"""The length of a move: under any norm, and the arithmetic that only ℓp norms have."""

from __future__ import annotations

import functools
import math
from typing import Any

import attrs
import numpy as np

from strategic_core import Cost, Floats, LpNorm, Norm, PluginError, RowwiseNorm
from strategic_plugins._shared.arrays import distinct, spans
from strategic_plugins._shared.messages import stated_name

# Past this exponent a power loses more to rounding than the limit differs from it.
_AS_INFINITE = 1e8


@attrs.frozen
class Lp:
    """Entry by entry, with no power that can overflow."""

    p: float

    @classmethod
    def of(cls, p: float) -> Lp:
        return cls(math.inf if p > _AS_INFINITE else 1.0 if p < 1 + 1 / _AS_INFINITE else p)

    @property
    def dual(self) -> Lp:
        p = self.p
        return Lp(math.inf if p == 1 else 1.0 if p == math.inf else p / (p - 1))

    def add(self, first: Any, second: Any) -> Any:
        """The length of two moves in different features, taken together."""
        if self.p == 2:
            return np.sqrt(first * first + second * second)
        if self.p == 1:
            return first + second
        longer = np.maximum(first, second)
        if self.p == math.inf:
            return longer
        ratio = np.fmin(np.minimum(first, second) / longer, 1)
        return longer * (1 + ratio**self.p) ** (1 / self.p)

    def subtract(self, whole: Any, part: Any) -> Any:
        """The longest move that, added to `part`, is no longer than `whole`."""
        if self.p == 2:
            return np.sqrt(np.maximum(whole * whole - part * part, 0))
        if self.p == math.inf:
            return whole + 0 * part
        return whole * (1 - np.fmin(part / whole, 1) ** self.p) ** (1 / self.p)

    def accumulate(self, values: Any) -> Any:
        """`add`, running along the last axis."""
        if self.p == 2:
            return np.sqrt(np.cumsum(values * values, axis=-1))
        if self.p == 1:
            return np.cumsum(values, axis=-1)
        if self.p == math.inf:
            return np.maximum.accumulate(values, axis=-1)
        return np.exp(np.logaddexp.accumulate(self.p * np.log(values), axis=-1) / self.p)


def lp_of(norm: Norm) -> Lp | None:
    return Lp.of(norm.lp_exponent) if isinstance(norm, LpNorm) else None


def row_lengths(norm: Norm, table: Floats) -> Floats:
    """The norm of each row. It is infinite where an entry is."""
    lengths: Floats = np.abs(table).max(axis=1, initial=0)
    if not len(rows := np.flatnonzero((lengths > 0) & np.isfinite(lengths))):
        return lengths
    if isinstance(norm, LpNorm):  # Relative to the largest entry, no power overflows.
        lengths[rows] *= np.linalg.norm(table[rows] / lengths[rows, None], norm.lp_exponent, axis=1)
        return lengths
    if isinstance(norm, RowwiseNorm):
        found = np.asarray(norm.rowwise(table if len(rows) == len(table) else table[rows]))
    else:
        moves, places = distinct(table[rows])
        found = np.array([norm(move) for move in moves])[places]
    if found.shape != rows.shape or not (found >= 0).all():
        raise PluginError(
            f"{stated_name(norm)} did not give each move a length ≥ 0. Mend that component."
        )
    lengths[rows] = found
    return lengths


@attrs.frozen(eq=False)
class Lengths:
    """A norm, for moves in some `columns` of `n_features`. `lp` is None unless it is a p-norm.

    A move is given as *shares*: its size in each column, over how far that column can go alone.
    So a length lies between the largest share and their sum, whatever the norm makes of a step in
    one column, which is that column's `unit`.
    """

    norm: Norm
    lp: Lp | None
    columns: Any
    n_features: int
    unit: Floats

    @classmethod
    def of(cls, norm: Norm, columns: Any, n_features: int) -> Lengths:
        lp = lp_of(norm)
        unit = [1.0 if lp else norm(np.eye(1, n_features, j)[0]) for j in columns]
        return cls(norm, lp, columns, n_features, np.array(unit, np.float64))

    def reach(self, cost: Cost, distance: float | None = None) -> Floats:
        """How far each column alone can go: within the cost's reach, or within this distance."""
        roots = np.sqrt(cost.spectrum.eigenvalues[self.columns]) * self.unit
        return np.asarray((cost.reach if distance is None else distance) / roots)

    def __call__(self, shares: Floats, part: slice = slice(None)) -> Floats:
        """Over the last axis, which has this `part` of the columns."""
        if shares.shape[-1] < 2:
            return np.asarray(shares.sum(axis=-1))
        if self.lp is not None:
            with np.errstate(all="ignore"):
                return np.asarray(functools.reduce(self.lp.add, np.moveaxis(shares, -1, 0)))
        table = shares.reshape(-1, shares.shape[-1])
        lengths = np.empty(len(table))
        for span in spans(len(table), self.n_features):
            moves = np.zeros((len(lengths[span]), self.n_features), order="F")
            moves[:, self.columns[part]] = table[span] / self.unit[part]
            lengths[span] = row_lengths(self.norm, moves)
        return lengths.reshape(shares.shape[:-1])


def shares_of(sizes: Floats, reach: Floats) -> Floats:
    """sizes / reach, where staying takes no reach."""
    with np.errstate(all="ignore"):
        return np.where(sizes > 0, sizes / reach, 0.0)
