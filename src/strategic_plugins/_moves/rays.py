"""The allowed points on the way from where people stand, in all movable columns at once."""

from __future__ import annotations

import itertools
from typing import Any

import attrs
import numpy as np

from strategic_core import Floats, Mask
from strategic_plugins._moves.movable import MovableColumns
from strategic_plugins._rules.domains import CategoryDomain, Domain, NumberDomain
from strategic_plugins._shared.tolerances import SLACK, WITHIN_REACH


@attrs.frozen(eq=False)
class Rays:
    """Domains with their places among the movable columns, which are each array's last axis.

    `numbers` with the same step and codes are joined, since a text model has thousands. `levels`
    have no length to scale. `finite` marks the columns that are not continuous.
    """

    numbers: list[tuple[NumberDomain, Any]]
    levels: list[tuple[Domain, slice]]
    finite: Mask

    @classmethod
    def of(cls, movable: MovableColumns) -> Rays:
        alike: dict[object, list[tuple[NumberDomain, int]]] = {}
        levels, finite = [], np.ones(len(movable.columns), bool)
        for domain, part in zip(movable.domains, movable.parts, strict=True):
            finite[part] = domain.finite
            if isinstance(domain, NumberDomain) and not isinstance(domain, CategoryDomain):
                alike.setdefault((domain.step, *domain.codes), []).append((domain, part.start))
            else:
                levels.append((domain, part))
        return cls(list(itertools.starmap(_joined, alike.values())), levels, finite)

    def sizes(self, starts: Floats, ends: Floats) -> Floats:
        sizes = np.zeros(ends.shape)
        for domain, part in (*self.numbers, *self.levels):
            sizes[..., part] = domain.sizes(starts[..., part], ends[..., part])
        return sizes

    def along(self, starts: Floats, moves: Floats, reach: Floats) -> Floats:
        """The allowed value nearest to each move's end, within the reach. Levels stay."""
        ends, moves = (each.copy() for each in np.broadcast_arrays(starts, moves))
        for domain, part in self.numbers:
            start, most = starts[..., part], reach[part] * WITHIN_REACH**2
            least, greatest = domain.span(start)
            with np.errstate(invalid="ignore"):
                end = np.clip(start + np.clip(moves[..., part], -most, most), least, greatest)
                if step := domain.step:
                    rooms = (np.minimum(each, most) for each in (start - least, greatest - start))
                    down, up = (np.floor(each * SLACK**2 / step) for each in rooms)
                    steps = np.clip(np.rint((end - start) / step), -down, up)
                    end = np.where(steps == 0, start, domain.after(start, steps))
            wrong = domain.is_code(end) | ~((least <= end) & (end <= greatest))
            ends[..., part] = np.where(wrong, start, end)
        return np.asarray(ends)

    def scaled(self, starts: Floats, points: Floats, factor: Any, reach: Floats) -> Floats:
        """Each move to these points, times a factor. A change of level stays as it is."""
        with np.errstate(invalid="ignore"):
            ends = self.along(starts, (points - starts) * factor, reach)
        for _, part in self.levels:
            ends[..., part] = points[..., part]
        return ends

    def between(self, starts: Floats, first: Floats, second: Floats) -> Floats:
        """Halfway from the first points to the second, with the levels of the second."""
        middle = first / 2 + second / 2
        for _, part in self.levels:
            middle[..., part] = second[..., part]
        return self.scaled(starts, middle, 1.0, np.full(starts.shape[1], np.inf))

    def with_levels(self, ends: Floats, reach: Floats) -> Floats:
        """A table of (rows, options, columns), with each level within reach after option 1."""
        for domain, part in self.levels:
            others = domain.options(ends[:, 0, part], reach[part])[0][:, 1:]
            missing = max(2 + others.shape[1] - ends.shape[1], 0)
            ends = np.concatenate([ends, ends[:, :1].repeat(missing, axis=1)], axis=1)
            ends[:, 2 : 2 + others.shape[1], part] = others
        return ends


def _joined(*members: tuple[NumberDomain, int]) -> tuple[NumberDomain, Any]:
    domains, places = zip(*members, strict=True)
    names = ("columns", "reach", "floor", "ceiling")
    fields = {name: np.concatenate([getattr(each, name) for each in domains]) for name in names}
    return attrs.evolve(domains[0], **fields), np.array(places)
