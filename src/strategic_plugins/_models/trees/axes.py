"""The columns that can move, and the length of a move along them."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from strategic_core import Floats, Indices, Mask
from strategic_plugins._rules.domains import CategoryDomain, Domain, GroupDomain, NumberDomain
from strategic_plugins._rules.lengths import Lengths
from strategic_plugins._shared.tolerances import SLACK

_BOTH_WAYS = np.array([[-1], [1]])


@attrs.frozen(eq=False)
class Axes:
    """An axis is a raw column that can move. A point has a value for each axis.

    Each member of a group is an axis with the values 0 and 1. `groups` lists those axes, and
    whether they are one-hot (or else a thermometer). No move along an axis is larger than its
    entry in `largest`, which is 1 for levels without an order. `farthest` is the greatest reach.
    """

    domains: tuple[NumberDomain, ...]
    groups: tuple[tuple[Indices, bool], ...]
    largest: Floats
    farthest: Floats
    steps: Floats

    @classmethod
    def of(cls, domains: list[Domain]) -> Axes:
        found: list[NumberDomain] = []
        groups = []
        for domain in domains:
            if isinstance(domain, NumberDomain):
                found.append(domain)
            elif isinstance(domain, GroupDomain):
                size = len(domain.columns)
                groups.append((len(found) + np.arange(size), len(domain.patterns) == size))
                found += [_member(domain, k) for k in range(size)]
        return cls(
            tuple(found),
            tuple(groups),
            np.array([1.0 if isinstance(each, CategoryDomain) else np.inf for each in found]),
            np.array([each.reach[0] for each in found]),
            np.array([each.step for each in found]),
        )

    def __len__(self) -> int:
        return len(self.domains)

    def stays(self, start: Floats) -> Mask:
        """Where a row has a gap or a code."""
        return np.isnan(self.span(start, self.farthest)[0])

    def span(self, start: Floats, reach: Floats) -> tuple[Floats, Floats]:
        """For each row and axis, an interval that holds all its moves. NaN for a gap or a code."""
        low, high = np.empty_like(start), np.empty_like(start)
        for axis, domain in enumerate(self.domains):
            values, radius = start[:, axis], reach[axis] * SLACK
            radius = np.inf if radius >= self.largest[axis] else radius
            values = np.where(domain.stays(values), np.nan, values)
            least, most = values - radius, values + radius
            if domain.step:
                least, most = domain.after(values, np.floor(radius / domain.step) * _BOTH_WAYS)
            low[:, axis] = np.minimum(values, np.maximum(least, domain.floor))
            high[:, axis] = np.maximum(values, np.minimum(most, domain.ceiling))
        for members, _ in self.groups:
            gaps = np.flatnonzero(np.isnan(low[:, members]).any(axis=1))[:, None], members
            low[gaps] = high[gaps] = np.nan
        return low, high

    def sizes(self, start: Floats, points: Floats) -> Floats:
        """How far each point is from its start along each axis. Whoever has a gap has stayed."""
        with np.errstate(invalid="ignore"):
            sizes, steps = np.minimum(np.fmax(np.abs(points - start), 0), self.largest), self.steps
            return np.where(steps > 0, np.rint(sizes / np.where(steps, steps, 1)) * steps, sizes)


def _member(group: GroupDomain, k: int) -> NumberDomain:
    own = slice(k, k + 1)
    floor, ceiling = np.maximum(group.floor[own], 0), np.minimum(group.ceiling[own], 1)
    return NumberDomain(group.columns[own], group.reach[own], floor, ceiling, 1.0, np.empty(0))


@attrs.frozen(eq=False)
class Budget:
    """One cost. A move spends the p-norm of size / reach, or for p = 2 its square, to spare a root.

    `largest` is that of the axes. Any other norm is `exact`, and p is then infinite, which gives
    a lower bound on it.
    """

    reach: Floats
    p: float
    largest: Floats
    exact: Lengths | None = None

    @property
    def limit(self) -> float:
        """The most that a move within reach spends."""
        return SLACK**2 if self.p == 2 else SLACK

    def shares(self, axis: Any, sizes: Floats) -> Floats:
        """size / reach. A share is cut off far beyond reach, so that none overflows."""
        reach = np.maximum(self.reach, np.finfo(float).tiny)[axis]
        return np.asarray(np.minimum(sizes, 4 * reach) / reach)

    def spent(self, sizes: Floats) -> Floats:
        shares = self.shares(slice(None), sizes)
        if self.exact is not None:
            return self.exact(shares)
        if self.p in (1, 2):
            return np.asarray(np.einsum("ij->i", shares**self.p))
        top = shares.max(axis=1, initial=np.finfo(float).tiny)
        if math.isinf(self.p) or not shares.size:
            return np.asarray(top)
        return np.asarray(top * np.linalg.norm(shares / top[:, None], self.p, axis=1))

    def into(self, sides: Floats, start: Floats) -> Floats:
        """What the shortest move into each box spends. Both are written as in `Leaves`."""
        beyond = sides - start
        return self.spent(
            np.minimum(np.fmax(np.fmax(beyond[:, ::2], beyond[:, 1::2]), 0), self.largest)
        )

    def extended(self, spent: Floats, axis: Indices, before: Floats, after: Floats) -> Floats:
        """What a move spends once its size along `axis` has grown from `before` to `after`.

        Under an `exact` norm it is only a lower bound.
        """
        p, new = self.p, self.shares(axis, after)
        if math.isinf(p):
            return np.maximum(spent, new)
        old = self.shares(axis, before)
        if p in (1, 2):
            return spent + (new**p - old**p)
        top = np.maximum(np.maximum(spent, new), np.finfo(float).tiny)  # Powers would underflow.
        return top * ((spent / top) ** p + ((new / top) ** p - (old / top) ** p)) ** (1 / p)
