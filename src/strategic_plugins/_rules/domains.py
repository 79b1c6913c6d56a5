"""The allowed moves, column by column, for reading a model that is not linear.

`domains_of` gives a `Domain` for each column that can move, and one for each one-hot
or thermometer group. Domains are independent: a move is allowed if it is so in each of them, and
its length is norm(sizes / reach) over all their columns.

Every array here has the domain's columns on its last axis, as `X[:, domain.columns]` has, and the
other axes broadcast. With one column, `nearest` and `sizes` work entry by entry on any shape.
`start` is always where people stood before any move. A column of levels holds their positions.
Whoever has a gap (NaN) or a code stays, and nobody lands on a code.
"""

from __future__ import annotations

import abc
import functools
import itertools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from strategic_core import Floats, IncompatibleError
from strategic_plugins._rules.decimals import after_steps
from strategic_plugins._rules.limits import Limits
from strategic_plugins._shared.tolerances import SLACK, STEP_TOLERANCE


@attrs.frozen(eq=False)
class Domain(abc.ABC):
    """The values that people can take in one column, or in one group of columns.

    `columns` are their positions in X. Each has its `reach` as given to `domains_of`, a `floor`
    down to which it may fall (inf if it may not), and a `ceiling` up to which it may rise (or
    −inf).
    """

    columns: NDArray[np.intp]
    reach: Floats
    floor: Floats
    ceiling: Floats

    @property
    def finite(self) -> bool:
        """Whether the options within a reach can be listed."""
        return True

    @abc.abstractmethod
    def stays(self, start: Floats) -> NDArray[np.bool_]:
        """Who has a gap or a code, in the shape of `start`."""

    @abc.abstractmethod
    def nearest(self, start: Floats, low: ArrayLike, high: ArrayLike) -> Floats:
        """The allowed value in [low, high] with the smallest move, however far. NaN if none.

        That is `start` itself if it lies there, also if it is a code. A gap lies in no interval.
        """

    def sizes(self, start: Floats, end: Floats) -> Floats:
        """The size of the move in each column, in the units of its reach.

        A gap that stays has the size 0. Any other `end` of NaN, which is no value, has inf.
        """
        with np.errstate(invalid="ignore"):
            sizes = np.abs(end - start)
        return np.where(np.isnan(sizes), np.where(np.isfinite(start), np.inf, 0.0), sizes)

    @abc.abstractmethod
    def most_options(self, reach: Floats | None = None) -> float:
        """A bound on the options that `options` lists for a row. It is inf unless `finite`."""

    def options(self, start: Floats, reach: Floats | None = None) -> tuple[Floats, Floats]:
        """The values and the sizes of all moves that are within `reach` in each column.

        Both have the shape (rows, options, columns). Option 0 is to stay, and the others follow by
        size. A row that has fewer options than another is padded with its start, at the size inf.
        `reach` has an entry for each of the domain's columns, and is by default its own.
        """
        reach = self.reach if reach is None else np.asarray(reach, float)
        start = np.reshape(start, (len(start), 1, len(self.columns)))
        values = np.concatenate([start, self._candidates(start, reach)], axis=1)
        sizes = self.sizes(start, values)
        valid = self._allows(start, values) & (sizes <= reach * SLACK).all(axis=2)
        valid &= (sizes > 0).any(axis=2) & np.isfinite(values).all(axis=2)
        valid[:, 0] = True
        sizes[~valid], values = np.inf, np.where(valid[..., None], values, start)
        order = np.argsort(sizes.sum(axis=2), axis=1, kind="stable")
        order = order[:, : valid.sum(axis=1).max(initial=1), None]
        return np.take_along_axis(values, order, axis=1), np.take_along_axis(sizes, order, axis=1)

    @abc.abstractmethod
    def _candidates(self, start: Floats, reach: Floats) -> Floats:
        """Values of the shape (rows, options, columns), among which are all within reach."""

    def span(self, start: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest value by the bounds. Who is beyond one may stay there."""
        stays = self.stays(start)
        least, greatest = np.minimum(start, self.floor), np.maximum(start, self.ceiling)
        return np.where(stays, start, least), np.where(stays, start, greatest)

    def _allows(self, start: Floats, values: Floats) -> Any:
        least, greatest = self.span(start)
        return ((least <= values) & (values <= greatest)).all(axis=-1)


@attrs.frozen(eq=False)
class NumberDomain(Domain):
    """A quantity. It moves by whole multiples of `step`, or by any amount if that is 0."""

    step: float
    codes: Floats

    @property
    def finite(self) -> bool:
        return self.step > 0

    def stays(self, start: Floats) -> NDArray[np.bool_]:
        missing = ~np.isfinite(start)
        return missing | np.isin(start, self.codes) if len(self.codes) else missing

    def nearest(self, start: Floats, low: ArrayLike, high: ArrayLike) -> Floats:
        least, greatest = self.span(start)
        low, high = np.maximum(low, least), np.minimum(high, greatest)
        values: Floats = np.clip(start, low, high)
        with np.errstate(invalid="ignore"):
            way = np.sign(values - start)
            if self.step:
                values = self._first_step_to(start, values, way)
            elif len(self.codes):
                while (on_code := np.isin(values, self.codes) & (way != 0)).any():
                    values = np.where(on_code, np.nextafter(values, way * np.inf), values)
        found = (low <= values) & (values <= high) & (np.isfinite(values) | (values == start))
        return np.where(found, values, np.nan)

    def after(self, start: Floats, steps: Any) -> Floats:
        """The value after so many steps."""
        return after_steps(start, steps, self.step, self.floor, self.ceiling)

    def sizes(self, start: Floats, end: Floats) -> Floats:
        sizes = super().sizes(start, end)
        return np.rint(sizes / self.step) * self.step if self.step else sizes

    def most_options(self, reach: Floats | None = None) -> float:
        if not self.finite:
            return np.inf
        reach = self.reach if reach is None else reach
        return 1 + 2 * float(np.floor(np.max(reach) * SLACK / self.step))

    def _candidates(self, start: Floats, reach: Floats) -> Floats:
        if not self.finite:
            raise IncompatibleError("The moves of a continuous column cannot be listed.")
        # No row needs more steps than take it to a bound, however long the reach is.
        least, greatest = self.span(start)
        with np.errstate(invalid="ignore"):
            distances = np.fmax(np.stack([start - least, greatest - start]), 0)
        farthest = np.minimum(distances.max(axis=(1, 2, 3), initial=0), np.max(reach))
        down, up = np.ceil(farthest / self.step)
        values = self.after(start, np.arange(-down, up + 1)[:, None])
        return np.where(self.is_code(values), np.nan, values)

    def is_code(self, values: Floats) -> Any:
        near = (np.abs(values - code) <= STEP_TOLERANCE * self.step for code in self.codes)
        return functools.reduce(np.logical_or, near, False)

    def _first_step_to(self, start: Floats, target: Floats, way: Floats) -> Floats:
        """The first value, going this way in whole steps, that is at `target` or beyond it."""
        # The quotient is rounded, so begin one step early and compare the values themselves.
        steps = np.maximum(np.ceil(np.abs(target - start) / self.step) - 1, 1)
        for _ in range(3 + len(self.codes)):
            values = self.after(start, way * steps)
            go_on = ((target - values) * way > 0) | (self.is_code(values) & (way != 0))
            if not go_on.any():
                break
            steps = steps + go_on
        return np.where(way == 0, start, values)


@attrs.frozen(eq=False)
class CategoryDomain(NumberDomain):
    """Levels without an order: a switch to any other has the size 1."""

    def sizes(self, start: Floats, end: Floats) -> Floats:
        sizes = super().sizes(start, end)
        return np.where(np.isfinite(sizes), np.sign(sizes), sizes)

    def most_options(self, reach: Floats | None = None) -> float:
        reach = self.reach if reach is None else reach
        return float(self.ceiling[0]) + 1 if np.max(reach) * SLACK >= 1 else 1.0

    def _candidates(self, start: Floats, reach: Floats) -> Floats:
        return np.zeros_like(start) + np.arange(self.ceiling[0] + 1)[:, None]


@attrs.frozen(eq=False)
class GroupDomain(Domain):
    """A one-hot or thermometer group. `patterns` has the members' values at each of its levels.

    Each member that flips has the size 1. A member without reach never flips.
    """

    patterns: Floats

    def stays(self, start: Floats) -> NDArray[np.bool_]:
        return np.asarray(np.isnan(start).any(axis=-1, keepdims=True) | (self.reach == 0))

    def nearest(self, start: Floats, low: ArrayLike, high: ArrayLike) -> Floats:
        """The level in the box whose flips are the cheapest at the domain's own `reach`.

        Of several one-hot levels, another may be cheapest at another reach: `options` has all.
        """
        start, low, high = (each[..., None, :] for each in np.broadcast_arrays(start, low, high))
        inside = ((low <= self.patterns) & (self.patterns <= high)).all(axis=-1)
        valid = inside & self._allows(start, self.patterns)
        prices = 1 / np.clip(self.reach, 1e-150, 1e150)
        lengths = np.where(valid, (self.patterns != start) @ prices, np.inf)
        cheapest = self.patterns[lengths.argmin(axis=-1)]
        return np.where(valid.any(axis=-1)[..., None], cheapest, np.nan)

    def most_options(self, reach: Floats | None = None) -> float:
        reach = self.reach if reach is None else reach
        return float(len(self.patterns)) if np.max(reach) * SLACK >= 1 else 1.0

    def _candidates(self, start: Floats, reach: Floats) -> Floats:
        return np.broadcast_to(self.patterns, (len(start), *self.patterns.shape))


def domains_of(limits: Limits, reach: Floats) -> list[Domain]:
    """A domain for each column or group with any `reach`, in the order of their first columns."""

    def shared(columns: Any) -> tuple[Any, Floats, Floats, Floats]:
        return columns, reach[columns], limits.floor[columns], limits.ceiling[columns]

    found: list[Domain] = []
    for j in np.flatnonzero((reach > 0) & ~limits.grouped):
        kind = CategoryDomain if limits.categorical[j] else NumberDomain
        codes = limits.codes.get(int(j), np.empty(0))
        found.append(kind(*shared(np.array([j])), float(limits.step[j]), codes))
    for members, one_hot in limits.groups:
        if reach[members].any():
            size = len(members)
            patterns = np.eye(size) if one_hot else np.tri(size + 1, size, -1)
            found.append(GroupDomain(*shared(members), patterns))
    return sorted(found, key=lambda domain: int(domain.columns.min()))


def parts_of(domains: Sequence[Domain]) -> tuple[Any, list[slice]]:
    """The domains' columns of X, end to end, and each one's part of those."""
    stops = np.cumsum([len(each.columns) for each in domains], dtype=int).tolist()
    columns = np.array([j for each in domains for j in each.columns], np.intp)
    return columns, [slice(*ends) for ends in itertools.pairwise([0, *stops])]


def most_steps(domain: Domain, starts: Floats, reach: Floats) -> float:
    """A bound on the options of any of these rows, found without listing them."""
    if not (step := getattr(domain, "step", 0.0)):
        return domain.most_options(reach)
    free = starts[~domain.stays(starts)]
    rooms = free.max(initial=-np.inf), free.min(initial=np.inf)
    with np.errstate(invalid="ignore"):
        sides = np.fmax(np.append(rooms[0] - domain.floor, domain.ceiling - rooms[1]), 0)
    return float(np.minimum(sides, reach).sum() / step)
